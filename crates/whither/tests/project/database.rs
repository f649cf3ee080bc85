//! `compile_commands.json`.

use serde_json::{Value, json};

use crate::common::Folder;
use crate::{CALLER, assert_has, files_in, picker, targets, targets_in};

/// A project whose commands all run in its root. Each ends in the name of its file.
fn project(files: &[(&str, &str)], commands: &[&str]) -> Folder {
    let folder = Folder::new();
    files.iter().for_each(|(name, text)| _ = folder.write(name, text));
    let entry = |line: &&str| json!({"directory": folder.path(""), "command": line, "file": line.rsplit(' ').next()});
    folder.write("compile_commands.json", Value::from_iter(commands.iter().map(entry)).to_string());
    folder
}

const BY_MACRO: &str = "typedef void (*F)(void);\nstatic void NAME(void) {}\nF pick(void) { return NAME; }\n";

#[test]
fn reads_every_spelling_of_a_command_and_writes_nothing() {
    let folder = Folder::with("src/main.c", CALLER);
    folder.write("src/pick.c", format!("#include \"name.h\"\n_Static_assert(sizeof TEXT == 6, \"\");\n{BY_MACRO}"));
    folder.write("my include/name.h", "#define NAME CHOSEN\n");
    folder.write("build/outer.rsp", "-I'../my include'\r\n@inner.rsp");
    folder.write("build/inner.rsp", "-DCHOSEN=deep");
    let gcc_only =
        "-fconserve-stack -fno-tree-loop-im -mindirect-branch=thunk -fipa-pta --param max-inline-insns-auto=9";
    let writing = "-MD -MF main.d -Wp,-MMD,other.d -save-temps --coverage -fstack-usage -ftime-trace -gsplit-dwarf";
    let main = format!("ccache /usr/bin/gcc -O2 -Werror -Wlogical-op {gcc_only} {writing} -o main.o -c ../src/main.c");
    let entries = json!([
        {"directory": folder.path("build"), "file": "../src/main.c", "command": main},
        {"directory": folder.path("build"), "file": folder.path("src/main.c"), "command": main},
        {"directory": ".", "file": "../src/pick.c", "arguments": ["cc", "@outer.rsp", "-DTEXT=\"a # b\"", "-c", "../src/pick.c"]},
        {"directory": ".", "file": "../src/pick.c", "arguments": ["clang", "-cc1", "-triple", "x", "../src/pick.c"]},
        {"directory": ".", "file": "main.o", "command": ": && cc main.o pick.o -o main && :"},
        {"directory": ".", "file": "lexer.in.c", "command": "re2c -b -o lexer.c lexer.in.c"},
        {"directory": ".", "file": "CMakeLists.txt", "command": "cmake --regenerate-during-build"},
        {"directory": ".", "file": "main", "command": ""},
        {"directory": ".", "file": "pch.h", "command": "cc -x c-header -c pch.h"},
    ]);
    folder.write("build/compile_commands.json", entries.to_string());
    let before = files_in(&folder.path(""));
    for input in [".", "build", "build/compile_commands.json", ". --no-cache -j 1"] {
        let output = folder.whither(&format!("calls --json {input}"));
        assert_eq!(output.stderr, "");
        assert_eq!(targets_in(&output.json()), ["deep"]);
    }
    assert_eq!(files_in(&folder.path("")), before);
}

#[test]
fn accepts_the_c_that_gcc_accepts() {
    let old = "static void f() {} main() { void (*p)() = f; undeclared(); p(); }";
    assert_eq!(targets(&project(&[("old.c", old)], &["gcc -c old.c"]), "."), ["f"]);
}

#[test]
fn a_cxx_driver_compiles_c_files_as_cxx() {
    let source = "static void f() {} int main() { auto p = &f; p(); }";
    assert_eq!(targets(&project(&[("a.c", source)], &["g++ -c a.c"]), "."), ["_ZL1fv"]);
}

#[test]
fn a_file_built_twice_is_linked_once() {
    let files = [("main.c", CALLER), ("pick.c", BY_MACRO)];
    let pic =
        project(&files, &["cc -c main.c", "cc -DNAME=a -fPIC -DPIC -o .libs/p.o -c pick.c", "cc -DNAME=a -c pick.c"]);
    assert_eq!(pic.whither("calls .").stderr, "");
    let output =
        project(&files, &["cc -c main.c", "cc -DNAME=a -c pick.c", "cc -DNAME=b -c pick.c"]).whither("calls . --json");
    assert_has(&output.stderr, &["pick.c is compiled in several ways"]);
    assert_eq!(targets_in(&output.json()), ["a"]);
}

