//! The objects that results are given in: `andersen`'s, with some split by a longer call path.
//!
//! Each allocated block takes the name that it has in the outermost summary that can reach it.

use std::sync::Mutex;

use rustc_hash::FxHashMap;
use whither_ir::Program;

use crate::memory::{Flags, Group, ObjectId, ObjectSet, Objects, PointsTo, Shape};
use crate::solvers::ptf::memory::heap::Name;

pub struct Refined {
    pub objects: Objects,
    ids: FxHashMap<(ObjectId, Vec<whither_ir::Point>), ObjectId>,
    /// The parts of each of `andersen`'s objects that is split; and for each part, its whole.
    parts: FxHashMap<ObjectId, Vec<ObjectId>>,
    wholes: FxHashMap<ObjectId, ObjectId>,
    /// Those of `andersen`'s objects that still name some block themselves.
    kept: Vec<ObjectId>,
    split: ObjectSet,
    retired: ObjectSet,
    lifted: Mutex<FxHashMap<ObjectSet, ObjectSet>>,
}

impl Refined {
    pub fn new(objects: &Objects) -> Self {
        let (ids, parts, wholes, kept, split, retired, lifted) = Default::default();
        Self { objects: objects.clone(), ids, parts, wholes, kept, split, retired, lifted }
    }

    /// The objects for blocks that no caller names any better.
    pub fn add(&mut self, program: &Program, name: &Name) -> ObjectSet {
        let object = |whole: ObjectId| {
            let Some(site) = name.site.filter(|_| self.objects[whole].path.len() < name.path.len()) else {
                self.kept.push(whole);
                return whole;
            };
            *self.ids.entry((whole, name.path.clone())).or_insert_with(|| {
                let part = self.objects.allocate(program, site, name.path.clone(), self.objects[whole].size);
                self.parts.entry(whole).or_default().push(part);
                self.wholes.insert(part, whole);
                part
            })
        };
        name.objects.iter().map(object).collect()
    }

    /// Ends the adding. An object stays whole beside its parts if code without a summary may allocate it.
    pub fn close(&mut self, is_allocated_elsewhere: impl Fn(&crate::memory::Object) -> bool) {
        self.split = self.parts.keys().copied().collect();
        let unused = self.split.difference(&self.kept.drain(..).collect());
        self.retired = unused.iter().filter(|&it| !is_allocated_elsewhere(&self.objects[it])).collect();
    }

    /// The same memory as a set of `andersen`'s objects.
    pub fn lift(&self, objects: &ObjectSet) -> ObjectSet {
        if !objects.intersects(&self.split) {
            return objects.clone();
        }
        let mut lifted = self.lifted.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let lift = || {
            let parts =
                objects.intersection(&self.split).iter().flat_map(|it| self.parts[&it].iter().copied()).collect();
            objects.difference(&self.retired).union(&parts)
        };
        lifted.entry(objects.clone()).or_insert_with(lift).clone()
    }

    pub fn lift_set(&self, set: &PointsTo) -> PointsTo {
        map_objects(set, |objects| self.lift(objects))
    }

    /// In `andersen`'s objects.
    pub fn coarsen(&self, set: &PointsTo) -> PointsTo {
        map_objects(set, |objects| objects.iter().map(|it| self.wholes.get(&it).copied().unwrap_or(it)).collect())
    }
}

fn map_objects(set: &PointsTo, map: impl Fn(&ObjectSet) -> ObjectSet) -> PointsTo {
    PointsTo::new(
        set.flags(),
        set.groups().iter().map(|group| Group { shape: group.shape, objects: map(&group.objects) }),
    )
}

/// What both sets allow, where the outside flag stands for the `visible` objects.
pub fn narrow(ours: &PointsTo, bound: &PointsTo, visible: &ObjectSet) -> PointsTo {
    if ours.flags().has(Flags::UNKNOWN) || bound.flags().has(Flags::UNKNOWN) {
        return if ours.flags().has(Flags::UNKNOWN) { bound.clone() } else { ours.clone() };
    }
    let mut groups: Vec<Group> = Vec::new();
    for (a, b) in ours.groups().iter().flat_map(|a| bound.groups().iter().map(move |b| (a, b))) {
        if let Some(shape) = meet(a.shape, b.shape).filter(|_| a.objects.intersects(&b.objects)) {
            groups.push(Group { shape, objects: a.objects.intersection(&b.objects) });
        }
    }
    for (outside, other) in [(ours, bound), (bound, ours)] {
        if outside.flags().has(Flags::OUTSIDE) && !other.flags().has(Flags::OUTSIDE) {
            groups.extend_from_slice(other.restricted_to(visible).groups());
        }
    }
    let allows = |set: &PointsTo| match set.flags() {
        flags if flags.has(Flags::OUTSIDE) => flags | Flags::DATA,
        flags if flags.has(Flags::NUMBER) => flags | Flags::NULL,
        flags => flags,
    };
    let flags = (ours.flags() | bound.flags()) & allows(ours) & allows(bound);
    PointsTo::new(flags, groups)
}

/// A shape within `bound` that holds the offsets of both; none if there are none.
fn meet(ours: Shape, bound: Shape) -> Option<Shape> {
    match (ours.is_exact(), bound.is_exact()) {
        (true, _) => bound.contains(ours.offset.into()).then_some(ours),
        (false, true) => ours.contains(bound.offset.into()).then_some(bound),
        (false, false) if bound.covers(ours) => Some(ours),
        (false, false) if bound.covers(Shape { low: bound.low, high: bound.high, ..ours }) => {
            Some(Shape { low: bound.low, high: bound.high, ..ours })
        }
        (false, false) => Some(bound),
    }
}
