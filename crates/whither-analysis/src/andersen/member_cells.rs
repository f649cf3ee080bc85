//! Memory by member alone: one cell for a member, whatever object it is in.
//!
//! A pointer to a thousand objects would need a thousand cells for each member that it reaches, and they would mostly
//! hold the same. So such an access goes to the member's one cell. That remembers its objects, so that it still meets
//! the accesses that name no member, and meets another member only where the two share an object.

use cranelift_entity::{PrimaryMap, entity_impl};
use serde::{Deserialize, Serialize};

use super::cells::{Backing, Cells, Region, Side};
use super::solver::Solver;
use crate::inclusion::NodeId;
use crate::memory::{Extent, ObjectId, ObjectKind, ObjectSet, SetId};
use crate::types::Tag;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct MemberCellId(u32);
entity_impl!(MemberCellId);

#[derive(Serialize, Deserialize)]
struct MemberCell {
    node: NodeId,
    objects: ObjectSet,
    /// The cells of the other side that it would meet in a common object.
    #[serde(skip)]
    unmet: Vec<MemberCellId>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct MemberCells {
    cells: PrimaryMap<MemberCellId, MemberCell>,
    /// By side.
    regions: [Cells<MemberCellId>; 2],
}

impl MemberCells {
    /// The cells of one side that cover some of an extent of an object.
    pub fn overlapping(&self, object: ObjectId, extent: Extent, side: Side) -> impl Iterator<Item = (Tag, NodeId)> {
        let near = self.regions[side as usize].overlapping(extent).map(|(tag, id)| (tag, &self.cells[id]));
        near.filter(move |(_, cell)| cell.objects.contains(object)).map(|(tag, cell)| (tag, cell.node))
    }
}

impl Solver<'_> {
    /// The member's cell, which from now on covers `objects` too.
    pub(super) fn member_cell(&mut self, objects: &ObjectSet, region: Region, side: Side) -> NodeId {
        let id = self.find_member_cell(region, side);
        let cells = &mut self.memory.by_member.cells;
        let (node, new) = (cells[id].node, objects.difference(&cells[id].objects));
        if new.is_empty() {
            return node;
        }
        cells[id].objects = cells[id].objects.union(&new);
        let mut unmet = std::mem::take(&mut cells[id].unmet);
        self.graph.work += 1 + (unmet.len() + new.len()) / 8;
        for other in unmet.extract_if(.., |other| cells[*other].objects.intersects(&new)).collect::<Vec<_>>() {
            cells[other].unmet.retain(|&it| it != id);
            self.graph.connect(cells[other].node, node, side);
        }
        cells[id].unmet = unmet;
        for object in new.iter() {
            match self.backing(object, region, side) {
                Some(Backing::Node(other)) => self.connect(other, node, side),
                Some(Backing::Cells(region)) => {
                    if side == Side::Read && !matches!(self.objects[object].kind, ObjectKind::Allocated(..)) {
                        let initial = self.initial(object, region);
                        self.graph.send(initial, node);
                    }
                    self.connect_to_cells(object, region, node, side);
                }
                None => {}
            }
        }
        node
    }

    fn find_member_cell(&mut self, region: Region, side: Side) -> MemberCellId {
        let MemberCells { cells, regions } = &mut self.memory.by_member;
        regions[side as usize].find(region).unwrap_or_else(|place| {
            let near = regions[side.opposite() as usize].overlapping(region.extent);
            let meeting = near.filter(|&(tag, _)| self.types.is_none_or(|types| types.meet(tag, region.tag)));
            let unmet: Vec<MemberCellId> = meeting.map(|(_, other)| other).collect();
            let id = cells.next_key();
            unmet.iter().for_each(|&other| cells[other].unmet.push(id));
            regions[side as usize].insert(place, region, id);
            cells.push(MemberCell { node: self.graph.add_node(SetId::EMPTY), objects: ObjectSet::default(), unmet })
        })
    }

    /// Joins a new cell of one object to the members' cells that cover it.
    pub(super) fn connect_to_member_cells(&mut self, object: ObjectId, region: Region, node: NodeId, side: Side) {
        for (tag, other) in self.memory.by_member.overlapping(object, region.extent, side.opposite()) {
            if self.types.is_none_or(|types| types.meet(tag, region.tag)) {
                self.graph.connect(other, node, side);
            }
        }
    }
}
