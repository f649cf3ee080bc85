//! `local`, the Alias language and `graph`, as users meet them.

mod alias_language;
mod alias_runs;
#[path = "../common/mod.rs"]
mod common;
mod equalities;
mod graph;
mod paper;

use whither::{Analysis, Line, Program, Solution};

use crate::common::Folder;

fn load(name: &str, text: &str) -> Program {
    let folder = Folder::new();
    Program::load([folder.write(name, text)]).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn solve(name: &str, text: &str, analysis: Analysis) -> Solution {
    let solution = load(name, text).analyze(analysis);
    assert_eq!(solution.degraded(), []);
    solution
}

/// As the source names them, sorted.
fn targets(solution: &Solution, expression: &str, file: &str, line: u32) -> Vec<String> {
    let results = solution.points_to(expression, Some(&Line::new(file, line))).unwrap();
    let mut names: Vec<String> = results.iter().flat_map(|it| &it.targets).map(ToString::to_string).collect();
    names.sort();
    names
}

/// Each assertion must get just the answer that it names: `may` too, which `check` would also pass on `must`.
#[track_caller]
fn assert_exact(solution: &Solution, count: usize) {
    let assertions = solution.check();
    let is_wrong = |it: &&whither::Assertion| !it.marker.to_lowercase().starts_with(it.answer.name());
    let wrong: Vec<String> =
        assertions.iter().filter(is_wrong).map(|it| format!("{:?}: {}", it.at, it.answer)).collect();
    assert!(wrong.is_empty(), "{}: {wrong:#?}", solution.analysis().name());
    assert_eq!(assertions.len(), count);
}
