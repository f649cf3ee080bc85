//! Hash-consed sets with memoised operations. Most unions that a solver asks for, it has asked for before.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Flags, Group, ObjectSet, PointsTo};
use crate::limits::memory::MAX_REMEMBERED;

/// A set in a [`SetPool`]: equal ids are equal sets. The flags are part of the id, so they cost no look-up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SetId(u32);

impl From<Flags> for SetId {
    fn from(flags: Flags) -> Self {
        Self(flags.bits().into())
    }
}

impl SetId {
    pub const EMPTY: Self = Self(0);

    pub fn flags(self) -> Flags {
        Flags::from_bits_retain((self.0 % (1 << Flags::BITS)) as u8)
    }

    #[must_use]
    pub fn with(self, flags: Flags) -> Self {
        Self(self.0 | u32::from(flags.bits()))
    }

    /// The same members, without the flags.
    #[must_use]
    pub fn members(self) -> Self {
        Self(self.0 >> Flags::BITS << Flags::BITS)
    }

    pub fn has_members(self) -> bool {
        self.members() != Self::EMPTY
    }

    /// True only if `other` plainly adds nothing; a union may still find the same.
    pub fn plainly_includes(self, other: Self) -> bool {
        other.flags().is_within(self.flags()) && (!other.has_members() || other.members() == self.members())
    }

    fn index(self) -> usize {
        (self.0 >> Flags::BITS) as usize
    }
}

#[derive(Clone)]
pub struct SetPool {
    sets: Vec<PointsTo>,
    ids: FxHashMap<PointsTo, SetId>,
    object_sets: FxHashSet<ObjectSet>,
    unions: FxHashMap<(SetId, SetId), SetId>,
    /// The cells of objects that are used alike get the same sets at the same time.
    many_unions: FxHashMap<Box<[SetId]>, SetId>,
    differences: FxHashMap<(SetId, SetId), SetId>,
    /// How many sets have been looked into, rather than looked up.
    pub work: u64,
}

impl Default for SetPool {
    fn default() -> Self {
        let (ids, object_sets, unions, many_unions, differences) = Default::default();
        Self { sets: vec![PointsTo::default()], ids, object_sets, unions, many_unions, differences, work: 0 }
    }
}

impl SetPool {
    /// How many distinct sets it holds.
    pub fn count(&self) -> usize {
        self.sets.len()
    }

    pub fn get(&self, id: SetId) -> PointsTo {
        self.sets[id.index()].clone().with(id.flags())
    }

    pub fn groups(&self, id: SetId) -> &[Group] {
        self.sets[id.index()].groups()
    }

    pub fn address_count(&self, id: SetId) -> usize {
        self.groups(id).iter().map(|group| group.objects.len()).sum()
    }

    pub fn intern(&mut self, set: PointsTo) -> SetId {
        let flags = set.flags();
        let members = set.without_flags(flags);
        if members.is_empty() {
            return flags.into();
        }
        self.work += 2 + members.groups().iter().map(|group| group.objects.cost()).sum::<u64>();
        if let Some(id) = self.ids.get(&members) {
            return id.with(flags);
        }
        let shared = PointsTo::from_normal(members.groups().iter().map(|group| {
            let objects = self.object_sets.get(&group.objects).cloned().unwrap_or_else(|| {
                self.object_sets.insert(group.objects.clone());
                group.objects.clone()
            });
            Group { shape: group.shape, objects }
        }));
        let id = SetId(u32::try_from(self.sets.len() << Flags::BITS).expect("memory runs out before the ids do"));
        self.sets.push(shared.clone());
        self.ids.insert(shared, id);
        id.with(flags)
    }

    pub fn union(&mut self, a: SetId, b: SetId) -> SetId {
        let (flags, low, high) = (a.flags() | b.flags(), a.members().min(b.members()), a.members().max(b.members()));
        if low == SetId::EMPTY || low == high {
            return high.with(flags);
        }
        if let Some(known) = self.unions.get(&(low, high)) {
            return known.with(flags);
        }
        let union = self.intern(self.sets[low.index()].union(&self.sets[high.index()]));
        self.unions.insert((low, high), union);
        union.with(flags)
    }

    /// The union of any number of sets, without storing the steps between. It leaves `sets` in some other state.
    pub fn union_of(&mut self, sets: &mut Vec<SetId>) -> SetId {
        let flags = sets.iter().fold(Flags::NONE, |flags, set| flags | set.flags());
        sets.iter_mut().for_each(|set| *set = set.members());
        sets.sort_unstable();
        sets.dedup();
        let union = match sets.len() {
            0..=3 => sets.iter().rev().fold(SetId::EMPTY, |union, &set| self.union(union, set)),
            _ => self.many_unions.get(&sets[..]).copied().unwrap_or_else(|| {
                let union = self.intern(PointsTo::union_of(sets.iter().map(|set| &self.sets[set.index()])));
                let groups = sets.iter().flat_map(|set| self.sets[set.index()].groups());
                self.work += sets.len() as u64 + groups.map(|group| group.objects.cost()).sum::<u64>();
                if sets.len() <= MAX_REMEMBERED {
                    self.many_unions.insert(sets[..].into(), union);
                }
                union
            }),
        };
        union.with(flags)
    }

    /// As [`PointsTo::difference`].
    pub fn difference(&mut self, later: SetId, earlier: SetId) -> SetId {
        let (flags, key) = (later.flags().without(earlier.flags()), (later.members(), earlier.members()));
        let members = match self.differences.get(&key) {
            _ if key.0 == key.1 => SetId::EMPTY,
            _ if key.1 == SetId::EMPTY => key.0,
            Some(&known) => known,
            None => {
                let new = self.intern(self.sets[later.index()].difference(&self.sets[earlier.index()]));
                *self.differences.entry(key).or_insert(new)
            }
        };
        members.with(flags)
    }
}
