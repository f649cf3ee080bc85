//! `local`, and its equalities on top of `andersen`, on generated programs.

use std::sync::Arc;

use whither_analysis::{Analysis, Control, Settings, Solution, local};
use whither_ir::Program;
use whither_testkit::{Features, assert_sound, generate};

fn solve(analysis: Analysis, program: &Arc<Program>) -> Solution {
    analysis.run(program, &Settings::default(), &Control::default())
}

fn refined(program: &Arc<Program>) -> Solution {
    let mut solution = solve(Analysis::Andersen, program);
    local::refine(&mut solution);
    solution
}

/// `WHITHER_SEEDS` asks for a longer search.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("WHITHER_SEEDS").map_or(400, |count| count.parse().expect("a number of seeds"))
}

#[test]
fn no_run_contradicts_local() {
    for seed in seeds() {
        let solution = solve(Analysis::Local, &generate(seed, Features::some(seed)));
        assert_eq!(solution.degraded, []);
        assert_sound(&solution, &format!("seed {seed}"));
    }
}

#[test]
fn no_run_contradicts_equalities_on_top_of_andersen() {
    for seed in seeds() {
        assert_sound(&refined(&generate(seed, Features::some(seed))), &format!("seed {seed}"));
    }
}
