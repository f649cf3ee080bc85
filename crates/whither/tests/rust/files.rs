//! One `.rs` file.

use crate::common::Folder;

#[test]
fn any_edition_and_any_name_will_do() {
    // `gen` is a keyword since 2024, and `async` since 2018.
    for (file, word) in [("my program.v2.rs", "gen"), ("старый.rs", "async")] {
        let text = format!("fn {word}() {{}}\nfn main() {{ let all: [fn(); 1] = [{word}]; all[0](); }}");
        let folder = Folder::with(file, text);
        let calls = folder.whither(&format!("calls '{file}' -a andersen")).text();
        assert!(calls.contains(&format!("::{word}")) || calls.contains(&format!("::r#{word}")), "{calls}");
        assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 1);
    }
}

#[test]
fn a_file_without_main_is_a_library() {
    let folder = Folder::with("lib.rs", "pub fn apply(f: fn()) {\n    f()\n}");
    let graph = folder.whither("calls lib.rs -a andersen --json").json();
    assert_eq!(graph["indirect"][0]["outside"], true);
}

#[test]
fn a_mistake_gets_the_compilers_message() {
    let folder = Folder::with("src/main.rs", "fn main() { let x: i32 = \"text\"; }");
    assert!(folder.whither("src/main.rs").error().contains("mismatched types"));
    folder.write("Cargo.toml", "");
    assert!(folder.whither("src/main.rs").error().contains("pass Cargo.toml"));
}

#[test]
fn rust_and_c_link() {
    let text = "unsafe extern \"C\" { fn twice(f: extern \"C\" fn()); }
        extern \"C\" fn greet() {}
        fn main() { unsafe { twice(greet) } }";
    let folder = Folder::with("main.rs", text);
    folder.write("twice.c", "void twice(void (*f)(void)) { f(); }");
    let graph = folder.whither("calls main.rs twice.c -a andersen --json").json();
    let call = graph["indirect"].as_array().unwrap().iter().find(|call| call["site"] == "twice#0").unwrap();
    assert!(call["outside"] == false && call["targets"][0].as_str().unwrap().ends_with("greet"), "{call}");
}
