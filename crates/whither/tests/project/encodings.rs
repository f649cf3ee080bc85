//! Files as people save them give the answers of clean ones.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;

use crate::common::Folder;
use crate::{CALLER, assert_has, command, picker, run, targets, targets_in};

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|character| u8::try_from(character).unwrap()).collect()
}

/// With a byte-order mark, with CRLF, with CR, in Latin-1, and in UTF-16.
fn saved(text: &str) -> [Vec<u8>; 5] {
    let [crlf, cr] = ["\r\n", "\r"].map(|end| text.replace('\n', end).into());
    [format!("\u{feff}{text}").into(), crlf, cr, latin1(text), utf16(text)]
}

#[test]
fn every_format_is_read_in_every_encoding() {
    let main = "// café\nvoid f(void) {}\nvoid (*same(void (*)(void)))(void);\nint x, y, *p = &x;\nint main(void) {\n  same(f)();\n  *p = y;\n}\n";
    let files = [
        ("main.c", main, "points-to main.c -e p --at main.c:7"),
        ("my.models", "whither-models 1\n# café\nsame(f) { return f }\n", "calls main.c --models my.models"),
        ("pairs", "main#0 main#1\nmain#0 main#2\n", "alias main.c --pairs pairs"),
        ("whither.toml", "# café\ninputs = 'main.c'\nmodels = 'my.models'\n", "calls"),
        (
            "compile_commands.json",
            "[\n{\"directory\": \".\", \"file\": \"main.c\", \"command\": \"cc -DA=é main.c\"}]\n",
            "calls compile_commands.json",
        ),
        ("a.wir", "wir 1\n# café\nfunction @main () {\n  call outside() site 0\n  return ()\n}\n", "calls a.wir"),
        ("a.ll", "; café\ndefine void @main(ptr %f) {\n  call void %f()\n  ret void\n}\n", "calls a.ll"),
    ];
    let folder = Folder::new();
    files.iter().for_each(|(name, text, _)| _ = folder.write(name, text));
    for (name, text, question) in files {
        let clean = folder.whither(question).text();
        for bytes in saved(text) {
            folder.write(name, &bytes);
            match name.ends_with(".c") && bytes == utf16(text) {
                true => assert_has(&folder.whither(question).error(), &["UTF-16"]),
                false => assert_eq!(folder.whither(question).text(), clean, "{name}: {bytes:?}"),
            }
        }
        folder.write(name, text);
    }
}

#[test]
fn paths_may_hold_anything() {
    for name in ["my project", "проект 项目", "a'b\"c$d#[e]*", "back\\slash"] {
        let folder = Folder::with(&format!("{name}/{name}.c"), CALLER);
        folder.write(&format!("{name}/-pick.c"), picker("found"));
        folder.write(&format!("{name}/whither.toml"), "inputs = '*.c'");
        let quoted = shlex::try_quote(name).unwrap();
        for _cold_and_cached in 0..2 {
            assert_eq!(targets(&folder, &quoted), ["found"]);
        }
        let graph = folder.whither(&format!("calls --json {quoted}")).json();
        assert!(graph["indirect"][0]["at"]["file"].as_str().unwrap().ends_with(&format!("{name}.c")));
    }
}

#[test]
fn names_may_be_in_latin_1() {
    let (folder, name) = (Folder::new(), |text: &str| OsString::from_vec(latin1(text)));
    let root = folder.path("").join(name("thé"));
    std::fs::create_dir_all(root.join(name("é"))).unwrap();
    let entries = r#"[{"directory": ".", "file": "é.c", "command": "cc -c é.c"},
                      {"directory": ".", "file": "è.c", "command": "cc -Ié -c è.c"}]"#;
    let files = [
        ("é.c", CALLER),
        ("è.c", &format!("#include <name.h>\n{}", picker("NAME"))),
        ("é/name.h", "#define NAME found\n"),
        ("compile_commands.json", entries),
        ("all.toml", "inputs = '**/*.c'\ncflags = '-Ié'\n"),
        ("my.toml", "inputs = ['é.c', 'è.c']\ncflags = '-Ié'\n"),
    ];
    files.iter().for_each(|(file, text)| std::fs::write(root.join(name(file)), latin1(text)).unwrap());
    std::os::unix::fs::symlink("..", root.join(name("é/up"))).unwrap();
    let ask = |words: &str| run(command(&folder, "").current_dir(&root).args(words.split(' ').map(name)));
    for inputs in [".", "my.toml", "all.toml", "é.c è.c -Ié"] {
        let graph = ask(&format!("calls --json {inputs}")).json();
        assert_eq!(targets_in(&graph), ["found"]);
        assert!(graph["indirect"][0]["at"]["file"].as_str().unwrap().ends_with("é.c"), "{graph}");
    }
    assert_eq!(ask("report . -o r.html --json").json()["unread"], serde_json::json!([]));
}

#[test]
fn no_control_character_reaches_a_picture() {
    let source = "#include <stdlib.h>\nvoid f(void) __asm__(\"f\\2\");\nvoid f(void) {}\n\
                  void *p, (*q)(void) = f;\nint main(void) {\n  p = malloc(1); // \x03\n  q();\n}\n";
    let folder = Folder::with("a\x01.c", source);
    folder.write("calls.dot", folder.whither("calls a\x01.c --dot").text());
    folder.tool("dot -Tsvg calls.dot -o calls.svg");
    for line in ["graph -o whole.svg", "graph --function main -o steps.svg", "validate --graph run.svg"] {
        folder.whither(&format!("{line} a\x01.c")).text();
    }
    for picture in ["calls.svg", "whole.svg", "steps.svg", "run.svg"].map(|name| folder.read(name)) {
        assert!(!picture.contains(|character: char| character.is_control() && character != '\n'), "{picture}");
    }
}