#[test]
fn a_file_built_twice_is_linked_twice_if_both_are_needed() {
    let main = "typedef void (*F)(void);\nF a(void), b(void);\nint main(int n, char **v) { (n ? a() : b())(); }";
    let both = "#ifdef PIC\n#define NAME b\n#else\n#define NAME a\n#endif\nvoid (*NAME(void))(void) { return (void (*)(void))NAME; }\n";
    let commands = ["cc -c main.c", "cc -o a.o -c both.c", "cc -DPIC -o b.o -c both.c"];
    let output = project(&[("main.c", main), ("both.c", both)], &commands).whither("calls . --json -a andersen");
    assert_eq!(output.stderr, "");
    assert_eq!(targets_in(&output.json()), ["a", "b"]);
    let clashing = format!("{both}int version(void) {{ return 1; }}");
    let output = project(&[("main.c", main), ("both.c", &clashing)], &commands).whither("calls . --json -a andersen");
    assert_has(&output.stderr, &["both.c", "the first of its two `version`"]);
    assert_eq!(targets_in(&output.json()), ["a", "b"]);
    let halves = format!("#ifdef MAIN\n{CALLER}#else\n{}#endif\n", picker("f"));
    let folder = project(&[("halves.c", &halves)], &["cc -o a.o -c halves.c", "cc -DMAIN -o b.o -c halves.c"]);
    assert_eq!([targets(&folder, "."), targets(&folder, ". --main halves.c")], [["f"], ["f"]]);
}

#[test]
fn lists_several_executables_and_pulls_in_what_one_needs() {
    let (one, two) = (picker("one"), picker("two"));
    let files = [
        ("a/main.c", CALLER),
        ("a/pick.c", &one),
        ("b/main.c", CALLER),
        ("b/pick.c", &two),
        ("idle.c", "void idle(void) {}"),
    ];
    let folder =
        project(&files, &["cc -c a/main.c", "cc -c a/pick.c", "cc -c b/main.c", "cc -c b/pick.c", "cc -c idle.c"]);
    assert_has(&folder.whither("calls .").error(), &["several executables", "--main a/main.c", "--main b/main.c"]);
    assert_has(&folder.whither("calls . --main main.c").error(), &["may mean several", "--main a/main.c"]);
    assert_has(&folder.whither("calls . --main c.c").error(), &["not a unit", "--main b/main.c"]);
    let output = folder.whither("calls . --json --main b/main.c");
    assert_has(&output.stderr, &["`pick` is taken from b/pick.c, though a/pick.c defines it too"]);
    let graph = output.json();
    assert_eq!(targets_in(&graph), ["two"]);
    assert_eq!(graph["unreachable"], json!([]), "idle.c is not linked");
    assert_eq!(targets(&folder, ". --main b/main.c --main a/pick.c"), ["one"]);
    assert_eq!(targets(&folder, "a/main.c b/main.c a/pick.c --main a/main.c"), ["one"]);
}

#[test]
fn takes_the_projects_namesake_over_its_tests() {
    let files =
        [("src/tool.c", CALLER), ("pick.c", &picker("f")), ("tests/a.c", "int main(void) {}"), ("other.c", CALLER)];
    let commands = ["cc -c tests/a.c", "cc -c src/tool.c", "cc -c pick.c", "cc -c other.c"];
    let folder = project(&files, &commands[..3]);
    assert_has(&folder.whither("calls .").error(), &["several executables"]);
    folder.write("Makefile", "PACKAGE = tool\n");
    let output = folder.whither("calls . --json");
    assert_has(&output.stderr, &["src/tool.c is analysed", "--main tests/a.c"]);
    assert_eq!(targets_in(&output.json()), ["f"]);
    let folder = project(&files, &commands);
    folder.write("Makefile", "PACKAGE = tool\n");
    assert_has(&folder.whither("calls .").error(), &["several executables"]);
}

#[test]
fn keeps_units_that_act_though_nothing_needs_them() {
    let main = "typedef void (*F)(void); F hook; static void plain(void) {}\n\
                __attribute__((weak)) F pick(void) { return plain; }\nint main(int n) { (n ? hook : pick())(); }";
    let plugin = "extern void (*hook)(void); static void plugged(void) {}\n\
                  __attribute__((constructor)) static void add(void) { hook = plugged; }";
    let files =
        [("main.c", &*main.replace("int n", "int n, char **v")), ("plugin.c", plugin), ("strong.c", &picker("strong"))];
    let folder = project(&files, &["cc -c main.c", "cc -c plugin.c", "cc -c strong.c"]);
    assert_eq!(targets(&folder, ". --main main.c"), ["plugged", "strong"]);
}

#[test]
fn a_unit_that_fails_is_an_error_or_else_outside() {
    let main =
        "void (*hook)(void); void exported(void) {} static void own(void) {}\nint main(void) { hook = own; hook(); }";
    let folder = project(&[("main.c", main), ("bad.c", "int x = ;")], &["cc -c main.c", "cc -c bad.c"]);
    assert_has(&folder.whither("calls .").error(), &["bad.c does not compile", "--keep-going", "expected expression"]);
    let output = folder.whither("calls . --json --keep-going -a andersen");
    assert_has(&output.stderr, &["the functions of bad.c are outside"]);
    let graph = output.json();
    assert_eq!(
        graph["degraded"],
        json!([{"what": "the functions of bad.c are outside", "why": "it does not compile"}])
    );
    assert_eq!(targets_in(&graph), ["exported", "own", "outside"], "bad.c may have stored anything exported");
}

