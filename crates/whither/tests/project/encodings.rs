//! Files as people save them give the answers of clean ones.

use crate::common::Folder;
use crate::{CALLER, assert_has, picker, targets};

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

/// With a byte-order mark, with CRLF, in Latin-1, and in UTF-16.
fn saved(text: &str) -> [Vec<u8>; 4] {
    let latin1 = text.chars().map(|character| u8::try_from(character).unwrap()).collect();
    [format!("\u{feff}{text}").into(), text.replace('\n', "\r\n").into(), latin1, utf16(text)]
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
