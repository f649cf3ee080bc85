//! Gives equal things one small id.

use std::hash::Hash;

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::FxHashMap;

/// Ids count up from 0, in the order of first asking.
pub struct Interner<Id: EntityRef, T> {
    items: PrimaryMap<Id, T>,
    ids: FxHashMap<T, Id>,
}

impl<Id: EntityRef, T> Default for Interner<Id, T> {
    fn default() -> Self {
        Self { items: PrimaryMap::new(), ids: FxHashMap::default() }
    }
}

impl<Id: EntityRef, T: Clone + Eq + Hash> Interner<Id, T> {
    /// With `first` as id 0.
    pub fn starting_with(first: T) -> Self {
        let mut interner = Self::default();
        interner.intern(first);
        interner
    }

    pub fn intern(&mut self, item: T) -> Id {
        *self.ids.entry(item).or_insert_with_key(|item| self.items.push(item.clone()))
    }

    pub fn count(&self) -> usize {
        self.items.len()
    }
}

impl<Id: EntityRef, T> std::ops::Index<Id> for Interner<Id, T> {
    type Output = T;

    fn index(&self, id: Id) -> &T {
        &self.items[id]
    }
}
