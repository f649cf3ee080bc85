//! Why an address reaches a place, what code touches, what a line affects, and who calls whom.
//!
//! The questions are methods of [`Solution`]; their answers are the types here.

pub use whither_query::effects::{Conflict, Effects, Place};
use whither_query::impact::Change;
pub use whither_query::impact::{Affected, Impact};
pub use whither_query::reach::{Call, CallKind, Definition, Reach};
pub use whither_query::why::{Explanation, Step, Verdict};
use whither_query::{Focus, effects, impact, reach, why};

use crate::{Error, Function, Line, Program, Solution};

impl Solution {
    /// A shortest chain of lines by which an address gets into an expression, just before a line or else at any time.
    ///
    /// `target` is a function, a variable (`x` or `function:x`), the blocks allocated at `FILE:LINE`, `null`
    /// or `outside`.
    pub fn why(&self, expression: &str, at: Option<&Line>, target: &str) -> Result<Explanation, Error> {
        Ok(why::of_expression(&self.inner, self.own(), expression, at, target)?)
    }

    /// The same for a call through a pointer, named `SYMBOL#N` or `FILE:LINE`.
    pub fn why_call(&self, site: &str, target: &str) -> Result<Explanation, Error> {
        Ok(why::of_call(&self.inner, self.own(), site, target)?)
    }

    /// The same for how code beyond the input gets to know an address.
    pub fn why_escapes(&self, target: &str) -> Result<Explanation, Error> {
        Ok(why::of_escape(&self.inner, self.own(), target)?)
    }

    /// What each function that may run reads and writes, with all that it calls.
    pub fn effects(&self) -> Vec<Effects> {
        effects::of_functions(&self.inner, effects::subjects(&self.inner, None).unwrap_or_default()).collect()
    }

    /// The effects of some functions that the input defines; others are passed over. Each is worked out when it is
    /// taken, since those of a large program are long.
    pub fn effects_of_each<'s>(&'s self, functions: &[Function]) -> impl ExactSizeIterator<Item = Effects> + use<'s> {
        functions.iter().for_each(|function| self.program.assert_is(function.program()));
        effects::of_functions(&self.inner, functions.iter().filter(|it| it.is_defined()).map(|it| it.id()).collect())
    }

    /// The effects of each function that has this symbol or source name, and of the closures in it. Locals that
    /// die with the call are left out.
    pub fn effects_of(&self, function: &str) -> Result<Vec<Effects>, Error> {
        Ok(effects::of_functions(&self.inner, effects::subjects(&self.inner, Some(function))?).collect())
    }

    /// The effects of a line and its calls, for each function that has code there.
    pub fn effects_at(&self, line: &Line) -> Result<Vec<Effects>, Error> {
        Ok(effects::of_line(&self.inner, line)?)
    }

    /// Whether one of two lines may write what the other reads or writes, and what.
    pub fn conflict(&self, first: &Line, second: &Line) -> Result<Conflict, Error> {
        Ok(effects::conflict(&self.inner, first, second)?)
    }

    /// Every line and function that a change to one of these lines can affect.
    pub fn impact(&self, lines: &[Line]) -> Result<Impact, Error> {
        Ok(impact::impact(&self.inner, self.own(), &Change::of_lines(self.inner.program(), lines)?, None)?)
    }

    /// A shortest chain of lines by which a change to one of `lines` affects `line`; empty if it does not.
    pub fn why_affected(&self, lines: &[Line], line: &Line) -> Result<Vec<Step>, Error> {
        let change = Change::of_lines(self.inner.program(), lines)?;
        Ok(impact::impact(&self.inner, self.own(), &change, Some(line))?.steps.unwrap_or_default())
    }

    /// As [`impact`](Self::impact), for the lines that a unified diff changes.
    /// The program must be the diff's new version.
    pub fn impact_of_diff(&self, diff: &[u8]) -> Result<Impact, Error> {
        Ok(impact::impact(&self.inner, self.own(), &Change::of_diff(self.inner.program(), diff)?, None)?)
    }

    /// The calls that may enter a function, and every function that may lead to it.
    pub fn callers(&self, function: &str) -> Result<Reach, Error> {
        Ok(reach::callers(&self.inner, function)?)
    }

    /// The calls that a function may make, and every function that it may lead to.
    pub fn reach(&self, function: &str) -> Result<Reach, Error> {
        Ok(reach::reach(&self.inner, function)?)
    }

    /// A shortest path of calls from one function to another; empty if there is none.
    pub fn call_path(&self, from: &str, to: &str) -> Result<Vec<Call>, Error> {
        Ok(reach::path(&self.inner, from, to)?)
    }

    /// Every call that may be made, callbacks of libraries and of the outside included.
    pub fn calls(&self) -> Vec<Call> {
        reach::calls(&self.inner)
    }

    /// The functions that the input defines, and whether each can run.
    pub fn definitions(&self) -> Vec<Definition> {
        reach::definitions(&self.inner)
    }

    fn own(&self) -> Focus<'_> {
        Focus::own(self.inner.program())
    }
}

impl Program {
    /// Fails if [`Solution::why`] would refuse the target, or [`Solution::why_call`] the site, whatever the analysis.
    pub fn check_why(&self, target: &str, site: Option<&str>) -> Result<(), Error> {
        why::Goal::check(&self.unsolved().inner, target)?;
        Ok(site.map_or(Ok(()), |site| why::calls_named(&self.ir, site).map(drop))?)
    }
}
