//! [`Equalities`] as a stage of a solution.

use whither_ir::{FuncId, Point, TypeId, ValueId};

use super::Equalities;
use crate::memory::{ObjectId, ObjectSet, Objects, PointsTo};
use crate::{Answer, Callees, Diagram, Facts, Pointer, Scope, Solution};

/// Equalities have no sets of their own, so this shows those of another solution.
pub struct WithEqualities {
    pub sets: Solution,
    pub equalities: Equalities,
    /// The stages of `sets` are not part of the solution that holds this one, so nobody else asks them.
    pub is_alone: bool,
}

impl Facts for WithEqualities {
    fn has_strong_updates(&self) -> bool {
        true
    }

    fn objects(&self) -> &Objects {
        self.sets.facts().objects()
    }

    fn escaped(&self) -> &ObjectSet {
        self.sets.facts().escaped()
    }

    fn value(&self, function: FuncId, value: ValueId) -> PointsTo {
        self.sets.facts().value(function, value)
    }

    fn contents(&self, address: &PointsTo, size: u32, at: Option<Point>) -> PointsTo {
        self.sets.facts().contents(address, size, at)
    }

    fn member(&self, address: &PointsTo, size: u32, at: Option<Point>, member: (TypeId, u64)) -> PointsTo {
        self.sets.facts().member(address, size, at, member)
    }

    fn callees(&self, call: Point) -> Callees {
        self.sets.facts().callees(call)
    }

    fn is_reachable(&self, function: FuncId) -> bool {
        self.sets.facts().is_reachable(function)
    }

    fn is_one_block(&self, object: ObjectId, function: FuncId) -> bool {
        self.sets.facts().is_one_block(object, function)
    }

    fn alias(&self, a: &Pointer, b: &Pointer, scope: Scope) -> Answer {
        match self.equalities.alias(a, b, scope) {
            Answer::May if self.is_alone => self.sets.alias(a, b, scope),
            answer => answer,
        }
    }

    fn diagrams(&self, function: FuncId) -> Vec<Diagram> {
        self.sets.facts().diagrams(function)
    }
}
