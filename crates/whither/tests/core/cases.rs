//! The programs of `cases/`, whose markers state what their native runs show.

use rayon::prelude::*;
use whither::{Analysis, Answer, Assertion, Loader};

use crate::common::root;

/// Each marker of a folder's programs, as `andersen` and as `auto` answer it.
fn answers(folder: &str, level: &str) -> [Vec<Assertion>; 2] {
    let cases = root().join("cases");
    let sources: Vec<_> = std::fs::read_dir(cases.join(folder)).unwrap().map(|entry| entry.unwrap().path()).collect();
    let check = |source: &std::path::PathBuf| {
        let text = std::fs::read_to_string(source).unwrap();
        let own = text.lines().filter_map(|line| line.strip_prefix("// flags: ")).flat_map(str::split_whitespace);
        let flags = own.map(str::to_owned).chain([format!("-I{}", cases.display()), level.to_owned()]);
        let program = Loader::new().compiler_flags(flags).load([source]).unwrap();
        [Analysis::Andersen, Analysis::Auto].map(|analysis| program.analyze(analysis).check())
    };
    let checked: Vec<[Vec<Assertion>; 2]> = sources.par_iter().map(check).collect();
    [0, 1].map(|side| checked.iter().flat_map(|pair| pair[side].clone()).collect())
}

fn assert_not_contradicted(assertions: &[Assertion]) {
    assert!(!assertions.is_empty());
    for assertion in assertions {
        let wrong = if assertion.marker == "NOALIAS" { Answer::Must } else { Answer::No };
        assert_ne!(assertion.answer, wrong, "{assertion:?}");
    }
}

#[test]
fn auto_proves_every_goal_and_andersen_contradicts_none() {
    for folder in ["context", "fields", "flow", "punning", "sound"] {
        let [andersen, auto] = answers(folder, "-O0");
        assert_not_contradicted(&andersen);
        assert_eq!(auto.iter().filter(|assertion| !assertion.holds).collect::<Vec<_>>(), Vec::<&Assertion>::new());
        assert!(folder != "fields" || andersen.iter().all(|assertion| assertion.holds));
    }
}

#[test]
fn optimised_code_contradicts_neither() {
    for folder in ["punning", "sound"] {
        answers(folder, "-O2").iter().for_each(|assertions| assert_not_contradicted(assertions));
    }
}
