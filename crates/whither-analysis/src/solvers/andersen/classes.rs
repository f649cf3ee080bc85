//! An address that travels as bytes comes back as its own type.
//!
//! A `char *` with many targets is where a heap merges: a copy through it reads every member of all those objects, and
//! writes the lot to every member of as many others. So what was written as data, or with no member, reaches a load
//! of a `T *` through an *inlet*, which lets in only the objects that the program has had as a `T *`.
//!
//! Where one object's bytes hold just a few addresses there is no merge to fear, and the inlet lets in all of them.
//! A store of a pointer with just a few passes no inlet either, since it may be of a block or a temporary that has
//! had no type yet. Nor does what code without types stores.

use rustc_hash::FxHashMap;

use super::cells::{Carrier, Region};
use super::filters::FilterId;
use super::manner::{Manner, Sharing};
use super::solver::{Solver, Use};
use crate::constraints::{NodeId, Side};
use crate::limits::andersen::{MAX_BARE_ADDRESSES, MAX_UNFILTERED};
use crate::memory::{AccessId, Flags, ObjectSet, SetId};
use crate::types::{PointerClass, Tag};

/// How the program has had an address.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Origin {
    Stored(Tag),
    /// As a pointer of a class, which it then lost or stored outside any record.
    Converted(PointerClass),
    /// As a pointer of a class, in any way.
    Class(PointerClass),
    /// Stored by a model.
    Library,
    Any,
}

#[derive(Default)]
pub struct Classes {
    of_origin: FxHashMap<Origin, NodeId>,
    of_tag: FxHashMap<(Tag, bool), Option<NodeId>>,
    /// By the cell that it leads to.
    inlet_of: FxHashMap<NodeId, NodeId>,
    /// Each with whether its cell is in one object.
    inlets: Vec<(FilterId, bool)>,
    /// The stores of a pointer with no member that are still narrow.
    bare_stores: Vec<BareStore>,
}

struct BareStore {
    access: AccessId,
    /// The address and the value.
    operands: [NodeId; 2],
    /// Those of its twin that passes no inlet. They follow the first two for as long as these are narrow.
    twin: Option<[NodeId; 2]>,
}

/// One end of an edge between two cells.
#[derive(Clone, Copy)]
pub struct End {
    pub region: Region,
    pub node: NodeId,
    pub is_one_object: bool,
}

