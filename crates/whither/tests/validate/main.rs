//! `whither validate`, and what it holds the lowering and the library models to.

mod command;
#[path = "../common/mod.rs"]
mod common;
mod faults;
mod models;
mod run_time;
mod soundness;

use common::Output;
use serde_json::Value;

/// The report of a run that must have found a violation.
#[track_caller]
fn failed(output: Output) -> Value {
    assert_eq!(output.status, Some(1), "stdout:\n{}\nstderr:\n{}", output.stdout, output.stderr);
    serde_json::from_str(&output.stdout).expect("the output is JSON")
}

/// The number of the one line of `source` that has `text`.
#[track_caller]
fn line_of(source: &str, text: &str) -> u32 {
    let lines: Vec<u32> = source.lines().zip(1..).filter(|(line, _)| line.contains(text)).map(|it| it.1).collect();
    assert_eq!(lines.len(), 1, "lines with {text}");
    lines[0]
}
