//! A solution whose sets also have the memory that the blocks of pools lie in, for questions that compare sets.

use std::sync::Arc;

use whither_ir::{FuncId, Point, ValueId};

use crate::memory::{ObjectSet, Objects, PointsTo};
use crate::{Callees, Facts, Solution};

struct InBacking {
    solution: Solution,
    widen: fn(&Objects, PointsTo) -> PointsTo,
}

impl Solution {
    /// Two sets of the result meet if their accesses may share a byte.
    pub fn by_bytes(&self) -> Self {
        self.widened(Objects::in_backing)
    }

    /// Two sets of the result meet if a value may flow between their accesses.
    pub fn by_values(&self) -> Self {
        self.widened(Objects::in_arenas)
    }

    fn widened(&self, widen: fn(&Objects, PointsTo) -> PointsTo) -> Self {
        let mut widened = self.clone();
        if !self.facts().objects().tenancies.is_empty() {
            widened.refine(Arc::new(InBacking { solution: self.clone(), widen }));
        }
        widened
    }
}

impl Facts for InBacking {
    fn objects(&self) -> &Objects {
        self.solution.facts().objects()
    }

    fn escaped(&self) -> &ObjectSet {
        self.solution.facts().escaped()
    }

    fn value(&self, function: FuncId, value: ValueId) -> PointsTo {
        (self.widen)(self.objects(), self.solution.facts().value(function, value))
    }

    fn contents(&self, address: &PointsTo, size: u32, at: Option<Point>) -> PointsTo {
        (self.widen)(self.objects(), self.solution.facts().contents(address, size, at))
    }

    fn callees(&self, call: Point) -> Callees {
        self.solution.facts().callees(call)
    }

    fn is_reachable(&self, function: FuncId) -> bool {
        self.solution.facts().is_reachable(function)
    }
}
