//! Immutable sets of typed ids: sparse bit sets that share their storage.

use std::cell::Cell;
use std::hash::{BuildHasher, Hash, Hasher};
use std::marker::PhantomData;
use std::sync::Arc;

use cranelift_entity::EntityRef;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::ObjectId;

pub type ObjectSet = IdSet<ObjectId>;

/// Wide enough for vector instructions to pay, and narrow enough for scattered sets.
const LANES: usize = 4;
const SPAN: u32 = 64 * LANES as u32;

type Bits = [u64; LANES];
type Chunks = SmallVec<[Chunk; 16]>;

/// The members among `SPAN` consecutive ids; never none.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Chunk {
    index: u32,
    bits: Bits,
}

#[inline(always)]
fn combine(a: Bits, b: Bits, operation: impl Fn(u64, u64) -> u64) -> Bits {
    [operation(a[0], b[0]), operation(a[1], b[1]), operation(a[2], b[2]), operation(a[3], b[3])]
}

#[inline(always)]
fn any(bits: Bits) -> bool {
    bits[0] | bits[1] | bits[2] | bits[3] != 0
}

impl Chunk {
    fn of(id: impl EntityRef) -> Self {
        let (mut bits, within) = ([0; LANES], id.index() as u32 % SPAN);
        bits[within as usize / 64] = 1 << (within % 64);
        Self { index: id.index() as u32 / SPAN, bits }
    }
}

/// An operation that changes nothing returns the same storage, which makes later comparisons instant.
#[derive(Clone, Eq, Serialize, Deserialize)]
pub struct IdSet<T> {
    /// By ascending index.
    chunks: Arc<[Chunk]>,
    hash: u32,
    len: u32,
    ids: PhantomData<T>,
}

impl<T> Default for IdSet<T> {
    fn default() -> Self {
        Self { chunks: Arc::default(), hash: 0, len: 0, ids: PhantomData }
    }
}

impl<T: EntityRef> IdSet<T> {
    fn from_chunks(chunks: &[Chunk]) -> Self {
        if chunks.is_empty() {
            return Self::default();
        }
        let len = chunks.iter().flat_map(|chunk| chunk.bits).map(u64::count_ones).sum();
        let fold = |chunk: &Chunk| {
            chunk.bits.iter().fold(chunk.index.into(), |all: u64, lane| all.rotate_left(19).wrapping_mul(5) ^ lane)
        };
        let hash = chunks.iter().fold(0, |all: u64, chunk| FxBuildHasher.hash_one((all, fold(chunk))));
        Self { chunks: chunks.into(), hash: (hash ^ hash >> 32) as u32, len, ids: PhantomData }
    }

    pub fn one(id: T) -> Self {
        Self::from_chunks(&[Chunk::of(id)])
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn len(&self) -> usize {
        self.len as usize
    }

    /// What an operation on it costs, in steps of a solver.
    pub(super) fn cost(&self) -> u64 {
        self.chunks.len() as u64 / 64
    }

    /// The member of a set that has exactly one.
    pub fn only(&self) -> Option<T> {
        (self.len == 1).then(|| self.iter().next())?
    }

    /// In ascending order.
    pub fn iter(&self) -> impl Iterator<Item = T> + use<'_, T> {
        let (mut next_lane, mut base, mut rest) = (0, 0, 0u64);
        std::iter::from_fn(move || {
            while rest == 0 {
                let (chunk, lane) = (self.chunks.get(next_lane / LANES)?, next_lane % LANES);
                (next_lane, base, rest) = (next_lane + 1, chunk.index * SPAN + 64 * lane as u32, chunk.bits[lane]);
            }
            let id = T::new((base + rest.trailing_zeros()) as usize);
            rest &= rest - 1;
            Some(id)
        })
    }

    pub fn contains(&self, id: T) -> bool {
        let within = id.index() as u32 % SPAN;
        let found = self.chunks.binary_search_by_key(&(id.index() as u32 / SPAN), |chunk| chunk.index);
        found.is_ok_and(|at| self.chunks[at].bits[within as usize / 64] >> (within % 64) & 1 == 1)
    }

