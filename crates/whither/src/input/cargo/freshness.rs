//! The sources of what Cargo has built, and the changes to them that Cargo misses.
//!
//! Cargo compares times of modification, so a source that is replaced by an older file, as by `mv`, `cp -p` or `tar`,
//! passes for unchanged.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use crate::input::cache::changed;
use crate::input::clang::prerequisites;

/// The files that rustc read, by the rule that it left beside its products. It ran in `root`.
fn sources(rule: &Path, root: &Path) -> Vec<PathBuf> {
    prerequisites(&std::fs::read(rule).unwrap_or_default()).iter().map(|file| root.join(file)).collect()
}

/// The rules of all crates, build scripts and procedural macros.
fn rules(build_folder: &Path) -> Vec<PathBuf> {
    let folder = glob::Pattern::escape(&build_folder.to_string_lossy());
    let places = ["*/deps", "*/*/deps", "*/build/*"].map(|place| glob::glob(&format!("{folder}/{place}/*.d")));
    places.into_iter().flatten().flatten().flatten().collect()
}

pub fn all_sources(build_folder: &Path, root: &Path) -> Vec<PathBuf> {
    rules(build_folder).iter().flat_map(|rule| sources(rule, root)).collect()
}

/// Cargo builds again what has lost its products.
pub fn remove_outdated(build_folder: &Path, root: &Path) {
    let time = |file: &Path| changed(&file.metadata().ok()?);
    for rule in rules(build_folder) {
        let built = time(&rule);
        let (Some(folder), Some(name)) = (rule.parent(), rule.file_stem()) else { continue };
        if sources(&rule, root).iter().any(|source| time(source) > built) {
            let is_product = |stem: &OsStr| stem.as_encoded_bytes().ends_with(name.as_encoded_bytes());
            let files = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
            files
                .filter(|file| file.file_stem().is_some_and(is_product))
                .for_each(|file| _ = std::fs::remove_file(file));
        }
    }
}
