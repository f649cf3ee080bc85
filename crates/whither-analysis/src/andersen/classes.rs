//! An address that travels as bytes comes back as its own type.
//!
//! A `char *` with many targets is where a heap merges: a copy through it reads every member of all those objects, and
//! writes the lot to every member of as many others. So what was written as data, or with no member, reaches a load
//! of a `T *` through an *inlet*, which lets in only the objects that the program has had as a `T *`.
//!
//! Where one object's bytes hold just a few addresses there is no merge to fear, and the inlet lets in all of them.

use rustc_hash::FxHashMap;

use super::cells::{Carrier, Region, Side};
use super::filters::FilterId;
use super::solver::Solver;
use crate::inclusion::NodeId;
use crate::memory::{Flags, ObjectSet, SetId};
use crate::types::{PointerClass, Tag};

const FEW: usize = 8;

#[derive(Default)]
pub struct Classes {
    of_class: FxHashMap<PointerClass, NodeId>,
    of_tag: FxHashMap<Tag, Option<NodeId>>,
    /// By the cell that it leads to.
    inlet_of: FxHashMap<NodeId, NodeId>,
    /// Each with whether its cell is in one object.
    inlets: Vec<(FilterId, bool)>,
}

/// One end of an edge between two cells.
#[derive(Clone, Copy)]
pub struct End {
    pub region: Region,
    pub node: NodeId,
    pub is_one_object: bool,
}

impl Solver<'_> {
    /// The node of all that the program has had as a pointer of one class.
    pub(super) fn addresses_of_class(&mut self, class: PointerClass) -> NodeId {
        *self.classes.of_class.entry(class).or_insert_with(|| {
            let constants = self.types.into_iter().flat_map(|types| types.constants_of(class));
            let mut sets = constants.map(|&constant| self.graph.pool.intern(self.objects.constant(constant))).collect();
            let initial = self.graph.pool.union_of(&mut sets);
            self.graph.add_node(initial)
        })
    }

    /// None if the tag names no pointer.
    fn addresses_of_tag(&mut self, tag: Tag) -> Option<NodeId> {
        if let Some(&known) = self.classes.of_tag.get(&tag) {
            return known;
        }
        let all: Vec<NodeId> = self.types?.pointer_classes(tag).map(|class| self.addresses_of_class(class)).collect();
        let node = if all.len() > 1 { Some(self.graph.add_node(SetId::EMPTY)) } else { all.first().copied() };
        all.iter().zip(node.iter().cycle()).for_each(|(&class, &node)| self.graph.add_edge(class, node));
        *self.classes.of_tag.entry(tag).or_insert(node)
    }

    /// Joins a written cell to a read one. `side` says which of the two `ours` is.
    pub(super) fn join_cells(&mut self, ours: End, theirs: End, side: Side) {
        let (written, read) = if side == Side::Read { (theirs, ours) } else { (ours, theirs) };
        let is_untyped = match written.region.carrier {
            Carrier::Pointer | Carrier::Tenant(_) => written.region.tag == Tag::ANY,
            Carrier::Data => true,
            Carrier::Outside | Carrier::Link => false,
        };
        let is_typed = read.region.carrier != Carrier::Data && read.region.tag != Tag::ANY;
        let inlet = if is_untyped && is_typed { self.inlet(read) } else { None };
        self.graph.add_edge(written.node, inlet.unwrap_or(read.node));
    }

    fn inlet(&mut self, cell: End) -> Option<NodeId> {
        if let Some(&known) = self.classes.inlet_of.get(&cell.node) {
            return Some(known);
        }
        let (allowed, inlet) = (self.addresses_of_tag(cell.region.tag)?, self.graph.add_node(SetId::EMPTY));
        let filter = self.add_filter(inlet, allowed, cell.node, true);
        self.classes.inlets.push((filter, cell.is_one_object));
        Some(*self.classes.inlet_of.entry(cell.node).or_insert(inlet))
    }

    /// Lets in what can only be judged once the sets have stopped growing.
    pub(super) fn open_inlets(&mut self) {
        let (escaped, mut known): (ObjectSet, _) =
            (self.memory.escaped.iter().copied().collect(), FxHashMap::default());
        for number in 0..self.classes.inlets.len() {
            let (filter, is_one_object) = self.classes.inlets[number];
            let filter = self.filters.get(filter);
            let (arrived, allowed) = (self.graph.set_of(filter.from), self.graph.set_of(filter.allowed));
            let pool = &mut self.graph.pool;
            let extra = if is_one_object && pool.address_count(arrived) <= FEW {
                arrived
            } else if arrived.flags().has(Flags::OUTSIDE) {
                // The flag stands for the escaped objects, which the set need not list.
                *known
                    .entry(allowed)
                    .or_insert_with(|| pool.intern(pool.get(allowed.members()).restricted_to(&escaped)))
            } else {
                continue;
            };
            if !self.includes(filter.to, extra) {
                self.graph.send(extra, filter.to);
            }
        }
    }
}