    /// Gives this set's bits for each chunk index that it is asked about, in ascending order.
    fn cursor(&self) -> impl Fn(u32) -> Bits {
        let rest = Cell::new(&self.chunks[..]);
        move |index| {
            let mut chunks = rest.get();
            if chunks.get(8).is_some_and(|far| far.index < index) {
                chunks = &chunks[chunks.partition_point(|chunk| chunk.index < index)..];
            }
            while let [first, later @ ..] = chunks
                && first.index <= index
            {
                chunks = later;
                if first.index == index {
                    rest.set(chunks);
                    return first.bits;
                }
            }
            rest.set(chunks);
            [0; LANES]
        }
    }

    pub fn intersects(&self, other: &Self) -> bool {
        let (small, large) = if self.chunks.len() <= other.chunks.len() { (self, other) } else { (other, self) };
        let theirs = large.cursor();
        small.chunks.iter().any(|chunk| any(combine(chunk.bits, theirs(chunk.index), |a, b| a & b)))
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        if self.len >= other.len {
            return self == other;
        }
        let theirs = other.cursor();
        !self.chunks.iter().any(|chunk| any(combine(chunk.bits, theirs(chunk.index), |a, b| a & !b)))
    }

    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        let (small, large) = if self.len <= other.len { (self, other) } else { (other, self) };
        if small.is_subset(large) {
            return large.clone();
        }
        let (mut chunks, mut rest) = (Chunks::with_capacity(large.chunks.len() + 1), &large.chunks[..]);
        for &chunk in &*small.chunks {
            let (before, later) = rest.split_at(rest.iter().take_while(|it| it.index < chunk.index).count());
            chunks.extend_from_slice(before);
            let same = later.first().filter(|it| it.index == chunk.index);
            chunks.push(same.map_or(chunk, |it| Chunk { bits: combine(chunk.bits, it.bits, |a, b| a | b), ..chunk }));
            rest = &later[usize::from(same.is_some())..];
        }
        chunks.extend_from_slice(rest);
        Self::from_chunks(&chunks)
    }

    pub fn union_of<'a>(sets: impl IntoIterator<Item = &'a Self>) -> Self
    where
        T: 'a,
    {
        Self::union_of_slice(&sets.into_iter().filter(|set| !set.is_empty()).collect::<SmallVec<[_; 8]>>())
    }

    fn union_of_slice(sets: &[&Self]) -> Self {
        let Some(&largest) = sets.iter().max_by_key(|set| set.len) else { return Self::default() };
        let others: SmallVec<[&Self; 8]> = sets.iter().copied().filter(|set| !set.is_subset(largest)).collect();
        match others[..] {
            [] => largest.clone(),
            [other] => largest.union(other),
            _ => Self::from_unsorted(others.iter().chain([&largest]).flat_map(|set| &*set.chunks).copied().collect()),
        }
    }

    fn from_unsorted(mut chunks: Vec<Chunk>) -> Self {
        let Some(last) = chunks.iter().map(|chunk| chunk.index as usize).max() else { return Self::default() };
        if last < 2 * chunks.len() {
            let mut dense: Vec<Chunk> = (0..=last as u32).map(|index| Chunk { index, bits: [0; LANES] }).collect();
            for chunk in chunks {
                let bits = &mut dense[chunk.index as usize].bits;
                *bits = combine(*bits, chunk.bits, |a, b| a | b);
            }
            dense.retain(|chunk| any(chunk.bits));
            return Self::from_chunks(&dense);
        }
        // The stable sort merges runs that are in order already.
        chunks.sort_by_key(|chunk| chunk.index);
        chunks.dedup_by(|later, kept| {
            if later.index == kept.index {
                kept.bits = combine(kept.bits, later.bits, |a, b| a | b);
            }
            later.index == kept.index
        });
        Self::from_chunks(&chunks)
    }

    fn masked(&self, other: &Self, keep: impl Fn(u64, u64) -> u64 + Copy) -> Self {
        let (theirs, mut kept, mut changed) = (other.cursor(), Chunks::new(), false);
        for chunk in &*self.chunks {
            let bits = combine(chunk.bits, theirs(chunk.index), keep);
            changed |= any(combine(bits, chunk.bits, |a, b| a ^ b));
            if any(bits) {
                kept.push(Chunk { bits, ..*chunk });
            }
        }
        if changed { Self::from_chunks(&kept) } else { self.clone() }
    }

    #[must_use]
    pub fn difference(&self, other: &Self) -> Self {
        if other.is_empty() {
            return self.clone();
        }
        if Arc::ptr_eq(&self.chunks, &other.chunks) { Self::default() } else { self.masked(other, |a, b| a & !b) }
    }

    #[must_use]
    pub fn intersection(&self, other: &Self) -> Self {
        if Arc::ptr_eq(&self.chunks, &other.chunks) { self.clone() } else { self.masked(other, |a, b| a & b) }
    }

    /// The members that are in at least `2^DIGITS` of `sets`.
    pub(super) fn frequent_in<'a, const DIGITS: usize>(&self, sets: impl Iterator<Item = &'a Self>) -> Self
    where
        T: 'a,
    {
        // Counts a whole chunk at once: each plane is one binary digit.
        let mut counts = vec![([[0; LANES]; DIGITS], [0; LANES]); self.chunks.len()];
        for set in sets {
            let theirs = set.cursor();
            for (chunk, (digits, overflow)) in self.chunks.iter().zip(&mut counts) {
                let mut carry = combine(chunk.bits, theirs(chunk.index), |a, b| a & b);
                if any(carry) {
                    for digit in digits {
                        (*digit, carry) = (combine(*digit, carry, |a, b| a ^ b), combine(*digit, carry, |a, b| a & b));
                    }
                    *overflow = combine(*overflow, carry, |a, b| a | b);
                }
            }
        }
        let frequent = self.chunks.iter().zip(counts).map(|(chunk, (_, bits))| Chunk { bits, ..*chunk });
        Self::from_chunks(&frequent.filter(|chunk| any(chunk.bits)).collect::<Chunks>())
    }
}

