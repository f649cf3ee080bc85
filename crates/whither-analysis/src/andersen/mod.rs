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
mod classes;
mod filters;
mod paths;
mod receivers;
mod relevance;
mod result;
mod shared_cells;
mod solved;
mod solver;
mod template;
mod tenants;

use std::sync::Arc;

use whither_ir::Program;

pub use result::{Andersen, Entered};
pub(crate) use solved::Solved;

use crate::context::{Cloning, Pools};
use crate::types::Types;
use crate::{Control, Settings, Solution, Stopped};

/// How the constraints use the source's types.
#[derive(Clone)]
pub struct Typing {
    pub types: Arc<Types>,
    pub pools: Arc<Pools>,
    /// An access through a pointer to so many objects goes to its member's one cell, and not to a cell in each.
    pub by_member_from: usize,
}

impl Typing {
    /// Where a pointer has more targets, they have merged, and their members mostly hold the same.
    const BY_MEMBER_FROM: usize = 64;

    /// For the analyses that build on this one, and know no tenants.
    pub fn without_pools(types: Arc<Types>) -> Self {
        Self { types, pools: Arc::default(), by_member_from: Self::BY_MEMBER_FROM }
    }

    pub fn new(program: &Program, types: Arc<Types>) -> Self {
        Self { pools: Arc::new(Pools::find(program, &types)), ..Self::without_pools(types) }
    }

    /// The clones that the heap needs.
    pub fn wrappers(typing: Option<&Self>, program: &Program) -> Cloning {
        typing.map_or_else(|| Cloning::wrappers(program), |typing| Cloning::wrappers_of(program, &typing.pools))
    }
}

pub(crate) fn run(program: &Arc<Program>, settings: &Settings, control: &Control) -> Result<Solution, Stopped> {
    let typing = settings.types_of(program, control).map(|types| Typing::new(program, types));
    Ok(Solution::new(program, Arc::new(Andersen::solve_typed(program, typing.as_ref(), u64::MAX, control)?)))
}

impl Andersen {
    pub fn solve(program: &Arc<Program>, control: &Control) -> Result<Self, Stopped> {
        Self::solve_as(program, &Settings::default(), control)
    }

    /// As the first stage of another analysis.
    pub(crate) fn solve_as(program: &Arc<Program>, settings: &Settings, control: &Control) -> Result<Self, Stopped> {
        let typing = settings.types_of(program, control).map(Typing::without_pools);
        Self::solve_typed(program, typing.as_ref(), u64::MAX, control)
    }

    pub(crate) fn solve_typed(
        program: &Arc<Program>,
        typing: Option<&Typing>,
        max_work: u64,
        control: &Control,
    ) -> Result<Self, Stopped> {
        let name = if typing.is_some_and(|typing| typing.by_member_from == 0) { "members" } else { "andersen" };
        control.phase(name, || Self::attempt(program, Typing::wrappers(typing, program), typing, max_work, control))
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
