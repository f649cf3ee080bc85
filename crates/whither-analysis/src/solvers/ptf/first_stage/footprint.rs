//! The objects that a function and its callees may read and write, by `andersen` alone: for calls without a summary.

use cranelift_entity::{EntityRef, SecondaryMap};
use whither_ir::{FuncId, Op, Operand};

use crate::Facts;
use crate::flow::{CallGraph, Unit};
use crate::memory::{Flags, ObjectSet};
use crate::solvers::andersen::Andersen;
use crate::solvers::ptf::answers::objects::Refined;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Footprint {
    pub reads: ObjectSet,
    pub writes: ObjectSet,
}

pub struct Footprints {
    pub of_function: SecondaryMap<FuncId, Footprint>,
    /// Of all the functions that the outside can call.
    pub of_callbacks: Footprint,
}

impl Footprint {
    pub fn add(&mut self, other: &Self) {
        (self.reads, self.writes) = (self.reads.union(&other.reads), self.writes.union(&other.writes));
    }

    pub fn is_empty(&self) -> bool {
        self.reads.is_empty() && self.writes.is_empty()
    }

    pub fn conflicts(&self, other: &Self) -> bool {
        self.writes.intersects(&other.writes)
            || self.writes.intersects(&other.reads)
            || self.reads.intersects(&other.writes)
    }

    /// Of an instance's own instructions. The outside's memory is among the library's objects.
    fn direct(andersen: &Andersen, calls: &CallGraph, unit: Unit) -> Self {
        let (visible, mut own) = (andersen.escaped().union(andersen.objects().library()), Self::default());
        let with = |all: &ObjectSet, address: Operand| {
            let set = andersen.operand_in(unit.instance(), address);
            ObjectSet::union_of(&[all, &set.objects(), if set.flags().has(Flags::OUTSIDE) { &visible } else { all }])
        };
        for inst in andersen.program().body(calls.function(unit)).insts.values() {
            if let Op::Load { address: from, .. } | Op::Scan { from, .. } | Op::CopyMemory { from, .. } = inst.op {
                own.reads = with(&own.reads, from);
            }
            if let Op::Store { address: to, .. } | Op::Fill { to, .. } | Op::CopyMemory { to, .. } = inst.op {
                own.writes = with(&own.writes, to);
            }
        }
        if calls.sites(unit).iter().any(|site| site.outside) {
            own.writes = own.writes.union(&visible);
        }
        own
    }
}

impl Footprints {
    pub fn new(andersen: &Andersen, refined: &Refined) -> Self {
        let calls = andersen.call_graph();
        let graph = calls.digraph(|_, _| true);
        let mut nodes: Vec<Footprint> = calls.units().map(|unit| Footprint::direct(andersen, &calls, unit)).collect();
        nodes.resize(graph.count(), Footprint::default());
        for members in graph.components().iter() {
            let mut all = Footprint::default();
            let below = members.iter().flat_map(|&member| graph.successors(member));
            members.iter().chain(below).for_each(|&node| all.add(&nodes[node as usize]));
            members.iter().for_each(|&member| nodes[member as usize] = all.clone());
        }
        let lifted = |unit: Unit| {
            let Footprint { reads, writes } = &nodes[unit.index()];
            Footprint { reads: refined.lift(reads), writes: refined.lift(writes) }
        };
        let mut footprints = Self { of_function: SecondaryMap::new(), of_callbacks: Footprint::default() };
        calls.escaped().iter().for_each(|&unit| footprints.of_callbacks.add(&lifted(unit)));
        let callers = calls.units().filter(|&unit| calls.sites(unit).iter().any(|site| site.outside));
        let calls_outside = graph.reversed().reached_from(callers.map(|unit| unit.as_u32()));
        for unit in calls.units() {
            let footprint = &mut footprints.of_function[calls.function(unit)];
            footprint.add(&lifted(unit));
            if calls_outside[unit.index()] {
                footprint.add(&footprints.of_callbacks);
            }
        }
        footprints
    }
}
