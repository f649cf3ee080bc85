//! What the parts of one block hold.

use super::trie::Unmatched;
use crate::memory::{Extent, PointsTo};

/// By ascending extent. A read sees every cell that it overlaps.
#[derive(Clone, Default, PartialEq)]
pub struct Cells(Vec<(Extent, PointsTo)>);

/// Most sets are flags alone, or equal.
pub fn union(a: &PointsTo, b: &PointsTo) -> PointsTo {
    match () {
        () if b.groups().is_empty() || a.groups() == b.groups() => a.clone().with(b.flags()),
        () if a.groups().is_empty() => b.clone().with(a.flags()),
        () => a.union(b),
    }
}

impl Cells {
    pub fn iter(&self) -> impl Iterator<Item = &(Extent, PointsTo)> {
        self.0.iter()
    }

    pub fn read(&self, extent: Extent) -> PointsTo {
        let seen = self.iter().filter(|(cell, _)| cell.overlaps(extent));
        seen.fold(PointsTo::default(), |all, (_, set)| union(&all, set))
    }

    /// Whether one cell has every byte of `extent`.
    pub fn covers(&self, extent: Extent) -> bool {
        self.iter().any(|(cell, _)| cell.stride == 0 && cell.start <= extent.start && extent.end <= cell.end)
    }

    pub fn add(&mut self, extent: Extent, set: &PointsTo) {
        match self.0.binary_search_by_key(&extent, |(cell, _)| *cell) {
            Ok(found) => self.0[found].1 = union(&self.0[found].1, set),
            Err(place) => self.0.insert(place, (extent, set.clone())),
        }
    }

    /// Adds to the cells that exist, and makes none.
    pub fn add_to_overlapping(&mut self, extent: Extent, set: &PointsTo) {
        self.0.iter_mut().filter(|(cell, _)| cell.overlaps(extent)).for_each(|(_, held)| *held = union(held, set));
    }

    /// Forgets a run of bytes. A strided cell stays whole.
    pub fn erase(&mut self, extent: Extent) {
        let hit: Vec<_> = self.0.extract_if(.., |(cell, _)| cell.stride == 0 && cell.overlaps(extent)).collect();
        for (cell, set) in hit {
            for rest in [Extent { end: extent.start, ..cell }, Extent { start: extent.end, ..cell }] {
                if rest.start < rest.end {
                    self.add(rest, &set);
                }
            }
        }
    }

    /// The runs of bytes that overlap no other cell.
    pub fn isolated(&self) -> Self {
        let (mut kept, mut reached) = (Vec::new(), 0);
        for (index, (cell, set)) in self.iter().enumerate() {
            let is_clear_of_next = self.0.get(index + 1).is_none_or(|(next, _)| cell.end <= next.start);
            if cell.stride == 0 && reached <= cell.start && is_clear_of_next {
                kept.push((*cell, set.clone()));
            }
            reached = reached.max(cell.end);
        }
        Self(kept)
    }

    pub fn merged(&self, other: &Self, unmatched: Unmatched) -> Self {
        let mut all: Vec<&(Extent, PointsTo)> = self.iter().chain(other.iter()).collect();
        all.sort_by_key(|(extent, _)| *extent);
        let merge = |same: &[&(Extent, PointsTo)]| match same {
            [(extent, ours), (_, theirs)] => Some((*extent, union(ours, theirs))),
            _ => (unmatched == Unmatched::Keep).then(|| same[0].clone()),
        };
        Self(all.chunk_by(|a, b| a.0 == b.0).filter_map(merge).collect())
    }
}
