//! What the handles look up. Each table is made when it is first needed, and is shared by clones.

use std::ops::Deref;
use std::panic::{AssertUnwindSafe, RefUnwindSafe};
use std::sync::{Arc, OnceLock};

use cranelift_entity::{EntityRef, SecondaryMap};
use whither_ir::{FuncId, InstId, ValueId};
use whither_query::lookup::ObjectName;
use whither_query::value_flow::ValueFlow;

use super::call_graph::CallTables;
use super::mod_ref::Summaries;
use crate::{Program, Solution};

/// Tables that clones share and fill on demand. They are no part of a handle's identity, but if Clippy could see them, it
/// would warn every user who puts a handle in a set.
pub(crate) struct Shared<T>(Arc<dyn Deref<Target = T> + Send + Sync + RefUnwindSafe>);

impl<T: Send + Sync + 'static> Shared<T> {
    pub(crate) fn new(tables: T) -> Self {
        // A table is set whole or not at all.
        Self(Arc::new(AssertUnwindSafe(tables)))
    }
}

impl<T: Default + Send + Sync + 'static> Default for Shared<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

type Definitions = SecondaryMap<ValueId, Option<InstId>>;

#[derive(Default)]
pub(crate) struct ProgramIndex {
    /// By function.
    definitions: OnceLock<Vec<OnceLock<Definitions>>>,
}

#[derive(Default)]
pub(crate) struct SolutionIndex {
    /// By object.
    pub(super) names: OnceLock<Vec<ObjectName>>,
    pub(super) calls: OnceLock<CallTables>,
    pub(super) effects: OnceLock<Summaries>,
    pub(super) value_flow: OnceLock<ValueFlow>,
}

impl Program {
    /// Tells the handles of one program from those of another. Clones are one program.
    pub(crate) fn identity(&self) -> usize {
        Arc::as_ptr(&self.ir).addr()
    }

    /// An index into another program would give a wrong answer, or none.
    #[track_caller]
    pub(crate) fn assert_is(&self, other: &Self) {
        assert!(self.identity() == other.identity(), "the handle belongs to another program");
    }

    /// The instruction that defines a value; none for a parameter.
    pub(crate) fn definition(&self, function: FuncId, value: ValueId) -> Option<InstId> {
        let all = self.index.definitions.get_or_init(|| vec![OnceLock::new(); self.ir.functions.len()]);
        all[function.index()].get_or_init(|| self.ir.body(function).definitions())[value]
    }
}

impl Solution {
    pub(crate) fn identity(&self) -> usize {
        Arc::as_ptr(&self.index.0).addr()
    }

    #[track_caller]
    pub(crate) fn assert_is(&self, other: &Self) {
        assert!(self.identity() == other.identity(), "the object belongs to another solution");
    }
}
