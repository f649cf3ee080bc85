//! Sets of any typed id, on the shared bit sets that hold objects.

use std::marker::PhantomData;

use cranelift_entity::EntityRef;
use smallvec::SmallVec;

use crate::memory::{ObjectId, ObjectSet};

/// Immutable, and cheap to clone, compare and hash.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct IdSet<T>(ObjectSet, PhantomData<T>);

impl<T> Default for IdSet<T> {
    fn default() -> Self {
        Self(ObjectSet::default(), PhantomData)
    }
}

impl<T: EntityRef> IdSet<T> {
    pub fn one(id: T) -> Self {
        Self(ObjectSet::one(ObjectId::new(id.index())), PhantomData)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// In ascending order.
    pub fn iter(&self) -> impl Iterator<Item = T> + use<'_, T> {
        self.0.iter().map(|id| T::new(id.index()))
    }

    pub fn contains(&self, id: T) -> bool {
        self.0.contains(ObjectId::new(id.index()))
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        self.0.is_subset(&other.0)
    }

    pub fn intersects(&self, other: &Self) -> bool {
        self.0.intersects(&other.0)
    }

    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        Self(self.0.union(&other.0), PhantomData)
    }

    pub fn union_of<'a>(sets: impl IntoIterator<Item = &'a Self>) -> Self
    where
        T: 'a,
    {
        let parts: SmallVec<[&ObjectSet; 8]> = sets.into_iter().map(|set| &set.0).filter(|it| !it.is_empty()).collect();
        Self(ObjectSet::union_of(&parts), PhantomData)
    }

    #[must_use]
    pub fn intersection(&self, other: &Self) -> Self {
        Self(self.0.intersection(&other.0), PhantomData)
    }

    #[must_use]
    pub fn difference(&self, other: &Self) -> Self {
        Self(self.0.difference(&other.0), PhantomData)
    }
}

impl<T: EntityRef> FromIterator<T> for IdSet<T> {
    fn from_iter<I: IntoIterator<Item = T>>(ids: I) -> Self {
        Self(ids.into_iter().map(|id| ObjectId::new(id.index())).collect(), PhantomData)
    }
}

impl<T: EntityRef + std::fmt::Debug> std::fmt::Debug for IdSet<T> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_set().entries(self.iter()).finish()
    }
}
