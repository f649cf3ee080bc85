//! Memory as nodes: one for each extent of an object that is written, and one for each that is read.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use whither_ir::Contents;

use super::solver::Solver;
use crate::inclusion::NodeId;
use crate::memory::{Extent, Flags, ObjectId, ObjectKind, ObjectSet, SetId, initial_contents};

/// The longest extent that is found by its start.
const SHORT: i32 = 16;
/// Beyond so many long or strided extents of one object, further ones cover all of it.
const MAX_LONG: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Side {
    Read,
    Written,
}

/// The read or the written extents of one object.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Cells {
    /// In ascending order.
    short: Vec<(Extent, NodeId)>,
    long: Vec<(Extent, NodeId)>,
}

impl Cells {
    fn list(&mut self, extent: Extent) -> &mut Vec<(Extent, NodeId)> {
        if extent.stride == 0 && extent.end - extent.start <= SHORT { &mut self.short } else { &mut self.long }
    }

    pub fn overlapping(&self, extent: Extent) -> impl Iterator<Item = NodeId> {
        let first = self.short.partition_point(|(cell, _)| cell.start <= extent.start - SHORT);
        let near = self.short[first..].iter().take_while(move |(cell, _)| cell.start < extent.end);
        near.chain(&self.long).filter(move |(cell, _)| cell.overlaps(extent)).map(|(_, node)| *node)
    }
}

#[derive(Default)]
pub struct Memory {
    read: SecondaryMap<ObjectId, Cells>,
    pub written: SecondaryMap<ObjectId, Cells>,
    /// One node for an extent of many objects. Pointers mostly gain the same objects at the same time, so this
    /// turns a product of accesses and objects into a sum.
    hubs: FxHashMap<(ObjectSet, Extent, Side), NodeId>,
    pub is_escaped: SecondaryMap<ObjectId, bool>,
    /// In the order of their escape.
    pub escaped: Vec<ObjectId>,
}

impl Solver<'_> {
    /// The node to load from or store to, for an extent of each of `objects`.
    pub(super) fn hub(&mut self, objects: &ObjectSet, extent: Extent, side: Side) -> Option<NodeId> {
        if let Some(object) = objects.only() {
            return self.cell(object, extent, side);
        }
        let key = (objects.clone(), extent, side);
        if let Some(&hub) = self.memory.hubs.get(&key) {
            return Some(hub);
        }
        let hub = self.graph.add_node(SetId::EMPTY);
        self.memory.hubs.insert(key, hub);
        for object in objects.iter() {
            if let Some(cell) = self.cell(object, extent, side) {
                self.connect(cell, hub, side);
            }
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

    fn cell(&mut self, id: ObjectId, extent: Extent, side: Side) -> Option<NodeId> {
        let object = &self.objects[id];
        let mut extent = extent.within(object.size)?;
        match (object.contents, side) {
            (Contents::Mutable, Side::Read) if self.memory.is_escaped[id] => return Some(self.from_outside),
            (Contents::Mutable, Side::Written) if self.memory.is_escaped[id] => return Some(self.to_outside),
            (Contents::Mutable, _) => {}
            (_, Side::Written) => return None,
            // Code and strings are most of the objects, and hold no addresses.
            _ if self.holds_only_numbers(id) => return Some(self.numbers),
            _ => {}
        }
        let (ours, theirs) = match side {
            Side::Read => (&mut self.memory.read[id], &self.memory.written[id]),
            Side::Written => (&mut self.memory.written[id], &self.memory.read[id]),
        };
        if ours.long.len() >= MAX_LONG && extent.stride != 0 {
            extent = Extent::ALL.within(object.size)?;
        }
        let list = ours.list(extent);
        let place = match list.binary_search_by_key(&extent, |(cell, _)| *cell) {
            Ok(found) => return Some(list[found].1),
            Err(place) => place,
        };
        let initial = match side {
            Side::Read => self.graph.pool.intern(initial_contents(self.program, &self.objects, id, extent)),
            Side::Written => SetId::EMPTY,
        };
        let cell = self.graph.add_node(initial);
        list.insert(place, (extent, cell));
        for other in theirs.overlapping(extent) {
            if side == Side::Read { self.graph.add_edge(other, cell) } else { self.graph.add_edge(cell, other) }
        }
        Some(cell)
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
        if let Some(contents) = self.cell(id, Extent::ALL, Side::Read) {
            self.graph.add_edge(contents, self.to_outside);
        }
        self.memory.is_escaped[id] = true;
        self.memory.escaped.push(id);
        if let ObjectKind::Function(function) = self.objects[id].kind {
            self.call_from_outside(function);
        } else if self.objects[id].contents == Contents::Mutable {
            self.memory.read[id].overlapping(Extent::ALL).for_each(|cell| self.graph.send(Flags::OUTSIDE.into(), cell));
        }
    }
}
