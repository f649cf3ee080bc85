//! Objects that take turns in the bytes of others: the blocks of a pool.

use serde::{Deserialize, Serialize};

use super::{Flags, Group, ObjectSet, Objects, PointsTo, Shape};

/// One pool allocator.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tenancy {
    /// One for each call.
    pub tenants: ObjectSet,
    /// The objects in whose bytes they may lie, which may be tenants of another pool.
    pub backing: ObjectSet,
    /// What is written to a tenant may be read through its backing, and the reverse.
    pub is_arena: bool,
    /// They may lie in the outside's memory.
    pub is_outside: bool,
}

impl Objects {
    /// The objects in whose bytes some of `objects` may lie, through any number of pools, and whether the outside's
    /// memory is among them. The tenants of those pools count too: they all take turns.
    pub fn backing_of(&self, objects: &ObjectSet) -> (ObjectSet, bool) {
        let (mut found, mut is_outside) = (ObjectSet::default(), false);
        let mut rest: Vec<&Tenancy> = self.tenancies.iter().collect();
        while let Some(next) =
            rest.iter().position(|it| it.tenants.intersects(objects) || it.tenants.intersects(&found))
        {
            let pool = rest.swap_remove(next);
            (found, is_outside) =
                (ObjectSet::union_of([&found, &pool.backing, &pool.tenants]), is_outside | pool.is_outside);
        }
        (found, is_outside)
    }

    /// A set, and all the bytes in which its tenants may lie.
    pub fn in_backing(&self, set: PointsTo) -> PointsTo {
        let (objects, is_outside) = self.backing_of(&set.objects());
        let flags = if is_outside { Flags::OUTSIDE } else { Flags::NONE };
        set.union(&PointsTo::new(flags, [Group { shape: Shape::ANYWHERE, objects }]))
    }

    /// A set, and the arenas in which its tenants lie.
    pub fn in_arenas(&self, set: PointsTo) -> PointsTo {
        let listed = set.objects();
        let arenas = self.tenancies.iter().filter(|pool| pool.is_arena && pool.tenants.intersects(&listed));
        let groups = arenas.map(|pool| Group { shape: Shape::ANYWHERE, objects: pool.backing.clone() });
        set.union(&PointsTo::new(Flags::NONE, groups))
    }

    /// `objects`, and those through which an arena lets the program reach the same values.
    pub fn with_arenas(&self, objects: &ObjectSet) -> ObjectSet {
        let arenas = || self.tenancies.iter().filter(|pool| pool.is_arena);
        let own = |pool: &&Tenancy| pool.tenants.intersects(objects);
        let whole = arenas().filter(own).fold(objects.clone(), |all, pool| all.union(&pool.backing));
        let others = arenas().filter(|pool| pool.backing.intersects(if own(pool) { objects } else { &whole }));
        others.fold(whole.clone(), |all, pool| all.union(&pool.tenants))
    }
}
