//! The summaries as [`Facts`].

use std::sync::{Arc, OnceLock};

use cranelift_entity::{EntityRef, SecondaryMap};
use whither_ir::{FuncId, Op, Operand, Point, Program, ValueId};

use super::conflict::{Overlays, Verdict};
use super::contents::Finals;
use super::dependences::Effects;
use super::naming::{Live, Named, Namer, constants};
use super::objects::{Refined, narrow};
use crate::memory::{ObjectSet, Objects, PointsTo, SetPool};
use crate::solvers::andersen::Andersen;
use crate::solvers::ptf::evaluation::solver::{Solver, Tally};
use crate::solvers::ptf::first_stage::footprint::Footprints;
use crate::solvers::ptf::first_stage::holders::is_followed;
use crate::solvers::ptf::memory::heap::Heap;
use crate::solvers::ptf::summaries::summary::SummaryId;
use crate::{Answer, Callees, Diagram, Facts, Pointer, Scope, compare_sets};

/// The summaries of a program. Its sets lie within those of the `andersen` result that it started from.
pub struct Ptf {
    pub(super) andersen: Arc<Andersen>,
    pub(super) pool: SetPool,
    pub(super) heap: Heap,
    pub(super) refined: Refined,
    pub(super) live: Vec<Option<Box<Live>>>,
    pub(super) of_function: SecondaryMap<FuncId, Vec<SummaryId>>,
    pub(super) opaque: SecondaryMap<FuncId, bool>,
    pub(super) unsettled: SecondaryMap<FuncId, bool>,
    pub(super) concurrent: SecondaryMap<FuncId, bool>,
    pub(super) tallies: SecondaryMap<FuncId, Tally>,
    escaped: ObjectSet,
    /// What the outside flag stands for: the escaped objects, and those of libraries.
    pub(super) visible: ObjectSet,
    pub(super) interference: ObjectSet,
    /// The objects that code without a summary may write.
    pub(super) clobbered: ObjectSet,
    pub(super) constants: ObjectSet,
    values: Vec<OnceLock<Vec<OnceLock<PointsTo>>>>,
    pub(super) overlays: Vec<OnceLock<Overlays>>,
    pub(super) finals: OnceLock<Finals>,
    pub(super) effects: OnceLock<Vec<Effects>>,
    pub(super) footprints: OnceLock<Footprints>,
}

impl Ptf {
    pub(crate) fn new(solver: Solver) -> Self {
        let (program, andersen, interference) = (solver.program, &solver.bounds.andersen, solver.interference);
        let namer = Namer { program, heap: &solver.heap, pool: &solver.sets.pool, opaque: &interference.opaque };
        let Named { live, mut refined } = namer.name(solver.summaries, &solver.roots, Refined::new(solver.objects));
        for id in refined.objects.ids() {
            refined.objects[id].singular = solver.bounds.rules.is_singular(&refined.objects[id]);
        }
        let mut of_function: SecondaryMap<FuncId, Vec<SummaryId>> = SecondaryMap::new();
        for (id, it) in live.iter().enumerate() {
            it.iter().flat_map(|it| &it.summary.members).for_each(|member| of_function[member.function].push(id));
        }
        let mut unsettled = SecondaryMap::new();
        for function in program.functions.keys().filter(|&it| !solver.cycles.is_large(it)) {
            unsettled[function] = solver.unsettled[solver.cycles.head(function)];
        }
        let escaped = refined.lift(andersen.escaped());
        Self {
            andersen: Arc::clone(andersen),
            visible: escaped.union(refined.objects.library()),
            escaped,
            interference: refined.lift(&interference.objects),
            clobbered: refined.lift(&interference.clobbered()),
            constants: constants(&refined),
            values: program.functions.keys().map(|_| OnceLock::new()).collect(),
            overlays: live.iter().map(|_| OnceLock::new()).collect(),
            finals: OnceLock::new(),
            effects: OnceLock::new(),
            footprints: OnceLock::new(),
            opaque: interference.opaque.clone(),
            unsettled,
            concurrent: interference.concurrent.clone(),
            tallies: solver.tallies,
            pool: solver.sets.pool,
            heap: solver.heap,
            refined,
            live,
            of_function,
        }
    }

