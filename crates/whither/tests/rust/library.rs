//! Each program is held to a real run. A line that ends in `// calls A, B` has calls through pointers that reach
//! exactly those functions.

use serde_json::Value;

use crate::common::{Folder, root};

fn check(file: &str, flags: &str) {
    let text = std::fs::read_to_string(root().join("crates/whither/tests/rust/programs").join(file)).unwrap();
    let folder = Folder::with(file, &text);
    let validation = folder.whither(&format!("validate {file} {flags} -a andersen --json")).json();
    assert!(validation["checked"].as_u64().unwrap() > 100, "{validation}");

    let graph = folder.whither(&format!("calls {file} {flags} -a andersen --json")).json();
    let expectations =
        text.lines().zip(1..).filter_map(|(line, number)| Some((line.split_once("// calls ")?.1, number)));
    for (expected, number) in expectations.filter(|_| flags.is_empty()) {
        let is_here =
            |call: &&Value| call["at"]["line"] == number && call["at"]["file"].as_str().unwrap().ends_with(file);
        let calls = graph["indirect"].as_array().unwrap().iter().filter(is_here);
        let targets = calls.inspect(|call| assert_eq!(call["outside"], false, "{file}:{number}"));
        let symbols: Vec<&str> =
            targets.flat_map(|call| call["targets"].as_array().unwrap()).map(|it| it.as_str().unwrap()).collect();
        let names: Vec<&str> = expected.split(", ").collect();
        let is_listed = |name: &&str| symbols.iter().any(|symbol| whither_ir::names::is_called(symbol, name));
        assert!(symbols.len() == names.len() && names.iter().all(is_listed), "{file}:{number} calls {symbols:?}");
    }
}

#[test]
fn containers_of_one_type_are_told_apart() {
    check("containers.rs", "");
}

#[test]
fn optimised_containers_are_sound() {
    check("containers.rs", "-O2");
}

#[test]
fn threads_carry_pointers() {
    check("threads.rs", "");
}

#[test]
fn panics_carry_pointers() {
    check("panics.rs", "");
}

#[test]
fn formatting_and_files_call_back() {
    check("formatting.rs", "");
}

#[test]
fn a_program_may_bring_its_own_allocator() {
    check("allocator.rs", "");
}
