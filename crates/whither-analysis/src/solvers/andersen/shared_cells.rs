//! Memory by member alone: one cell for a member, whatever object it is in.
//!
//! A pointer to a thousand objects would need a thousand cells for each member that it reaches, and they would mostly
//! hold the same. So such an access goes to the one *shared* cell of its tag, which collects the addresses.
//!
//! ```text
//! shared ~ shared            are joined once their addresses overlap
//! shared ~ an object's own   likewise, until too many shared cells have that object: from then on it is *merged*,
//!                            and its own cells are part of the shared ones
//! ```
//!
//! So the edges grow with the sum of the objects and the members, and not with their product. The joins are made at
//! each fixed point.

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use whither_ir::Contents;

use super::cells::{Carrier, Region};
use super::classes::End;
use super::pairing::Pairing;
use super::solver::{Solver, Use};
use crate::constraints::{NodeId, Side};
use crate::limits::andersen::MAX_SHARERS;
use crate::memory::{
    AccessId, Extent, Flags, Group, ObjectId, ObjectKind, ObjectSet, PathId, PointsTo, SetId, Shape, Span, Step,
};
use crate::types::Tag;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SharedId(u32);
entity_impl!(SharedId);

#[derive(Clone, Copy)]
pub struct Shared {
    /// Its extent is that of no one access.
    pub region: Region,
    pub side: Side,
    pub node: NodeId,
    /// It covers a word at each of these.
    pub addresses: NodeId,
    /// What those were at the last fixed point.
    pub joined: SetId,
}

#[derive(Default)]
pub struct SharedCells {
    pub cells: PrimaryMap<SharedId, Shared>,
    ids: FxHashMap<(Tag, Carrier, Side), SharedId>,
    /// The node of the pointers through which an access is made, and its cell.
    accesses: FxHashMap<(AccessId, Side), (NodeId, NodeId)>,
    /// The pointer and the value of each access that goes to a shared cell, until it meets an escaped object. Only
    /// that access then meets the outside, and not all that share its cell.
    private: Vec<(NodeId, NodeId, Side)>,
    pub pairing: Pairing,
    /// By side.
    sharers: [SecondaryMap<ObjectId, Vec<(Extent, SharedId)>>; 2],
    pub is_merged: SecondaryMap<ObjectId, bool>,
    /// The merged objects, and those that are never written.
    skipped: Option<ObjectSet>,
    /// The globals with an address in their initialiser, by its tag and then by the tag of a load that meets it.
    initialised: Option<Vec<(Tag, ObjectSet)>>,
    readable: FxHashMap<Tag, ObjectSet>,
}

impl Shared {
    pub fn end(self) -> End {
        End { region: self.region, node: self.node, is_one_object: false }
    }
}

