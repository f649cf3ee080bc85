//! whither analyses the code that the build compiled, or says that it may not.

use serde_json::{Value, json};

use crate::common::Folder;
use crate::{assert_has, targets_in};

/// A program that calls `built` if the condition holds, and else `other`.
fn project(condition: &str) -> Folder {
    let source = format!(
        "#include <stdio.h>\nvoid built(void) {{ puts(\"built\"); }}\nvoid other(void) {{ puts(\"other\"); }}\n\
         #if {condition}\nvoid (*run)(void) = built;\n#else\nvoid (*run)(void) = other;\n#endif\n\
         int main(void) {{ run(); }}\n"
    );
    let folder = Folder::with("m.c", source);
    folder.write("on.h", "#define ON 1\n");
    folder.write("sub/inner.h", "#define ON 1\n");
    folder.write("flags", "-DON");
    folder
}

/// The answer for a database with this one command. A second run, from the cache, must give the same.
#[track_caller]
fn answer(folder: &Folder, command: &str) -> Value {
    let entry = json!([{"directory": folder.path(""), "file": "m.c", "output": "m.o", "command": command}]);
    folder.write("compile_commands.json", entry.to_string());
    let graph = folder.whither("calls . --json").json();
    assert_eq!(folder.whither("calls . --json").json(), graph, "{command}");
    graph
}

/// Runs the build as well, to show that it does take that branch.
#[track_caller]
fn assert_agrees(condition: &str, command: &str) {
    let folder = project(condition);
    let graph = answer(&folder, command);
    assert_eq!((targets_in(&graph), &graph["degraded"]), (vec!["built".to_owned()], &Value::Null), "{command}");
    folder.write("build.sh", format!("{command}\n"));
    folder.tool("sh build.sh");
    folder.tool("cc m.o -o m");
    assert_eq!(folder.tool("sh -c ./m"), "built\n");
}

#[track_caller]
fn assert_warns(condition: &str, command: &str, parts: &[&str]) {
    let folder = project(condition);
    assert_has(&answer(&folder, command)["degraded"].to_string(), parts);
    assert_has(&folder.whither("calls .").stderr, &["warning: degraded: the build may have compiled other code"]);
}

#[test]
fn every_spelling_of_a_flag_counts() {
    let spellings = [
        "-Wp,-include,on.h",
        "-Wp,-D,ON",
        "-Wp,-MD,m.d,-DON",
        "-Wp,-DON -UON",
        "-Xpreprocessor -include -Xpreprocessor on.h",
        "--include on.h",
        "--imacros=on.h",
        "--define-macro ON",
        "--include-directory=sub -include inner.h",
        "@flags",
    ];
    spellings.iter().for_each(|flags| assert_agrees("defined ON", &format!("gcc {flags} -c m.c")));
}

#[test]
fn a_command_may_be_inside_a_shell() {
    let commands = [
        "sh -c 'cc -DON -c m.c -o m.o'",
        "/bin/bash -ec \"true && sh -c 'cc -DON -c m.c'\"",
        "cd sub && cc -include inner.h -c ../m.c -o ../m.o",
        "(cd sub; true); cc -include on.h -c m.c 2>&1 >log; touch done",
        "rm -f m.o && nice -n 1 env A=b cc -DON -c m.c",
        "CPATH=sub cc -include inner.h -c m.c",
        "export C_INCLUDE_PATH=sub; cc -include inner.h -c m.c",
        "base=m; cc -DON -MD -MF $base.d -c `test -f m.c || echo ./`m.c",
    ];
    commands.iter().for_each(|command| assert_agrees("defined ON", command));
}

#[test]
fn the_macros_that_flags_define_are_defined() {
    let cases = [
        ("defined PIC", "-fPIC -DPIC"),
        ("defined __PIC__ && !defined __PIE__", "-fPIC"),
        ("defined __OPTIMIZE__ && !defined __NO_INLINE__", "-O2"),
        ("defined __OPTIMIZE_SIZE__", "-O2 -Os"),
        ("!defined __OPTIMIZE__", "-O2 -O0"),
        ("defined __FAST_MATH__", "-Ofast"),
        ("defined _REENTRANT && defined __CHAR_UNSIGNED__", "-pthread -funsigned-char"),
        ("__GNUC__ >= 3", ""),
    ];
    cases.iter().for_each(|(condition, flags)| assert_agrees(condition, &format!("gcc {flags} -c m.c")));
    let graph = answer(&project("defined __SANITIZE_ADDRESS__"), "gcc -fsanitize=address -c m.c");
    assert_eq!(targets_in(&graph), ["built"]);
}

#[test]
fn the_c_library_stays_plain_though_the_project_sees_optimisation() {
    let folder = project("__OPTIMIZE__ > 0");
    folder.write("m.c", folder.read("m.c") + "void say(int n) { printf(\"%d\", n); }\n");
    let graph = answer(&folder, "gcc -O2 -D_FORTIFY_SOURCE=2 -c m.c");
    assert_eq!((targets_in(&graph), &graph["degraded"]), (vec!["built".to_owned()], &Value::Null));
    assert!(!folder.whither("lower .").text().contains("_chk"));
    assert_has(&folder.whither(". --timings").stderr, &["0 compiled"]);
}

