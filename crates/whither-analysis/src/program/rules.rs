//! What runs once, what runs beside other code, and so what a write may replace.
//!
//! ```text
//! concurrent   a thread, a signal handler, a function that the outside can call, and all that they call
//! runs once    the start, or a unit that is not concurrent and has one call, outside loops, in a unit that runs once
//! one block    a local outside loops and recursion; a heap block from outside loops in a unit that runs once
//! ```
//!
//! A write replaces what was there only if its address is one offset of an object that is one block, that has not
//! escaped, and that concurrent code does not write. Concurrent code may read any value that memory ever holds.
//! A local that is not among the [`shared_objects`] is exempt: each thread can reach only its own.

use std::sync::Arc;

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::FxHashMap;
use whither_ir::graph::Digraph;
use whither_ir::{FuncId, InstId, Operand, Point, Program, Region};

use super::exits::Exits;
use super::{CallGraph, FlowGraph, PerUnit, Unit};
use crate::Facts;
use crate::memory::{self, Flags, Object, ObjectKind, ObjectSet, PointsTo, Shape};

pub struct Rules {
    /// Without the calls that never run.
    pub calls: CallGraph,
    graphs: PrimaryMap<Unit, Arc<FlowGraph>>,
    reached: PerUnit<bool>,
    concurrent: PerUnit<bool>,
    recursive: PerUnit<bool>,
    once: PerUnit<bool>,
    interrupted: bool,
}

impl Rules {
    /// With one unit for each function.
    pub fn of_facts(program: &Program, facts: &dyn Facts) -> Self {
        Self::new(program, CallGraph::of_facts(program, facts))
    }

    pub fn new(program: &Program, mut calls: CallGraph) -> Self {
        let (exits, mut known) = (Exits::new(program, &calls), FxHashMap::default());
        let graph_of = |unit: Unit| {
            let graph = known
                .entry((calls.function(unit), exits.endings(unit)))
                .or_insert_with_key(|(function, endings)| Arc::new(FlowGraph::new(program.body(*function), endings)));
            Arc::clone(graph)
        };
        let graphs: PrimaryMap<Unit, Arc<FlowGraph>> = calls.units().map(graph_of).collect();
        let jumping: Vec<Unit> = calls.units().filter(|&unit| exits.jumps(unit)).collect();

        calls.retain_sites(|unit, site| graphs[unit].home(site.inst).is_some());
        let escaped = || calls.escaped().iter().map(|unit| unit.as_u32());
        let reached = calls.digraph(|_, _| true).reached_from(escaped().chain([calls.start().as_u32()]));
        let mut roots: Vec<u32> = escaped().collect();
        calls.retain_sites(|unit, _| reached[unit.index()]);
        let spawns = calls.units().flat_map(|unit| calls.sites(unit)).filter(|site| site.spawns);
        roots.extend(spawns.map(|site| calls.node_of(site.targets)));

        let down = calls.digraph(|_, site| !site.spawns);
        let concurrent = calls.table(down.reached_from(roots));
        let has_setjmp = calls.units().any(|unit| reached[unit.index()] && graphs[unit].has_setjmp());
        let mut rules = Self {
            interrupted: has_setjmp && jumping.iter().any(|&unit| concurrent[unit]),
            reached: calls.table(reached),
            recursive: calls.table(down.on_cycles()),
            once: calls.filled(false),
            concurrent,
            graphs,
            calls,
        };
        rules.find_once(&down);
        rules
    }

    fn find_once(&mut self, down: &Digraph) {
        let calls = &self.calls;
        let mut entries = calls.filled(0u32);
        calls.units().flat_map(|unit| calls.sites(unit)).for_each(|site| entries[site.targets] += 1);
        for group in calls.groups() {
            let count = entries[group];
            down.successors(calls.node_of(group)).iter().for_each(|&member| entries.nodes[member as usize] += count);
        }
        let mut work = vec![calls.start()];
        while let Some(unit) = work.pop() {
            self.once[unit] = true;
            for site in calls.sites(unit).iter().filter(|site| !self.graphs[unit].repeats(site.inst)) {
                work.extend(calls.members(site.targets).iter().filter(|&&it| entries[it] == 1 && !self.concurrent[it]));
            }
        }
    }

