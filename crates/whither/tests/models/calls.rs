//! The programs of `calls/`, whose comments name targets that a call must have, and in `exact` its only ones.

use std::path::Path;

use rayon::prelude::*;
use whither_ir::names::demangle;

use crate::common::{Folder, root};

/// The words after `// KEY: `, on lines that start so.
fn comments(text: &str, key: &str) -> String {
    text.lines().filter_map(|line| line.strip_prefix(&format!("// {key}: "))).collect::<Vec<_>>().join(" ")
}

/// `A::go` also names `<A as T>::go`.
fn is_named(target: &str, wanted: &str) -> bool {
    target.ends_with(wanted) || whither_ir::names::plain_paths(target).iter().any(|path| path.ends_with(wanted))
}

fn wrong_targets(case: &Path, analysis: &str, is_exact: bool) -> Vec<String> {
    let source = if case.is_dir() { case.join("src/main.rs") } else { case.to_owned() };
    let (text, folder) = (std::fs::read_to_string(&source).unwrap(), Folder::new());
    let mut input = case.display().to_string();
    if !comments(&text, "clang").is_empty() {
        folder.tool(&format!("clang-19 -g -c {} '{input}' -o case.o", comments(&text, "clang")));
        input = "case.o".to_owned();
    }
    let graph = folder.whither(&format!("calls --json -a {analysis} '{input}' {}", comments(&text, "flags"))).json();
    let name = source.file_name().unwrap().to_str().unwrap();
    let (mut missed, mut stated) = (Vec::new(), 0);
    for (row, line) in text.lines().zip(1..) {
        let Some((_, expected)) = row.split_once("// calls: ") else { continue };
        let calls = graph["indirect"].as_array().unwrap().iter();
        let here = calls.filter(|it| it["at"]["line"] == line && it["at"]["file"].as_str().unwrap().ends_with(name));
        let is_open = here.clone().any(|it| it["outside"] == true);
        let targets: Vec<String> =
            here.flat_map(|it| it["targets"].as_array().unwrap()).map(|it| demangle(it.as_str().unwrap())).collect();
        let is_missed = |wanted: &&str| !targets.iter().any(|target| is_named(target, wanted));
        missed.extend(expected.split(' ').filter(is_missed).map(|it| format!("{analysis}: {name}:{line} misses {it}")));
        let is_stated = |target: &String| expected.split(' ').any(|wanted| is_named(target, wanted));
        if is_exact && (is_open || !targets.iter().all(is_stated)) {
            missed.push(format!("{name}:{line} reaches {targets:?}, and the outside: {is_open}"));
        }
        stated += 1;
    }
    assert!(stated > 0, "{name} states no targets");
    missed
}

#[test]
fn no_call_misses_a_target() {
    let cases: Vec<_> = std::fs::read_dir(root().join("calls/sound")).unwrap().map(|it| it.unwrap().path()).collect();
    assert!(!cases.is_empty());
    let each =
        |case: &std::path::PathBuf| ["auto", "sparse"].map(|analysis| wrong_targets(case, analysis, false)).concat();
    assert_eq!(cases.par_iter().flat_map(each).collect::<Vec<_>>(), Vec::<String>::new());
}

#[test]
fn auto_gives_exactly_the_stated_targets() {
    let cases: Vec<_> = std::fs::read_dir(root().join("calls/exact")).unwrap().map(|it| it.unwrap().path()).collect();
    assert!(!cases.is_empty());
    let wrong: Vec<String> = cases.par_iter().flat_map(|case| wrong_targets(case, "auto", true)).collect();
    assert_eq!(wrong, Vec::<String>::new());
}
