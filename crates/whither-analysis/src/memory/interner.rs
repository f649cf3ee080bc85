//! Gives equal things one small id.

use std::hash::Hash;
use std::marker::PhantomData;

use cranelift_entity::EntityRef;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

/// Ids count up from 0, in the order of first asking.
pub struct Interner<Id, T>(IndexSet<T, FxBuildHasher>, PhantomData<Id>);

impl<Id, T> Default for Interner<Id, T> {
    fn default() -> Self {
        Self(IndexSet::default(), PhantomData)
    }
}

impl<Id: EntityRef, T: Eq + Hash> Interner<Id, T> {
    /// With `first` as id 0.
    pub fn starting_with(first: T) -> Self {
        Self([first].into_iter().collect(), PhantomData)
    }

    pub fn intern(&mut self, item: T) -> Id {
        Id::new(self.0.insert_full(item).0)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// By id.
    pub fn into_items(self) -> impl Iterator<Item = T> {
        self.0.into_iter()
    }
}

impl<Id: EntityRef, T> std::ops::Index<Id> for Interner<Id, T> {
    type Output = T;

    fn index(&self, id: Id) -> &T {
        &self.0[id.index()]
    }
}