    pub fn graph(&self, unit: Unit) -> &FlowGraph {
        &self.graphs[unit]
    }

    /// False if all its calls follow calls that never return.
    pub fn is_reached(&self, unit: Unit) -> bool {
        self.reached[unit]
    }

    /// Whether it may run at any time, beside other code.
    pub fn is_concurrent(&self, unit: Unit) -> bool {
        self.concurrent[unit]
    }

    pub fn is_recursive(&self, unit: Unit) -> bool {
        self.recursive[unit]
    }

    pub fn runs_once(&self, unit: Unit) -> bool {
        self.once[unit]
    }

    /// Whether concurrent code may `longjmp`, as a signal handler can. A `setjmp` may then return again after any
    /// instruction, which the graphs do not show: there, memory that is older than the call holds any of its values.
    pub fn is_interrupted(&self) -> bool {
        self.interrupted
    }

    /// Whether, of the blocks that an allocation makes in a unit, one thread has at most one at a time.
    pub fn makes_one_block(&self, unit: Unit, inst: InstId, region: Region) -> bool {
        let alone = if region == Region::Stack { !self.recursive[unit] } else { self.once[unit] };
        alone && !self.graphs[unit].repeats(inst)
    }

    /// The value for [`Object::singular`], judged by the object's site and call path.
    pub fn is_singular(&self, object: &Object) -> bool {
        let ObjectKind::Allocated(region, site) = object.kind else { return object.singular };
        let only_unit = |function: FuncId| <[Unit; 1]>::try_from(self.calls.units_of(function)).ok().map(|[it]| it);
        let holds = |at: Point, test: &dyn Fn(Unit) -> bool| only_unit(at.function).is_some_and(test);
        if region == Region::Stack {
            return holds(site, &|unit| self.makes_one_block(unit, site.inst, region) && !self.concurrent[unit]);
        }
        let outermost = *object.path.last().unwrap_or(&site);
        let is_single = |unit: Unit, inst: InstId| {
            !self.graphs[unit].repeats(inst) && self.calls.site(unit, inst).is_none_or(|call| !call.spawns)
        };
        object.path.iter().chain([&site]).all(|&at| holds(at, &|unit| is_single(unit, at.inst)))
            && holds(outermost, &|unit| self.once[unit])
    }
}

/// The objects that more than one thread may reach: from a global, from the outside, or from what a spawned function
/// is given or returns.
pub fn shared_objects(program: &Program, facts: &dyn Facts) -> ObjectSet {
    let objects = facts.objects();
    let mut shared: ObjectSet =
        objects.ids().filter(|&id| !matches!(objects[id].kind, ObjectKind::Allocated(..))).collect();
    shared = shared.union(facts.escaped());
    let mut handed: Vec<PointsTo> = Vec::new();
    for (function, body) in program.bodies().filter(|&(function, _)| facts.is_reachable(function)) {
        for (_, call) in body.calls().filter(|(_, call)| call.spawns) {
            let operands = call.arguments.iter().copied().chain(call.results.iter().map(|&it| Operand::Value(it)));
            handed.extend(operands.map(|operand| facts.operand(function, operand)));
        }
    }
    let (mut found, mut frontier) = (PointsTo::union_of(&handed), shared.clone());
    loop {
        if found.flags().has(Flags::UNKNOWN) {
            return objects.ids().collect();
        }
        frontier = frontier.union(&found.objects().difference(&shared));
        if frontier.is_empty() {
            return shared;
        }
        shared = shared.union(&frontier);
        let whole = memory::Group { shape: Shape::ANYWHERE, objects: std::mem::take(&mut frontier) };
        found = facts.contents(&PointsTo::new(Flags::NONE, [whole]), 1, None);
    }
}
