//! What a piece of code may modify and reference (Banning 1979), in objects or in regions of memory.

use cranelift_entity::EntityRef;
use whither_ir::graph::Digraph;

use crate::memory::IdSet;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct ModRef<T> {
    pub reads: IdSet<T>,
    pub writes: IdSet<T>,
}

impl<T> Default for ModRef<T> {
    fn default() -> Self {
        Self { reads: IdSet::default(), writes: IdSet::default() }
    }
}

impl<T: EntityRef> ModRef<T> {
    pub fn reading(reads: IdSet<T>) -> Self {
        Self { reads, ..Self::default() }
    }

    pub fn writing(writes: IdSet<T>) -> Self {
        Self { writes, ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.reads.is_empty() && self.writes.is_empty()
    }

    pub fn add(&mut self, other: &Self) {
        (self.reads, self.writes) = (self.reads.union(&other.reads), self.writes.union(&other.writes));
    }

    /// Whether one may write what the other touches.
    pub fn conflicts(&self, other: &Self) -> bool {
        self.writes.intersects(&other.writes)
            || self.writes.intersects(&other.reads)
            || other.writes.intersects(&self.reads)
    }

    /// Adds to each node of a call graph what all that it calls touches.
    pub fn include_callees(calls: &Digraph, nodes: &mut [Self]) {
        calls.close(nodes, |parts| {
            let (reads, writes): (Vec<_>, Vec<_>) = parts.map(|part| (&part.reads, &part.writes)).unzip();
            Self { reads: IdSet::union_of(reads), writes: IdSet::union_of(writes) }
        });
    }
}
