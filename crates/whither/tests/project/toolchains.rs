//! Each libLLVM with each clang, and other targets than this machine.

use std::path::PathBuf;

use whither_llvm::Llvm;

use crate::common::Folder;
use crate::{assert_has, command, run, targets_in};

const SOURCE: &str = "\
static void a(void) {} static void b(void) {}
struct ops { char tag; void (*first)(void), (*second)(void); };
int main(void) {
  struct ops ops = {1, a, b}, copy = ops, *p = &copy;
  p->second();
}
";

/// The newest one, which rustup ships, and that of LLVM 19.
fn libraries() -> [PathBuf; 2] {
    let all = Llvm::candidates();
    let old = all.iter().find(|path| path.to_string_lossy().contains("19")).expect("libLLVM 19 is installed");
    assert_ne!(old, &all[0], "a libLLVM newer than 19 is installed");
    [all[0].clone(), old.clone()]
}

#[track_caller]
fn assert_understood(folder: &Folder, input: &str, library: &PathBuf) {
    let ask = |question: &str| {
        run(command(folder, &format!("{question} {input} --json")).env("WHITHER_LLVM", library)).json()
    };
    assert_eq!(targets_in(&ask("calls")), ["b"], "{input} with {library:?}");
    assert_eq!(
        ask("points-to -e p->first --at a.c:5")["results"][0]["targets"][0]["name"],
        "a",
        "{input} with {library:?}"
    );
}

#[test]
fn each_library_reads_each_clang() {
    let folder = Folder::with("a.c", SOURCE);
    for version in [14, 16, 19] {
        folder.tool(&format!("clang-{version} -g -c -emit-llvm a.c -o {version}.bc"));
        libraries().iter().for_each(|library| assert_understood(&folder, &format!("{version}.bc"), library));
    }
}

#[test]
fn narrow_and_big_endian_targets() {
    let folder = Folder::with("a.c", SOURCE);
    for target in ["i386-linux-gnu", "armv7-none-eabi", "powerpc-linux-gnu", "s390x-linux-gnu", "wasm32", "msp430"] {
        libraries().iter().for_each(|library| assert_understood(&folder, &format!("a.c --target={target}"), library));
    }
    folder.write("b.c", "int b;");
    folder.tool("clang-19 --target=i386-linux-gnu -c -emit-llvm b.c");
    folder.tool("clang-19 --target=s390x-linux-gnu -c -emit-llvm a.c");
    assert_has(&folder.whither("a.bc b.bc").error(), &["pointers of different sizes"]);
}

#[test]
fn bitcode_that_is_too_new_names_both_versions() {
    let folder = Folder::with("a.rs", "pub fn call(f: fn(&u8), x: &u8) { f(x) }");
    let toolchain = crate::common::root();
    run(folder
        .command("rustc")
        .current_dir(toolchain)
        .args(["-g", "--crate-type=lib", "--emit=llvm-bc", "-o"])
        .args([folder.path("a.bc"), folder.path("a.rs")]))
    .text();
    let [new, old] = libraries();
    let graph = run(command(&folder, "calls a.bc --json").env("WHITHER_LLVM", new)).json();
    assert_eq!(graph["indirect"][0]["outside"], true);
    assert_has(
        &run(command(&folder, "a.bc").env("WHITHER_LLVM", &old)).error(),
        &["made by LLVM 2", "in use is 19", "WHITHER_LLVM"],
    );
    assert_has(&run(command(&folder, "doctor").env("WHITHER_LLVM", &old)).text(), &["it writes bitcode of LLVM 2"]);
}

#[test]
fn doctor_reports_what_is_there_and_what_is_not() {
    let folder = Folder::new();
    let report = folder.whither("doctor --json").json();
    for (tool, name) in report["tools"].as_array().unwrap().iter().zip(["libLLVM", "clang", "rustc", "Graphviz"]) {
        assert_eq!((&tool["name"], tool["problem"].is_null()), (&name.into(), true), "{tool}");
        assert!(tool["version"].as_str().unwrap().starts_with(|c: char| c.is_ascii_digit()), "{tool}");
    }
    let bare = run(command(&folder, "doctor").env_clear().env("PATH", folder.path(""))).text();
    assert_has(&bare, &["clang     missing", "apt-get install clang", "rustc     missing", "apt-get install graphviz"]);
}

/// `cargo install --git URL` looks at every manifest outside hidden folders, and wants to find one binary.
#[test]
fn the_repository_offers_cargo_one_binary() {
    let root = crate::common::root();
    let (mut pending, mut found) = (vec![root.clone()], Vec::new());
    while let Some(folder) = pending.pop() {
        let manifest = std::fs::read_to_string(folder.join("Cargo.toml"));
        let has_binary = folder.join("src/main.rs").exists() || folder.join("src/bin").exists();
        found.extend(
            (has_binary && manifest.is_ok_and(|text| !text.contains("autobins = false"))).then(|| folder.clone()),
        );
        let is_searched = |entry: &std::fs::DirEntry| {
            let name = entry.file_name().to_string_lossy().into_owned();
            entry.file_type().unwrap().is_dir() && !name.starts_with('.') && name != "target"
        };
        pending.extend(folder.read_dir().unwrap().map(Result::unwrap).filter(is_searched).map(|entry| entry.path()));
    }
    assert_eq!(found, [root.join("crates/whither")]);
}
