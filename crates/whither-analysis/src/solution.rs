//! The answer of an analysis, in the one form that all questions read.

use std::any::Any;
use std::sync::Arc;

use whither_ir::{FuncId, Operand, Point, Program};

use crate::andersen::Andersen;
use crate::types::Types;
use crate::{Answer, Callees, Facts, Pointer, Scope};

/// A part of a result that is coarser than its analysis promises. It is still sound.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Degraded {
    /// What is coarser.
    pub what: String,
    /// Which limit made it so.
    pub why: String,
}

impl Degraded {
    #[doc(hidden)]
    pub fn new(what: impl Into<String>, why: impl Into<String>) -> Self {
        Self { what: what.into(), why: why.into() }
    }
}

/// One or more stages of facts. Each is sound, so their answers intersect.
#[derive(Clone)]
pub struct Solution {
    program: Arc<Program>,
    stages: Vec<Arc<dyn Facts>>,
    pub degraded: Vec<Degraded>,
}

impl Solution {
    pub fn new(program: &Arc<Program>, facts: Arc<dyn Facts>) -> Self {
        Self { program: Arc::clone(program), stages: vec![facts], degraded: Vec::new() }
    }

    /// Adds a stage, whose sets are from then on the ones that are shown.
    pub fn refine(&mut self, facts: Arc<dyn Facts>) {
        self.stages.push(facts);
    }

    /// Adds the stages of another solution, to answer `alias` and narrow calls. Their sets are not shown.
    pub fn support(&mut self, other: Self) {
        self.stages.splice(..0, other.stages);
    }

    pub fn program(&self) -> &Arc<Program> {
        &self.program
    }

    /// The last stage: the one to ask for sets.
    pub fn facts(&self) -> &dyn Facts {
        &*self.stages[self.stages.len() - 1]
    }

    pub fn stages(&self) -> impl DoubleEndedIterator<Item = &dyn Facts> {
        self.stages.iter().map(|stage| &**stage)
    }

    /// The last stage that has no strong updates, by itself.
    pub fn without_strong_updates(&self) -> Option<Self> {
        let stage = self.stages.iter().rfind(|stage| !stage.has_strong_updates())?;
        Some(Self::new(&self.program, Arc::clone(stage)))
    }

    /// The last stage of a given type, for output that only one analysis has.
    pub fn stage<T: Facts>(&self) -> Option<&T> {
        self.stages().rev().find_map(|stage| (stage as &dyn Any).downcast_ref())
    }

    pub fn is_reachable(&self, function: FuncId) -> bool {
        self.stages().all(|stage| stage.is_reachable(function))
    }

    pub fn alias(&self, a: &Pointer, b: &Pointer, scope: Scope) -> Answer {
        if !self.is_reachable(a.at.function) || !self.is_reachable(b.at.function) {
            return Answer::May;
        }
        self.stages()
            .rev()
            .map(|stage| stage.alias(a, b, scope))
            .find(|answer| *answer != Answer::May)
            .unwrap_or(Answer::May)
    }

    /// Whether a load may read an address that a store wrote.
    pub fn may_flow(&self, store: &Pointer, load: &Pointer) -> bool {
        !self.is_reachable(store.at.function)
            || !self.is_reachable(load.at.function)
            || self.stages().all(|stage| stage.may_flow(store, load))
    }

    /// The types that some stage has trusted.
    pub fn types(&self) -> Option<&Types> {
        self.stages().find_map(|stage| (stage as &dyn Any).downcast_ref::<Andersen>()?.types())
    }

    pub fn callees(&self, call: Point) -> Callees {
        if !self.is_reachable(call.function) {
            return Callees::default();
        }
        if let Some(Operand::Function(callee)) = self.program.inst(call).op.as_call().map(|call| call.callee) {
            return Callees { functions: vec![callee], outside: false };
        }
        let narrow = |mut known: Callees, other: Callees| {
            known.functions.retain(|function| other.functions.binary_search(function).is_ok());
            Callees { outside: known.outside && other.outside, ..known }
        };
        self.stages().map(|stage| stage.callees(call)).reduce(narrow).unwrap_or_default()
    }
}
