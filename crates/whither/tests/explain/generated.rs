//! The three questions, held to runs of generated programs.

use std::sync::Arc;

use whither_analysis::memory::{Extent, ObjectKind, ObjectSet};
use whither_analysis::{Analysis, Control, Settings, Solution};
use whither_ir::{GlobalId, Op, Operand, Point, Program, Region};
use whither_query::Focus;
use whither_query::effects::Footprints;
use whither_query::impact::{Seeds, basis, slice};
use whither_query::why::{Goal, Hop, Use, chain};
use whither_testkit::{Datum, End, Features, Origin, Touch, generate, run};

use crate::checker::check;

/// `WHITHER_SEEDS` asks for a longer search.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("WHITHER_SEEDS").map_or(usual, |count| count.parse().unwrap())
}

fn solve_with(analysis: Analysis, program: &Arc<Program>, seed: u64) -> (Solution, String) {
    (analysis.run(program, &Settings::default(), &Control::default()), format!("seed {seed}, {}", analysis.name()))
}

/// With each analysis in turn.
fn solve(program: &Arc<Program>, seed: u64) -> (Solution, String) {
    solve_with(Analysis::ALL[seed as usize % Analysis::ALL.len()], program, seed)
}

/// The objects that may stand for a block of a run.
fn objects_of(solution: &Solution, origin: &Origin) -> ObjectSet {
    let objects = solution.facts().objects();
    let fits = |id: &_| match (objects[*id].kind, origin) {
        (ObjectKind::Function(ours), Origin::Function(theirs)) => ours == *theirs,
        (ObjectKind::Global(ours), Origin::Global(theirs)) => ours == *theirs,
        (ObjectKind::Allocated(_, ours), Origin::Allocated(site, calls)) => {
            ours == *site && calls.starts_with(&objects[*id].path)
        }
        _ => false,
    };
    objects.ids().filter(fits).collect()
}

#[test]
fn every_address_that_a_value_takes_has_a_chain_that_checks() {
    let (mut chains, mut broken) = (0, 0);
    for seed in seeds(150) {
        let program = generate(seed, Features::some(seed));
        let ((solution, label), observed) = (solve(&program, seed), run(&program, seed));
        let all = Footprints::new(&solution);
        for (function, value, datum) in observed.values.iter().step_by(7).take(25) {
            let Datum::Address(address) = datum else { continue };
            let objects = objects_of(&solution, &observed.blocks[address.block].origin);
            if objects.is_empty() {
                continue;
            }
            let at = Point { function: *function, inst: whither_ir::InstId::from_u32(0) };
            let links = chain(
                &all,
                &Focus::own(&program),
                &Goal::objects(&solution, objects.clone()),
                &[Use::Operand(at, (*value).into())],
            );
            let mut links =
                links.unwrap_or_else(|| panic!("{label}: no chain brings {objects:?} to {function} {value}"));
            let end = Hop::Value(*function, *value);
            check(&solution, &objects, &links, end).unwrap_or_else(|problem| panic!("{label}: {problem}"));
            if links.len() > 2 {
                links.remove(links.len() / 2);
                (chains, broken) = (chains + 1, broken + usize::from(check(&solution, &objects, &links, end).is_err()));
            }
        }
    }
    assert!(chains > 300 && broken * 10 > chains * 9, "the checker refuses {broken} of {chains} chains with a gap");
}

/// Whether a block is a local of the call that is `depth` calls deep in a touch, or of one of its callees.
fn is_made_within(program: &Program, origin: &Origin, touch: &Touch, depth: usize) -> bool {
    let Origin::Allocated(site, calls) = origin else { return false };
    matches!(program.inst(*site).op, Op::Alloc { region: Region::Stack, .. })
        && calls.len() >= depth
        && calls.iter().rev().take(depth).eq(&touch.calls[..depth])
}

#[test]
fn effects_cover_every_byte_that_a_call_touches() {
    let mut checked = 0;
    for seed in seeds(300) {
        let program = generate(seed, Features::some(seed));
        let ((solution, label), observed) = (solve(&program, seed), run(&program, seed));
        let (all, mut known) = (Footprints::new(&solution), std::collections::HashMap::new());
        for touch in &observed.touches {
            let origin = &observed.blocks[touch.address.block].origin;
            let (objects, start) = (objects_of(&solution, origin), touch.address.offset as i32);
            let byte = |offset| Extent { start: offset, end: offset + 1, stride: 0, size: 0 };
            // The first call is the start of the program or of a thread.
            for (depth, &at) in touch.calls.iter().chain([&touch.at]).enumerate().skip(1) {
                if !program.functions[at.function].is_input_definition() {
                    continue;
                }
                let both = || [all.of_function(at.function), all.of_instructions(at.function, [at.inst])];
                for (touched, depth) in known.entry(at).or_insert_with(both).iter().zip([depth, depth + 1]) {
                    let bytes = if touch.writes { &touched.writes } else { &touched.reads };
                    let has = |offset| objects.iter().any(|it| bytes.touches(solution.facts(), it, byte(offset)));
                    let is_covered = (start..start + touch.size as i32).all(has) || objects.is_empty() && bytes.outside;
                    let dies = depth <= touch.calls.len() && is_made_within(&program, origin, touch, depth);
                    assert!(is_covered || dies, "{label}: the effects at {at:?} lack {touch:?} of {origin:?}");
                    checked += usize::from(is_covered);
                }
            }
        }
    }
    assert!(checked > 10_000, "only {checked} touches were checked");
}

