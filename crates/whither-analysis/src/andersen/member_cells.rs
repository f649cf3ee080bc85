//! Memory by member alone: one cell for a member, whatever object it is in.
//!
//! A pointer to a thousand objects would need a thousand cells for each member that it reaches, and they would mostly
//! hold the same. So such an access goes to one *shared* cell for its region, which remembers its objects.
//!
//! ```text
//! shared ~ shared            joined once they have an object in common
//! shared ~ an object's own   joined if it has that object; if the own cell has no member, through one relay for all
//!                            such cells of a region, since these would meet every shared cell
//! ```
//!
//! The joins are made at each fixed point, by operations on whole sets of objects.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use whither_ir::Contents;

use super::cells::{Cells, Region, Side};
use super::classes::End;
use super::solver::Solver;
use crate::inclusion::NodeId;
use crate::memory::{Extent, Flags, ObjectId, ObjectKind, ObjectSet, SetId};
use crate::types::Tag;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct SharedId(u32);
entity_impl!(SharedId);

#[derive(Serialize, Deserialize)]
struct Shared {
    region: Region,
    side: Side,
    node: NodeId,
    objects: ObjectSet,
    /// Those that it has gained since the last fixed point.
    #[serde(skip)]
    gained: ObjectSet,
}

/// The objects that have a cell of their own for one region.
struct Owners {
    region: Region,
    side: Side,
    objects: ObjectSet,
    gained: Vec<ObjectId>,
    /// Of a region with no member: stands for the cells of `relayed`.
    relay: Option<NodeId>,
    relayed: ObjectSet,
}

#[derive(Default, Serialize, Deserialize)]
pub struct MemberCells {
    shared: PrimaryMap<SharedId, Shared>,
    /// By side.
    regions: [Cells<SharedId>; 2],
    #[serde(skip)]
    joins: Joins,
}

#[derive(Default)]
struct Joins {
    owners: Vec<Owners>,
    /// By side.
    owned_regions: [Cells<u32>; 2],
    /// How many of `owners` and of the shared cells have been paired.
    paired: (usize, usize),
    /// The pairs that meet, and have had no object in common so far.
    shared_pairs: Vec<(SharedId, SharedId)>,
    owned_pairs: Vec<(SharedId, u32)>,
    /// By side: the objects of all shared cells.
    covered: [ObjectSet; 2],
    unchanging: Option<ObjectSet>,
    /// The globals with an address in their initialiser, by its tag and then by the tag of a load that meets it.
    initialised: Option<Vec<(Tag, ObjectSet)>>,
    readable: FxHashMap<Tag, ObjectSet>,
}

impl MemberCells {
    /// The shared cells that are written, and cover some of an extent of an object.
    pub fn written_to(&self, object: ObjectId, extent: Extent) -> impl Iterator<Item = (Region, NodeId)> {
        let near = self.regions[Side::Written as usize].overlapping(extent).map(|(_, id)| &self.shared[id]);
        near.filter(move |cell| cell.objects.contains(object)).map(|cell| (cell.region, cell.node))
    }

    /// Notes a new cell of one object.
    pub fn add_owner(&mut self, object: ObjectId, region: Region, side: Side) {
        let Joins { owners, owned_regions, .. } = &mut self.joins;
        let number = owned_regions[side as usize].find(region).unwrap_or_else(|place| {
            owned_regions[side as usize].insert(place, region, owners.len() as u32);
            let (objects, gained, relay, relayed) = Default::default();
            owners.push(Owners { region, side, objects, gained, relay, relayed });
            owners.len() as u32 - 1
        });
        owners[number as usize].gained.push(object);
    }
}

impl Shared {
    fn end(&self) -> End {
        End { region: self.region, node: self.node, is_one_object: false }
    }
}

