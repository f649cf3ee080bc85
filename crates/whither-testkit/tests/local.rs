//! `local`, and its equalities on top of `andersen`, on generated programs.

use std::sync::Arc;

use whither_analysis::{Analysis, Answer, Control, Pointer, Scope, Settings, Solution, local};
use whither_ir::{Inst, Op, Point, Program};
use whither_testkit::{Features, Scaled, assert_sound, from_wir, generate, scaled};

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

/// Of the first loads and stores of `main`.
fn pairs(program: &Program) -> Vec<(Pointer, Pointer)> {
    let function = program.function_by_symbol("main").unwrap();
    let pointer = |(inst, it): (_, &Inst)| match it.op {
        Op::Load { address, size, .. } | Op::Store { address, size, .. } => {
            Some(Pointer { at: Point { function, inst }, operand: address, size })
        }
        _ => None,
    };
    let pointers: Vec<Pointer> = program.body(function).insts.iter().filter_map(pointer).take(200).collect();
    pointers.iter().flat_map(|&a| pointers.iter().map(move |&b| (a, b))).collect()
}

fn answers(solution: &Solution) -> Vec<Answer> {
    pairs(solution.program()).iter().map(|(a, b)| solution.alias(a, b, Scope::Call)).collect()
}

#[test]
fn equalities_alone_give_both_kinds_of_answer_and_contradict_no_set() {
    let mut given = Vec::new();
    for (seed, program) in (0..60).map(|seed| (seed, generate(seed, Features::some(seed)))) {
        let (alone, sets) = (local::Equalities::new(&program, None), solve(Analysis::Andersen, &program));
        for (a, b) in pairs(&program) {
            let answers = [alone.alias(&a, &b, Scope::Call), sets.alias(&a, &b, Scope::Call)];
            assert_ne!(answers, [Answer::No, Answer::Must], "seed {seed}: {a:?} and {b:?}");
            given.push(answers[0]);
        }
    }
    for kind in [Answer::No, Answer::Must] {
        assert!(given.iter().filter(|&&answer| answer == kind).count() > 100, "too few answers are {kind}");
    }
}

#[test]
fn sets_tell_which_calls_leave_a_cell_alone() {
    let text = |callee| {
        format!(
            "wir 1\npointer 8\nglobal @cell size 8 = {{}}\nglobal @other size 8 = {{}}
global @a size 16 = {{}}\nglobal @b size 16 = {{}}
function @sets_cell () {{\nb0:\n  store 8 @cell, @a\n  store 8 @cell, @b\n  return ()\n}}
function @sets_other () {{\nb0:\n  store 8 @other, @a\n  return ()\n}}
function @main () {{\nb0:\n  call @sets_cell()\n  %p = load 8 @cell\n  store 8 %p, 0
  call @{callee}()\n  %q = load 8 @cell\n  store 8 %q, 0\n  return ()\n}}\n"
        )
    };
    // Of the 16 pairs of its four accesses, this is the two stores.
    let stores = |solution: Solution| answers(&solution)[7];
    assert_eq!(stores(refined(&from_wir(&text("sets_other")))), Answer::Must);
    assert_eq!(stores(refined(&from_wir(&text("sets_cell")))), Answer::May);
    assert_eq!(stores(solve(Analysis::Local, &from_wir(&text("sets_other")))), Answer::May);
}

#[test]
fn huge_and_deep_programs_need_no_stack() {
    for kind in Scaled::ALL {
        let solution = solve(Analysis::Local, &from_wir(&scaled(kind, 5000)));
        assert_eq!(solution.degraded, []);
        assert!(answers(&solution).iter().any(|&answer| answer != Answer::No), "{kind:?}");
    }
}
