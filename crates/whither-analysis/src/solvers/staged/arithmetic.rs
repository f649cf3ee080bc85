//! Arithmetic on sets, held to the offsets that the first stage found.
//!
//! A cycle that keeps adding to an offset must be widened somewhere. Widening by count would make the answer depend
//! on the order of solving. So once a pointer has more than one address, each result takes the shapes that the first
//! stage has for the same value and object.

use rustc_hash::FxHashMap;

use super::Plan;
use crate::memory::{Flags, Group, ObjectSet, Objects, PathId, PointsTo, SetId, SetPool, Shape, gcd};

#[derive(Default)]
pub struct Arithmetic {
    stepped: FxHashMap<(SetId, PathId, SetId), SetId>,
}

impl Arithmetic {
    /// `bound` is the first stage's set for the result.
    pub fn step(&mut self, plan: &Plan, pool: &mut SetPool, set: SetId, path: PathId, bound: SetId) -> SetId {
        *self.stepped.entry((set, path, bound)).or_insert_with(|| {
            let before = pool.get(set);
            let moved = before.steps(plan.paths.steps(path));
            let is_single = before.only_address().is_some() && !before.flags().has(Flags::OUTSIDE);
            pool.intern(if is_single { moved } else { with_shapes_of(&pool.get(bound), moved, plan.escaped()) })
        })
    }

    /// An integer made a pointer. Which objects are exposed is the first stage's answer.
    pub fn cast(pool: &mut SetPool, set: SetId, bound: SetId) -> SetId {
        let added = match set.flags() {
            flags if flags.has(Flags::EXPOSED) => bound,
            flags if flags.has(Flags::NUMBER | Flags::OUTSIDE) => {
                pool.intern(pool.get(bound.members()).restricted_to(&ObjectSet::one(Objects::ABSOLUTE)))
            }
            _ => SetId::EMPTY,
        };
        pool.union(set, added)
    }
}

/// The members of `bound` that share an address with one of `set`.
fn with_shapes_of(bound: &PointsTo, mut set: PointsTo, escaped: &ObjectSet) -> PointsTo {
    if bound.flags().has(Flags::OUTSIDE) && set.groups().iter().any(|group| group.objects.intersects(escaped)) {
        set = set.without(escaped).with(Flags::OUTSIDE);
    }
    if set.groups() == bound.groups() {
        return set;
    }
    let shared = bound.groups().iter().map(|theirs| {
        let meeting = set.groups().iter().filter(|ours| meet(ours.shape, theirs.shape));
        let objects = ObjectSet::union_of(meeting.map(|ours| &ours.objects));
        Group { shape: theirs.shape, objects: theirs.objects.intersection(&objects) }
    });
    PointsTo::new(set.flags(), shared.filter(|group| !group.objects.is_empty()))
}

fn meet(a: Shape, b: Shape) -> bool {
    a.offset == b.offset || a.offset.abs_diff(b.offset).checked_rem(gcd(a.stride, b.stride)) == Some(0)
}
