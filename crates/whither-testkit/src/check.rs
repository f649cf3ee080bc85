//! Holds a solution to runs of its program.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use whither_analysis::memory::{Flags, ObjectId, ObjectKind, PointsTo};
use whither_analysis::{Answer, Facts, Pointer, Scope, Solution};
use whither_ir::{Class, Op, Point, Program};

use crate::{Address, Datum, Origin, Run, Touch, run};

#[derive(Debug, Default)]
pub struct Checked {
    /// How many observations were compared with a claim.
    pub facts: usize,
    pub violations: Vec<String>,
}

/// Runs the program a few times. Panics, showing the program, if a run contradicts the solution.
pub fn assert_sound(solution: &Solution, label: &str) -> Checked {
    let program = solution.program();
    let checked = check(solution, &(0..6).map(|seed| run(program, seed)).collect::<Vec<Run>>());
    if let [first, ..] = &checked.violations[..] {
        let others = checked.violations[1..].iter().take(5).fold(String::new(), |all, next| all + "\n" + next);
        panic!("{}\n{label}: {first}{others}", whither_ir::text::print(program));
    }
    assert!(checked.facts > 0, "{label}: no run saw anything");
    checked
}

/// Checks the sets, contents and calls of every stage, and the solution's answers to `alias`.
pub fn check(solution: &Solution, runs: &[Run]) -> Checked {
    let mut checker = Checker { program: solution.program(), checked: Checked::default() };
    for facts in solution.stages() {
        let mut by_kind: FxHashMap<ObjectKind, Vec<ObjectId>> = FxHashMap::default();
        facts.objects().ids().for_each(|id| by_kind.entry(facts.objects()[id].kind).or_default().push(id));
        runs.iter().for_each(|run| checker.stage(&Stage { facts, by_kind: &by_kind, run }));
    }
    runs.iter().for_each(|run| checker.moments(solution, run));
    checker.pairs(solution, runs);
    checker.checked.violations.sort();
    checker.checked.violations.dedup();
    checker.checked
}

struct Stage<'a> {
    facts: &'a dyn Facts,
    by_kind: &'a FxHashMap<ObjectKind, Vec<ObjectId>>,
    run: &'a Run,
}

impl Stage<'_> {
    fn covers(&self, program: &Program, set: &PointsTo, datum: &Datum, class: Class) -> bool {
        let (flags, objects) = (set.flags(), self.facts.objects());
        let Address { block, offset } = match *datum {
            _ if flags.has(Flags::UNKNOWN) || class != Class::Pointer && flags.has(Flags::EXPOSED) => return true,
            Datum::Address(address) => address,
            Datum::Int(0) if class == Class::Pointer => return flags.has(Flags::NULL | Flags::NUMBER | Flags::OUTSIDE),
            _ => return true,
        };
        let (kind, path) = match &self.run.blocks[block].origin {
            Origin::Outside => return flags.has(Flags::OUTSIDE),
            Origin::Function(function) => (ObjectKind::Function(*function), &[][..]),
            Origin::Global(global) => (ObjectKind::Global(*global), &[][..]),
            Origin::Allocated(site, path) => match program.inst(*site).op {
                Op::Alloc { region, .. } => (ObjectKind::Allocated(region, *site), &path[..]),
                _ => unreachable!("blocks come from allocations"),
            },
        };
        let is_visible = |id| self.facts.escaped().contains(id) || objects.library().contains(id);
        let candidates =
            self.by_kind.get(&kind).into_iter().flatten().filter(|&&id| path.starts_with(&objects[id].path));
        candidates.into_iter().any(|&id| set.contains(id, offset) || flags.has(Flags::OUTSIDE) && is_visible(id))
    }

    fn show(&self, datum: &Datum) -> String {
        match datum {
            Datum::Address(it) => format!("{:?} + {}", self.run.blocks[it.block].origin, it.offset),
            other => format!("{other:?}"),
        }
    }
}

struct Checker<'a> {
    program: &'a Program,
    checked: Checked,
}

