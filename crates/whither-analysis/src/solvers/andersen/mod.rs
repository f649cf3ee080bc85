//! Andersen's analysis (1994, chapter 4): inclusion constraints, solved to their least fixed point.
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

mod call_graph;
mod calls;
mod cells;
mod classes;
mod filters;
mod manner;
mod pairing;
mod prefixes;
mod receivers;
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
use crate::limits::andersen::{FEW_TARGETS, MAX_EXACT_SIZE};
use crate::types::Types;
use crate::{Control, Settings, Solution, Stopped};

/// How the constraints use the source's types.
#[derive(Clone)]
pub struct Typing {
    pub types: Arc<Types>,
    pub pools: Arc<Pools>,
    pub grain: Grain,
}

/// From how many addresses on a set is treated coarsely.
#[derive(Clone, Copy, PartialEq)]
pub struct Grain {
    /// An access of a member goes to the member's one cell, and not to a cell in each object.
    pub members: usize,
    /// Any other access with a type, and one of data, is shared likewise.
    pub others: usize,
    /// The set forgets its offsets.
    pub offsets: usize,
}

impl Grain {
    pub const BY_MEMBER: Self = Self { members: 1, others: FEW_TARGETS, offsets: 256 };
    pub const BY_OBJECT: Self = Self { members: 32, others: 32, offsets: 512 };
    pub const EXACT: Self = Self { members: usize::MAX, others: usize::MAX, offsets: usize::MAX };
}

impl Typing {
    pub fn new(program: &Program, types: Arc<Types>) -> Self {
        let pools = Pools::find(program, &types);
        Self::with_pools(program, types, pools)
    }

    fn with_pools(program: &Program, types: Arc<Types>, pools: Pools) -> Self {
        let grain = if Cloning::size_of(program) <= MAX_EXACT_SIZE { Grain::EXACT } else { Grain::BY_OBJECT };
        Self { pools: Arc::new(pools), types, grain }
    }

    /// The clones that the heap needs.
    pub fn wrappers(typing: Option<&Self>, program: &Program) -> Cloning {
        match typing {
            Some(typing) if typing.grain == Grain::BY_MEMBER => Cloning::thin_wrappers(program, &typing.pools),
            Some(typing) => Cloning::wrappers(program, &typing.pools),
            None => Cloning::wrappers(program, &Pools::default()),
        }
    }
}

pub(crate) fn run(program: &Arc<Program>, settings: &Settings, control: &Control) -> Result<Solution, Stopped> {
    let typing = settings.types_of(program, control).map(|types| Typing::new(program, types));
    Ok(Arc::new(Andersen::solve_typed(program, typing.as_ref(), u64::MAX, control)?).into_solution())
}

impl Andersen {
    pub fn solve(program: &Arc<Program>, control: &Control) -> Result<Self, Stopped> {
        Self::solve_typed(program, None, u64::MAX, control)
    }

    /// For an analysis that refines it. That follows the bytes of a pool itself, so no call of one gets a fresh object.
    pub(crate) fn first_stage(program: &Arc<Program>, settings: &Settings, control: &Control) -> Result<Self, Stopped> {
        let typing =
            settings.types_of(program, control).map(|types| Typing::with_pools(program, types, Pools::default()));
        Self::solve_typed(program, typing.as_ref(), u64::MAX, control)
    }

    pub(crate) fn solve_typed(
        program: &Arc<Program>,
        typing: Option<&Typing>,
        max_work: u64,
        control: &Control,
    ) -> Result<Self, Stopped> {
        let name = if typing.is_some_and(|typing| typing.grain == Grain::BY_MEMBER) { "members" } else { "andersen" };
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