    pub(super) fn program(&self) -> &Program {
        self.andersen.program()
    }

    pub(super) fn get(&self, id: SummaryId) -> &Live {
        self.live[id].as_ref().expect("only live summaries are referred to")
    }

    /// An operand in the blocks of one summary.
    pub(super) fn operand_in(&self, id: SummaryId, function: FuncId, operand: Operand) -> PointsTo {
        match operand {
            Operand::Value(value) => self.pool.get(self.get(id).summary.results(function).values[value.index()]),
            constant => self.refined.objects.constant(constant),
        }
    }

    fn unite_contexts(&self, function: FuncId, value: ValueId) -> PointsTo {
        let bound = self.refined.lift_set(&self.andersen.value(function, value));
        if self.opaque[function] || !is_followed(&bound) {
            return bound;
        }
        let resolve = |&id: &SummaryId| self.get(id).resolve(&self.operand_in(id, function, value.into()));
        let sets: Vec<PointsTo> = self.of_function[function].iter().map(resolve).collect();
        narrow(&PointsTo::union_of(&sets), &bound, &self.visible)
    }

    /// What the summaries say of two pointers of one call, each context on its own.
    fn alias_in_contexts(&self, a: &Pointer, b: &Pointer, scope: Scope) -> Answer {
        let (function, mut answer) = (a.at.function, None);
        let is_store =
            |it: &Pointer| matches!(self.program().inst(it.at).op, Op::Store { address, .. } if address == it.operand);
        let is_written = scope == Scope::Call && (is_store(a) || is_store(b));
        for &id in &self.of_function[function] {
            let sets = [a, b].map(|pointer| self.operand_in(id, function, pointer.operand));
            let found = match self.judge(id, [(&sets[0], a.size), (&sets[1], b.size)], scope, is_written) {
                Verdict::Vacuous => continue,
                Verdict::Answer(found) => found,
            };
            if found == Answer::May || *answer.get_or_insert(found) != found {
                return Answer::May;
            }
        }
        answer.unwrap_or(Answer::May)
    }
}

impl Facts for Ptf {
    fn has_strong_updates(&self) -> bool {
        true
    }

    fn objects(&self) -> &Objects {
        &self.refined.objects
    }

    fn escaped(&self) -> &ObjectSet {
        &self.escaped
    }

    fn value(&self, function: FuncId, value: ValueId) -> PointsTo {
        if !self.is_reachable(function) {
            return PointsTo::default();
        }
        let empty = || self.program().body(function).values.keys().map(|_| OnceLock::new()).collect();
        let values = self.values[function.index()].get_or_init(empty);
        values[value.index()].get_or_init(|| self.unite_contexts(function, value)).clone()
    }

    fn contents(&self, address: &PointsTo, size: u32, at: Option<Point>) -> PointsTo {
        self.contents_of(address, size, at)
    }

    fn callees(&self, call: Point) -> Callees {
        let Some(callee) = self.program().inst(call).op.as_call().map(|call| call.callee) else {
            return Callees::default();
        };
        Callees::through(self, self.program(), &self.operand(call.function, callee))
            .within(&self.andersen.callees(call))
    }

    fn is_reachable(&self, function: FuncId) -> bool {
        let is_unsummarised = self.opaque[function] || self.program().functions[function].body.is_none();
        !self.of_function[function].is_empty() || is_unsummarised && self.andersen.is_reachable(function)
    }

    fn alias(&self, a: &Pointer, b: &Pointer, scope: Scope) -> Answer {
        let in_one_call = scope != Scope::Run && a.at.function == b.at.function;
        match in_one_call.then(|| self.alias_in_contexts(a, b, scope)) {
            Some(answer @ (Answer::No | Answer::Must)) => answer,
            _ => {
                let set = |pointer: &Pointer| self.operand(pointer.at.function, pointer.operand);
                compare_sets(self, (&set(a), a.size), (&set(b), b.size), scope)
            }
        }
    }

    fn diagrams(&self, function: FuncId) -> Vec<Diagram> {
        self.draw(function)
    }
}
