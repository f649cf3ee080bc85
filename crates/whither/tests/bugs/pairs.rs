//! Each file or folder of `pairs/KIND` is a right program, and with `-DFAULTY` one that has a fault of that kind. The
//! sanitizers judge both, and every patch.

use std::path::{Path, PathBuf};

use crate::common::Folder;
use crate::{findings, mend, sanitize};

/// The faulty programs that the checkers are known to miss.
const MISSED: [&str; 2] = ["observer_stays.c", "reference_into_a_vector.cpp"];

/// One of the two programs. A function that has a directive would get no patch.
fn program(pair: &str, is_faulty: bool) -> String {
    let (mut text, mut is_kept) = (String::new(), true);
    for line in pair.split_inclusive('\n') {
        match line.trim_end() {
            "#ifdef FAULTY" => is_kept = is_faulty,
            "#ifndef FAULTY" => is_kept = !is_faulty,
            "#else" => is_kept = !is_kept,
            "#endif" => is_kept = true,
            _ => text.extend(is_kept.then_some(line)),
        }
    }
    text
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn name_of(path: &Path) -> &str {
    path.file_name().unwrap().to_str().unwrap()
}

/// A folder with one of the two programs, and the names of its units.
fn lay_out(pair: &Path, is_faulty: bool) -> (Folder, String) {
    let (folder, files) = (Folder::new(), if pair.is_dir() { entries(pair) } else { vec![pair.to_owned()] });
    for file in &files {
        folder.write(name_of(file), program(&std::fs::read_to_string(file).unwrap(), is_faulty));
    }
    let units: Vec<&str> = files.iter().map(|file| name_of(file)).filter(|name| !name.ends_with(".h")).collect();
    (folder, units.join(" "))
}

/// How many are found, and how many of those `--fix` mends.
fn judge(kind: &str) -> (usize, usize) {
    let (mut found, mut mended, mut wrong) = (0, 0, Vec::new());
    for pair in entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/bugs/pairs").join(kind)) {
        let (name, (folder, units)) = (name_of(&pair), lay_out(&pair, false));
        assert_eq!(sanitize(&folder, &units), None, "the right {name}");
        wrong.extend(findings(&folder, &units).iter().map(|finding| format!("the right {name} has {finding}")));
        let (folder, units) = lay_out(&pair, true);
        assert_eq!(sanitize(&folder, &units), Some(kind), "the faulty {name}");
        let reports = findings(&folder, &units);
        let is_found = reports.iter().any(|finding| finding["kind"] == kind);
        if is_found == MISSED.contains(&name) {
            wrong.push(format!("the faulty {name} has {reports:?}"));
        }
        found += usize::from(is_found);
        if reports.iter().any(|finding| finding["repair"]["patched"] == true) {
            assert!(mend(&folder, &units), "{name}");
            let left = Some(kind).filter(|&kind| kind != "leak");
            assert_eq!(sanitize(&folder, &units), left, "{}", folder.read("fix.diff"));
            mended += 1;
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    println!("{kind}: {found} found, {mended} mended");
    (found, mended)
}

#[test]
fn leaks_are_found_and_most_are_mended() {
    let (found, mended) = judge("leak");
    assert!(found >= 60 && 2 * mended >= found, "{mended} of {found}");
}

#[test]
fn double_frees_are_found() {
    assert!(judge("double-free").0 >= 25);
}

#[test]
fn uses_after_free_are_found() {
    assert!(judge("use-after-free").0 >= 25);
}
