//! Each file of `pairs/KIND` is a right program, and with `-DFAULTY` one that has a fault of that kind. The sanitizers
//! judge both, and every patch.

use std::path::Path;

use crate::common::Folder;
use crate::{findings, mend, sanitize};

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

/// How many are found, and how many of those `--fix` mends.
fn judge(kind: &str) -> (usize, usize) {
    let files = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/bugs/pairs").join(kind).read_dir().unwrap();
    let (mut found, mut mended, mut wrong) = (0, 0, Vec::new());
    for path in files.map(|entry| entry.unwrap().path()) {
        let name = path.file_name().unwrap().to_str().unwrap();
        let pair = std::fs::read_to_string(&path).unwrap();
        let folder = Folder::with(name, program(&pair, false));
        assert_eq!(sanitize(&folder, name), None, "the right {name}");
        wrong.extend(findings(&folder, name).iter().map(|finding| format!("the right {name} has {finding}")));
        folder.write(name, program(&pair, true));
        assert_eq!(sanitize(&folder, name), Some(kind), "the faulty {name}");
        let reports = findings(&folder, name);
        let is_found = reports.iter().any(|finding| finding["kind"] == kind);
        if !is_found {
            wrong.push(format!("the faulty {name} has {reports:?}"));
        }
        found += usize::from(is_found);
        if reports.iter().any(|finding| finding["repair"]["patched"] == true) {
            assert!(mend(&folder, name), "{name}");
            assert_eq!(sanitize(&folder, name), None, "{}", folder.read("fix.diff"));
            mended += 1;
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    println!("{kind}: {found} found, {mended} mended");
    (found, mended)
}

#[test]
fn leaks_are_found_and_the_plain_ones_are_mended() {
    let (found, mended) = judge("leak");
    assert!(found >= 40 && mended >= 14, "{mended} of {found}");
}

#[test]
fn double_frees_are_found() {
    assert!(judge("double-free").0 >= 16);
}

#[test]
fn uses_after_free_are_found() {
    assert!(judge("use-after-free").0 >= 17);
}
