//! The modules of this crate import each other in one direction only.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

/// Each may use those before it.
const LAYERS: &[&str] = &[
    "limits",
    "control",
    "degraded",
    "memory",
    "diagram",
    "facts",
    "types",
    "context",
    "program",
    "constraints",
    "memory_ssa",
    "settings",
    "solution",
    "backing",
    "solvers::unify",
    "solvers::anything",
    "solvers::andersen",
    "solvers::members",
    "solvers::steensgaard",
    "solvers::dsa",
    "solvers::cfhs",
    "solvers::local",
    "solvers::staged",
    "solvers::dense",
    "solvers::sparse",
    "solvers::ptf",
    "solvers::auto",
    "catalogue",
    "snapshot",
];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

/// Each whole path that starts with `root`, with the braces of `use` multiplied out.
fn paths(source: &str, root: &str) -> BTreeSet<String> {
    let code: String = source.lines().flat_map(|line| [line.split("//").next().unwrap(), " "]).collect();
    let mut found = BTreeSet::new();
    for (start, _) in code.match_indices(root) {
        let (mut path, mut prefixes) = (String::new(), Vec::new());
        for character in code[start + root.len()..].chars() {
            match character {
                '{' if path.is_empty() || path.ends_with(':') => prefixes.push(path.clone()),
                _ if character.is_alphanumeric() || "_:".contains(character) => path.push(character),
                ' ' if !prefixes.is_empty() => {}
                _ => {
                    found.insert(path);
                    if character == '}' {
                        prefixes.pop();
                    }
                    let Some(prefix) = prefixes.last() else { break };
                    path = prefix.clone();
                }
            }
        }
    }
    found.retain(|path| !path.is_empty() && !path.ends_with(':'));
    found
}

fn layer(path: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| path == *layer || path.starts_with(&format!("{layer}::")))
}

/// What is wrong with the imports of one module. `exports` are the paths that the crate's root makes its own.
fn faults(module: &str, source: &str, exports: &BTreeSet<String>) -> Vec<String> {
    let own = layer(module).unwrap_or_else(|| panic!("{module} is in no layer"));
    let fault = |path: String| {
        let first = path.split("::").next().unwrap();
        let path = exports.iter().find(|it| it.ends_with(&format!("::{first}"))).cloned().unwrap_or(path);
        let theirs = layer(&path).unwrap_or_else(|| panic!("{path}, in {module}, is in no layer"));
        let inner: Vec<&str> = path[LAYERS[theirs].len()..].split("::").skip(1).collect();
        let is_inside = path.starts_with("solvers") && inner.len() > 1 && inner[0].starts_with(char::is_lowercase);
        (theirs > own || theirs != own && is_inside).then(|| format!("{module} uses {path}"))
    };
    paths(source, "crate::").into_iter().filter_map(fault).collect()
}

#[test]
fn no_module_uses_a_later_one_or_the_insides_of_a_solver() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let exports = paths(&fs::read_to_string(root.join("lib.rs")).unwrap(), "pub use ");
    let mut found = Vec::new();
    for file in sources(&root) {
        let module = file.strip_prefix(&root).unwrap().with_extension("").to_str().unwrap().replace('/', "::");
        if !["lib", "solvers::mod"].contains(&module.as_str()) {
            found.extend(faults(&module, &fs::read_to_string(&file).unwrap(), &exports));
        }
    }
    assert_eq!(found, Vec::<String>::new());
}

#[test]
fn both_kinds_of_fault_are_seen() {
    let exports = paths("pub use catalogue::{Analysis, Other};", "pub use ");
    let source = "use crate::{Analysis, solvers::{dsa::{Dsa, plan::Plan}, andersen}}; // crate::snapshot";
    assert_eq!(
        faults("solvers::cfhs::calls", source, &exports),
        ["solvers::cfhs::calls uses catalogue::Analysis", "solvers::cfhs::calls uses solvers::dsa::plan::Plan"]
    );
}