impl Solver<'_> {
    fn shared_cell(&mut self, tag: Tag, carrier: Carrier, side: Side) -> Shared {
        let SharedCells { cells, ids, .. } = &mut self.memory.shared;
        let id = *ids.entry((tag, carrier, side)).or_insert_with(|| {
            let [node, addresses] = [(); 2].map(|()| self.graph.add_node(SetId::EMPTY));
            let region = Region { extent: Extent::ALL, tag, carrier };
            cells.push(Shared { region, side, node, addresses, joined: SetId::EMPTY })
        });
        cells[id]
    }

    /// From now on, an access through `pointer` goes to its shared cell.
    pub(super) fn share(&mut self, pointer: NodeId, access: AccessId, value: NodeId, side: Side) {
        let (pointers, cell) = self.memory.shared.accesses.get(&(access, side)).copied().unwrap_or_else(|| {
            let (path, span, manner) = self.paths.parts(access);
            let (cell, pointers) =
                (self.shared_cell(manner.tag, manner.carrier, side), self.graph.add_node(SetId::EMPTY));
            self.memory.shared.accesses.insert((access, side), (pointers, cell.node));
            let is_word = span.size <= self.program.pointer_size;
            let step = match span.length {
                Some(_) if !is_word || span.period != 0 => Step::Anywhere,
                _ => Step::Offset { bytes: span.offset.into(), array: None, stride: span.period },
            };
            let path = self.paths.extend(if step == Step::Anywhere { PathId::EMPTY } else { path }, step);
            self.add_use(pointers, Use::Step(path, cell.addresses));
            self.add_use(pointers, Use::Tenants(access, side, cell.node));
            (pointers, cell.node)
        });
        self.graph.add_edge(pointer, pointers);
        self.connect(cell, value, side);
        self.memory.shared.private.push((pointer, value, side));
    }

    /// An access of some merged objects goes to its shared cell.
    pub(super) fn share_merged(&mut self, objects: ObjectSet, region: Region, value: NodeId, side: Side) {
        let (cell, addresses) = self.merged_cell(objects, region, side);
        self.connect(cell, value, side);
        self.memory.shared.private.push((self.graph.add_node(addresses), value, side));
    }

    pub(super) fn join_shared_accesses_to_outside(&mut self) {
        let is_mutable = |id: &ObjectId| self.objects[*id].contents == Contents::Mutable;
        let escaped: ObjectSet = self.memory.escaped.iter().copied().filter(is_mutable).collect();
        let mut private = std::mem::take(&mut self.memory.shared.private);
        let mut known = FxHashMap::default();
        private.retain(|&(pointer, value, side)| {
            let set = self.graph.set_of(pointer).members();
            let has_escaped = || self.graph.pool.groups(set).iter().any(|group| group.objects.intersects(&escaped));
            let is_met = !escaped.is_empty() && *known.entry(set).or_insert_with(has_escaped);
            if is_met {
                self.connect(if side == Side::Read { self.from_outside } else { self.to_outside }, value, side);
            }
            !is_met
        });
        self.memory.shared.private = private;
    }

    /// Makes a cell of a merged object part of its shared cell.
    pub(super) fn merge_cell(&mut self, object: ObjectId, region: Region, own: NodeId, side: Side) {
        // Which table an object has is what tells the targets of a virtual call apart.
        if region.carrier != Carrier::Outside && (region.tag != Tag::TABLE || side == Side::Written) {
            let (shared, _) = self.merged_cell(ObjectSet::one(object), region, side);
            self.connect(shared, own, side);
        }
    }

    /// The shared cell that stands for a region of some merged objects, and their addresses.
    fn merged_cell(&mut self, objects: ObjectSet, region: Region, side: Side) -> (NodeId, SetId) {
        let (cell, Extent { start, stride, size, .. }) =
            (self.shared_cell(region.tag, region.carrier, side), region.extent);
        let shape = match (stride, self.program.pointer_size) {
            (_, word) if region.extent.is_word(word) => Shape::exact(start.into()),
            (1.., word) if size <= word => Shape::strided(start.into(), stride),
            _ => Shape::ANYWHERE,
        };
        let addresses = self.graph.pool.intern(PointsTo::new(Flags::NONE, [Group { shape, objects }]));
        self.graph.send(addresses, cell.addresses);
        (cell.node, addresses)
    }

    /// Joins a new cell of an object that is not merged to the shared cells that have it.
    pub(super) fn join_to_sharers(&mut self, object: ObjectId, ours: End, side: Side) {
        let shared = &self.memory.shared;
        let near =
            shared.sharers[side.opposite() as usize][object].iter().filter(|it| it.0.overlaps(ours.region.extent));
        let met = near.map(|it| shared.cells[it.1].end()).filter(|it| self.meet(ours.region, it.region, side, false));
        met.collect::<SmallVec<[End; 8]>>().into_iter().for_each(|theirs| self.join_cells(ours, theirs, side));
    }

    pub(super) fn join_shared_cells(&mut self) {
        let ids = self.memory.shared.cells.keys();
        let mut gains: SecondaryMap<SharedId, SetId> = SecondaryMap::new();
        for id in self.memory.shared.cells.keys() {
            let cell = &mut self.memory.shared.cells[id];
            let now = self.graph.set_of(cell.addresses).members();
            gains[id] = self.graph.pool.difference(now, std::mem::replace(&mut cell.joined, now));
        }
        self.join_pairs(&gains);
        for id in ids.filter(|&id| gains[id].has_members()) {
            let gained = self.graph.pool.get(gains[id]);
            if self.memory.shared.cells[id].side == Side::Read {
                self.read_initialisers(self.memory.shared.cells[id], &gained);
            }
            self.join_to_own_cells(id, &gained);
        }
    }

    fn join_to_own_cells(&mut self, id: SharedId, gained: &PointsTo) {
        let (cell, objects) = (self.memory.shared.cells[id], &self.objects);
        let is_unchanging = |id: &ObjectId| objects[*id].contents != Contents::Mutable;
        let skipped =
            self.memory.shared.skipped.take().unwrap_or_else(|| objects.ids().filter(is_unchanging).collect());
        let mut merged = Vec::new();
        for group in gained.groups() {
            let Some(extent) = Extent::new(group.shape, Span::bytes(self.program.pointer_size)) else { continue };
            for object in group.objects.difference(&skipped).iter() {
                let sharers = &mut self.memory.shared.sharers[cell.side as usize][object];
                if self.memory.shared.is_merged[object] || extent.within(self.objects[object].size).is_none() {
                    continue;
                }
                sharers.push((extent, id));
                if sharers.len() > MAX_SHARERS {
                    self.merge(object);
                    merged.push(object);
                } else {
                    self.join_to_cells(
                        object,
                        End { region: Region { extent, ..cell.region }, ..cell.end() },
                        cell.side,
                    );
                }
            }
        }
        self.memory.shared.skipped = Some(skipped.union(&merged.into_iter().collect()));
    }

    fn merge(&mut self, object: ObjectId) {
        tracing::debug!(object = ?self.objects[object], "merges into the shared cells");
        self.memory.shared.is_merged[object] = true;
        for side in [Side::Read, Side::Written] {
            self.memory.shared.sharers[side as usize][object] = Vec::new();
            for (region, own) in
                self.memory.cells[side as usize][object].overlapping(Extent::ALL).copied().collect::<Vec<_>>()
            {
                self.merge_cell(object, region, own, side);
            }
        }
    }

    fn read_initialisers(&mut self, cell: Shared, gained: &PointsTo) {
        if self.memory.shared.initialised.is_none() {
            self.memory.shared.initialised = Some(self.initialised_globals());
        }
        let SharedCells { initialised, readable, .. } = &mut self.memory.shared;
        let readable = readable.entry(cell.region.tag).or_insert_with(|| {
            let is_met = |it: &&(Tag, ObjectSet)| self.types.is_none_or(|types| types.meet(it.0, cell.region.tag));
            ObjectSet::union_of(initialised.iter().flatten().filter(is_met).map(|it| &it.1))
        });
        let (readable, mut flags) = (readable.clone(), Flags::NULL);
        for group in gained.groups() {
            // Functions and globals have the lowest numbers.
            if group.objects.iter().next().is_some_and(|it| !matches!(self.objects[it].kind, ObjectKind::Allocated(..)))
            {
                flags |= Flags::NUMBER;
            }
            let Some(extent) = Extent::new(group.shape, Span::bytes(self.program.pointer_size)) else { continue };
            for global in group.objects.intersection(&readable).iter() {
                let initial = self.initial(global, Region { extent, ..cell.region });
                self.graph.send(initial, cell.node);
            }
        }
        self.graph.send(flags.into(), cell.node);
    }

    fn initialised_globals(&self) -> Vec<(Tag, ObjectSet)> {
        let mut pieces: Vec<(Tag, ObjectId)> = Vec::new();
        for (id, global) in self.program.globals.iter() {
            let tag = |piece| self.types.map_or(Tag::ANY, |types| types.initial_tag(id, piece));
            let tags = (0..global.initial.len()).map(tag).chain((!global.defined).then_some(Tag::ANY));
            pieces.extend(tags.map(|tag| (tag, self.objects.of_global(id))));
        }
        pieces.sort_unstable();
        pieces.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, run.iter().map(|it| it.1).collect())).collect()
    }
}