impl Solver<'_> {
    /// The shared cell of a region, which from now on covers `objects` too.
    pub(super) fn shared_cell(&mut self, objects: &ObjectSet, region: Region, side: Side) -> NodeId {
        let MemberCells { shared, regions, .. } = &mut self.memory.by_member;
        let id = regions[side as usize].find(region).unwrap_or_else(|place| {
            regions[side as usize].insert(place, region, shared.next_key());
            let (node, (objects, gained)) = (self.graph.add_node(SetId::EMPTY), Default::default());
            shared.push(Shared { region, side, node, objects, gained })
        });
        let cell = &mut shared[id];
        if !objects.is_subset(&cell.objects) {
            cell.gained = cell.gained.union(objects);
        }
        cell.node
    }

    pub(super) fn join_shared_cells(&mut self) {
        if self.memory.by_member.shared.is_empty() {
            return;
        }
        let mut cells = std::mem::take(&mut self.memory.by_member);
        self.pair_new_cells(&mut cells);
        let MemberCells { shared, joins, .. } = &mut cells;
        let unchanging = joins.unchanging.get_or_insert_with(|| {
            self.objects.ids().filter(|&id| self.objects[id].contents != Contents::Mutable).collect()
        });
        for cell in shared.values_mut().filter(|cell| !cell.gained.is_empty()) {
            cell.gained = cell.gained.difference(&cell.objects);
            if cell.side == Side::Written {
                cell.gained = cell.gained.difference(unchanging);
            }
            cell.objects = cell.objects.union(&cell.gained);
            joins.covered[cell.side as usize] = joins.covered[cell.side as usize].union(&cell.gained);
        }
        for cell in shared.values().filter(|cell| cell.side == Side::Read && !cell.gained.is_empty()) {
            self.read_initialisers(cell, joins);
        }
        joins.shared_pairs.retain(|&(a, b)| {
            let (a, b) = (&shared[a], &shared[b]);
            let is_met = a.gained.intersects(&b.objects) || b.gained.intersects(&a.objects);
            if is_met {
                self.join_cells(a.end(), b.end(), a.side);
            }
            !is_met
        });
        let gains: Vec<ObjectSet> = joins.owners.iter_mut().map(|it| self.update_owners(it, &joins.covered)).collect();
        joins.owned_pairs.retain(|&(cell, number)| {
            self.join_to_owners(&shared[cell], &joins.owners[number as usize], &gains[number as usize])
        });
        self.graph.work += (joins.shared_pairs.len() + joins.owned_pairs.len()) / 8;
        shared.values_mut().for_each(|cell| cell.gained = ObjectSet::default());
        self.memory.by_member = cells;
    }

    fn pair_new_cells(&self, cells: &mut MemberCells) {
        let MemberCells { shared, regions, joins } = cells;
        let (old_owners, old_shared) = std::mem::replace(&mut joins.paired, (joins.owners.len(), shared.len()));
        for (id, cell) in shared.iter().skip(old_shared) {
            let (other, meets) =
                (cell.side.opposite() as usize, |region: Region| self.meet(cell.region, region, cell.side));
            let earlier = regions[other].overlapping(cell.region.extent).filter(|it| it.1.0 < id.0 && meets(it.0));
            joins.shared_pairs.extend(earlier.map(|(_, other)| (id, other)));
            let owned = joins.owned_regions[other].overlapping(cell.region.extent).filter(|it| meets(it.0));
            joins.owned_pairs.extend(owned.map(|(_, number)| (id, number)));
        }
        for (owners, number) in joins.owners.iter().zip(0..).skip(old_owners) {
            let near = regions[owners.side.opposite() as usize].overlapping(owners.region.extent);
            let old = near.filter(|it| (it.1.0 as usize) < old_shared && self.meet(owners.region, it.0, owners.side));
            joins.owned_pairs.extend(old.map(|(_, id)| (id, number)));
        }
    }

    /// Gives the objects that are new to the shared cells of the other side.
    fn update_owners(&mut self, owners: &mut Owners, covered: &[ObjectSet; 2]) -> ObjectSet {
        let gained: ObjectSet = owners.gained.drain(..).collect();
        owners.objects = owners.objects.union(&gained);
        if owners.region.tag != Tag::ANY || owners.objects.len() == owners.relayed.len() {
            return gained;
        }
        let gained = owners.objects.difference(&owners.relayed).intersection(&covered[owners.side.opposite() as usize]);
        for object in gained.iter() {
            let relay = *owners.relay.get_or_insert_with(|| self.graph.add_node(SetId::EMPTY));
            let own = self.own_cell(object, owners.region, owners.side);
            self.connect(own, relay, owners.side.opposite());
        }
        owners.relayed = owners.relayed.union(&gained);
        gained
    }

    /// Says whether the pair must be looked at again.
    fn join_to_owners(&mut self, cell: &Shared, owners: &Owners, gained: &ObjectSet) -> bool {
        if cell.gained.is_empty() && gained.is_empty() {
            return true;
        }
        if owners.region.tag == Tag::ANY {
            let is_met = |_: &NodeId| cell.gained.intersects(&owners.relayed) || gained.intersects(&cell.objects);
            let Some(node) = owners.relay.filter(is_met) else { return true };
            self.join_cells(cell.end(), End { region: owners.region, node, is_one_object: false }, cell.side);
            return false;
        }
        for object in cell.gained.intersection(&owners.objects).union(&gained.intersection(&cell.objects)).iter() {
            let node = self.own_cell(object, owners.region, owners.side);
            self.join_cells(cell.end(), End { region: owners.region, node, is_one_object: true }, cell.side);
        }
        true
    }

    fn read_initialisers(&mut self, cell: &Shared, joins: &mut Joins) {
        let is_static = |first: ObjectId| !matches!(self.objects[first].kind, ObjectKind::Allocated(..));
        if cell.gained.iter().next().is_some_and(is_static) {
            self.graph.send((Flags::NULL | Flags::NUMBER).into(), cell.node);
        }
        let initialised = joins.initialised.get_or_insert_with(|| self.initialised_globals());
        let readable = joins.readable.entry(cell.region.tag).or_insert_with(|| {
            let met = initialised.iter().filter(|it| self.types.is_none_or(|types| types.meet(it.0, cell.region.tag)));
            ObjectSet::union_of(&met.map(|(_, globals)| globals).collect::<Vec<_>>())
        });
        for global in cell.gained.intersection(readable).iter() {
            let initial = self.initial(global, cell.region);
            self.graph.send(initial, cell.node);
        }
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
