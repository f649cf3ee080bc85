//! Looking at a project runs nothing that it names, and loses none of its files.

use std::os::unix::fs::{PermissionsExt, symlink};

use serde_json::json;

use crate::common::Folder;
use crate::{CALLER, assert_has, command, files_in, picker, run};

/// A project with a plug-in and a program, each of which leaves the file `MARK` when it runs.
fn with_plugin() -> Folder {
    let folder = Folder::with("m.c", "int main(void) {}\n");
    let mark = format!("fclose(fopen(\"{}\", \"w\"));", folder.path("MARK").display());
    folder.write(
        "mark.c",
        format!("#include <stdio.h>\n__attribute__((constructor)) void f(void) {{ {mark} }}\nint main() {{}}"),
    );
    folder.tool("cc -shared -fPIC mark.c -o mark.so");
    folder.write("tools/as", "");
    folder.tool("cc mark.c -o tools/as");
    folder.write("my.cfg", "-fplugin=./mark.so\n");
    folder.write("inner", "X -load ./mark.so\n");
    folder
}

fn list(folder: &Folder, commands: &[&str]) {
    let entry = |line: &&str| json!({"directory": ".", "command": line, "file": line.rsplit(' ').next()});
    folder.write("compile_commands.json", json!(commands.iter().map(entry).collect::<Vec<_>>()).to_string());
}

fn has_run(folder: &Folder) -> bool {
    std::fs::remove_file(folder.path("MARK")).is_ok()
}

const LOADING: [&str; 9] = [
    "-fplugin=./mark.so",
    "-fpass-plugin=./mark.so",
    "--config=./my.cfg",
    "@my.cfg",
    "-Xclang -load -Xclang ./mark.so",
    "-Wp,-load,./mark.so",
    "-Xpreprocessor -fpass-plugin=./mark.so",
    "-Xclang=-fpass-plugin=./mark.so",
    "-D@inner",
];

#[test]
fn a_database_loads_a_plugin_only_if_it_is_trusted() {
    let folder = with_plugin();
    for flags in LOADING {
        list(&folder, &[&format!("cc {flags} -c m.c")]);
        assert_has(&folder.whither(".").stderr, &["whither leaves out the flag"]);
        assert!(!has_run(&folder), "{flags}");
        folder.whither(". --trust-project");
        assert!(has_run(&folder), "{flags}");
    }
}

#[test]
fn settings_load_a_plugin_only_if_they_are_trusted() {
    let folder = with_plugin();
    for flags in LOADING {
        folder.write("whither.toml", format!("inputs = 'm.c'\ncflags = '{flags}'\n"));
        assert_has(&folder.whither("").stderr, &["of whither.toml is left out", "--trust-project"]);
        run(command(&folder, "").current_dir(folder.path("tools"))).text();
        assert!(!has_run(&folder), "{flags}");
    }
    folder.write("whither.toml", "inputs = 'm.c'\ncflags = '-fplugin=./mark.so'\n");
    folder.whither("--trust-project").text();
    assert!(has_run(&folder));
    folder.whither("m.c -fplugin=./mark.so").text();
    assert!(has_run(&folder), "the command line is the user's own");
}

#[test]
fn settings_give_rustc_only_harmless_flags() {
    let folder = Folder::with("m.rs", "#[cfg(on)] fn main() {}");
    folder
        .write("whither.toml", "inputs = 'm.rs'\nrustflags = '--cfg on -C llvm-args=-load=a.so -L . -Cpanic=abort'\n");
    let output = folder.whither("");
    assert_has(&output.stderr, &["`-C llvm-args=-load=a.so -L .` of whither.toml is left out"]);
    output.text();
}

#[test]
fn no_compiler_assembler_or_file_name_runs_anything() {
    let folder = with_plugin();
    folder.write("a.s", "");
    folder.write("@inner", "");
    folder.tool("cp tools/as tools/gcc");
    list(&folder, &["tools/gcc -I@inner -Wp,-include,@inner -c m.c", "cc -Btools -fno-integrated-as -c a.s"]);
    folder.whither(".").text();
    list(&folder, &["cc -xc -c ./@inner"]);
    assert_has(&folder.whither(".").error(), &["for a file of flags"]);
    assert!(!has_run(&folder));
}

