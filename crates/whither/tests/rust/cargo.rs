//! Cargo packages and workspaces, all of whose dependencies are paths.

use std::path::{Path, PathBuf};

use crate::common::Folder;

fn package(name: &str, more: &str) -> String {
    format!("[package]\nname = \"{name}\"\nversion = \"0.1.0\"\nedition = \"2021\"\n{more}")
}

/// Two binaries and a library, with a build script, a setting, and a dependency beyond the workspace's folder.
fn workspace() -> Folder {
    let folder = Folder::with("my work/Cargo.toml", "[workspace]\nresolver = \"2\"\nmembers = [\"app\", \"shapes\"]");
    folder.write("my work/.cargo/config.toml", "[build]\nrustflags = [\"--cfg\", \"from_settings\"]");
    folder.write("runner/Cargo.toml", package("runner", ""));
    folder.write("runner/src/lib.rs", "pub fn run(f: fn()) { f() }\npub fn never_used() {}");
    let more = "[dependencies]\nrunner = { path = \"../../runner\" }\n[features]\nloud = []";
    folder.write("my work/shapes/Cargo.toml", package("shapes", more));
    folder.write(
        "my work/shapes/src/lib.rs",
        "#[cfg(feature = \"loud\")] fn shout() {}
         #[cfg(not(feature = \"loud\"))] use whisper as shout;
         #[cfg(all(from_settings, from_script))] fn whisper() {}
         pub fn draw() { runner::run(shout) }",
    );
    folder.write("my work/shapes/build.rs", "fn main() { println!(\"cargo:rustc-cfg=from_script\") }");
    let more = "[dependencies]\nshapes = { path = \"../shapes\" }\n[features]\nloud = [\"shapes/loud\"]";
    folder.write("my work/app/Cargo.toml", package("app", more));
    folder.write("my work/app/src/main.rs", "fn main() { shapes::draw() }");
    folder.write("my work/app/src/bin/other.rs", "fn main() {}");
    folder
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut all: Vec<PathBuf> =
        entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect();
    all.sort();
    all
}

/// The one target of the call in the dependency, which must have its real path.
fn target_of_runner(folder: &Folder, arguments: &str) -> String {
    let graph = folder.whither(&format!("calls -a andersen --json {arguments}")).json();
    let source = folder.path("runner/src/lib.rs").canonicalize().unwrap();
    let mut calls = graph["indirect"].as_array().unwrap().iter();
    let call = calls.find(|call| call["at"]["file"] == source.to_str().unwrap()).unwrap_or_else(|| panic!("{graph}"));
    assert!(call["outside"] == false && call["targets"].as_array().unwrap().len() == 1, "{call}");
    whither_ir::names::demangle(call["targets"][0].as_str().unwrap())
}

#[test]
fn a_binary_is_built_with_its_dependencies_and_the_tree_is_left_alone() {
    let folder = workspace();
    let before = files(&folder.path(""));
    assert_eq!(target_of_runner(&folder, "'my work' --bin app"), "shapes::whisper");
    assert_eq!(target_of_runner(&folder, "'my work/app/Cargo.toml' --bin app --features loud"), "shapes::shout");
    assert_eq!(files(&folder.path("")), before);
}

#[test]
fn an_edit_is_seen_and_the_program_validates() {
    let folder = workspace();
    folder.tool("cargo generate-lockfile --offline --manifest-path 'my work/Cargo.toml'");
    assert_eq!(target_of_runner(&folder, "'my work' --bin app"), "shapes::whisper");
    folder.write("my work/shapes/src/lib.rs", "fn hum() {}\npub fn draw() { runner::run(hum) }");
    assert_eq!(target_of_runner(&folder, "'my work' --bin app"), "shapes::hum");
    let validation = folder.whither("validate 'my work' --bin app -a andersen --no-cache --json").json();
    assert!(validation["checked"].as_u64().unwrap() > 0);
}

#[test]
fn only_the_packages_own_functions_are_entries_of_a_library() {
    assert_eq!(target_of_runner(&workspace(), "'my work' --lib"), "shapes::whisper");
}

#[test]
fn mistakes_name_the_choices() {
    let folder = workspace();
    let error = |arguments: &str| folder.whither(&format!("'my work' {arguments}")).error();
    assert!(error("").contains("choose one:\n  -p app --bin app\n  -p app --bin other"), "{}", error(""));
    assert!(error("--bin othr").contains("no binary `othr`; the nearest: `other`"));
    assert!(error("-p shape").contains("no package `shape`; the nearest: `shapes`"));
    assert!(error("-p app --lib").contains("no library"));
    assert!(error("--bin app --features quiet").contains("quiet"));
    folder.write("my work/app/src/main.rs", "fn main() { shapes::paint() }");
    assert!(error("--bin app").contains("cannot find function `paint`"));
    folder.write("my work/Cargo.toml", "[workspace");
    assert!(error("").contains("Cargo cannot read"));
}

/// A package whose `main` calls `built` if the condition holds, and else `other`.
fn conditional(condition: &str, more: &str) -> Folder {
    let folder = Folder::with("Cargo.toml", package("app", &format!("{more}\n[workspace]")));
    let source = format!(
        "fn built() {{}} fn other() {{}}
         #[cfg({condition})] static mut RUN: fn() = built;
         #[cfg(not({condition}))] static mut RUN: fn() = other;
         fn main() {{ unsafe {{ RUN() }} }}"
    );
    folder.write("src/main.rs", source);
    folder
}

#[track_caller]
fn assert_calls(folder: &Folder, arguments: &str, function: &str) {
    let graph = folder.whither(&format!("calls . -a andersen --json {arguments}")).json();
    let mut calls = graph["indirect"].as_array().unwrap().iter();
    let call = calls.find(|call| call["at"]["file"].as_str().unwrap_or_default().ends_with("src/main.rs")).unwrap();
    let names = call["targets"].as_array().unwrap().iter().map(|it| whither_ir::names::demangle(it.as_str().unwrap()));
    assert_eq!(names.collect::<Vec<String>>(), [format!("app::{function}")]);
}

#[test]
fn the_profile_decides_what_is_compiled() {
    let cases = [
        ("not(debug_assertions)", "opt-level = 1\ndebug-assertions = false"),
        ("not(debug_assertions)", "debug-assertions = false"),
        ("debug_assertions", "opt-level = 3"),
        ("panic = \"abort\"", "panic = \"abort\""),
    ];
    for (condition, profile) in cases {
        assert_calls(&conditional(condition, &format!("[profile.dev]\n{profile}")), "", "built");
    }
    assert_calls(&conditional("debug_assertions", ""), "--rustflags=-Cdebug-assertions=off", "other");
}

#[test]
fn the_target_of_the_settings_is_the_one_that_is_built() {
    let folder = conditional("unix", "");
    folder.write(".cargo/config.toml", "build.target = \"sparc64-unknown-netbsd\"");
    let message = folder.whither("calls .").error();
    assert!(message.contains("sparc64-unknown-netbsd"), "{message}");
}

#[test]
fn a_source_that_is_replaced_by_an_older_one_is_built_again() {
    let folder = conditional("all()", "");
    folder.write("older", folder.read("src/main.rs").replace("all()", "any()"));
    assert_calls(&folder, "", "built");
    std::fs::rename(folder.path("older"), folder.path("src/main.rs")).unwrap();
    assert_calls(&folder, "", "other");
    assert!(folder.whither("report . -o src/main.rs").error().contains("choose another file"));
}
