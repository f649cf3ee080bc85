//! Memory as nodes: one for each extent and tag of an object that is written, and one for each that is read.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use whither_ir::Contents;

use super::classes::End;
use super::shared_cells::SharedCells;
use super::solver::Solver;
use super::tenants::PoolId;
use crate::constraints::{Located, NodeId, Side};
use crate::limits::andersen::MAX_LONG_EXTENTS;
use crate::memory::{Extent, Flags, ObjectId, ObjectKind, ObjectSet, SetId, initial_contents_where};
use crate::types::Tag;

/// What an access moves. Without types, everything counts as a pointer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Carrier {
    Pointer,
    /// Numbers or bytes, which may hold addresses all the same.
    Data,
    /// A pointer that a model reads or writes.
    Library,
    /// What is written with no member, and may come back as any type.
    Unclassed,
    /// Whatever code beyond the input reads or writes.
    Outside,
    /// The link of a block on a free list, which the block's next use does not read.
    Link,
    /// Whatever the tenants of an arena read or write, as their backing sees it.
    Tenant(PoolId),
}

/// Some bytes, as some members.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Region {
    pub extent: Extent,
    pub tag: Tag,
    pub carrier: Carrier,
}

impl Region {
    pub const ALL: Self = Self { extent: Extent::ALL, tag: Tag::ANY, carrier: Carrier::Outside };
}

impl Located for Region {
    fn extent(self) -> Extent {
        self.extent
    }
}

/// The read or the written regions of one object.
pub type Cells = crate::constraints::Cells<Region, NodeId>;

#[derive(Default)]
pub struct Memory {
    /// By side.
    pub cells: [SecondaryMap<ObjectId, Cells>; 2],
    pub shared: SharedCells,
    /// One node for a region of many objects. Pointers mostly gain the same objects at the same time, so this
    /// turns a product of accesses and objects into a sum.
    hubs: FxHashMap<(ObjectSet, Region, Side), NodeId>,
    pub is_escaped: SecondaryMap<ObjectId, bool>,
    /// In the order of their escape.
    pub escaped: Vec<ObjectId>,
}

/// What stands for a region of an object.
enum Storage {
    /// The object's own cells, for this much of the region.
    Cells(Region),
    Node(NodeId),
}