#[test]
fn a_failed_unit_may_replace_a_weak_function() {
    let main = format!("{}{CALLER}", picker("fallback").replace("F pick", "__attribute__((weak)) F pick"));
    let folder = project(&[("main.c", &main), ("bad.c", "?")], &["cc -c main.c", "cc -c bad.c"]);
    let found = targets(&folder, ". --keep-going");
    assert!(found.contains(&"fallback".into()) && found.contains(&"outside".into()), "{found:?}");
}

#[test]
fn assembly_may_use_just_the_symbols_that_it_names() {
    let main = format!("void named(void) {{}} void unnamed(void) {{}}\n{CALLER}");
    let assembly = "#define JOIN(a, b) a##b\n.globl pick\npick:\n.quad JOIN(na, med)\n";
    let graph = project(&[("main.c", &main), ("pick.S", assembly)], &["cc -c main.c", "cc -c pick.S"])
        .whither("calls . --json")
        .json();
    assert_eq!(targets_in(&graph), ["named", "outside"]);
    assert_eq!(graph["degraded"][0]["what"], "the functions of pick.S are outside");
    let other = project(&[("main.c", &main), ("pick.asm", "")], &["cc -c main.c", "nasm -f elf64 pick.asm"]);
    assert!(targets(&other, ".").contains(&"unnamed".into()));
}

#[test]
fn cmake_targets_keep_their_own_units() {
    let folder = Folder::with(
        "CMakeLists.txt",
        "cmake_minimum_required(VERSION 3.16)\nproject(demo C)\n\
         add_executable(first main.c pick.c)\ntarget_compile_definitions(first PRIVATE NAME=one)\n\
         add_executable(second main.c pick.c)\ntarget_compile_definitions(second PRIVATE NAME=two)\n\
         target_precompile_headers(second PRIVATE <stddef.h>)\nadd_executable(broken other.c bad.c)\n",
    );
    for (name, text) in [("main.c", CALLER), ("pick.c", BY_MACRO), ("other.c", "int main(void) {}"), ("bad.c", "?")] {
        folder.write(name, text);
    }
    assert_has(&folder.whither("calls .").error(), &["CMAKE_EXPORT_COMPILE_COMMANDS"]);
    folder.tool("cmake -B out -DCMAKE_EXPORT_COMPILE_COMMANDS=ON -DCMAKE_BUILD_TYPE=Release");
    assert_has(&folder.whither("calls .").error(), &["--main first  # main.c", "--main other.c  # broken"]);
    assert_eq!(targets(&folder, ". --main first"), ["one"]);
    assert_eq!(targets(&folder, ". --main second"), ["two"]);
    assert_has(&folder.whither("calls . --main broken").error(), &["bad.c does not compile"]);
}

#[test]
fn meson_targets_keep_their_own_units() {
    let commands = [("one", "main.c"), ("one", "pick.c"), ("two", "main.c"), ("two", "pick.c")]
        .map(|(name, file)| format!("cc -I{name}.p -DNAME={name} -MD -MQ {name}.p/{file}.o -MF {name}.p/{file}.o.d -o {name}.p/{file}.o -c {file}"));
    let folder = project(&[("main.c", CALLER), ("pick.c", BY_MACRO)], &commands.each_ref().map(String::as_str));
    assert_eq!(targets(&folder, ". --main two"), ["two"]);
}

#[test]
fn reads_what_bear_records() {
    let folder = Folder::with("build.sh", "cc -O2 -c main.c\nclang-19 -DNAME=recorded -c pick.c\ncc main.o pick.o\n");
    folder.write("main.c", CALLER);
    folder.write("pick.c", BY_MACRO);
    folder.tool("bear -- sh build.sh");
    assert_eq!(targets(&folder, "."), ["recorded"]);
}

#[test]
fn names_what_is_wrong_with_a_database() {
    let cases = [
        ("[]", "lists no C or C++ file"),
        ("{}", "not a compilation database"),
        (r#"[{"directory": ".", "file": "a.c""#, "not a compilation database"),
        (r#"[{"directory": ".", "file": "a.c"}]"#, "neither `command` nor `arguments`"),
        (r#"[{"directory": ".", "file": "a.c", "command": "cc 'a.c"}]"#, "never closed"),
        (r#"[{"directory": ".", "file": "a.c", "command": "cc @gone a.c"}]"#, "response file is missing"),
        (r#"[{"directory": ".", "file": "a.c", "command": "cc @loop a.c"}]"#, "name itself"),
        (r#"[{"directory": ".", "file": "a.c", "command": "cc @long @long a.c"}]"#, "65536 words"),
        (r#"[{"directory": "moved", "file": "a.c", "command": "cc a.c"}]"#, "moved, which does not exist"),
        (r#"[{"directory": ".", "file": "a.c", "command": "cc a.c"}]"#, "no such file"),
        (r#"[{"directory": ".", "file": "a.c", "command": "tool a.c"}]"#, "what `tool` adds"),
    ];
    for (text, cause) in cases {
        let folder = Folder::with("compile_commands.json", text);
        folder.write("loop", "@loop");
        folder.write("long", "-w ".repeat(40_000));
        assert_has(&folder.whither(".").error(), &[cause]);
    }
}
