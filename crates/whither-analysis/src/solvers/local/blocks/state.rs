//! The lattice: what memory holds at one point of a function.
//!
//! A block that the function allocated is *private* until its address is handed to a black box or stored in visible
//! memory. From then on it is *visible*, like a global. Visible memory holds the outside, except where the function
//! has overwritten it since the last black box.

use whither_ir::{Contents, FuncId, Program};

use super::cells::Cells;
use super::trie::{Trie, Unmatched};
use crate::limits::local::MAX_UPDATED;
use crate::memory::{Extent, Flags, ObjectId, ObjectKind, ObjectSet, Objects, PointsTo, Span, initial_contents};
use crate::solvers::local::overview::Overview;

#[derive(Clone, Default)]
pub struct State {
    /// The entries of blocks that have become visible are not read.
    private: Trie<Cells>,
    /// The function's own blocks that are no longer private.
    pub visible: ObjectSet,
    /// The overwritten cells of visible blocks. No two of them overlap.
    overwritten: Trie<Cells>,
    /// The same for globals that no unknown pointer leads to.
    overwritten_by_name: Trie<Cells>,
}

/// What reading and writing a state depend on, for one function.
pub struct Memory<'a> {
    pub program: &'a Program,
    pub overview: &'a Overview,
    pub objects: &'a Objects,
    pub function: FuncId,
    /// The function's objects that stand for at most one block in a call of it.
    pub single: &'a ObjectSet,
    /// False if control may come back to any point, so that no write is known to be the last.
    pub can_overwrite: bool,
}

enum Sharing {
    Private,
    Visible,
    ByName,
    /// It never holds an address that it did not start with.
    Fixed,
}

