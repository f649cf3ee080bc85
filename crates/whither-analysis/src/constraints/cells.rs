//! The cells of one object, found by the bytes that they cover.

use serde::{Deserialize, Serialize};
use whither_ir::{Op, Operand};

use crate::limits::memory::SHORT_EXTENT;
use crate::memory::{Extent, Span};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Side {
    Read,
    Written,
}

impl Side {
    pub fn opposite(self) -> Self {
        if self == Self::Read { Self::Written } else { Self::Read }
    }

    /// Where an instruction itself reads, or writes.
    pub fn access(self, op: &Op) -> Option<(Operand, Span)> {
        match (self, op) {
            (Self::Read, &Op::Load { address, size, .. }) | (Self::Written, &Op::Store { address, size, .. }) => {
                Some((address, Span::bytes(size)))
            }
            (Self::Read, &Op::Scan { from: at, length, .. } | &Op::CopyMemory { from: at, length, .. })
            | (Self::Written, &Op::Fill { to: at, length, .. } | &Op::CopyMemory { to: at, length, .. }) => {
                Some((at, Span::run(length)))
            }
            _ => None,
        }
    }
}

/// The key of a cell. Keys are ordered by their extents first.
pub trait Located: Copy + Ord {
    fn extent(self) -> Extent;
}

impl Located for Extent {
    fn extent(self) -> Extent {
        self
    }
}

/// Those of short extents, and the others, both in ascending order.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Cells<K, V>([Vec<(K, V)>; 2]);

impl<K, V> Default for Cells<K, V> {
    fn default() -> Self {
        Self(Default::default())
    }
}

fn is_long(extent: Extent) -> bool {
    extent.stride != 0 || extent.end - extent.start > SHORT_EXTENT
}

impl<K: Located, V> Cells<K, V> {
    pub fn get(&self, key: K) -> Option<&V> {
        let cells = &self.0[usize::from(is_long(key.extent()))];
        cells.binary_search_by_key(&key, |it| it.0).ok().map(|found| &cells[found].1)
    }

    pub fn get_or_insert_with(&mut self, key: K, make: impl FnOnce() -> V) -> &mut V {
        let cells = &mut self.0[usize::from(is_long(key.extent()))];
        let place = cells.binary_search_by_key(&key, |it| it.0).unwrap_or_else(|place| {
            cells.insert(place, (key, make()));
            place
        });
        &mut cells[place].1
    }

    pub fn long_count(&self) -> usize {
        self.0[1].len()
    }

    pub fn overlapping(&self, extent: Extent) -> impl Iterator<Item = &(K, V)> {
        let [short, long] = &self.0;
        let first = short.partition_point(|it| it.0.extent().start <= extent.start - SHORT_EXTENT);
        let near = short[first..].iter().take_while(move |it| it.0.extent().start < extent.end);
        near.chain(long).filter(move |it| it.0.extent().overlaps(extent))
    }
}
