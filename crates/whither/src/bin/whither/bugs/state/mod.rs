//! What one path knows: the values, the memory, the integers, and what has happened to each object.
//!
//! Distinct symbols are taken to be distinct objects. Where that cannot be upheld, the objects *escape*: someone else
//! may own them, so they are never reported as leaked.

mod abridge;
mod collect;
mod integers;
mod join;
mod memory;
mod range;
mod symbol;

pub use join::narrow_down;
pub use memory::{Cell, Held, can_change};
pub use range::Range;
pub use symbol::{Operator, Symbol, SymbolId, Symbols, Tag, Term, Traits};

use super::Kind;
use super::trace::{TraceId, TrailId};

/// A small map, sorted by key.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Table<K, V>(pub Vec<(K, V)>);

/// What has happened to the object at a symbol.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Object {
    /// Its allocation, if that is on this path.
    pub allocated: Option<TraceId>,
    pub freed: Option<TraceId>,
    /// Its first use, if a caller may have freed it.
    pub used: Option<TraceId>,
    /// Its latest use after the release of another input, which a caller may know to be the same; and the moment of that release.
    pub late_use: Option<(TraceId, u32)>,
    /// Where a pointer to it was last overwritten, or freed with its holder.
    pub dropped: Option<TraceId>,
    /// What has been reported of it.
    pub fault: Option<Kind>,
    /// Its release rests on inputs that this function has not tested itself, so only a caller can call it a fault.
    pub is_latent: bool,
    /// A variable or memory has held it.
    pub was_held: bool,
    pub is_escaped: bool,
    /// What it points to has escaped.
    pub is_spilled: bool,
    /// When unknown code last had it, and all that it leads to.
    pub epoch: Tag,
    /// When an unknown element of it was last written.
    pub element_epoch: Tag,
    /// The moments of its allocation and of its release.
    pub moments: [u32; 2],
}

#[derive(Clone, Default)]
pub struct State {
    /// By the index of a value. In an outcome, by the position of a result.
    pub values: Table<u32, Term>,
    /// The source variables that hold blocks, which may be long after their values are dead.
    pub variables: Table<u32, SymbolId>,
    /// Sorted and disjoint. Where there is none, memory is as it was at the object's epoch.
    pub cells: Vec<Cell>,
    pub objects: Table<SymbolId, Object>,
    pub facts: Table<SymbolId, Range>,
    /// When unknown code last had the globals.
    pub epoch: Tag,
    /// It rests on a guess about memory that its facts do not show.
    pub is_vague: bool,
    /// An allocation has failed on it.
    pub has_failed: bool,
    /// The exception that is in flight.
    pub thrown: Option<TraceId>,
    /// That exception has passed a handler, which may in fact catch it.
    pub has_passed_handler: bool,
    pub trail: Option<TrailId>,
    /// Its size when it was last tidied.
    pub tidy_size: usize,
}

impl<K, V> Default for Table<K, V> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<K: Ord + Copy, V: Copy> Table<K, V> {
    #[inline]
    fn find(&self, key: K) -> Result<usize, usize> {
        self.0.binary_search_by_key(&key, |&(key, _)| key)
    }

    #[inline]
    pub fn get(&self, key: K) -> Option<V> {
        self.find(key).ok().map(|index| self.0[index].1)
    }

    pub fn set(&mut self, key: K, value: V) {
        match self.find(key) {
            Ok(index) => self.0[index].1 = value,
            Err(index) => self.0.insert(index, (key, value)),
        }
    }

    pub fn remove(&mut self, key: K) -> Option<V> {
        self.find(key).ok().map(|index| self.0.remove(index).1)
    }

    pub fn iter(&self) -> impl Iterator<Item = (K, V)> {
        self.0.iter().copied()
    }

    /// Each key of either table, with what the two have for it.
    pub fn zip<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (K, Option<&'a V>, Option<&'a V>)> {
        let (mut ours, mut theirs) = (&self.0[..], &other.0[..]);
        std::iter::from_fn(move || {
            let key = match (ours.first(), theirs.first()) {
                (Some(a), Some(b)) => a.0.min(b.0),
                (a, b) => a.or(b)?.0,
            };
            let take = |side: &mut &'a [(K, V)]| {
                let (first, rest) = side.split_first().filter(|(first, _)| first.0 == key)?;
                *side = rest;
                Some(&first.1)
            };
            Some((key, take(&mut ours), take(&mut theirs)))
        })
    }
}

impl Object {
    /// Whether this path has to free it, or hand it on.
    #[inline]
    pub fn is_owned(self) -> bool {
        self.allocated.is_some() && self.freed.is_none() && !self.is_escaped && self.fault.is_none()
    }
}

impl State {
    #[inline]
    pub fn object(&self, symbol: SymbolId) -> Object {
        self.objects.get(symbol).unwrap_or_default()
    }

    pub fn object_mut(&mut self, symbol: SymbolId) -> &mut Object {
        let index = self.objects.find(symbol).unwrap_or_else(|index| {
            self.objects.0.insert(index, (symbol, Object::default()));
            index
        });
        &mut self.objects.0[index].1
    }

    /// What it costs to copy.
    pub fn size(&self) -> usize {
        4 + self.values.0.len() + self.cells.len() + self.objects.0.len() + self.facts.0.len()
    }

    /// Whether an object is null here, or was loaded through a pointer that is.
    pub fn is_absent(&self, symbols: &Symbols, symbol: SymbolId) -> bool {
        std::iter::successors(Some(symbol), |&it| symbols.parent(it)).any(|it| self.facts.get(it) == Some(Range::ZERO))
    }
}
