//! What a program does that its own instructions do not show: its libraries, its linker and its compiler.

mod calls;
#[path = "../common/mod.rs"]
mod common;
mod language;
mod library;
mod linking;
mod lowering;

use common::{Folder, root};

/// A folder with these files of `programs/`, and the header of the markers.
fn samples(names: &[&str]) -> Folder {
    let folder = Folder::new();
    std::fs::copy(root().join("cases/alias.h"), folder.path("alias.h")).unwrap();
    for name in names {
        std::fs::copy(root().join("crates/whither/tests/models/programs").join(name), folder.path(name)).unwrap();
    }
    folder
}

/// The answer to each marker, in the order of the source.
#[track_caller]
fn answers(folder: &Folder, arguments: &str) -> Vec<String> {
    let output = folder.whither(&format!("check {arguments} --json"));
    let report: serde_json::Value = serde_json::from_str(&output.stdout).expect(&output.stderr);
    report["assertions"].as_array().unwrap().iter().map(|it| it["answer"].as_str().unwrap().to_owned()).collect()
}

/// The same for a C program, which may use the markers and the variables `a`, `b` and `c`.
#[track_caller]
fn answers_of(source: &str, arguments: &str) -> Vec<String> {
    let folder = samples(&[]);
    folder.write("a.c", format!("#define _GNU_SOURCE\n#include \"alias.h\"\nint a, b, c;\n{source}"));
    answers(&folder, &format!("a.c {arguments}"))
}