#[test]
fn a_precompiled_header_stands_for_its_source() {
    assert_agrees("defined ON", "clang-19 -x c-header on.h -o on.h.pch && clang-19 -include-pch on.h.pch -c m.c");
    assert_warns("defined ON", "clang-19 -include-pch other.pch -c m.c", &["`-include-pch other.pch`"]);
}

#[test]
fn a_source_that_tells_the_compilers_apart_is_named() {
    assert_warns("__GNUC__ >= 5", "gcc -c m.c", &["GCC", "m.c:5"]);
    assert_warns("!defined __clang__", "/not/here/gcc -c m.c", &["GCC", "m.c:5"]);
    assert_warns("__clang_major__ == 14", "clang-14 -c m.c", &["another version of clang", "m.c:5"]);
    assert_warns("__has_feature(address_sanitizer)", "clang-19 -fsanitize=address -c m.c", &["sanitizer", "m.c:5"]);
}

#[test]
fn what_is_not_understood_is_named() {
    let cases = [
        ("cc -fplan9-extensions -c m.c", "`-fplan9-extensions`"),
        ("cc --of-the-next-release -c m.c", "`--of-the-next-release`"),
        ("cc -specs=nano.specs -c m.c", "`-specs=nano.specs`"),
        ("cc $CFLAGS -c m.c", "`$CFLAGS`"),
        ("cc -DON=$(cat value) -c m.c", "`-DON=$(cat value)`"),
        ("cc `pkg-config --cflags on` -c m.c", "pkg-config"),
        ("./wrap cc -c m.c", "`./wrap`"),
        ("icx -c m.c", "`icx`"),
        ("python3 compile.py m.c", "`compile.py`"),
        ("CCC_OVERRIDE_OPTIONS=+-DON clang-19 -c m.c", "CCC_OVERRIDE_OPTIONS"),
    ];
    cases.iter().for_each(|(command, cause)| assert_warns("defined ON", command, &[cause]));
    let folder = project("defined ON");
    folder.write("tools/gcc", "#!/bin/sh\nexec gcc -DON \"$@\"\n");
    assert_has(&answer(&folder, "tools/gcc -c m.c")["degraded"].to_string(), &["`tools/gcc`"]);
}

#[test]
fn msvc_gives_its_macros_and_a_warning() {
    for command in ["clang-cl /DON -c m.c", "cl.exe /nologo /D ON /c m.c", "cl /Isub /FIinner.h /c m.c"] {
        let graph = answer(&project("defined ON"), command);
        assert_eq!(targets_in(&graph), ["built"]);
        assert_has(&graph["degraded"].to_string(), &["compiles for Windows"]);
    }
}

#[test]
fn a_source_that_asks_what_the_c_library_makes_of_optimisation_is_named() {
    assert_warns("__USE_FORTIFY_LEVEL > 0", "gcc -O2 -D_FORTIFY_SOURCE=2 -c m.c", &["the build optimises", "m.c:5"]);
    assert_warns("__USE_EXTERN_INLINES && __OPTIMIZE__", "gcc -O2 -c m.c", &["the build optimises", "m.c:5"]);
    assert_agrees("__USE_FORTIFY_LEVEL == 0", "gcc -O2 -U_FORTIFY_SOURCE -c m.c");
}

#[test]
fn a_flag_that_may_change_what_the_linker_makes_is_named_wherever_it_is_given() {
    let folder = project("1");
    let names = |graph: Value, flag: &str| assert_has(&graph["degraded"].to_string(), &["may have linked", flag]);
    names(answer(&folder, "cc m.c -Wl,--defsym=other=built"), "--defsym=other=built");
    assert_eq!(answer(&folder, "cc m.c -Wl,-z,now -Wl,--gc-sections")["degraded"], Value::Null);
    let step = |file: &str, command: &str| json!({"directory": folder.path(""), "file": file, "command": command});
    let steps = json!([step("m.c", "cc -c m.c -o m.o"), step("m.o", ": && cc m.o -Wl,-init,other -o m && :")]);
    folder.write("compile_commands.json", steps.to_string());
    names(folder.whither("calls . --json").json(), "-init,other");
    names(folder.whither("calls m.c -Wl,-fini=other --json").json(), "-fini=other");
    folder.write("whither.toml", "inputs = ['m.c']\ncflags = '-Xlinker -T -Xlinker boards/a.ld'");
    names(folder.whither("calls --json").json(), "-T,boards/a.ld");
    folder.write("m.rs", "fn main() {}");
    names(folder.whither("calls m.rs --rustflags=-Clink-arg=-Wl,-init=start --json").json(), "-init=start");
}
