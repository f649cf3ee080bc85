//! The answer that needs no work: any pointer may point to anything.

use std::sync::Arc;

use whither_ir::{FuncId, Point, Program, ValueId};

use crate::memory::{Flags, ObjectSet, Objects, PointsTo};
use crate::{Callees, Degraded, Facts, Solution, Stopped};

struct Anything {
    program: Arc<Program>,
    objects: Objects,
    escaped: ObjectSet,
}

/// It serves to check a question before any analysis has run.
pub fn anything(program: &Arc<Program>) -> Solution {
    let objects = Objects::new(program);
    let facts = Anything { program: Arc::clone(program), escaped: objects.ids().collect(), objects };
    Solution::new(program, Arc::new(facts))
}

/// The sound answer for an analysis that was stopped before it had one.
pub fn instead_of(analysis: &str, stopped: Stopped, program: &Arc<Program>) -> Solution {
    let mut solution = anything(program);
    solution.degraded.push(Degraded::stopped("every pointer may point to anything", analysis, stopped));
    solution
}

impl Facts for Anything {
    fn objects(&self) -> &Objects {
        &self.objects
    }

    fn escaped(&self) -> &ObjectSet {
        &self.escaped
    }

    fn value(&self, _: FuncId, _: ValueId) -> PointsTo {
        Flags::UNKNOWN.into()
    }

    fn contents(&self, _: &PointsTo, _: u32, _: Option<Point>) -> PointsTo {
        Flags::UNKNOWN.into()
    }

    fn callees(&self, _: Point) -> Callees {
        Callees::through(self, &self.program, &Flags::UNKNOWN.into())
    }

    fn is_reachable(&self, _: FuncId) -> bool {
        true
    }
}
