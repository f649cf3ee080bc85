//! What is kept of a solver that has finished: plain tables, which the cache can store.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use whither_ir::{FuncId, InstId, Point, ValueId};

use super::cells::{Carrier, Cells, Side};
use super::member_cells::MemberCells;
use super::paths::PathId;
use super::solver::Solver;
use super::template::{Template, Term};
use crate::context::{InstanceId, Instances};
use crate::memory::{Extent, ObjectId, ObjectSet, Objects, PointsTo, SetTable, Step};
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
    pub objects: Objects,
    pub escaped: ObjectSet,
    pub instances: Instances,
    pub reached: SecondaryMap<FuncId, bool>,
    pub paths: PrimaryMap<PathId, SmallVec<[Step; 2]>>,
    pub layouts: PrimaryMap<FuncId, Layout>,
    /// The functions that fit none of the calls that they reach.
    pub cast: FxHashSet<FuncId>,
    pub links: FxHashSet<Point>,
    written: SecondaryMap<ObjectId, Cells>,
    by_member: MemberCells,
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
        Self {
            work: solver.graph.total_work(),
            layouts: solver.program.functions.keys().map(layout).collect(),
            objects: solver.objects,
            escaped: solver.memory.escaped.into_iter().collect(),
            instances: solver.instances,
            reached: solver.reached,
            paths: solver.paths.into_steps(),
            links: solver.pools.map(|pools| pools.links.clone()).unwrap_or_default(),
            cast: solver.cast,
            written: std::mem::take(&mut solver.memory.cells[Side::Written as usize]),
            by_member: solver.memory.by_member,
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

    pub fn written_to(&self, object: ObjectId, extent: Extent) -> impl Iterator<Item = (Tag, u32)> {
        let cells = self.written[object].overlapping(extent).chain(self.by_member.written_to(object, extent));
        cells
            .filter(|(region, _)| region.carrier != Carrier::Link)
            .map(|(region, cell)| (region.tag, self.node_sets[cell.index()]))
    }
}
