//! The answer of an analysis, in the one form that all questions read.

use std::any::Any;
use std::borrow::Borrow;
use std::sync::Arc;

use whither_ir::{FuncId, Operand, Point, Program};

use crate::memory::{Flags, ObjectSet, PointsTo};
use crate::types::Types;
use crate::{Answer, Callees, Degraded, Facts, Pointer, Scope};

/// One or more stages of facts. Each is sound, so their answers intersect.
#[derive(Clone)]
pub struct Solution {
    program: Arc<Program>,
    stages: Vec<Arc<dyn Facts>>,
    supports: Vec<Arc<dyn Facts>>,
    /// Behind `dyn`, or its caches would make clippy warn our users off handles as keys of maps.
    types: Option<Arc<dyn Borrow<Types> + Send + Sync>>,
    pub degraded: Vec<Degraded>,
}

impl Solution {
    pub fn new(program: &Arc<Program>, facts: Arc<dyn Facts>) -> Self {
        Self {
            program: Arc::clone(program),
            stages: vec![facts],
            supports: Vec::new(),
            types: None,
            degraded: Vec::new(),
        }
    }

    /// Records the types that its stage has trusted.
    pub(crate) fn trusting(self, types: Option<Arc<Types>>) -> Self {
        Self { types: types.map(|types| types as _), ..self }
    }

    /// Adds a stage, whose sets are from then on the ones that are shown.
    pub fn refine(&mut self, facts: Arc<dyn Facts>) {
        self.stages.push(facts);
    }

    /// Adds the stages of another solution, whose objects are not ours.
    pub fn support(&mut self, other: Self) {
        self.types = self.types.take().or(other.types);
        self.supports.extend(other.stages.last().cloned());
        self.stages.splice(..0, other.stages);
    }

    /// A set of the last stage, without the objects that a supporting solution rules out. `ask` gives the same
    /// pointer's set there.
    pub fn narrowed(&self, set: PointsTo, ask: impl Fn(&dyn Facts) -> Option<PointsTo>) -> PointsTo {
        self.supports.iter().fold(set, |set, support| match ask(&**support) {
            Some(theirs) if theirs.has_targets() && !theirs.flags().has(Flags::UNKNOWN) => {
                let (table, theirs) = (support.objects(), support.objects().in_backing(theirs));
                let mut listed = theirs.objects();
                if theirs.flags().has(Flags::OUTSIDE) {
                    listed = ObjectSet::union_of([&listed, support.escaped(), table.library()]);
                }
                set.restricted_to(&self.facts().objects().matching(&set.objects(), table, &listed))
            }
            _ => set,
        })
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
        Some(Self { types: self.types.clone(), ..Self::new(&self.program, Arc::clone(stage)) })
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
        self.types.as_deref().map(Borrow::borrow)
    }

    pub fn callees(&self, call: Point) -> Callees {
        if !self.is_reachable(call.function) {
            return Callees::default();
        }
        if let Some(Operand::Function(callee)) = self.program.inst(call).op.as_call().map(|call| call.callee) {
            return Callees { functions: vec![callee], outside: false };
        }
        self.stages().map(|stage| stage.callees(call)).reduce(|known, other| known.within(&other)).unwrap_or_default()
    }
}
