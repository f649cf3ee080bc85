//! The words of memory that take strong updates, and which of them an access touches.

use std::ops::Range;

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::FxHashMap;

use crate::memory::{Extent, ObjectId, ObjectSet, Shape, Span};
use crate::memory_ssa::RegionId;

/// Each slot is a region of its own.
pub type Slot = RegionId;

#[derive(Default)]
pub struct Slots {
    /// By ascending object and offset. No two overlap.
    places: PrimaryMap<Slot, (ObjectId, i32)>,
    of_object: FxHashMap<ObjectId, Range<usize>>,
    /// The objects that have slots, and those of them whose slots concurrent code may use.
    holders: [ObjectSet; 2],
    word: i32,
}

impl Slots {
    /// Of words that overlap, the first is kept.
    pub(super) fn new(mut places: Vec<(ObjectId, i32)>, private: &ObjectSet, word: u32) -> Self {
        let word = word as i32;
        places.sort_unstable();
        places.dedup_by(|later, kept| later.0 == kept.0 && later.1 < kept.1 + word);
        let mut of_object: FxHashMap<ObjectId, Range<usize>> = FxHashMap::default();
        for (index, &(object, _)) in places.iter().enumerate() {
            of_object.entry(object).or_insert(index..index).end += 1;
        }
        let all: ObjectSet = places.iter().map(|it| it.0).collect();
        Self {
            places: places.into_iter().collect(),
            of_object,
            holders: [all.clone(), all.intersection(private)],
            word,
        }
    }

    pub fn ids(&self) -> impl ExactSizeIterator<Item = Slot> + use<> {
        self.places.keys()
    }

    pub fn place(&self, slot: Slot) -> (ObjectId, i32) {
        self.places[slot]
    }

    pub fn extent(&self, slot: Slot) -> Extent {
        let start = self.places[slot].1;
        Extent { start, end: start + self.word, stride: 0, size: 0 }
    }

    /// The slots of one object that share a byte with an extent.
    pub fn overlapping(&self, object: ObjectId, extent: Extent) -> impl Iterator<Item = Slot> + use<'_> {
        let range = self.of_object.get(&object).cloned().unwrap_or_default();
        let places = &self.places.values().as_slice()[range.clone()];
        let first = range.start + places.partition_point(|it| it.1 + self.word <= extent.start);
        let near = (first..range.end).map(Slot::new).take_while(move |&slot| self.places[slot].1 < extent.end);
        near.filter(move |&slot| self.extent(slot).overlaps(extent))
    }

    /// The slots that a write to an extent of some objects may change.
    pub fn written(&self, objects: &ObjectSet, extent: Extent, visit: impl FnMut(Slot)) {
        if objects.intersects(&self.holders[0]) {
            let holders = objects.intersection(&self.holders[0]);
            holders.iter().flat_map(|object| self.overlapping(object, extent)).for_each(visit);
        }
    }

    /// Visits the slots that a read may give whole, and returns the objects whose history it reads.
    pub fn read(&self, read: Read, objects: &ObjectSet, mut visit: impl FnMut(Slot)) -> ObjectSet {
        let holders = &self.holders[usize::from(read.is_concurrent)];
        if read.span.size as i32 != self.word || read.span.period != 0 || !objects.intersects(holders) {
            return objects.clone();
        }
        let mut answered: Vec<ObjectId> = Vec::new();
        for object in objects.intersection(holders).iter() {
            let whole = |slot: &Slot| read.shape.contains(self.places[*slot].1.into());
            for slot in self.overlapping(object, read.extent).filter(whole) {
                visit(slot);
                answered.extend(read.shape.is_exact().then_some(object));
            }
        }
        objects.difference(&answered.into_iter().collect())
    }

    /// Whether a write that certainly happens, to this extent of one of `objects`, leaves nothing of a slot.
    pub fn is_replaced(&self, slot: Slot, objects: &ObjectSet, shape: Shape, extent: Option<Extent>) -> bool {
        let ours = self.extent(slot);
        objects.only() == Some(self.places[slot].0)
            && shape.is_exact()
            && extent.is_some_and(|it| it.start <= ours.start && ours.end <= it.end)
    }
}

/// A read through the addresses of one shape.
#[derive(Clone, Copy)]
pub struct Read {
    pub shape: Shape,
    pub span: Span,
    pub extent: Extent,
    pub is_concurrent: bool,
}
