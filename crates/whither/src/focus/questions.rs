//! The questions whose answers depend on what is unfolded.

use whither_query::{impact, why};

use super::Focus;
use crate::explain::{Explanation, Impact};
use crate::{Error, Line, Program, Solution};

/// A solution, seen through a [`Focus`].
#[derive(Clone, Copy)]
pub struct Focused<'a> {
    pub(crate) solution: &'a Solution,
    pub(crate) focus: &'a whither_query::Focus<'a>,
}

/// Some changed lines, placed in a program. That needs no analysis.
pub struct Change<'p> {
    pub(super) program: &'p Program,
    pub(super) inner: impact::Change,
}

impl<'p> Change<'p> {
    /// Fails if a line has neither code nor a declaration.
    pub fn of_lines(program: &'p Program, lines: &[Line]) -> Result<Self, Error> {
        Ok(Self { program, inner: impact::Change::of_lines(&program.ir, lines)? })
    }

    /// The lines that a unified diff changes. The program must be the diff's new version.
    pub fn of_diff(program: &'p Program, diff: &[u8]) -> Result<Self, Error> {
        Ok(Self { program, inner: impact::Change::of_diff(&program.ir, diff)? })
    }
}

impl Solution {
    /// For the questions that fold libraries. Asked of the solution itself, they use [`Focus::own`].
    pub fn focused<'a>(&'a self, focus: &'a Focus) -> Focused<'a> {
        self.program.assert_is(focus.program);
        Focused { solution: self, focus: &focus.inner }
    }
}

impl Focused<'_> {
    /// As [`Solution::why`].
    pub fn why(&self, expression: &str, at: Option<&Line>, target: &str) -> Result<Explanation, Error> {
        Ok(why::of_expression(&self.solution.inner, self.focus.clone(), expression, at, target)?)
    }

    /// As [`Solution::why_call`].
    pub fn why_call(&self, site: &str, target: &str) -> Result<Explanation, Error> {
        Ok(why::of_call(&self.solution.inner, self.focus.clone(), site, target)?)
    }

    /// As [`Solution::why_escapes`].
    pub fn why_escapes(&self, target: &str) -> Result<Explanation, Error> {
        Ok(why::of_escape(&self.solution.inner, self.focus.clone(), target)?)
    }

    /// The selected lines and functions that a change can affect, with the chain to one line if that is `traced`.
    pub fn impact(&self, change: &Change, traced: Option<&Line>) -> Result<Impact, Error> {
        self.solution.program.assert_is(change.program);
        Ok(impact::impact(&self.solution.inner, self.focus.clone(), &change.inner, traced)?)
    }
}
