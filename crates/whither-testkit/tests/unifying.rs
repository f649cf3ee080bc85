//! `steensgaard`, `dsa` and `cfhs` on generated programs.

use std::sync::Arc;

use whither_analysis::{Analysis, Control, Settings, Solution};
use whither_ir::Program;
use whither_testkit::{Features, assert_sound, generate, within};

/// `WHITHER_SEEDS` asks for a longer search.
fn programs() -> impl Iterator<Item = (Arc<Program>, String)> {
    let seeds = std::env::var("WHITHER_SEEDS").map_or(300, |count| count.parse().expect("a number of seeds"));
    (0..seeds).map(|seed| (generate(seed, Features::some(seed)), format!("seed {seed}")))
}

fn solve(analysis: Analysis, program: &Arc<Program>) -> Solution {
    let solution = analysis.run(program, &Settings::default(), &Control::default());
    assert_eq!(solution.degraded, []);
    solution
}

#[test]
fn no_run_contradicts_steensgaard() {
    for (program, label) in programs() {
        assert_sound(&solve(Analysis::Steensgaard, &program), &label);
    }
}

#[test]
fn andersen_is_within_steensgaard() {
    for (program, label) in programs() {
        let [fine, coarse] = [Analysis::Andersen, Analysis::Steensgaard].map(|analysis| solve(analysis, &program));
        if let Err(difference) = within(&fine, coarse.facts()) {
            panic!("{}\n{label}: {difference}", whither_ir::text::print(&program));
        }
    }
}

#[test]
fn no_run_contradicts_dsa() {
    for (program, label) in programs() {
        assert_sound(&solve(Analysis::Dsa, &program), &label);
    }
}