impl<T> PartialEq for IdSet<T> {
    fn eq(&self, other: &Self) -> bool {
        (self.hash, self.len) == (other.hash, other.len)
            && (Arc::ptr_eq(&self.chunks, &other.chunks) || self.chunks == other.chunks)
    }
}

impl<T> Hash for IdSet<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(u64::from(self.hash) << 32 | u64::from(self.len));
    }
}

impl<T: EntityRef> FromIterator<T> for IdSet<T> {
    fn from_iter<I: IntoIterator<Item = T>>(ids: I) -> Self {
        let mut chunks: Vec<Chunk> = Vec::new();
        for chunk in ids.into_iter().map(Chunk::of) {
            match chunks.last_mut() {
                Some(last) if last.index == chunk.index => last.bits = combine(last.bits, chunk.bits, |a, b| a | b),
                _ => chunks.push(chunk),
            }
        }
        if chunks.is_sorted_by_key(|chunk| chunk.index) {
            Self::from_chunks(&chunks)
        } else {
            Self::from_unsorted(chunks)
        }
    }
}

impl<T: EntityRef + std::fmt::Debug> std::fmt::Debug for IdSet<T> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_set().entries(self.iter()).finish()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::{ObjectId, ObjectSet};

    #[test]
    fn it_agrees_with_a_tree_set() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let plain: [BTreeSet<ObjectId>; 3] = std::array::from_fn(|_| {
                let (count, range) = (1 << random.u32(0..8), 1 << random.u32(1..15));
                (0..random.u32(0..count)).map(|_| ObjectId::from_u32(random.u32(0..range))).collect()
            });
            let ([a, b, c], [x, y, z]) =
                (&plain, plain.each_ref().map(|it| it.iter().rev().copied().collect::<ObjectSet>()));
            let same = |ours: ObjectSet, theirs: BTreeSet<ObjectId>| {
                assert!(ours.iter().eq(theirs.iter().copied()) && ours.len() == theirs.len());
                assert_eq!(ours, theirs.into_iter().collect());
            };
            same(x.union(&y), a | b);
            same(ObjectSet::union_of([&x, &y, &z]), &(a | b) | c);
            same(x.difference(&y), a - b);
            same(x.intersection(&y), a & b);
            same(x.frequent_in::<1>([&y, &z].into_iter()), &(a & b) & c);
            assert_eq!((x.intersects(&y), x.is_subset(&y)), (!a.is_disjoint(b), a.is_subset(b)));
            assert!(b.iter().all(|&object| x.contains(object) == a.contains(&object)));
        }
    }
}