impl Solver<'_> {
    pub(super) fn addresses_from(&mut self, origin: Origin) -> NodeId {
        let (Some(types), None) = (self.types, self.classes.of_origin.get(&origin)) else {
            return self.classes.of_origin[&origin];
        };
        let (constants, wider): (_, Vec<Origin>) = match origin {
            Origin::Stored(Tag::ANY) => (&[][..], vec![Origin::Converted(PointerClass::UNTYPED)]),
            Origin::Stored(tag) => {
                let wider = if types.is_in_record(tag) { Origin::Class } else { Origin::Converted };
                (types.initial_values(tag), types.pointer_classes(tag).map(wider).collect())
            }
            Origin::Converted(class) => (types.converted_constants(class), vec![Origin::Class(class)]),
            Origin::Class(class) => (types.initial_values_of(class), vec![Origin::Any]),
            Origin::Library => (&[][..], vec![Origin::Any]),
            Origin::Any => (&[][..], Vec::new()),
        };
        let mut sets = constants.iter().map(|&it| self.graph.pool.intern(self.objects.constant(it))).collect();
        let initial = self.graph.pool.union_of(&mut sets);
        let node = self.graph.add_node(initial);
        self.classes.of_origin.insert(origin, node);
        for wider in wider {
            let wider = self.addresses_from(wider);
            self.graph.add_edge(node, wider);
        }
        // Its constants count even if no code that runs converts a value.
        if let Origin::Class(class) = origin {
            self.addresses_from(Origin::Converted(class));
        }
        node
    }

    /// What a load with a tag may find in bytes. None if the tag names only numbers.
    fn allowed_by(&mut self, Region { tag, carrier, .. }: Region) -> Option<NodeId> {
        let is_model = carrier == Carrier::Library;
        if let Some(&known) = self.classes.of_tag.get(&(tag, is_model)) {
            return known;
        }
        let types = self.types?;
        let origins: Vec<Origin> = match tag {
            Tag::TABLE => return Some(self.numbers),
            _ if is_model => [Origin::Library, Origin::Class(PointerClass::text())].into(),
            Tag::ANY => types.initialised_classes().map(Origin::Class).chain([Origin::Any]).collect(),
            _ if !types.is_in_record(tag) => types.pointer_classes(tag).map(Origin::Class).collect(),
            _ if types.is_one_member(tag) => {
                let own = types.pointer_classes(tag).flat_map(|class| [Origin::Converted(class), Origin::Stored(tag)]);
                own.chain(types.unions_with(tag).filter(|_| types.is_pointer(tag)).map(Origin::Stored)).collect()
            }
            _ => types.pointer_classes(tag).map(Origin::Class).collect(),
        };
        let node = (!origins.is_empty()).then(|| self.graph.add_node(SetId::EMPTY));
        for (origin, node) in origins.into_iter().zip(std::iter::repeat(node).flatten()) {
            let addresses = self.addresses_from(origin);
            self.graph.add_edge(addresses, node);
        }
        *self.classes.of_tag.entry((tag, is_model)).or_insert(node)
    }

    pub(super) fn watch_store(&mut self, address: NodeId, access: AccessId, value: NodeId) {
        if let Manner { carrier: Carrier::Pointer, sharing: Sharing::Untyped, .. } = self.paths.manner(access) {
            self.classes.bare_stores.push(BareStore { access, operands: [address, value], twin: None });
        }
    }

    fn pass_narrow_stores(&mut self) {
        let mut stores = std::mem::take(&mut self.classes.bare_stores);
        stores.retain_mut(|store| {
            let sets = store.operands.map(|node| self.graph.set_of(node).members());
            let [addresses, values] = sets.map(|set| self.graph.pool.address_count(set));
            let is_narrow = addresses <= MAX_BARE_ADDRESSES && values <= MAX_UNFILTERED;
            if is_narrow && addresses > 0 && values > 0 {
                let twin = *store.twin.get_or_insert_with(|| self.add_unclassed_store(store.access));
                for (node, set) in twin.into_iter().zip(sets) {
                    if !self.includes(node, set) {
                        self.graph.send(set, node);
                    }
                }
            }
            is_narrow
        });
        self.classes.bare_stores = stores;
    }

    fn add_unclassed_store(&mut self, like: AccessId) -> [NodeId; 2] {
        let (path, span, manner) = self.paths.parts(like);
        let access = self.paths.access(path, span, Manner { carrier: Carrier::Unclassed, ..manner });
        let [address, value] = [(); 2].map(|()| self.graph.add_node(SetId::EMPTY));
        self.add_use(address, Use::Store(access, value));
        [address, value]
    }

    /// An inlet that allows nothing.
    pub(super) fn admit_few(&mut self, from: NodeId, to: NodeId) {
        let filter = self.add_filter(from, self.numbers, to, true);
        self.classes.inlets.push((filter, true));
    }

    /// Joins a written cell to a read one. `side` says which of the two `ours` is.
    pub(super) fn join_cells(&mut self, ours: End, theirs: End, side: Side) {
        let (written, read) = if side == Side::Read { (theirs, ours) } else { (ours, theirs) };
        let is_untyped = match written.region.carrier {
            Carrier::Pointer | Carrier::Tenant(_) => {
                written.region.tag == Tag::ANY && ![Tag::ANY, Tag::TABLE].contains(&read.region.tag)
            }
            Carrier::Data => true,
            Carrier::Library | Carrier::Unclassed | Carrier::Outside | Carrier::Link => false,
        };
        let is_typed = !matches!(read.region.carrier, Carrier::Data | Carrier::Outside);
        let inlet = if is_untyped && is_typed { self.inlet(read) } else { None };
        self.graph.add_edge(written.node, inlet.unwrap_or(read.node));
        // From now on it has been in that member, and may come back there from a copy.
        if written.region.carrier == Carrier::Unclassed && is_typed && read.region.tag != Tag::TABLE {
            let stored = self.addresses_from(Origin::Stored(read.region.tag));
            self.graph.add_edge(written.node, stored);
        }
    }

    fn inlet(&mut self, cell: End) -> Option<NodeId> {
        if let Some(&known) = self.classes.inlet_of.get(&cell.node) {
            return Some(known);
        }
        let (allowed, inlet) = (self.allowed_by(cell.region)?, self.graph.add_node(SetId::EMPTY));
        let filter = self.add_filter(inlet, allowed, cell.node, true);
        self.classes.inlets.push((filter, cell.is_one_object));
        Some(*self.classes.inlet_of.entry(cell.node).or_insert(inlet))
    }

    /// Lets in what can only be judged once the sets have stopped growing.
    pub(super) fn open_inlets(&mut self) {
        self.pass_narrow_stores();
        let (escaped, mut known): (ObjectSet, _) =
            (self.memory.escaped.iter().copied().collect(), FxHashMap::default());
        for number in 0..self.classes.inlets.len() {
            let (filter, is_one_object) = self.classes.inlets[number];
            let filter = self.filters.get(filter);
            let (arrived, allowed) = (self.graph.set_of(filter.from), self.graph.set_of(filter.allowed));
            let pool = &mut self.graph.pool;
            let extra = if is_one_object && pool.address_count(arrived) <= MAX_UNFILTERED {
                arrived
            } else {
                // The outside stands for the escaped objects, which a set that has it need not list.
                let listing = match [arrived, allowed].map(|set| set.flags().has(Flags::OUTSIDE)) {
                    [true, false] => allowed.members(),
                    [false, true] => arrived.members(),
                    _ => continue,
                };
                *known.entry(listing).or_insert_with(|| pool.intern(pool.get(listing).restricted_to(&escaped)))
            };
            if !self.includes(filter.to, extra) {
                self.graph.send(extra, filter.to);
            }
        }
    }
}
