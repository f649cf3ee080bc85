//! Sets of addresses.
//!
//! Objects are grouped by shape, so address arithmetic costs as much for a thousand objects as for one.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::object_set::Word;
use super::{Extent, Flags, ObjectId, ObjectSet, Shape, Span, Step};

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
    const WIDEN_BITS: usize = 4;

    pub fn address(object: ObjectId, shape: Shape) -> Self {
        Self { flags: Flags::NONE, groups: [Group { shape, objects: ObjectSet::one(object) }].into() }
    }

    /// From groups in any order.
    pub fn new(flags: Flags, groups: impl IntoIterator<Item = Group>) -> Self {
        let groups: Vec<Group> = groups.into_iter().collect();
        Self::merge(flags, groups.iter().map(|group| (group.shape, &group.objects)).collect())
    }

    pub(super) fn from_normal(groups: impl IntoIterator<Item = Group>) -> Self {
        Self { flags: Flags::NONE, groups: groups.into_iter().collect() }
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
        ObjectSet::union_of(&self.groups.iter().map(|group| &group.objects).collect::<SmallVec<[_; 8]>>())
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

    pub fn union_of<'a>(sets: impl IntoIterator<Item = &'a Self>) -> Self {
        let (mut flags, mut parts, mut last, mut several) = (Flags::NONE, Vec::new(), None::<&Self>, false);
        for set in sets {
            flags |= set.flags;
            if !set.groups.is_empty() && last.is_none_or(|last| !Arc::ptr_eq(&last.groups, &set.groups)) {
                several |= last.replace(set).is_some();
                parts.extend(set.groups.iter().map(|group| (group.shape, &group.objects)));
            }
        }
        if several { Self::merge(flags, parts) } else { last.cloned().unwrap_or_default().with(flags) }
    }

    #[must_use]
    pub fn step(&self, step: Step) -> Self {
        self.steps(&[step])
    }

    #[must_use]
    pub fn steps(&self, steps: &[Step]) -> Self {
        let moved = |group: &Group| steps.iter().fold(group.shape, |shape, &step| shape.step(step));
        let flags = steps.iter().fold(self.flags, |flags, step| step.flags(flags));
        Self::merge(flags, self.groups.iter().map(|group| (moved(group), &group.objects)).collect())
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

    fn filtered(&self, keep: impl Fn(&Group) -> ObjectSet) -> Self {
        let kept = self.groups.iter().map(|group| Group { shape: group.shape, objects: keep(group) });
        Self::from_normal(kept.filter(|group| !group.objects.is_empty())).with(self.flags)
    }

    fn merge(flags: Flags, mut parts: Vec<(Shape, &ObjectSet)>) -> Self {
        parts.sort_by_key(|(shape, _)| *shape);
        let same_shape = |run: &[(Shape, &ObjectSet)]| match run {
            [(shape, only)] => Group { shape: *shape, objects: (*only).clone() },
            _ => Group {
                shape: run[0].0,
                objects: ObjectSet::union_of(&run.iter().map(|part| part.1).collect::<SmallVec<[_; 8]>>()),
            },
        };
        let mut groups: Vec<Group> = parts.chunk_by(|a, b| a.0 == b.0).map(same_shape).collect();
        drop_covered(&mut groups);
        match widened(&groups) {
            Some(wider) => Self::new(flags, wider),
            None => Self::from_normal(groups).with(flags),
        }
    }
}

fn drop_covered(groups: &mut Vec<Group>) {
    let any_bounded = groups.iter().any(|group| group.shape.is_bounded());
    for wide in 0..groups.len() {
        let shape = groups[wide].shape;
        // An exact shape covers only those at its own offset, which are its neighbours.
        let same_offset = |group: &&Group| group.shape.is_exact() && group.shape.offset == shape.offset;
        let candidates = match shape.is_exact() {
            true if any_bounded => wide..wide + groups[wide..].iter().take_while(same_offset).count(),
            true => continue,
            false => 0..groups.len(),
        };
        for narrow in candidates.filter(|&narrow| narrow != wide) {
            if shape.covers(groups[narrow].shape) && groups[narrow].objects.intersects(&groups[wide].objects) {
                groups[narrow].objects = groups[narrow].objects.difference(&groups[wide].objects);
            }
        }
    }
    groups.retain(|group| !group.objects.is_empty());
}

/// The groups with each crowded object moved to the join of its shapes; `None` if no object is crowded.
fn widened(groups: &[Group]) -> Option<Vec<Group>> {
    if groups.len() < PointsTo::WIDEN_AT {
        return None;
    }
    // Counts 64 objects at once: each plane is one binary digit, and the last one sticks.
    let mut counts: FxHashMap<u32, [u64; PointsTo::WIDEN_BITS + 1]> = FxHashMap::default();
    for word in groups.iter().flat_map(|group| group.objects.words()) {
        let [digits @ .., overflow] = counts.entry(word.index).or_default();
        *overflow |= digits.iter_mut().fold(word.bits, |carry, digit| std::mem::replace(digit, *digit ^ carry) & carry);
    }
    let mut words: Vec<Word> =
        counts.iter().map(|(&index, planes)| Word { index, bits: planes[PointsTo::WIDEN_BITS] }).collect();
    words.retain(|word| word.bits != 0);
    words.sort_unstable_by_key(|word| word.index);
    let crowded = Some(ObjectSet::from_words(&words)).filter(|crowded| !crowded.is_empty())?;
    let mut joins: FxHashMap<ObjectId, Shape> = FxHashMap::default();
    for group in groups {
        for object in group.objects.intersection(&crowded).iter() {
            joins.entry(object).and_modify(|shape| *shape = shape.join(group.shape)).or_insert(group.shape);
        }
    }
    let mut joined: Vec<(Shape, ObjectId)> = joins.into_iter().map(|(object, shape)| (shape, object)).collect();
    joined.sort_unstable();
    let wide = joined
        .chunk_by(|a, b| a.0 == b.0)
        .map(|run| Group { shape: run[0].0, objects: run.iter().map(|it| it.1).collect() });
    Some(
        groups
            .iter()
            .map(|group| Group { shape: group.shape, objects: group.objects.difference(&crowded) })
            .chain(wide)
            .collect(),
    )
}
