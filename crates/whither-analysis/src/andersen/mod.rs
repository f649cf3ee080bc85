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
mod member_cells;
mod paths;
mod receivers;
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
use crate::types::Types;
use crate::{Control, Settings, Solution, Stopped};

/// How the constraints use the source's types.
#[derive(Clone)]
pub struct Typing {
    pub types: Arc<Types>,
    /// An access through a pointer to so many objects goes to its member's one cell, and not to a cell in each.
    pub by_member_from: usize,
}

impl Typing {
    /// Where a pointer has more targets, they have merged, and their members mostly hold the same.
    const BY_MEMBER_FROM: usize = 64;

    pub fn new(types: &Arc<Types>) -> Self {
        Self { types: Arc::clone(types), by_member_from: Self::BY_MEMBER_FROM }
    }
}

pub(crate) fn run(program: &Arc<Program>, settings: &Settings, control: &Control) -> Result<Solution, Stopped> {
    Ok(Solution::new(program, Arc::new(Andersen::solve_as(program, settings, control)?)))
}

impl Andersen {
    pub fn solve(program: &Arc<Program>, control: &Control) -> Result<Self, Stopped> {
        Self::solve_as(program, &Settings::default(), control)
    }

    pub(crate) fn solve_as(program: &Arc<Program>, settings: &Settings, control: &Control) -> Result<Self, Stopped> {
        let typing = settings.types_of(program, control).map(|types| Typing::new(&types));
        control.phase("andersen", || {
            Self::attempt(program, Cloning::wrappers(program), typing.as_ref(), u64::MAX, control)
        })
    }

    /// The same constraints under another choice of contexts.
    pub fn solve_with(program: &Arc<Program>, cloning: Cloning, control: &Control) -> Result<Self, Stopped> {
        Self::attempt(program, cloning, None, u64::MAX, control)
    }

    /// Gives up after `max_work` steps.
    pub fn attempt(
        program: &Arc<Program>,
        cloning: Cloning,
        typing: Option<&Typing>,
        max_work: u64,
        control: &Control,
    ) -> Result<Self, Stopped> {
        let solved = Solved::new(solver::Solver::new(program, cloning, typing).solve(max_work, control)?);
        Ok(Self::new(program, solved, typing.map(|typing| Arc::clone(&typing.types))))
    }
}
