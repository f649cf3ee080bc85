//! Sets of addresses.
//!
//! Objects are grouped by shape, so address arithmetic costs as much for a thousand objects as for one.

use std::sync::Arc;

use smallvec::SmallVec;

use super::{Extent, Flags, ObjectId, ObjectSet, Shape, Span, Step, normal};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Group {
    pub shape: Shape,
    pub objects: ObjectSet,
}

/// Immutable, and cheap to clone. No member is covered by another.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct PointsTo {
    flags: Flags,
    /// By ascending shape; none is empty.
    groups: Arc<[Group]>,
}

impl From<Flags> for PointsTo {
    fn from(flags: Flags) -> Self {
        Self { flags, groups: Arc::default() }
    }
}

impl PointsTo {
    /// An object that a set holds at this many shapes is widened to the one shape that covers them all.
    /// That ends every cycle that keeps adding to an offset.
    pub const WIDEN_AT: usize = 1 << Self::WIDEN_BITS;
    pub(super) const WIDEN_BITS: usize = 4;

    pub fn address(object: ObjectId, shape: Shape) -> Self {
        Self { flags: Flags::NONE, groups: [Group { shape, objects: ObjectSet::one(object) }].into() }
    }

    /// From groups in any order.
    pub fn new(flags: Flags, groups: impl IntoIterator<Item = Group>) -> Self {
        Self::from_normal(normal::form(groups.into_iter().collect())).with(flags)
    }

    pub(super) fn from_normal(groups: impl IntoIterator<Item = Group>) -> Self {
        let groups: Arc<[Group]> = groups.into_iter().collect();
        debug_assert!(groups.is_sorted_by(|a, b| a.shape < b.shape) && groups.iter().all(|it| !it.objects.is_empty()));
        Self { flags: Flags::NONE, groups }
    }

