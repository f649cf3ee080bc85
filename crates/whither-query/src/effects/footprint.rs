//! Sets of bytes of memory.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use whither_analysis::Facts;
use whither_analysis::memory::{Extent, Flags, ObjectId, ObjectSet, PointsTo, Span};

/// Immutable, and cheap to clone. Its ids are those of the last stage of a solution.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Footprint {
    /// Also memory beyond the input, that of libraries, and every object that has escaped.
    pub outside: bool,
    /// Any memory at all: the analysis did not follow some address.
    pub anything: bool,
    /// By ascending extent; none is empty.
    parts: Arc<[(Extent, ObjectSet)]>,
    objects: ObjectSet,
}

/// A footprint that is being put together.
#[derive(Default)]
pub struct Gathered {
    outside: bool,
    anything: bool,
    parts: FxHashSet<(Extent, ObjectSet)>,
    wholes: Vec<Footprint>,
}

impl Gathered {
    /// Adds what `span` touches through a pointer.
    pub fn access(&mut self, address: &PointsTo, span: Span) {
        self.outside |= address.flags().has(Flags::OUTSIDE);
        self.anything |= address.flags().has(Flags::UNKNOWN);
        let groups = address.groups().iter();
        self.parts.extend(groups.filter_map(|group| Some((Extent::new(group.shape, span)?, group.objects.clone()))));
    }

    pub fn add(&mut self, other: &Footprint) {
        self.outside |= other.outside;
        self.anything |= other.anything;
        self.wholes.extend((!other.parts.is_empty()).then(|| other.clone()));
    }

    pub fn finish(mut self) -> Footprint {
        let Self { outside, anything, .. } = self;
        if anything {
            return Footprint::anything();
        }
        self.wholes.sort_unstable_by_key(|whole| whole.parts.as_ptr());
        self.wholes.dedup_by_key(|whole| whole.parts.as_ptr());
        if let ([only], true) = (&self.wholes[..], self.parts.is_empty()) {
            return Footprint { outside, ..only.clone() };
        }
        let mut all: Vec<&(Extent, ObjectSet)> = self.wholes.iter().flat_map(|whole| &*whole.parts).collect();
        all.extend(&self.parts);
        all.sort_by_key(|(extent, _)| *extent);
        let joined = |run: &[&(Extent, ObjectSet)]| (run[0].0, ObjectSet::union_of(run.iter().map(|part| &part.1)));
        let parts: Vec<(Extent, ObjectSet)> = all.chunk_by(|a, b| a.0 == b.0).map(joined).collect();
        // Most callers add nothing to what one of their callees touches.
        match self.wholes.iter().find(|whole| *whole.parts == *parts) {
            Some(same) => Footprint { outside, ..same.clone() },
            None => Footprint::from_parts(outside, parts),
        }
    }
}

impl Footprint {
    fn from_parts(outside: bool, parts: Vec<(Extent, ObjectSet)>) -> Self {
        let objects = ObjectSet::union_of(parts.iter().map(|part| &part.1));
        Self { outside, anything: false, parts: parts.into(), objects }
    }

    pub fn anything() -> Self {
        Self { outside: true, anything: true, ..Self::default() }
    }

    pub fn outside() -> Self {
        Self { outside: true, ..Self::default() }
    }

    /// What `span` touches through a pointer.
    pub fn of(address: &PointsTo, span: Span) -> Self {
        let mut gathered = Gathered::default();
        gathered.access(address, span);
        gathered.finish()
    }

    /// Every byte of some objects.
    pub fn whole(objects: &ObjectSet) -> Self {
        Self::from_parts(false, Vec::from_iter((!objects.is_empty()).then(|| (Extent::ALL, objects.clone()))))
    }

    /// All of each object that it touches.
    #[must_use]
    pub fn coarse(&self) -> Self {
        Self { outside: self.outside, ..Self::whole(&self.objects) }
    }

