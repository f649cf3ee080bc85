//! The objects that a function and its callees may read and write, by `andersen` alone: for calls without a summary.

use cranelift_entity::{EntityRef, SecondaryMap};
use whither_ir::FuncId;

use crate::Facts;
use crate::constraints::Side;
use crate::memory::{Flags, ObjectId, ObjectSet};
use crate::program::{CallGraph, ModRef, Unit};
use crate::solvers::andersen::Andersen;
use crate::solvers::ptf::answers::objects::Refined;

pub type Footprint = ModRef<ObjectId>;

pub struct Footprints {
    pub of_function: SecondaryMap<FuncId, Footprint>,
    /// Of all the functions that the outside can call.
    pub of_callbacks: Footprint,
}

/// Of an instance's own instructions. The outside's memory is among the library's objects.
fn direct(andersen: &Andersen, calls: &CallGraph, unit: Unit) -> Footprint {
    let (visible, body) =
        (andersen.escaped().union(andersen.objects().library()), andersen.program().body(calls.function(unit)));
    let objects = |side: Side| {
        let addresses = body.insts.values().filter_map(|inst| side.access(&inst.op));
        let sets = addresses.map(|(address, _)| andersen.operand_in(unit.instance(), address));
        sets.fold(ObjectSet::default(), |all, set| {
            ObjectSet::union_of([&all, &set.objects(), if set.flags().has(Flags::OUTSIDE) { &visible } else { &all }])
        })
    };
    let (reads, writes) = (objects(Side::Read), objects(Side::Written));
    let calls_outside = calls.sites(unit).iter().any(|site| site.outside);
    Footprint { reads, writes: if calls_outside { writes.union(&visible) } else { writes } }
}

impl Footprints {
    pub fn new(andersen: &Andersen, refined: &Refined) -> Self {
        let calls = andersen.call_graph();
        let graph = calls.digraph(|_, _| true);
        let mut nodes: Vec<Footprint> = calls.units().map(|unit| direct(andersen, &calls, unit)).collect();
        nodes.resize(graph.count(), Footprint::default());
        ModRef::include_callees(&graph, &mut nodes);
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
