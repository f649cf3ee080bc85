//! The outside flag stands for every escaped object, so a set that has it need not list them.

use rustc_hash::FxHashMap;

use crate::memory::{Flags, ObjectSet, SetId, SetPool};

#[derive(Default)]
pub struct Unlisted {
    pub escaped: ObjectSet,
    known: FxHashMap<SetId, SetId>,
}

impl Unlisted {
    pub fn new(escaped: ObjectSet) -> Self {
        Self { escaped, known: FxHashMap::default() }
    }

    pub fn applies_to(set: SetId) -> bool {
        set.flags().has(Flags::OUTSIDE) && set.has_members()
    }

    pub fn drop_from(&mut self, set: SetId, pool: &mut SetPool) -> SetId {
        if !Self::applies_to(set) {
            return set;
        }
        let listed = || pool.intern(pool.get(set.members()).without(&self.escaped));
        self.known.entry(set.members()).or_insert_with(listed).with(set.flags())
    }
}
