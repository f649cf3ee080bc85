//! `dense` and `sparse` on generated programs.

use std::sync::Arc;

use whither_analysis::andersen::Andersen;
use whither_analysis::context::Cloning;
use whither_analysis::memory::{ObjectKind, PointsTo, Shape};
use whither_analysis::sparse::Limits;
use whither_analysis::{Analysis, Control, Facts, Settings, Solution, Stopped, dense, sparse};
use whither_ir::{Op, Point, Program};
use whither_testkit::{Addresses, Features, Scaled, assert_sound, equal, from_wir, generate, scaled, within};

fn solve(analysis: Analysis, program: &Arc<Program>) -> Solution {
    let solution = analysis.run(program, &Settings::default(), &Control::default());
    assert_eq!(solution.degraded, []);
    solution
}

/// `WHITHER_SEEDS=20000` makes a longer search.
fn seeds(count: u64) -> std::ops::Range<u64> {
    0..std::env::var("WHITHER_SEEDS").map_or(count, |count| count.parse().expect("a count"))
}

#[track_caller]
fn expect(result: Result<(), String>, program: &Program, seed: u64) {
    if let Err(problem) = result {
        panic!("{}\nseed {seed}: {problem}", whither_ir::text::print(program));
    }
}

/// Whether two results agree on all values, flags included, and on each word of each variable before each access.
fn identical(program: &Program, ours: &dyn Facts, theirs: &dyn Facts) -> Result<(), String> {
    let objects = ours.objects();
    let variables = objects.ids().filter(|&id| !matches!(objects[id].kind, ObjectKind::Function(_)));
    let words: Vec<PointsTo> = variables
        .filter(|id| !objects.library().contains(*id))
        .flat_map(|id| [0, 8, 32].map(|offset| PointsTo::address(id, Shape::exact(offset))))
        .collect();
    let same = |a: PointsTo, b: PointsTo, what: &dyn Fn() -> String| {
        let agree = a == b || a.flags() == b.flags() && Addresses::of(ours, &a) == Addresses::of(theirs, &b);
        if agree { Ok(()) } else { Err(format!("{}: {a:?} differs from {b:?}", what())) }
    };
    for (function, body) in program.input_bodies() {
        let name = &program.functions[function].symbol;
        for value in body.values.keys() {
            same(ours.value(function, value), theirs.value(function, value), &|| format!("{name} {value}"))?;
        }
        let places = body.insts.iter().filter(|it| matches!(it.1.op, Op::Call(_) | Op::Return(_)));
        for at in places.map(|(inst, _)| Some(Point { function, inst })).chain([None]) {
            for word in &words {
                same(ours.contents(word, 8, at), theirs.contents(word, 8, at), &|| format!("{word:?} at {at:?}"))?;
            }
        }
    }
    Ok(())
}

#[test]
fn sparse_equals_dense_within_andersen_and_no_run_contradicts_them() {
    let mut sharper = 0;
    for seed in seeds(300) {
        let program = generate(seed, Features::some(seed));
        let [first, sparse, dense] =
            [Analysis::Andersen, Analysis::Sparse, Analysis::Dense].map(|it| solve(it, &program));
        assert_sound(&sparse, &format!("sparse, seed {seed}"));
        assert_sound(&dense, &format!("dense, seed {seed}"));
        expect(equal(&sparse, &dense), &program, seed);
        expect(identical(&program, sparse.facts(), dense.facts()), &program, seed);
        expect(within(&sparse, first.facts()), &program, seed);
        sharper += usize::from(within(&first, sparse.facts()).is_err());
    }
    assert!(sharper > 100, "only {sharper} programs gained from flow sensitivity");
}

#[test]
fn they_hold_over_more_clones_and_under_tight_limits() {
    let (control, mut coarsened) = (Control::default(), 0);
    for seed in seeds(200) {
        let program = generate(seed, Features::some(seed));
        let cloning = Cloning::new(&program, |_, _, size| size < 300);
        let first = Arc::new(Andersen::solve_with(&program, cloning, &control).unwrap());
        let limits = match seed % 3 {
            0 => Limits::default(),
            1 => Limits { versions: if seed % 2 == 0 { 60 } else { 2 }, ..Limits::default() },
            _ => Limits { widest: 3, ..Limits::default() },
        };
        let (ours, degraded) = sparse::refine(&first, &limits, &control).unwrap();
        let (theirs, _) = dense::refine(&first, &limits, &control).unwrap();
        expect(identical(&program, &ours, &theirs), &program, seed);
        let solution = Solution::new(&program, Arc::new(ours));
        assert_sound(&solution, &format!("seed {seed}"));
        expect(within(&solution, &*first), &program, seed);
        coarsened += degraded.len();
    }
    assert!(coarsened > 50, "the limits applied only {coarsened} times");
}

#[test]
fn a_limit_on_work_stops_them() {
    let (program, control) = (generate(1, Features::ALL), Control::default());
    let (first, limits) =
        (Arc::new(Andersen::solve(&program, &control).unwrap()), Limits { work: 20, ..Limits::default() });
    assert_eq!(sparse::refine(&first, &limits, &control).err(), Some(Stopped::OutOfWork));
    assert_eq!(dense::refine(&first, &limits, &control).err(), Some(Stopped::OutOfWork));
}

#[test]
fn long_and_deep_programs_need_no_stack() {
    for (kind, analysis) in Scaled::ALL.into_iter().flat_map(|kind| [(kind, Analysis::Sparse), (kind, Analysis::Dense)])
    {
        let program = from_wir(&scaled(kind, if analysis == Analysis::Sparse { 3000 } else { 300 }));
        let main = program.function_by_symbol("main").unwrap();
        let (inst, _) = program.body(main).calls().last().unwrap();
        let callees = solve(analysis, &program).callees(Point { function: main, inst });
        assert_eq!(callees.functions, [program.function_by_symbol("target").unwrap()], "{kind:?}");
    }
}
