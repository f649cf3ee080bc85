//! What the handles look up. Each table is made when it is first needed, and is shared by clones.

use std::sync::{Arc, OnceLock};

use cranelift_entity::{EntityRef, SecondaryMap};
use whither_ir::{FuncId, InstId, ValueId};
use whither_query::lookup::ObjectName;

use super::call_graph::CallTables;
use crate::{Program, Solution};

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
        Arc::as_ptr(&self.index).addr()
    }

    #[track_caller]
    pub(crate) fn assert_is(&self, other: &Self) {
        assert!(self.identity() == other.identity(), "the object belongs to another solution");
    }
}
