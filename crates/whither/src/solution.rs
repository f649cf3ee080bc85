//! The questions that a solved program answers.

use std::sync::LazyLock;

use crate::api::{Shared, SolutionIndex};
use crate::{Analysis, Answer, Assertion, CallGraph, Degraded, Error, IndirectCall, Line, Pointees, Program, Summary};

/// The result of one analysis. Every answer holds for every execution.
///
/// # Panics
/// A method that takes a handle panics if that is of another program, or is an [`Object`](crate::Object) of another
/// solution. Clones count as the same.
#[derive(Clone)]
pub struct Solution {
    pub(crate) program: Program,
    pub(crate) analysis: Analysis,
    pub(crate) uses_types: bool,
    pub(crate) inner: whither_analysis::Solution,
    /// Two pointers are certainly equal only if they also are when what was never set is null.
    pub(crate) with_unset_as_null: Shared<Deferred>,
    pub(crate) index: Shared<SolutionIndex>,
}

/// A solution that is computed when it is first needed.
type Deferred = LazyLock<whither_analysis::Solution, Box<dyn FnOnce() -> whither_analysis::Solution + Send>>;

impl Solution {
    /// The program that was analysed.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The analysis that was asked for.
    pub fn analysis(&self) -> Analysis {
        self.analysis
    }

    /// Whether the answers rest on the source's types. See [`Options::types`](crate::Options::types).
    pub fn uses_types(&self) -> bool {
        self.uses_types
    }

    /// What a budget or a limit made coarser. Usually nothing.
    pub fn degraded(&self) -> &[Degraded] {
        &self.inner.degraded
    }

    /// The program and the result in a few numbers.
    pub fn summary(&self) -> Summary {
        whither_query::summary(&self.inner)
    }

    /// What an expression such as `node->next` may point to, just before a line or else at any time.
    /// There is one result for each variable that it may mean.
    pub fn points_to(&self, expression: &str, at: Option<&Line>) -> Result<Vec<Pointees>, Error> {
        Ok(whither_query::points_to(&self.inner, Some(expression), at)?)
    }

    /// What each pointer variable may point to: those in scope at a line, or else all.
    pub fn pointers(&self, at: Option<&Line>) -> Result<Vec<Pointees>, Error> {
        Ok(whither_query::points_to(&self.inner, None, at)?)
    }

    /// Whether two expressions point to the same memory.
    pub fn alias(&self, a: &str, b: &str, at: Option<&Line>) -> Result<Answer, Error> {
        Ok(match whither_query::alias(&self.inner, a, b, at)? {
            Answer::Must if whither_query::alias(&self.with_unset_as_null, a, b, at)? != Answer::Must => Answer::May,
            answer => answer,
        })
    }

    /// One answer for each line of `ACCESS ACCESS [across-calls]`, where an access is `SYMBOL#N`: the Nth load or
    /// store of that function, from 0. A line `STORE LOAD flows` asks whether the load may read an address that the
    /// store wrote.
    pub fn alias_pairs(&self, lines: &str) -> Result<Vec<Answer>, Error> {
        Ok(whither_query::answer_pairs(&self.inner, lines)?)
    }

    /// Every call, and the functions that never run.
    pub fn call_graph(&self) -> CallGraph {
        whither_query::call_graph(&self.inner)
    }

    /// Every call through a pointer.
    pub fn indirect_calls(&self) -> Vec<IndirectCall> {
        self.call_graph().indirect
    }

    /// Answers the program's own calls of `MAYALIAS`, `NOALIAS` and the like.
    pub fn check(&self) -> Vec<Assertion> {
        let assertions = whither_query::check(&self.inner);
        if assertions.iter().all(|assertion| assertion.answer != Answer::Must) {
            return assertions;
        }
        let confirmations = whither_query::check(&self.with_unset_as_null);
        assertions.into_iter().zip(confirmations).map(|(ours, theirs)| ours.confirmed_by(&theirs)).collect()
    }

    /// For whither's own tests.
    #[doc(hidden)]
    pub fn internal(&self) -> &whither_analysis::Solution {
        &self.inner
    }
}

impl std::fmt::Debug for Solution {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Solution").field("analysis", &self.analysis).finish_non_exhaustive()
    }
}
