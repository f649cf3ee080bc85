//! `andersen` on generated programs, and the checks themselves.

use std::sync::Arc;

use whither_analysis::andersen::Andersen;
use whither_analysis::context::Cloning;
use whither_analysis::{Analysis, Control, Facts, Settings, Solution};
use whither_ir::{Class, Op, Operand, Program};
use whither_testkit::naive::Naive;
use whither_testkit::{Addresses, End, Features, Run, assert_sound, check, generate, run};

fn andersen(program: &Arc<Program>) -> Solution {
    Analysis::Andersen.run(program, &Settings::default(), &Control::default())
}

#[test]
fn no_run_contradicts_it() {
    for seed in 0..400 {
        assert_sound(&andersen(&generate(seed, Features::some(seed))), &format!("seed {seed}"));
    }
}

#[test]
fn it_equals_the_naive_solver() {
    for seed in 0..400 {
        // The naive solver neither clones models nor widens loops at once.
        let program = generate(seed, Features { library: false, walks: false, ..Features::some(seed) });
        let tuned =
            Andersen::solve_with(&program, Cloning::new(&program, |_, _, _| false), &Control::default()).unwrap();
        let naive = Naive::solve(&program);
        for (function, body) in program.input_bodies() {
            assert_eq!(tuned.is_reachable(function), naive.is_reachable(function), "seed {seed}, {function}");
            for block in whither_ir::cfg::reverse_postorder(body) {
                let values = body.insts_of(block).flat_map(|inst| body.insts[inst].op.results());
                for &value in values.filter(|&&value| body.values[value].class == Class::Pointer) {
                    let ours = Addresses::of(&tuned, &tuned.value(function, value));
                    let text = || whither_ir::text::print(&program);
                    assert_eq!(ours, naive.addresses(function, value), "{}\nseed {seed}, {function} {value}", text());
                }
            }
        }
    }
}

#[test]
fn most_runs_reach_their_end() {
    let ends: Vec<End> = (0..300).map(|seed| run(&generate(seed, Features::some(seed)), seed).end).collect();
    assert!(ends.iter().filter(|&&end| end == End::Finished).count() > 200, "{ends:?}");
}

#[test]
fn the_check_notices_an_analysis_that_ignores_stores() {
    let caught = (0..40).filter(|&seed| {
        let program = generate(seed, Features::NONE);
        let mut blind = Program::clone(&program);
        for inst in blind.functions.values_mut().flat_map(|it| &mut it.body).flat_map(|body| body.insts.values_mut()) {
            if let Op::Store { value, .. } = &mut inst.op {
                *value = Operand::Undefined;
            }
        }
        let runs: Vec<Run> = (0..4).map(|seed| run(&program, seed)).collect();
        !check(&andersen(&Arc::new(blind)), &runs).violations.is_empty()
    });
    assert!(caught.count() > 25);
}