/// Changes what one instruction does, if it is of a sort that can be changed.
fn mutate(op: &mut Op, program: &Program, choice: u64) -> bool {
    let like = |global: GlobalId| {
        let same = program
            .globals
            .keys()
            .filter(move |&it| it != global && program.globals[it].size == program.globals[global].size);
        same.take(1 + choice as usize % 4).last()
    };
    let mut changed = false;
    op.for_each_operand_mut(|operand| {
        if let (Operand::Global(global, _), false) = (operand, changed) {
            changed = like(*global).map(|other| *global = other).is_some();
        }
    });
    match op {
        _ if changed => {}
        Op::Branch { targets, .. } => targets.reverse(),
        Op::Choose { options, .. } => options.reverse(),
        Op::Offset { bytes: bytes @ (0 | 8), .. } => *bytes ^= 8,
        Op::Store { weak, .. } => *weak = !*weak,
        Op::Call(call) if call.arguments.len() > 1 => call.arguments.swap(0, 1),
        _ => return false,
    }
    true
}

/// A changed statement may write where the old one did not, so both versions are sliced. A change may also move the
/// turns of threads, which `impact` does not follow, so runs with other turns are not compared.
#[test]
fn a_change_alters_nothing_outside_its_impact() {
    use Analysis::{Andersen, Auto, Cfhs, Dense, Local, Ptf, Sparse};
    let analyses = [Auto, Andersen, Local, Dense, Sparse, Cfhs, Ptf];
    let (mut altering, mut with_threads, mut inside, mut total) = (0, 0, 0, 0);
    // Its change moves a turn from one lap of a loop to another.
    const MOVED_TURN: u64 = 1342;
    for seed in seeds(350).chain([MOVED_TURN]) {
        let analysis = analyses[seed as usize % analyses.len()];
        let program = generate(seed, Features { threads: seed % 2 == 0, ..Features::some(seed) });
        let ((solution, label), before) = (solve_with(analysis, &program, seed), run(&program, seed));
        let solution = basis(&solution);
        let is_input = |at: &Point| program.functions[at.function].is_input_definition();
        let mut ran: Vec<Point> = before.trace.keys().copied().filter(is_input).collect();
        ran.sort_unstable();
        let all = Footprints::for_impact(&solution);
        for &at in ran.iter().skip(seed as usize % 5).step_by(ran.len() / 12 + 1) {
            let mut changed = (*program).clone();
            if !mutate(&mut changed.functions[at.function].body.as_mut().unwrap().insts[at.inst].op, &program, seed) {
                continue;
            }
            let (changed, seeds) =
                (Arc::new(changed), Seeds { points: [at].into_iter().collect(), globals: Vec::new() });
            let after = run(&changed, seed);
            if before.turns != after.turns {
                continue;
            }
            let solution = basis(&solve_with(analysis, &changed, seed).0);
            let slices = [slice(&all, &seeds), slice(&Footprints::for_impact(&solution), &seeds)];
            let mut is_altered = false;
            for point in before.trace.keys().chain(after.trace.keys()).copied().filter(is_input) {
                let [old, new] = [&before, &after].map(|run| run.trace.get(&point).map_or(&[][..], Vec::as_slice));
                // A run that is cut short says nothing of what would have come.
                let is_same = old == new
                    || before.end != End::Finished && new.starts_with(old)
                    || after.end != End::Finished && old.starts_with(new);
                let is_inside = slices.iter().any(|slice| slice.contains(point));
                assert!(
                    is_same || is_inside,
                    "{label}: a change to {at:?} alters {point:?}: {:?}",
                    program.inst(point)
                );
                is_altered |= !is_same && point != at;
                (inside, total) = (inside + usize::from(is_inside), total + 1);
            }
            altering += usize::from(is_altered);
            with_threads += usize::from(is_altered && !before.turns.is_empty());
        }
    }
    println!("{altering} changes altered a run, {with_threads} with threads; {inside} of {total} were in the impact");
    assert!(with_threads > 5, "only {with_threads} changes mattered in a run with threads");
    assert!(altering > 100 && inside * 3 < total * 2, "{altering} changes mattered, and hit {inside} of {total}");
}
