//! Affected memory, as a set of the writes that affected it.
//!
//! Each distinct footprint gets a number when it is first met, so only the part of a program that a slice
//! touches is ever compared.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;
use whither_analysis::memory::{IdSet, ObjectKind, ObjectSet};
use whither_ir::{FuncId, Region};

use crate::effects::{Footprint, Footprints, Touched, errno};

/// A read with more parts than this is compared by its objects alone.
const MAX_PARTS: usize = 64;
const MAX_PIECES: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WriteId(u32);
entity_impl!(WriteId, "write");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ReadId(u32);
entity_impl!(ReadId, "read");

pub type Memory = IdSet<WriteId>;

struct Read {
    bytes: Footprint,
    /// Of the writes in `compared`, those that it overlaps.
    meets: Memory,
    compared: Memory,
}

pub struct Writes<'a> {
    all: &'a Footprints<'a>,
    pub writes: PrimaryMap<WriteId, Footprint>,
    write_ids: FxHashMap<Footprint, WriteId>,
    reads: PrimaryMap<ReadId, Read>,
    read_ids: FxHashMap<Footprint, ReadId>,
    narrowed: FxHashMap<(WriteId, WriteId), Option<WriteId>>,
    /// The locals that only one call of their function can touch, and only while it lasts.
    pub private: ObjectSet,
    /// The writes to such locals alone, and those of them that end with each function.
    pub unshared: Memory,
    dying: FxHashMap<FuncId, Memory>,
}

impl<'a> Writes<'a> {
    /// `errno`, and all that a library keeps to itself.
    pub const LIBRARY: WriteId = WriteId(0);
    /// No bytes: it marks the code that runs after the change.
    pub const CHANGED: WriteId = WriteId(1);

    pub fn new(all: &'a Footprints<'a>) -> Self {
        let objects = all.solution.facts().objects();
        let is_plain = |local: &_| match objects[*local].kind {
            ObjectKind::Allocated(Region::Stack, site) => !all.graph.is_recursive(site.function),
            _ => false,
        };
        let private = all.lifetimes.locals.difference(&all.lifetimes.published).iter().filter(is_plain).collect();
        let (write_ids, reads, read_ids, narrowed, unshared, dying) = Default::default();
        let writes = [errno(all.solution), Footprint::default()].into_iter().collect();
        Self { all, writes, write_ids, reads, read_ids, narrowed, private, unshared, dying }
    }

    pub fn write(&mut self, bytes: Footprint) -> Option<WriteId> {
        if bytes.is_empty() || self.write_ids.contains_key(&bytes) {
            return self.write_ids.get(&bytes).copied();
        }
        let write = self.writes.push(bytes.clone());
        if !bytes.outside && bytes.objects().is_subset(&self.private) {
            self.unshared = self.unshared.union(&Memory::one(write));
            let owner = |local| match self.all.solution.facts().objects()[local].kind {
                ObjectKind::Allocated(_, site) => Some(site.function),
                _ => None,
            };
            if let Some(Some(only)) = bytes.objects().iter().map(owner).reduce(|a, b| a.filter(|_| a == b)) {
                let dying = self.dying.entry(only).or_default();
                *dying = dying.union(&Memory::one(write));
            }
        }
        Some(*self.write_ids.entry(bytes).or_insert(write))
    }

    /// The part of `written` that outlives a call of a function.
    pub fn lasting(&self, function: FuncId, written: &Memory) -> Memory {
        self.dying.get(&function).map_or_else(|| written.clone(), |dying| written.difference(dying))
    }

    /// All that some code writes: piece by piece if that is little, so that a later store can overwrite one.
    pub fn pieces(&mut self, touched: &Touched) -> Memory {
        let bytes = &touched.writes;
        let each =
            bytes.parts().iter().flat_map(|(extent, objects)| objects.iter().map(|it| Footprint::piece(it, *extent)));
        let mut pieces: Vec<Footprint> = each.take(MAX_PIECES + 1).collect();
        if pieces.len() > MAX_PIECES || bytes.outside {
            pieces = vec![bytes.clone()];
        }
        pieces
            .into_iter()
            .filter_map(|piece| self.write(piece))
            .chain(touched.library.then_some(Self::LIBRARY))
            .collect()
    }

    pub fn read(&mut self, bytes: Footprint) -> ReadId {
        let new = |bytes: &Footprint| {
            self.reads.push(Read { bytes: bytes.clone(), meets: Memory::default(), compared: Memory::default() })
        };
        *self.read_ids.entry(bytes).or_insert_with_key(new)
    }

    /// The writes of `memory` that a read may see.
    pub fn seen(&mut self, read: ReadId, memory: &Memory) -> Memory {
        if memory.is_empty() {
            return Memory::default();
        }
        let Read { bytes, meets, compared } = &mut self.reads[read];
        let new = memory.difference(compared);
        if !new.is_empty() {
            let coarse = if bytes.parts().len() > MAX_PARTS { bytes.coarse() } else { bytes.clone() };
            let met = new.iter().filter(|&write| self.writes[write].overlaps(&coarse, &self.all.visible));
            (*meets, *compared) = (meets.union(&met.collect()), compared.union(&new));
        }
        memory.intersection(meets)
    }

    /// The part of a callee's write that lies within what one call of it writes.
    pub fn narrow(&mut self, write: WriteId, limit: Option<WriteId>) -> Option<WriteId> {
        if write == Self::LIBRARY {
            return Some(write);
        }
        let key = (write, limit?);
        if let Some(&known) = self.narrowed.get(&key) {
            return known;
        }
        let part = self.write(self.writes[write].intersection(&self.writes[key.1], &self.all.visible));
        *self.narrowed.entry(key).or_insert(part)
    }
}
