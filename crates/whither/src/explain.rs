//! Why an address reaches a place, what code touches, and what a line affects.
//!
//! The questions are methods of [`Solution`]; their answers are the types here.

pub use whither_query::why::{Explanation, Step, Verdict};
use whither_query::{effects, why};
pub use whither_query::effects::{Conflict, Effects, Place};

use crate::{Error, Line, Solution};

impl Solution {
    /// A shortest chain of lines by which an address gets into an expression, just before a line or else at any time.
    ///
    /// `target` is a function, a variable (`x` or `function:x`), the blocks allocated at `FILE:LINE`, `null`
    /// or `outside`.
    pub fn why(&self, expression: &str, at: Option<&Line>, target: &str) -> Result<Explanation, Error> {
        Ok(why::of_expression(&self.inner, expression, at, target)?)
    }

    /// The same for a call through a pointer, named `SYMBOL#N` or `FILE:LINE`.
    pub fn why_call(&self, site: &str, target: &str) -> Result<Explanation, Error> {
        Ok(why::of_call(&self.inner, site, target)?)
    }

    /// The same for how code beyond the input gets to know an address.
    pub fn why_escapes(&self, target: &str) -> Result<Explanation, Error> {
        Ok(why::of_escape(&self.inner, target)?)
    }

    /// What each function that may run reads and writes, with all that it calls.
    pub fn effects(&self) -> Vec<Effects> {
        effects::of_functions(&self.inner, None).unwrap_or_default()
    }

    /// The effects of each function that has this symbol or source name. Locals that die with the call are left out.
    pub fn effects_of(&self, function: &str) -> Result<Vec<Effects>, Error> {
        Ok(effects::of_functions(&self.inner, Some(function))?)
    }

    /// The effects of a line and its calls, for each function that has code there.
    pub fn effects_at(&self, line: &Line) -> Result<Vec<Effects>, Error> {
        Ok(effects::of_line(&self.inner, line)?)
    }

    /// Whether one of two lines may write what the other reads or writes, and what.
    pub fn conflict(&self, first: &Line, second: &Line) -> Result<Conflict, Error> {
        Ok(effects::conflict(&self.inner, first, second)?)
    }
}