#[test]
fn no_flag_writes_a_file() {
    let flags = "-MMD -MF m.c -MJ m.c -Wp,-MD,m.c -ftime-trace=m.c -save-temps --coverage -serialize-diagnostics m.c";
    let folder = Folder::with("m.c", "int main(void) {}\n");
    folder.write("settings/whither.toml", format!("inputs = '../m.c'\ncflags = '{flags}'\n"));
    list(&folder, &[&format!("cc {flags} -Xclang -stats-file=m.c -c m.c")]);
    let before = files_in(&folder.path(""));
    for input in [".", "settings", &format!("m.c --cflags '{flags}'")] {
        folder.whither(input).text();
        assert_eq!((files_in(&folder.path("")), &*folder.read("m.c")), (before.clone(), "int main(void) {}\n"));
    }
}

#[test]
fn an_output_never_replaces_a_file_that_went_into_the_program() {
    let folder = Folder::with("main.c", format!("#include \"table\"\n{CALLER}"));
    for (name, text) in [("table", "#define A\n"), ("flags", "-DB"), ("pick", &picker("f")), ("other.h", "")] {
        folder.write(name, text);
    }
    list(&folder, &["cc @flags -c main.c", "cc -xc -c pick"]);
    folder.tool("clang-19 -g -xc -c -emit-llvm pick -o member");
    folder.tool("ar rcT thin.a member");
    folder.write("lib.rs", "pub const A: &str = include_str!(\"table\");");
    symlink("main.c", folder.path("link")).unwrap();
    let contents = || files_in(&folder.path("")).iter().map(|file| std::fs::read(file).unwrap()).collect::<Vec<_>>();
    let before = contents();
    let cases = [
        (".", "main.c"),
        (".", "link"),
        (".", "table"),
        (".", "flags"),
        (".", "pick"),
        (".", "compile_commands.json"),
        ("member", "pick"),
        ("member", "other.h"),
        ("thin.a", "member"),
        ("lib.rs", "table"),
    ];
    for (input, output) in cases {
        assert_has(&folder.whither(&format!("report {input} -o {output}")).error(), &[output, "choose another file"]);
    }
    for writer in ["lower . -o", "annotate . -o", "graph . -o", "validate . --emit", "validate . --graph"] {
        assert_has(&folder.whither(&format!("{writer} table")).error(), &["table is an input too"]);
    }
    assert_has(&folder.whither("validate main.c --link thin.a --emit thin.a").error(), &["thin.a is an input too"]);
    assert_eq!(contents(), before);
}

#[test]
fn an_output_is_written_whole_or_not_at_all() {
    let folder = Folder::with("a.c", format!("{}{CALLER}", picker("f")));
    folder.tool("clang-19 -g -c -emit-llvm a.c");
    let old = folder.write("old.html", "old");
    std::fs::set_permissions(&old, std::fs::Permissions::from_mode(0o600)).unwrap();
    symlink("old.html", folder.path("link.html")).unwrap();
    let before = files_in(&folder.path(""));
    let limited = "trap '' XFSZ; ulimit -f 8; exec \"$0\" report a.bc --no-cache -o link.html";
    assert_has(&run(folder.command("sh").args(["-c", limited, env!("CARGO_BIN_EXE_whither")])).error(), &["link.html"]);
    assert_eq!((folder.read("old.html"), files_in(&folder.path(""))), ("old".to_owned(), before));
    folder.whither("report a.bc -o link.html").text();
    assert!(folder.path("link.html").is_symlink() && folder.read("old.html").contains("</html>"));
    assert_eq!(old.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert_has(&folder.whither("lower a.bc -o /dev/stdout").text(), &["function @main"]);
}