    pub fn piece(object: ObjectId, extent: Extent) -> Self {
        Self::from_parts(false, vec![(extent, ObjectSet::one(object))])
    }

    pub fn union_of<'a>(all: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut gathered = Gathered::default();
        all.into_iter().for_each(|footprint| gathered.add(footprint));
        gathered.finish()
    }

    /// The bytes that are listed: an extent of each of some objects.
    pub fn parts(&self) -> &[(Extent, ObjectSet)] {
        &self.parts
    }

    /// The objects that are listed.
    pub fn objects(&self) -> &ObjectSet {
        &self.objects
    }

    pub fn is_empty(&self) -> bool {
        !self.outside && self.parts.is_empty()
    }

    /// Whether it has any byte of an extent of an object.
    pub fn touches(&self, facts: &dyn Facts, object: ObjectId, extent: Extent) -> bool {
        let is_visible = || facts.escaped().contains(object) || facts.objects().library().contains(object);
        self.anything
            || self.outside && is_visible()
            || self.parts.iter().any(|(ours, objects)| ours.overlaps(extent) && objects.contains(object))
    }

    /// Whether the two share a byte, given the objects that the outside stands for.
    pub fn overlaps(&self, other: &Self, visible: &ObjectSet) -> bool {
        let reaches = |a: &Self, b: &Self| {
            a.anything && !b.is_empty() || a.outside && (b.outside || b.objects.intersects(visible))
        };
        reaches(self, other) || reaches(other, self) || self.meetings(other).next().is_some()
    }

    /// The pairs of listed parts, ours first, that share a byte.
    pub fn meetings<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = [&'a (Extent, ObjectSet); 2]> {
        let ours = if self.objects.intersects(&other.objects) { &*self.parts } else { &[] };
        ours.iter().flat_map(|ours| {
            let near = other.parts.iter().take_while(|theirs| theirs.0.start < ours.0.end);
            near.filter(|theirs| ours.0.overlaps(theirs.0) && ours.1.intersects(&theirs.1))
                .map(move |theirs| [ours, theirs])
        })
    }

    /// At least the bytes that are in both.
    #[must_use]
    pub fn intersection(&self, other: &Self, visible: &ObjectSet) -> Self {
        if self.anything || other.anything {
            return if self.anything { other } else { self }.clone();
        }
        let mut shared = Gathered { outside: self.outside && other.outside, ..Gathered::default() };
        for (a, b) in [(self, other), (other, self)].into_iter().filter(|(a, _)| a.outside) {
            shared.add(&Self { outside: a.outside && b.outside, ..b.filtered(|it| it.intersection(visible)) });
        }
        for [ours, theirs] in self.meetings(other) {
            shared.parts.insert((narrower(ours.0, theirs.0), ours.1.intersection(&theirs.1)));
        }
        shared.finish()
    }

    #[must_use]
    pub fn without(&self, objects: &ObjectSet) -> Self {
        if self.objects.intersects(objects) { self.filtered(|it| it.difference(objects)) } else { self.clone() }
    }

    fn filtered(&self, keep: impl Fn(&ObjectSet) -> ObjectSet) -> Self {
        let kept = self.parts.iter().map(|(extent, objects)| (*extent, keep(objects)));
        Self::from_parts(self.outside, kept.filter(|(_, objects)| !objects.is_empty()).collect())
    }
}

/// An extent that holds all that two overlapping ones share.
fn narrower(a: Extent, b: Extent) -> Extent {
    if a.stride == 0 && b.stride == 0 {
        return Extent { start: a.start.max(b.start), end: a.end.min(b.end), ..a };
    }
    let bytes = |it: Extent| {
        let length = i64::from(it.end) - i64::from(it.start);
        if it.stride == 0 { length } else { length / i64::from(it.stride) * i64::from(it.size) }
    };
    if bytes(b) < bytes(a) { b } else { a }
}
