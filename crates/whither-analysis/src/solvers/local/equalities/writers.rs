//! What callees, threads and handlers may write, according to a whole-program solution.

use std::sync::OnceLock;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashSet;
use whither_ir::{FuncId, Point};

use super::interference::{Reach, TO_THE_END};
use crate::limits::local::{MAX_CALLED, MAX_CONCURRENT};
use crate::memory::{Flags, PointsTo};
use crate::{Answer, Facts, Scope, Solution, compare_sets};

/// A write counts as one of the next of these sizes.
const SIZES: [u32; 5] = [1, 4, 8, 32, TO_THE_END];

/// The addresses of writes, for each of [`SIZES`].
type Written = [PointsTo; SIZES.len()];

/// What some functions and all that they call may do.
struct Closure {
    functions: FxHashSet<FuncId>,
    written: Written,
}

struct Concurrency {
    closure: Closure,
    /// Not only handlers, which the rest of the program cannot interrupt.
    has_threads: bool,
}

pub struct Writers {
    solution: Solution,
    /// None stands for anything, here and below.
    called: Vec<OnceLock<Option<Box<Written>>>>,
    concurrency: OnceLock<Option<Concurrency>>,
}

impl Writers {
    pub fn new(solution: Solution) -> Self {
        let called = solution.program().functions.keys().map(|_| OnceLock::new()).collect();
        Self { solution, called, concurrency: OnceLock::new() }
    }

    pub fn facts(&self) -> &dyn Facts {
        self.solution.facts()
    }

    /// Whether some bytes change only by what `function` itself does or calls.
    pub fn is_quiet(&self, function: FuncId, cell: &(PointsTo, u32)) -> bool {
        let (facts, objects) = (self.facts(), cell.0.objects());
        let is_foreign = cell.0.flags().has(Flags::OUTSIDE | Flags::UNKNOWN)
            || objects.intersects(facts.escaped())
            || objects.intersects(facts.objects().library());
        !is_foreign
            && self.concurrency.get_or_init(|| self.find_concurrency()).as_ref().is_some_and(|it| {
                !(it.has_threads && it.closure.functions.contains(&function)
                    || self.overlaps(&it.closure.written, cell))
            })
    }

    pub fn may_write(&self, call: Point, cell: &(PointsTo, u32)) -> bool {
        let callees = self.solution.callees(call);
        let may_write = |&callee: &FuncId| {
            let find = || Some(Box::new(self.closure(vec![callee], MAX_CALLED)?.written));
            self.called[callee.index()].get_or_init(find).as_ref().is_none_or(|written| self.overlaps(written, cell))
        };
        callees.outside || callees.functions.iter().any(may_write)
    }

    fn overlaps(&self, written: &Written, (cell, size): &(PointsTo, u32)) -> bool {
        let overlaps =
            |(set, bytes)| compare_sets(self.facts(), (set, bytes), (cell, *size), Scope::Call) != Answer::No;
        written.iter().zip(SIZES).filter(|(set, _)| set.has_targets()).any(overlaps)
    }

    /// The outside may call any function that has escaped, on any thread.
    fn find_concurrency(&self) -> Option<Concurrency> {
        let (facts, program) = (self.facts(), self.solution.program());
        let mut entries: Vec<FuncId> = facts.objects().functions_in(facts.escaped()).collect();
        let mut has_threads = !entries.is_empty();
        for (function, body) in program.bodies().filter(|&(id, _)| self.solution.is_reachable(id)) {
            for (inst, call) in body.calls().filter(|(_, call)| call.spawns) {
                entries.extend(self.solution.callees(Point { function, inst }).functions);
                has_threads |= !call.interrupts;
            }
        }
        Some(Concurrency { closure: self.closure(entries, MAX_CONCURRENT)?, has_threads })
    }

    /// Leaves out what the outside does: it writes only escaped memory, and its callbacks count as threads.
    fn closure(&self, mut work: Vec<FuncId>, limit: usize) -> Option<Closure> {
        let (facts, program) = (self.facts(), self.solution.program());
        let (mut functions, mut bodies) = (FxHashSet::default(), Vec::new());
        while let Some(function) = work.pop() {
            let Some(body) = program.functions[function].body.as_ref().filter(|_| functions.insert(function)) else {
                continue;
            };
            if functions.len() > limit {
                return None;
            }
            bodies.push((function, body));
            work.extend(body.calls().flat_map(|(inst, _)| self.solution.callees(Point { function, inst }).functions));
        }
        let mut sets: [Vec<PointsTo>; SIZES.len()] = Default::default();
        for (function, body) in bodies {
            for (address, reach) in body.insts.values().filter_map(|inst| Reach::of(&inst.op)) {
                let (set, size) = reach.apply(facts.operand(function, address));
                sets[SIZES.partition_point(|&class| class < size.min(TO_THE_END))].push(set);
            }
        }
        Some(Closure { functions, written: sets.map(|sets| PointsTo::union_of(&sets)) })
    }
}
