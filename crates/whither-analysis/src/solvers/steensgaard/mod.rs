//! Steensgaard's analysis (1996; Yang 2017, section 2.1): one graph for the whole program, in nearly linear time.
//!
//! ```text
//! p = &x       τ(p) is the class of x
//! p = q        τ(p) = τ(q), once τ(q) has an object: the conditional join
//! p = *q       τ(p) is the link of the field at τ(q)
//! *q = p       the link of the field at τ(q) = τ(p), on the same condition
//! r = (*f)(a)  all calls of one class share their arguments and results, which flow to and from its functions
//! ```
//!
//! The outside is a collapsed class that points to itself. A function in it is called with it. Only functions that
//! are reached take part, and a library model gets an instance for each call that names it.

mod result;
mod solver;

use std::sync::Arc;

use whither_ir::Program;

pub use result::Steensgaard;

use crate::{Control, Settings, Solution, Stopped};

pub(crate) fn run(program: &Arc<Program>, _: &Settings, control: &Control) -> Result<Solution, Stopped> {
    Ok(Solution::new(program, Arc::new(Steensgaard::solve(program, control))))
}

impl Steensgaard {
    /// Always finishes, whatever the budget: it is the answer that other analyses fall back on.
    pub fn solve(program: &Arc<Program>, control: &Control) -> Self {
        control.phase("steensgaard", || Self::new(program, solver::Solver::new(program).solve()))
    }
}
