//! Immutable sets of objects: sparse bit sets that share their storage.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use rustc_hash::FxBuildHasher;

use super::ObjectId;

/// The members among 64 consecutive objects; never none.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Word {
    pub index: u32,
    pub bits: u64,
}

/// An operation that changes nothing returns the same storage, which makes later comparisons instant.
#[derive(Clone, Default, Eq)]
pub struct ObjectSet {
    /// By ascending index.
    words: Arc<[Word]>,
    hash: u64,
}

impl ObjectSet {
    pub(super) fn from_words(words: &[Word]) -> Self {
        if words.is_empty() {
            Self::default()
        } else {
            Self { words: words.into(), hash: FxBuildHasher.hash_one(words) }
        }
    }

    pub fn one(object: ObjectId) -> Self {
        Self::from_words(&[Word { index: object.as_u32() / 64, bits: 1 << (object.as_u32() % 64) }])
    }

    pub(super) fn words(&self) -> &[Word] {
        &self.words
    }

    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub fn len(&self) -> usize {
        self.words.iter().map(|word| word.bits.count_ones() as usize).sum()
    }

    /// The member of a set that has exactly one.
    pub fn only(&self) -> Option<ObjectId> {
        matches!(*self.words, [word] if word.bits.is_power_of_two()).then(|| self.iter().next())?
    }

    /// In ascending order.
    pub fn iter(&self) -> impl Iterator<Item = ObjectId> + use<'_> {
        self.words.iter().flat_map(|word| {
            let rests =
                std::iter::successors(Some(word.bits), |rest| Some(rest & (rest - 1)).filter(|&rest| rest != 0));
            rests.map(|rest| ObjectId::from_u32(word.index * 64 + rest.trailing_zeros()))
        })
    }

    pub fn contains(&self, object: ObjectId) -> bool {
        let found = self.words.binary_search_by_key(&(object.as_u32() / 64), |word| word.index);
        found.is_ok_and(|at| self.words[at].bits >> (object.as_u32() % 64) & 1 == 1)
    }

    /// Each of this set's words, with the other's bits for the same objects.
    fn beside<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (Word, u64)> {
        let mut rest = other.words();
        let far_larger = rest.len() > 16 * self.words.len();
        self.words.iter().map(move |&word| {
            let is_before = |theirs: &Word| theirs.index < word.index;
            rest = &rest[if far_larger {
                rest.partition_point(is_before)
            } else {
                rest.iter().take_while(|it| is_before(it)).count()
            }..];
            (word, rest.first().filter(|theirs| theirs.index == word.index).map_or(0, |theirs| theirs.bits))
        })
    }

    pub fn intersects(&self, other: &Self) -> bool {
        let (small, large) = if self.words.len() <= other.words.len() { (self, other) } else { (other, self) };
        small.beside(large).any(|(word, theirs)| word.bits & theirs != 0)
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.words, &other.words)
            || self.words.len() <= other.words.len()
                && self.beside(other).all(|(word, theirs)| word.bits & !theirs == 0)
    }

    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        Self::union_of(&[self, other])
    }

    pub fn union_of(sets: &[&Self]) -> Self {
        let Some(largest) = sets.iter().max_by_key(|set| set.words.len()) else { return Self::default() };
        let mut extra: Vec<Word> = Vec::new();
        for set in sets.iter().filter(|set| !Arc::ptr_eq(&set.words, &largest.words)) {
            extra.extend(set.beside(largest).filter(|(word, theirs)| word.bits & !theirs != 0).map(|(word, _)| word));
        }
        if extra.is_empty() {
            return (*largest).clone();
        }
        extra.extend_from_slice(&largest.words);
        Self::from_unsorted(extra)
    }

    fn from_unsorted(mut words: Vec<Word>) -> Self {
        // The stable sort merges runs that are in order already.
        words.sort_by_key(|word| word.index);
        words.dedup_by(|later, kept| {
            kept.bits |= if later.index == kept.index { later.bits } else { 0 };
            later.index == kept.index
        });
        Self::from_words(&words)
    }

    fn masked(&self, other: &Self, mask: impl Fn(u64) -> u64) -> Self {
        if self.beside(other).all(|(word, theirs)| word.bits & !mask(theirs) == 0) {
            return self.clone();
        }
        let kept = self.beside(other).map(|(word, theirs)| Word { bits: word.bits & mask(theirs), ..word });
        Self::from_words(&kept.filter(|word| word.bits != 0).collect::<Vec<Word>>())
    }

    #[must_use]
    pub fn difference(&self, other: &Self) -> Self {
        if Arc::ptr_eq(&self.words, &other.words) { Self::default() } else { self.masked(other, |theirs| !theirs) }
    }

    #[must_use]
    pub fn intersection(&self, other: &Self) -> Self {
        self.masked(other, |theirs| theirs)
    }
}

impl PartialEq for ObjectSet {
    fn eq(&self, other: &Self) -> bool {
        self.hash == other.hash && (Arc::ptr_eq(&self.words, &other.words) || self.words == other.words)
    }
}

impl Hash for ObjectSet {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl FromIterator<ObjectId> for ObjectSet {
    fn from_iter<I: IntoIterator<Item = ObjectId>>(objects: I) -> Self {
        let word = |object: ObjectId| Word { index: object.as_u32() / 64, bits: 1 << (object.as_u32() % 64) };
        Self::from_unsorted(objects.into_iter().map(word).collect())
    }
}

impl std::fmt::Debug for ObjectSet {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_set().entries(self.iter()).finish()
    }
}
