//! Memory as nodes: one for each extent and tag of an object that is written, and one for each that is read.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use whither_ir::Contents;

use super::member_cells::MemberCells;
use super::solver::Solver;
use crate::inclusion::NodeId;
use crate::memory::{Extent, Flags, ObjectId, ObjectKind, ObjectSet, SetId, initial_contents_where};
use crate::types::Tag;

/// The longest extent that is found by its start.
const SHORT: i32 = 16;
/// Beyond so many long or strided extents of one object, further ones cover all of it.
const MAX_LONG: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Side {
    Read,
    Written,
}

impl Side {
    pub fn opposite(self) -> Self {
        if self == Self::Read { Self::Written } else { Self::Read }
    }
}

/// Some bytes, as some members.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Region {
    pub extent: Extent,
    pub tag: Tag,
}

impl Region {
    pub const ALL: Self = Self { extent: Extent::ALL, tag: Tag::ANY };
}

/// The read or the written regions of one object.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Cells<T = NodeId> {
    /// In ascending order.
    short: Vec<(Region, T)>,
    long: Vec<(Region, T)>,
}

impl<T> Default for Cells<T> {
    fn default() -> Self {
        Self { short: Vec::new(), long: Vec::new() }
    }
}

impl<T: Copy> Cells<T> {
    fn list(&mut self, extent: Extent) -> &mut Vec<(Region, T)> {
        if extent.stride == 0 && extent.end - extent.start <= SHORT { &mut self.short } else { &mut self.long }
    }

    /// The cell of a region, or else where to insert it.
    pub fn find(&mut self, region: Region) -> Result<T, usize> {
        let list = self.list(region.extent);
        list.binary_search_by_key(&region, |(cell, _)| *cell).map(|found| list[found].1)
    }

    pub fn insert(&mut self, place: usize, region: Region, cell: T) {
        self.list(region.extent).insert(place, (region, cell));
    }

    pub fn overlapping(&self, extent: Extent) -> impl Iterator<Item = (Tag, T)> {
        let first = self.short.partition_point(|(cell, _)| cell.extent.start <= extent.start - SHORT);
        let near = self.short[first..].iter().take_while(move |(cell, _)| cell.extent.start < extent.end);
        near.chain(&self.long)
            .filter(move |(cell, _)| cell.extent.overlaps(extent))
            .map(|(cell, node)| (cell.tag, *node))
    }
}

#[derive(Default)]
pub struct Memory {
    /// By side.
    pub cells: [SecondaryMap<ObjectId, Cells>; 2],
    pub by_member: MemberCells,
    /// One node for a region of many objects. Pointers mostly gain the same objects at the same time, so this
    /// turns a product of accesses and objects into a sum.
    hubs: FxHashMap<(ObjectSet, Region, Side), NodeId>,
    pub is_escaped: SecondaryMap<ObjectId, bool>,
    /// In the order of their escape.
    pub escaped: Vec<ObjectId>,
}

/// What stands for a region of an object.
pub enum Backing {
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
        for object in objects.iter() {
            if let Some(cell) = self.cell(object, region, side) {
                self.connect(cell, hub, side);
            }
        }
        Some(hub)
    }

    /// Joins memory to the value that is loaded from it or stored to it.
    pub(super) fn connect(&mut self, memory: NodeId, value: NodeId, side: Side) {
        self.graph.connect(memory, value, side);
    }

    /// None if the access does nothing.
    pub(super) fn backing(&self, id: ObjectId, region: Region, side: Side) -> Option<Backing> {
        let object = &self.objects[id];
        let extent = region.extent.within(object.size)?;
        Some(match (object.contents, side) {
            (Contents::Mutable, Side::Read) if self.memory.is_escaped[id] => Backing::Node(self.from_outside),
            (Contents::Mutable, Side::Written) if self.memory.is_escaped[id] => Backing::Node(self.to_outside),
            (Contents::Mutable, _) => Backing::Cells(Region { extent, ..region }),
            (_, Side::Written) => return None,
            // Code and strings are most of the objects, and hold no addresses.
            _ if self.holds_only_numbers(id) => Backing::Node(self.numbers),
            _ => Backing::Cells(Region { extent, ..region }),
        })
    }

    pub(super) fn cell(&mut self, id: ObjectId, region: Region, side: Side) -> Option<NodeId> {
        let mut region = match self.backing(id, region, side)? {
            Backing::Cells(region) => region,
            Backing::Node(node) => return Some(node),
        };
        let ours = &mut self.memory.cells[side as usize][id];
        if ours.long.len() >= MAX_LONG && region.extent.stride != 0 {
            region.extent = Extent::ALL.within(self.objects[id].size)?;
        }
        let place = match ours.find(region) {
            Ok(found) => return Some(found),
            Err(place) => place,
        };
        let initial = if side == Side::Read { self.initial(id, region) } else { SetId::EMPTY };
        let cell = self.graph.add_node(initial);
        self.memory.cells[side as usize][id].insert(place, region, cell);
        self.connect_to_cells(id, region, cell, side);
        self.connect_to_member_cells(id, region, cell, side);
        Some(cell)
    }

    /// Joins a node to the cells of the other side that it meets in one object.
    pub(super) fn connect_to_cells(&mut self, id: ObjectId, region: Region, node: NodeId, side: Side) {
        for (tag, other) in self.memory.cells[side.opposite() as usize][id].overlapping(region.extent) {
            if self.types.is_none_or(|types| types.meet(tag, region.tag)) {
                self.graph.connect(other, node, side);
            }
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
        self.memory.is_escaped[id] = true;
        self.memory.escaped.push(id);
        if let ObjectKind::Function(function) = self.objects[id].kind {
            self.call_from_outside(function);
        }
    }
}

impl crate::inclusion::Graph<super::solver::Use> {
    pub(super) fn connect(&mut self, memory: NodeId, value: NodeId, side: Side) {
        match side {
            Side::Read => self.add_edge(memory, value),
            Side::Written => self.add_edge(value, memory),
        }
    }
}
