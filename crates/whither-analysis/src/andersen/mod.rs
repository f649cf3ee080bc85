//! Andersen's analysis: inclusion constraints, solved to their least fixed point.
//!
//! ```text
//! p = &x       x ∈ pts(p)
//! p = q        pts(q) ⊆ pts(p)
//! p = q + k    step(pts(q), k) ⊆ pts(p)
//! p = *q       read(e) ⊆ pts(p)       for each extent e that the load touches through pts(q)
//! *p = q       pts(q) ⊆ written(e)    for each extent e that the store touches through pts(p)
//!              written(e) ⊆ read(f)   if e and f overlap
//! r = (*f)(a)  pts(a) ⊆ pts(parameter), pts(returned) ⊆ pts(r)   for each function in pts(f)
//! ```
//!
//! What is stored through the outside, passed to it, or held by an escaped object escapes. An escaped object
//! holds the outside, and an escaped function is called with it. Only functions that are reached take part, and
//! library models and allocation wrappers get an instance for each call.

mod calls;
mod cells;
mod paths;
mod relevance;
mod result;
mod solved;
mod solver;
mod template;

use std::sync::Arc;

use whither_ir::Program;

pub use result::{Andersen, Entered};
pub(crate) use solved::Solved;

use crate::context::Cloning;
use crate::{Control, Settings, Solution, Stopped};

pub(crate) fn run(program: &Arc<Program>, _: &Settings, control: &Control) -> Result<Solution, Stopped> {
    Ok(Solution::new(program, Arc::new(Andersen::solve(program, control)?)))
}

impl Andersen {
    pub fn solve(program: &Arc<Program>, control: &Control) -> Result<Self, Stopped> {
        control.phase("andersen", || Self::solve_with(program, Cloning::wrappers(program), control))
    }

    /// The same constraints under another choice of contexts.
    pub fn solve_with(program: &Arc<Program>, cloning: Cloning, control: &Control) -> Result<Self, Stopped> {
        Self::attempt(program, cloning, u64::MAX, control)
    }

    /// Gives up after `max_work` steps.
    pub fn attempt(
        program: &Arc<Program>,
        cloning: Cloning,
        max_work: u64,
        control: &Control,
    ) -> Result<Self, Stopped> {
        Ok(Self::new(program, Solved::new(solver::Solver::new(program, cloning).solve(max_work, control)?)))
    }
}
