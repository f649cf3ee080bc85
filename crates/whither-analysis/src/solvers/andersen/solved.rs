//! What is kept of a solver that has finished: plain tables, which the cache can store.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use whither_ir::{FuncId, InstId, Point, ValueId};

use super::Grain;
use super::cells::{Carrier, Cells, Region};
use super::solver::Solver;
use super::template::{Template, Term};
use crate::constraints::{NodeId, Side};
use crate::context::{InstanceId, Instances};
use crate::limits::andersen::MAX_MERGED;
use crate::memory::{Extent, ObjectId, ObjectSet, Objects, PathId, PointsTo, SetTable, Span, Steps};
use crate::types::Tag;

/// Of one function's [`Template`].
#[derive(Default, Serialize, Deserialize)]
pub struct Layout {
    /// None for a number that is not followed.
    pub terms: Vec<Option<Term>>,
    /// The calls in blocks that may run, in ascending order.
    pub calls: Vec<InstId>,
}

#[derive(Serialize, Deserialize)]
pub struct Solved {
    pub work: u64,
    pub is_by_object: bool,
    pub has_merged: bool,
    pub objects: Objects,
    pub escaped: ObjectSet,
    pub instances: Instances,
    pub reached: SecondaryMap<FuncId, bool>,
    pub paths: PrimaryMap<PathId, Steps>,
    pub layouts: PrimaryMap<FuncId, Layout>,
    /// The functions that fit none of the calls that they reach.
    pub cast: FxHashSet<FuncId>,
    pub links: FxHashSet<Point>,
    written: SecondaryMap<ObjectId, Cells>,
    /// The shared cells that are written, each with its addresses.
    shared: Vec<(Region, NodeId, NodeId)>,
    word: u32,
    first_slots: PrimaryMap<InstanceId, usize>,
    /// Both hold numbers in `sets`.
    slot_sets: Vec<u32>,
    node_sets: Vec<u32>,
    sets: SetTable,
}

impl Layout {
    fn new(template: &Template) -> Self {
        let calls = template.calls.iter().map(|call| call.inst).collect();
        Self { terms: template.terms.values().copied().collect(), calls }
    }

    pub fn term(&self, value: ValueId) -> Option<Term> {
        self.terms[value.index()]
    }
}

impl Solved {
    pub fn new(mut solver: Solver) -> Self {
        let (mut sets, mut numbers) = (Vec::new(), FxHashMap::default());
        let nodes = solver.graph.nodes.keys();
        let number = |node| {
            *numbers.entry(solver.graph.set_of(node)).or_insert_with_key(|&set| {
                sets.push(set);
                sets.len() as u32 - 1
            })
        };
        let node_sets: Vec<u32> = nodes.map(number).collect();
        let layout = |function| solver.templates[function].as_deref().map(Layout::new).unwrap_or_default();
        let shared = solver.memory.shared.cells.values().filter(|cell| cell.side == Side::Written);
        let shared = shared.map(|cell| (cell.region, cell.node, cell.addresses)).collect();
        Self {
            work: solver.graph.total_work(),
            is_by_object: solver.memory.shared.cells.is_empty() && !solver.has_blurred,
            has_merged: solver.has_blurred && solver.typing.is_some_and(|it| it.grain == Grain::BY_MEMBER)
                || solver.memory.shared.is_merged.values().filter(|&&it| it).count() > MAX_MERGED,
            layouts: solver.program.functions.keys().map(layout).collect(),
            objects: solver.objects,
            escaped: solver.memory.escaped.into_iter().collect(),
            instances: solver.instances,
            reached: solver.reached,
            paths: solver.paths.into_steps(),
            links: solver.pools.map(|pools| pools.links.clone()).unwrap_or_default(),
            cast: solver.cast,
            written: std::mem::take(&mut solver.memory.cells[Side::Written as usize]),
            shared,
            word: solver.program.pointer_size,
            first_slots: solver.first_slots,
            slot_sets: solver.slot_nodes.iter().map(|node| node_sets[node.index()]).collect(),
            node_sets,
            sets: SetTable(sets.into_iter().map(|set| solver.graph.pool.get(set)).collect()),
        }
    }

    /// Equal numbers are equal sets.
    pub fn number_of(&self, instance: InstanceId, term: Term) -> u32 {
        self.slot_sets[self.first_slots[instance] + term.slot.index()]
    }

    pub fn set(&self, number: u32) -> &PointsTo {
        &self.sets.0[number as usize]
    }

    /// What is written to an extent of some objects, with the tags that pass a test.
    pub fn written_to(&self, objects: &ObjectSet, extent: Extent, is_met: &dyn Fn(Tag) -> bool) -> Vec<u32> {
        let is_read = |region: &Region| region.carrier != Carrier::Link && is_met(region.tag);
        let own = objects.iter().flat_map(|object| self.written[object].overlapping(extent));
        let covers = |addresses: NodeId| {
            self.set(self.node_sets[addresses.index()]).groups().iter().any(|group| {
                Extent::new(group.shape, Span::bytes(self.word)).is_some_and(|it| it.overlaps(extent))
                    && group.objects.intersects(objects)
            })
        };
        let shared = self.shared.iter().filter(|it| is_read(&it.0) && covers(it.2)).map(|it| it.1);
        own.filter(|it| is_read(&it.0)).map(|it| it.1).chain(shared).map(|cell| self.node_sets[cell.index()]).collect()
    }
}
