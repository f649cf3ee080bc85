//! What `andersen` settles before any summary is made: whom a function can call, and which globals it can name.

use std::sync::Arc;

use cranelift_entity::{EntityRef, SecondaryMap};
use whither_ir::{Contents, FuncId, GlobalId, Op, Operand, Operator, Program};

use super::holders::Holders;
use crate::Facts;
use crate::memory::{Extent, Flags, IdSet, ObjectSet, Objects, PointsTo};
use crate::program::{CallGraph, Exit, Rules, Site, Unit};
use crate::solvers::andersen::Andersen;

pub struct Bounds {
    pub andersen: Arc<Andersen>,
    /// With one unit for each function.
    pub calls: CallGraph,
    pub holders: Holders,
    /// The variables that a function or its callees use by name. They stay themselves in its summaries, so a
    /// caller's set holds those of its callees.
    pub named: SecondaryMap<FuncId, ObjectSet>,
    /// The functions that never come back, and could call their callers: a fatal error whose clean-up allocates,
    /// say. Their callers need no summary of them, and are spared the cycle.
    pub is_final: SecondaryMap<FuncId, bool>,
    /// What a cast of a pointer difference may give.
    pub exposed: ObjectSet,
    /// The functions, and the constants that lead to nothing else; with the flags of all that those hold.
    pub closed_constants: ObjectSet,
    pub constant_flags: Flags,
    pub rules: Rules,
    /// Equal for the functions that may all call each other.
    pub component: SecondaryMap<FuncId, u32>,
    pub has_setjmp: bool,
    pub has_catch: bool,
}

impl Bounds {
    pub fn new(andersen: &Arc<Andersen>) -> Self {
        let program = &**andersen.program();
        let calls = CallGraph::of_facts(program, &**andersen);
        let bodies = || calls.units().map(|unit| program.body(calls.function(unit)));
        let rules = Rules::new(program, calls.clone());
        let (on_cycle, mut is_final) = (calls.digraph(|_, site| !site.spawns).on_cycles(), SecondaryMap::new());
        for unit in calls.units().filter(|unit| on_cycle[unit.index()] && !rules.is_interrupted()) {
            is_final[calls.function(unit)] = Exit::BOTH.iter().all(|&exit| !rules.graph(unit).reaches(exit));
        }
        let goes_on = |unit: Unit, site: &Site| !site.spawns && !is_final[calls.function(unit)];
        let (numbers, mut component) =
            (calls.digraph(goes_on).components().numbers(), SecondaryMap::with_default(u32::MAX));
        calls.units().for_each(|unit| component[calls.function(unit)] = numbers[unit.index()]);
        let (closed_constants, constant_flags) = closed_constants(andersen);
        Self {
            closed_constants,
            constant_flags,
            component,
            is_final,
            exposed: exposed_objects(andersen, &calls),
            rules,
            andersen: Arc::clone(andersen),
            holders: Holders::new(andersen),
            named: named_globals(program, andersen.objects(), &calls),
            has_setjmp: program
                .functions
                .iter()
                .any(|(id, it)| it.attributes.returns_twice && andersen.is_reachable(id)),
            has_catch: bodies().flat_map(|body| body.insts.values()).any(|inst| matches!(inst.op, Op::Catch(_))),
            calls,
        }
    }

    pub fn program(&self) -> &Program {
        self.andersen.program()
    }

    /// The functions that may be in one cycle with this one.
    pub fn companions(&self, function: FuncId) -> impl Iterator<Item = FuncId> {
        let component = self.component[function];
        self.component.iter().filter(move |&(_, &it)| it == component && it != u32::MAX).map(|(id, _)| id)
    }

    /// With those that the outside flag stands for.
    pub fn objects_in(&self, set: &PointsTo) -> ObjectSet {
        let listed = set.objects();
        if !set.flags().has(Flags::OUTSIDE) {
            return listed;
        }
        ObjectSet::union_of([&listed, self.andersen.escaped(), self.andersen.objects().library()])
    }

    /// Whether code may go on after a callee has left without returning.
    pub fn resumes_abruptly(&self) -> bool {
        self.has_setjmp || self.has_catch
    }
}

fn closed_constants(andersen: &Andersen) -> (ObjectSet, Flags) {
    let objects = andersen.objects();
    let constants = objects.ids().filter(|&id| objects[id].contents == Contents::Constant);
    let mut closed: Vec<_> = constants.map(|id| (id, andersen.read(id, Extent::ALL))).collect();
    loop {
        let all: ObjectSet = closed.iter().map(|(id, _)| *id).collect();
        closed.retain(|(_, held)| held.objects().is_subset(&all));
        if closed.len() == all.len() {
            return (all, closed.iter().fold(Flags::DATA, |flags, (_, held)| flags | held.flags()));
        }
    }
}

fn exposed_objects(andersen: &Andersen, calls: &CallGraph) -> ObjectSet {
    let mut exposed = ObjectSet::default();
    for function in calls.units().map(|unit| calls.function(unit)) {
        for inst in andersen.program().body(function).insts.values() {
            if let Op::Compute { result, operator: Operator::ToPointer, operands } = &inst.op
                && andersen.operand(function, operands[0]).flags().has(Flags::EXPOSED)
            {
                let reached = andersen.value(function, *result);
                let unlisted = if reached.flags().has(Flags::OUTSIDE) { andersen.escaped() } else { &exposed };
                exposed = ObjectSet::union_of([&exposed, unlisted, &reached.objects()]);
            }
        }
    }
    exposed
}

fn named_globals(program: &Program, objects: &Objects, calls: &CallGraph) -> SecondaryMap<FuncId, ObjectSet> {
    let graph = calls.digraph(|_, site| !site.spawns);
    let mut sets: Vec<IdSet<GlobalId>> = vec![IdSet::default(); graph.count()];
    let mut last_seen_in = vec![usize::MAX; program.globals.len()];
    for unit in calls.units() {
        let (mut work, mut variables) = (Vec::new(), Vec::new());
        let insts = program.body(calls.function(unit)).insts.values();
        insts.for_each(|inst| inst.op.for_each_operand(|operand| work.push(operand)));
        while let Some(operand) = work.pop() {
            let Operand::Global(id, _) = operand else { continue };
            if std::mem::replace(&mut last_seen_in[id.index()], unit.index()) == unit.index() {
                continue;
            }
            // A constant is read without asking the caller, so what it points to is as good as named.
            let global = &program.globals[id];
            if global.contents != Contents::Mutable {
                work.extend(global.initial.iter().map(|piece| piece.value));
            }
            variables.extend((global.contents != Contents::Constant).then_some(id));
        }
        sets[unit.index()] = variables.into_iter().collect();
    }
    graph.close(&mut sets, |parts| IdSet::union_of(parts));
    let mut named = SecondaryMap::new();
    for unit in calls.units() {
        let globals = sets[unit.index()].iter().map(|global| objects.of_global(global));
        named[calls.function(unit)] = globals.chain([Objects::ABSOLUTE]).collect();
    }
    named
}