impl Solver<'_> {
    /// The node to load from or store to, for a region of each of `objects`.
    pub(super) fn hub(&mut self, objects: &ObjectSet, region: Region, side: Side) -> Option<NodeId> {
        if let Some(object) = objects.only() {
            return self.cell(object, region, side);
        }
        let key = (objects.clone(), region, side);
        if let Some(&hub) = self.memory.hubs.get(&key) {
            return Some(hub);
        }
        let hub = self.graph.add_node(SetId::EMPTY);
        self.memory.hubs.insert(key, hub);
        let mut merged = Vec::new();
        for object in objects.iter() {
            if self.memory.shared.is_merged[object] && region.tag != Tag::TABLE {
                merged.push(object);
            } else if let Some(cell) = self.cell(object, region, side) {
                self.connect(cell, hub, side);
            }
        }
        if !merged.is_empty() {
            self.share_merged(merged.into_iter().collect(), region, hub, side);
        }
        Some(hub)
    }

    /// Joins memory to the value that is loaded from it or stored to it.
    pub(super) fn connect(&mut self, memory: NodeId, value: NodeId, side: Side) {
        match side {
            Side::Read => self.graph.add_edge(memory, value),
            Side::Written => self.graph.add_edge(value, memory),
        }
    }

    /// None if the access does nothing.
    fn storage(&self, id: ObjectId, region: Region, side: Side) -> Option<Storage> {
        let object = &self.objects[id];
        let extent = region.extent.within(object.size)?;
        Some(match (object.contents, side) {
            (Contents::Mutable, Side::Read) if self.memory.is_escaped[id] => Storage::Node(self.from_outside),
            (Contents::Mutable, Side::Written) if self.memory.is_escaped[id] => Storage::Node(self.to_outside),
            (Contents::Mutable, _) => Storage::Cells(Region { extent, ..region }),
            (_, Side::Written) => return None,
            // Code and strings are most of the objects, and hold no addresses.
            _ if self.holds_only_numbers(id) => Storage::Node(self.numbers),
            _ => Storage::Cells(Region { extent, ..region }),
        })
    }

    pub(super) fn cell(&mut self, id: ObjectId, region: Region, side: Side) -> Option<NodeId> {
        let mut region = match self.storage(id, region, side)? {
            Storage::Cells(region) => region,
            Storage::Node(node) => return Some(node),
        };
        let ours = &self.memory.cells[side as usize][id];
        if ours.long_count() >= MAX_LONG_EXTENTS && region.extent.stride != 0 {
            region.extent = Extent::ALL.within(self.objects[id].size)?;
        }
        if let Some(&found) = ours.get(region) {
            return Some(found);
        }
        let initial = if side == Side::Read { self.initial(id, region) } else { SetId::EMPTY };
        let cell = self.graph.add_node(initial);
        self.memory.cells[side as usize][id].get_or_insert_with(region, || cell);
        let end = End { region, node: cell, is_one_object: true };
        self.join_to_cells(id, end, side);
        if self.memory.shared.is_merged[id] {
            self.merge_cell(id, region, cell, side);
        } else {
            self.join_to_sharers(id, end, side);
        }
        Some(cell)
    }

    /// Joins a node to the cells of the other side that it meets in one object.
    pub(super) fn join_to_cells(&mut self, id: ObjectId, ours: End, side: Side) {
        let near: SmallVec<[_; 8]> =
            self.memory.cells[side.opposite() as usize][id].overlapping(ours.region.extent).copied().collect();
        if self.types.is_some() {
            self.graph.work += near.len() / 2;
        }
        for (region, node) in near {
            let theirs = End { region, node, is_one_object: true };
            if !self.meet(ours.region, region, side, ours.is_one_object) {
                continue;
            } else if self.types.is_none_or(|types| types.meet(ours.region.tag, region.tag)) {
                self.join_cells(ours, theirs, side);
            } else if self.may_be_seen_as_both(ours.region, region) {
                let (written, read) = if side == Side::Read { (theirs, ours) } else { (ours, theirs) };
                self.prefixes.add_pair(id, written, read);
            }
        }
    }

    /// A buffer that holds many records at unknown offsets is no evidence that a plain pointer lies on a member.
    fn may_be_seen_as_both(&self, a: Region, b: Region) -> bool {
        let is_member = |region: Region| self.types.is_some_and(|types| types.is_in_record(region.tag));
        let is_placed = |region: Region| is_member(region) && region.extent.is_word(self.program.pointer_size);
        is_member(a) && is_member(b) || is_placed(a) || is_placed(b)
    }

    /// Of two regions that overlap. `side` is that of the first.
    pub(super) fn meet(&self, ours: Region, theirs: Region, side: Side, is_one_object: bool) -> bool {
        let (written, read) = if side == Side::Read { (theirs, ours) } else { (ours, theirs) };
        match written.carrier {
            _ if !is_one_object && [written.carrier, read.carrier].contains(&Carrier::Outside) => false,
            Carrier::Link if read.carrier != Carrier::Link => false,
            Carrier::Tenant(_) if read.carrier == written.carrier => false,
            _ if is_one_object => self.types.is_none_or(|types| types.meet_in_one_object(written.tag, read.tag)),
            _ => self.types.is_none_or(|types| types.meet(written.tag, read.tag)),
        }
    }

    pub(super) fn initial(&mut self, id: ObjectId, region: Region) -> SetId {
        let is_met =
            |global, piece| self.types.is_none_or(|types| types.meet(types.initial_tag(global, piece), region.tag));
        let initial = initial_contents_where(self.program, &self.objects, id, region.extent, is_met);
        self.graph.pool.intern(initial)
    }

    fn holds_only_numbers(&self, object: ObjectId) -> bool {
        let ObjectKind::Global(global) = self.objects[object].kind else { return true };
        let global = &self.program.globals[global];
        global.initial.is_empty() && global.has_numbers
    }

    pub(super) fn escape(&mut self, id: ObjectId) {
        if self.memory.is_escaped[id] {
            return;
        }
        if let Some(contents) = self.cell(id, Region::ALL, Side::Read) {
            self.graph.add_edge(contents, self.to_outside);
        }
        if let Some(contents) = self.cell(id, Region::ALL, Side::Written) {
            self.graph.send(Flags::OUTSIDE.into(), contents);
        }
        tracing::debug!(object = ?self.objects[id], "escapes");
        self.memory.is_escaped[id] = true;
        self.memory.escaped.push(id);
        self.escape_backing(id);
        if let ObjectKind::Function(function) = self.objects[id].kind {
            self.call_from_outside(function);
        }
    }
}
