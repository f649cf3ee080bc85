//! Edges that let through only the objects that another node has.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use super::solver::{Solver, Use};
use crate::constraints::NodeId;
use crate::memory::{Flags, PointsTo, SetId, Shape};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct FilterId(u32);
entity_impl!(FilterId);

#[derive(Clone, Copy)]
pub struct Filter {
    pub from: NodeId,
    pub allowed: NodeId,
    pub to: NodeId,
    /// An object at any offset gets the offsets that `allowed` has, and the outside too passes only if that has it.
    is_strict: bool,
}

#[derive(Default)]
pub struct Filters {
    filters: PrimaryMap<FilterId, Filter>,
    intersections: FxHashMap<(SetId, SetId, bool), SetId>,
}

impl Filters {
    pub fn get(&self, id: FilterId) -> Filter {
        self.filters[id]
    }
}

impl Solver<'_> {
    pub(super) fn add_filter(&mut self, from: NodeId, allowed: NodeId, to: NodeId, is_strict: bool) -> FilterId {
        let id = self.filters.filters.push(Filter { from, allowed, to, is_strict });
        self.add_use(from, Use::Filter(id, to));
        self.add_use(allowed, Use::Filter(id, to));
        id
    }

    pub(super) fn filter(&mut self, id: FilterId) {
        let Filter { from, allowed, to, is_strict } = self.filters.get(id);
        let (from, allowed) = (self.graph.set_of(from), self.graph.set_of(allowed));
        let pool = &mut self.graph.pool;
        let both = match from.has_members() && allowed.has_members() {
            true => {
                *self.filters.intersections.entry((from.members(), allowed.members(), is_strict)).or_insert_with(|| {
                    pool.intern(intersection(&pool.get(from.members()), &pool.get(allowed.members()), is_strict))
                })
            }
            false => SetId::EMPTY,
        };
        let barred = if is_strict { Flags::OUTSIDE.without(allowed.flags()) } else { Flags::NONE };
        self.graph.send(both.with(from.flags().without(barred)), to);
    }
}

fn intersection(from: &PointsTo, allowed: &PointsTo, is_strict: bool) -> PointsTo {
    let kept = from.restricted_to(&allowed.objects());
    match kept.groups().iter().find(|group| is_strict && group.shape == Shape::ANYWHERE) {
        Some(vague) => kept.without(&vague.objects).union(&allowed.restricted_to(&vague.objects)),
        None => kept,
    }
}