    pub fn flags(&self) -> Flags {
        self.flags
    }

    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    pub fn iter(&self) -> impl Iterator<Item = (ObjectId, Shape)> + use<'_> {
        self.groups.iter().flat_map(|group| group.objects.iter().map(|object| (object, group.shape)))
    }

    pub fn objects(&self) -> ObjectSet {
        ObjectSet::union_of(self.groups.iter().map(|group| &group.objects))
    }

    pub fn is_empty(&self) -> bool {
        self.flags == Flags::NONE && self.groups.is_empty()
    }

    /// Whether it may be the address of anything.
    pub fn has_targets(&self) -> bool {
        !self.groups.is_empty() || self.flags.has(Flags::OUTSIDE | Flags::UNKNOWN)
    }

    /// The object and offset, if just one is listed. The flags may say that it could be something else too.
    pub fn only_address(&self) -> Option<(ObjectId, i32)> {
        let [Group { shape, objects }] = &*self.groups else { return None };
        Some((objects.only().filter(|_| shape.is_exact())?, shape.offset))
    }

    /// Whether this address is listed.
    pub fn contains(&self, object: ObjectId, offset: i64) -> bool {
        self.groups.iter().any(|group| group.shape.contains(offset) && group.objects.contains(object))
    }

    /// Whether accesses of the given sizes through listed addresses may share a byte.
    pub fn overlaps(&self, size: u32, other: &Self, other_size: u32) -> bool {
        self.groups.iter().any(|ours| {
            let extent = Extent::new(ours.shape, Span::bytes(size));
            other.groups.iter().any(|theirs| {
                // A pointer before its object, or past its array, touches nothing, but may still equal another.
                let meet = match (extent, Extent::new(theirs.shape, Span::bytes(other_size))) {
                    (Some(ours), Some(theirs)) => ours.overlaps(theirs),
                    _ => {
                        ours.shape.contains(theirs.shape.offset.into())
                            || theirs.shape.contains(ours.shape.offset.into())
                    }
                };
                meet && ours.objects.intersects(&theirs.objects)
            })
        })
    }

    #[must_use]
    pub fn with(mut self, flags: Flags) -> Self {
        self.flags |= flags;
        self
    }

    #[must_use]
    pub fn without_flags(mut self, flags: Flags) -> Self {
        self.flags = self.flags.without(flags);
        self
    }

    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        Self::union_of([self, other])
    }

    /// Most unions add little or nothing to their largest set, so only what they add is put in normal form.
    pub fn union_of<'a>(sets: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut flags = Flags::NONE;
        let sets = sets.into_iter().inspect(|set| flags |= set.flags).filter(|set| !set.groups.is_empty());
        let sets: SmallVec<[&Self; 4]> = sets.collect();
        let weight = |set: &&&Self| set.groups.iter().map(|group| group.objects.len()).sum::<usize>();
        let Some(&largest) = sets.iter().max_by_key(weight) else { return flags.into() };
        let (mut added, mut sources) = (Vec::new(), 0);
        for set in sets.iter().filter(|set| !Arc::ptr_eq(&set.groups, &largest.groups)) {
            let before = added.len();
            added.extend(set.groups.iter().filter_map(|group| normal::uncovered(group, &largest.groups)));
            sources += usize::from(added.len() > before);
        }
        match sources {
            0 => largest.clone().with(flags),
            1 => Self::from_normal(normal::extended(&largest.groups, added)).with(flags),
            _ => Self::from_normal(normal::extended(&largest.groups, normal::form(added))).with(flags),
        }
    }

    #[must_use]
    pub fn step(&self, step: Step) -> Self {
        self.steps(&[step])
    }

    #[must_use]
    pub fn steps(&self, steps: &[Step]) -> Self {
        let moved = |group: &Group| steps.iter().fold(group.shape, |shape, &step| shape.step(step));
        let flags = steps.iter().fold(self.flags, |flags, step| step.flags(flags));
        if self.groups.iter().all(|group| moved(group) == group.shape) {
            return Self { flags, groups: Arc::clone(&self.groups) };
        }
        Self::new(flags, self.groups.iter().map(|group| Group { shape: moved(group), objects: group.objects.clone() }))
    }

    /// The members that `earlier` does not have at the same shape.
    #[must_use]
    pub fn difference(&self, earlier: &Self) -> Self {
        let new =
            self.filtered(|group| match earlier.groups.binary_search_by_key(&group.shape, |theirs| theirs.shape) {
                Ok(same) => group.objects.difference(&earlier.groups[same].objects),
                Err(_) => group.objects.clone(),
            });
        new.without_flags(earlier.flags)
    }

    #[must_use]
    pub fn without(&self, objects: &ObjectSet) -> Self {
        self.filtered(|group| group.objects.difference(objects))
    }

    #[must_use]
    pub fn restricted_to(&self, objects: &ObjectSet) -> Self {
        self.filtered(|group| group.objects.intersection(objects))
    }

    /// Without the objects that another sound set for the same value lacks. Either may leave `escaped` objects unlisted.
    #[must_use]
    pub fn narrowed_to(&self, other: &Self, escaped: &ObjectSet) -> Self {
        if self.flags.has(Flags::UNKNOWN) || other.flags.has(Flags::UNKNOWN) {
            return if other.flags.has(Flags::UNKNOWN) { self.clone() } else { other.clone() };
        }
        let is_outside = other.flags.has(Flags::OUTSIDE);
        let kept = self.restricted_to(&if is_outside { other.objects().union(escaped) } else { other.objects() });
        if is_outside || !self.flags.has(Flags::OUTSIDE) {
            return kept;
        }
        // The outside also stood for data, and for the objects that a library owns.
        kept.without_flags(Flags::OUTSIDE).union(other)
    }

    fn filtered(&self, keep: impl Fn(&Group) -> ObjectSet) -> Self {
        let kept = self.groups.iter().map(|group| Group { shape: group.shape, objects: keep(group) });
        Self::from_normal(kept.filter(|group| !group.objects.is_empty())).with(self.flags)
    }
}
