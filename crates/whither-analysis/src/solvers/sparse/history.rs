//! The history as nodes: one for each extent of an object and each label under which it is written or read.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::order::{Label, Order};
use super::solver::{Graph, NodeId};
use crate::constraints::Side;
use crate::memory::{Extent, ObjectId, ObjectSet, SetId};
use crate::solvers::staged::Plan;

#[derive(Clone, Copy)]
pub struct Cell {
    pub label: Label,
    pub node: NodeId,
    /// Of a read: what it gets from an earlier read of the same extent, rather than from each write.
    inherited: Label,
}

/// By ascending label.
type Labelled = SmallVec<[Cell; 2]>;

/// The nodes on one side of one object.
pub type Cells = crate::constraints::Cells<Extent, Labelled>;

pub struct History<'a> {
    plan: &'a Plan,
    pub order: Order,
    read: SecondaryMap<ObjectId, Cells>,
    pub written: SecondaryMap<ObjectId, Cells>,
    /// One node for the same access to many objects.
    hubs: FxHashMap<(ObjectSet, Extent, Label, Side), Option<NodeId>>,
    unwritten: FxHashMap<(ObjectSet, Extent), SetId>,
    unwritten_cells: FxHashMap<(ObjectId, Extent), SetId>,
    /// How many cells have been looked at.
    pub work: u64,
}

impl<'a> History<'a> {
    pub fn new(plan: &'a Plan, order: Order) -> Self {
        let (read, written, hubs, unwritten, unwritten_cells) = Default::default();
        Self { plan, order, read, written, hubs, unwritten, unwritten_cells, work: 0 }
    }

    /// As [`Plan::unwritten`], for many objects.
    pub fn unwritten(&mut self, objects: &ObjectSet, extent: Extent, graph: &mut Graph) -> SetId {
        let (plan, pool) = (self.plan, &mut graph.pool);
        *self.unwritten.entry((objects.clone(), extent)).or_insert_with(|| {
            self.work += objects.len() as u64;
            let of_object = |object| {
                let known = self.unwritten_cells.entry((object, extent));
                *known.or_insert_with(|| pool.intern(plan.unwritten(object, extent)))
            };
            let mut sets = objects.iter().filter(|&object| !plan.starts_empty(object)).map(of_object).collect();
            pool.union_of(&mut sets)
        })
    }

    /// The node to load from or store to, for an extent of each of `objects`.
    pub fn hub(
        &mut self,
        objects: &ObjectSet,
        extent: Extent,
        label: Label,
        side: Side,
        graph: &mut Graph,
    ) -> Option<NodeId> {
        if let Some(object) = objects.only() {
            return self.plan.tracked.contains(object).then(|| self.cell(object, extent, label, side, graph))?;
        }
        let key = (objects.clone(), extent, label, side);
        if let Some(&hub) = self.hubs.get(&key) {
            return hub;
        }
        let tracked = objects.intersection(&self.plan.tracked);
        let hub = (!tracked.is_empty()).then(|| graph.add_node(SetId::EMPTY));
        self.hubs.insert(key, hub);
        for object in tracked.iter() {
            match (self.cell(object, extent, label, side, graph), side) {
                (Some(cell), Side::Read) => graph.add_edge(cell, hub?),
                (Some(cell), Side::Written) => graph.add_edge(hub?, cell),
                (None, _) => {}
            }
        }
        hub
    }

    fn cell(
        &mut self,
        object: ObjectId,
        extent: Extent,
        label: Label,
        side: Side,
        graph: &mut Graph,
    ) -> Option<NodeId> {
        self.work += 1;
        let extent = self.plan.clipped(object, extent)?;
        let (ours, theirs) = match side {
            Side::Read => (self.read[object].get_or_insert_with(extent, Labelled::new), &self.written[object]),
            Side::Written => (self.written[object].get_or_insert_with(extent, Labelled::new), &self.read[object]),
        };
        let place = match ours.binary_search_by_key(&label, |it| it.label) {
            Ok(found) => return Some(ours[found].node),
            Err(place) => place,
        };
        let mut cell = Cell { label, node: graph.add_node(SetId::EMPTY), inherited: Label::default() };
        if let Some(earlier) =
            ours[..place].last().filter(|it| side == Side::Read && self.order.is_within(it.label, label))
        {
            graph.add_edge(earlier.node, cell.node);
            cell.inherited = earlier.label;
        }
        ours.insert(place, cell);
        for &other in theirs.overlapping(extent).flat_map(|it| &it.1) {
            self.work += 1;
            let (write, read) = if side == Side::Read { (other, cell) } else { (cell, other) };
            if !self.order.reaches(write.label, read.inherited) && self.order.reaches(write.label, read.label) {
                graph.add_edge(write.node, read.node);
            }
        }
        Some(cell.node)
    }
}
