//! `ptf` on generated programs, under each setting of its knobs.

use std::sync::Arc;

use whither_analysis::ptf::{Knobs, Presumed, Ptf};
use whither_analysis::{Analysis, Control, Settings, Solution};
use whither_ir::Program;
use whither_testkit::{Features, assert_sound, generate, within};

fn ptf(program: &Arc<Program>, knobs: &Knobs) -> Solution {
    let mut settings = Settings::default();
    settings.ptf = knobs.clone();
    Analysis::Ptf.run(program, &settings, &Control::default())
}

/// `WHITHER_SEEDS` multiplies the number of programs, for a longer search.
fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("WHITHER_SEEDS").map_or(1, |times| times.parse().expect("WHITHER_SEEDS is a number"))
}

/// Every other program is recursive. Returns how many have no degraded function.
fn hold_to_runs(knobs: &Knobs, count: u64) -> usize {
    let is_whole = |&seed: &u64| {
        let program = generate(seed, Features { recursion: seed % 2 == 0, ..Features::some(seed) });
        let solution = ptf(&program, knobs);
        assert!(solution.stage::<Ptf>().is_some(), "seed {seed}: {:?}", solution.degraded);
        assert_sound(&solution, &format!("seed {seed}, {knobs:?}"));
        let andersen = solution.stages().next().expect("andersen is the first stage");
        within(&solution, andersen).unwrap_or_else(|wider| panic!("seed {seed}: {wider}"));
        solution.degraded.is_empty()
    };
    seeds(count).filter(is_whole).count()
}

#[test]
fn no_run_contradicts_it() {
    assert!(hold_to_runs(&Knobs::DEFAULT, 200) > 80);
}

#[test]
fn no_run_contradicts_it_without_fields_or_flow() {
    for (fields, flow) in [(false, true), (true, false), (false, false)] {
        hold_to_runs(&Knobs { fields, flow, ..Knobs::DEFAULT }, 30);
    }
}

#[test]
fn no_run_contradicts_it_with_few_summaries() {
    for summaries in [1, 2] {
        hold_to_runs(&Knobs { summaries, ..Knobs::DEFAULT }, 50);
    }
}

#[test]
fn no_run_contradicts_it_at_any_heap_depth() {
    for heap_depth in [0, 1, 100] {
        hold_to_runs(&Knobs { heap_depth, ..Knobs::DEFAULT }, 30);
    }
}

#[test]
fn no_run_contradicts_what_cycles_presume() {
    for bits in 1..8 {
        let presumed = Presumed { entries: bits & 1 != 0, pointers: bits & 2 != 0, callees: bits & 4 != 0 };
        hold_to_runs(&Knobs { presumed, ..Knobs::DEFAULT }, 16);
    }
}

#[test]
fn no_run_contradicts_it_past_the_limit_on_work() {
    let has_unsummarised = |&seed: &u64| {
        let solution =
            ptf(&generate(seed, Features::some(seed)), &Knobs { work: 1000 << (seed % 4), ..Knobs::DEFAULT });
        assert_sound(&solution, &format!("seed {seed}"));
        solution.stage::<Ptf>().is_some_and(|ptf| !ptf.statistics().unsummarised.is_empty())
    };
    assert!(seeds(120).filter(has_unsummarised).count() > 10);
}

#[test]
fn no_run_contradicts_the_general_summary_of_a_function_that_does_not_settle() {
    let has_unsettled = |&seed: &u64| {
        let program = generate(seed, Features { recursion: seed % 2 == 0, ..Features::some(seed) });
        let solution = ptf(&program, &Knobs { work: 8000 << (seed % 4), ..Knobs::DEFAULT });
        assert_sound(&solution, &format!("seed {seed}"));
        solution.stage::<Ptf>().is_some_and(|ptf| !ptf.statistics().unsettled.is_empty())
    };
    assert!(seeds(120).filter(has_unsettled).count() > 10);
}