impl Memory<'_> {
    fn sharing(&self, state: &State, id: ObjectId) -> Sharing {
        let object = &self.objects[id];
        match object.kind {
            _ if object.contents != Contents::Mutable => Sharing::Fixed,
            ObjectKind::Allocated(..) if !state.visible.contains(id) => Sharing::Private,
            ObjectKind::Global(global) if !self.overview.globals[global].is_taken => Sharing::ByName,
            _ => Sharing::Visible,
        }
    }

    fn is_one_block(&self, id: ObjectId) -> bool {
        let object = &self.objects[id];
        self.can_overwrite
            && if matches!(object.kind, ObjectKind::Allocated(..)) { self.single.contains(id) } else { object.singular }
    }

    /// Whether a visible block keeps what is stored in it until the next black box.
    fn is_quiet(&self, id: ObjectId) -> bool {
        match self.objects[id].kind {
            ObjectKind::Global(global) => self.overview.is_quiet(self.function, global),
            _ => !self.overview.has_concurrency,
        }
    }

    pub fn read_block(&self, state: &State, id: ObjectId, extent: Extent) -> PointsTo {
        let overwritten = match self.sharing(state, id) {
            Sharing::Fixed => return initial_contents(self.program, self.objects, id, extent),
            Sharing::Private => return state.private.get(id).map(|cells| cells.read(extent)).unwrap_or_default(),
            Sharing::Visible => &state.overwritten,
            Sharing::ByName => &state.overwritten_by_name,
        };
        let cells = overwritten.get(id).filter(|cells| cells.covers(extent));
        cells.map_or_else(|| Flags::OUTSIDE.into(), |cells| cells.read(extent))
    }

    pub fn read(&self, state: &State, address: &PointsTo, span: Span) -> PointsTo {
        let unseen = if address.flags().has(Flags::OUTSIDE) { Flags::OUTSIDE } else { Flags::NONE };
        let sets: Vec<_> =
            self.objects.extents(address, span).map(|(id, extent)| self.read_block(state, id, extent)).collect();
        PointsTo::union_of(&sets).with(unseen)
    }

    /// A write that is `certain` to happen replaces what was there, if it has one possible place.
    pub fn write(&self, state: &mut State, address: &PointsTo, span: Span, value: &PointsTo, certain: bool) {
        let is_strong = certain
            && span.period == 0
            && address.flags().is_within(Flags::NULL)
            && address.only_address().is_some_and(|(id, _)| self.is_one_block(id));
        let is_seen = |(id, _)| matches!(self.sharing(state, id), Sharing::Visible | Sharing::ByName);
        if address.flags().has(Flags::OUTSIDE) || address.iter().any(is_seen) {
            self.reveal(state, value);
        }
        for (id, extent) in self.objects.extents(address, span) {
            let (blocks, is_private) = match self.sharing(state, id) {
                Sharing::Fixed => continue,
                Sharing::Private => (&mut state.private, true),
                Sharing::Visible => (&mut state.overwritten, false),
                Sharing::ByName => (&mut state.overwritten_by_name, false),
            };
            if is_strong && (is_private || self.is_quiet(id)) {
                let cells = blocks.entry(id);
                cells.erase(extent);
                cells.add(extent, value);
            } else if is_private {
                blocks.entry(id).add(extent, value);
            } else if blocks.get(id).is_some() {
                blocks.entry(id).add_to_overlapping(extent, value);
            }
        }
        if address.flags().has(Flags::OUTSIDE) {
            let blocks: Vec<ObjectId> = state.overwritten.keys().take(MAX_UPDATED + 1).collect();
            if blocks.len() > MAX_UPDATED {
                state.overwritten = Trie::default();
            } else {
                blocks.into_iter().for_each(|id| state.overwritten.entry(id).add_to_overlapping(Extent::ALL, value));
            }
        }
    }

    /// Adds what a write may put in the function's own blocks to a record of all that they ever hold.
    pub fn record(&self, ever: &mut Trie<Cells>, address: &PointsTo, span: Span, value: &PointsTo) {
        self.objects.extents(address, span).for_each(|(id, extent)| ever.entry(id).add(extent, value));
    }

    /// Makes visible the blocks of a set, and all that they lead to.
    pub fn reveal(&self, state: &mut State, set: &PointsTo) {
        if !set.groups().is_empty() {
            self.reveal_blocks(state, set.objects().difference(&state.visible));
        }
    }

    fn reveal_blocks(&self, state: &mut State, blocks: ObjectSet) {
        let is_own = |id: &ObjectId| matches!(self.objects[*id].kind, ObjectKind::Allocated(..));
        let mut work: Vec<ObjectId> = blocks.iter().filter(is_own).collect();
        let mut revealed: rustc_hash::FxHashSet<ObjectId> = work.iter().copied().collect();
        while let Some(id) = work.pop() {
            let Some(cells) = state.private.get(id) else { continue };
            let held = cells.iter().flat_map(|(_, set)| set.iter().map(|(target, _)| target));
            work.extend(held.filter(|it| is_own(it) && !state.visible.contains(*it) && revealed.insert(*it)));
            if self.is_one_block(id) && self.is_quiet(id) {
                *state.overwritten.entry(id) = cells.isolated();
            }
        }
        if !revealed.is_empty() {
            state.visible = state.visible.union(&revealed.into_iter().collect());
        }
    }

    /// A black box may write anything visible into anything visible.
    pub fn black_box(&self, state: &mut State) {
        (state.overwritten, state.overwritten_by_name) = Default::default();
    }

    pub fn join(&self, state: &mut State, other: &State) -> bool {
        let (mut other, before) = (std::borrow::Cow::Borrowed(other), state.visible.clone());
        while state.visible != other.visible {
            self.reveal_blocks(state, other.visible.difference(&state.visible));
            let missing = state.visible.difference(&other.visible);
            self.reveal_blocks(other.to_mut(), missing);
        }
        let merge = |ours: &mut Trie<Cells>, theirs, unmatched| {
            ours.merge(theirs, unmatched, |a: &Cells, b: &Cells| a.merged(b, unmatched))
        };
        (state.visible != before)
            | merge(&mut state.private, &other.private, Unmatched::Keep)
            | merge(&mut state.overwritten, &other.overwritten, Unmatched::Drop)
            | merge(&mut state.overwritten_by_name, &other.overwritten_by_name, Unmatched::Drop)
    }
}