impl Checker<'_> {
    fn expect(&mut self, holds: bool, violation: impl FnOnce(&Self) -> String) {
        self.checked.facts += 1;
        if !holds {
            self.checked.violations.push(violation(self));
        }
    }

    fn place(&self, at: Point) -> String {
        let inst = self.program.inst(at);
        let line = inst.at.map_or(0, |at| at.line);
        format!("{} {} (line {line}: {:?})", self.program.functions[at.function].symbol, at.inst, inst.op)
    }

    fn stage(&mut self, stage: &Stage) {
        let (program, facts) = (self.program, stage.facts);
        for (function, value, datum) in &stage.run.values {
            let (set, class) = (facts.value(*function, *value), program.body(*function).values[*value].class);
            self.expect(stage.covers(program, &set, datum, class), |_| {
                format!("{} {value} was {}, not in {set:?}", program.functions[*function].symbol, stage.show(datum))
            });
        }
        for touch in stage.run.touches.iter().filter(|touch| touch.size == program.pointer_size) {
            let Some(datum @ Datum::Address(_)) = &touch.loaded else { continue };
            let address = facts.operand(touch.at.function, touch.pointer);
            for at in [Some(touch.at), None] {
                let set = facts.contents(&address, touch.size, at);
                self.expect(stage.covers(program, &set, datum, Class::Wide), |this| {
                    format!(
                        "{} read {}, not in the contents at {at:?}: {set:?}",
                        this.place(touch.at),
                        stage.show(datum)
                    )
                });
            }
        }
        for &(at, callee) in &stage.run.calls {
            let claimed = facts.callees(at);
            let holds = callee.map_or(claimed.outside, |callee| claimed.functions.contains(&callee));
            self.expect(holds, |this| format!("{} called {callee:?}, not in {claimed:?}", this.place(at)));
        }
        for &function in &stage.run.entered {
            let name = &program.functions[function].symbol;
            self.expect(facts.is_reachable(function), |_| format!("{name} ran, and is called unreachable"));
        }
    }

    fn moments(&mut self, solution: &Solution, run: &Run) {
        for (at, seen) in &run.moments {
            let Some(call) = self.program.inst(*at).op.as_call() else { continue };
            let [a, b] = [0, 1].map(|side| Pointer { at: *at, operand: call.arguments[side], size: 1 });
            let is_known = |datum: &Datum| matches!(datum, Datum::Address(_) | Datum::Int(0));
            let answer = solution.alias(&a, &b, Scope::Moment);
            let wrong = match seen {
                _ if !seen.iter().all(is_known) => continue,
                [Datum::Address(x), Datum::Address(y)] if x == y => Answer::No,
                [x, y] if x != y => Answer::Must,
                _ => continue,
            };
            self.expect(answer != wrong, |this| format!("{} is answered {answer}, but had {seen:?}", this.place(*at)));
        }
    }

    /// Every pair of the input's loads and stores that ran, each with itself too.
    fn pairs(&mut self, solution: &Solution, runs: &[Run]) {
        let mut accesses: BTreeMap<Point, Vec<Vec<&Touch>>> = BTreeMap::new();
        for (index, run) in runs.iter().enumerate() {
            for touch in &run.touches {
                let is_access = matches!(self.program.inst(touch.at).op, Op::Load { .. } | Op::Store { .. });
                if is_access && self.program.functions[touch.at.function].is_input_definition() {
                    accesses.entry(touch.at).or_insert_with(|| vec![Vec::new(); runs.len()])[index].push(touch);
                }
            }
        }
        let pointer = |touches: &[Vec<&Touch>]| {
            let touch = touches.iter().flatten().next().expect("the access ran");
            Pointer { at: touch.at, operand: touch.pointer, size: touch.size }
        };
        for (&at, ours) in &accesses {
            for (&other, theirs) in accesses.range(at..) {
                for scope in [Scope::Run, Scope::Call] {
                    let answer = match scope {
                        Scope::Call if at.function != other.function => continue,
                        _ => solution.alias(&pointer(ours), &pointer(theirs), scope),
                    };
                    let is_contradicted = |((run, ours), theirs): ((&Run, &Vec<&Touch>), &Vec<&Touch>)| {
                        ours.iter().any(|a| theirs.iter().any(|b| contradict(run, a, b, scope, answer)))
                    };
                    if answer != Answer::May {
                        self.expect(!runs.iter().zip(ours).zip(theirs).any(is_contradicted), |this| {
                            format!("{} and {} are wrongly {answer} in {scope:?}", this.place(at), this.place(other))
                        });
                    }
                }
            }
        }
    }
}

fn contradict(run: &Run, a: &Touch, b: &Touch, scope: Scope, answer: Answer) -> bool {
    let (x, y) = (a.address, b.address);
    if scope == Scope::Call && a.frame != b.frame {
        return false;
    }
    if answer == Answer::No {
        return x.block == y.block
            && x.offset < y.offset + i64::from(b.size)
            && y.offset < x.offset + i64::from(a.size);
    }
    // Across calls, two lives of one local are not compared.
    let (ours, theirs) = (&run.blocks[x.block], &run.blocks[y.block]);
    let site = |origin: &Origin| if let Origin::Allocated(site, _) = origin { Some(*site) } else { None };
    let apart = ours.life.end <= theirs.life.start || theirs.life.end <= ours.life.start;
    let is_another_life = scope == Scope::Run && apart && site(&ours.origin) == site(&theirs.origin);
    x.offset != y.offset || x.block != y.block && !is_another_life
}
