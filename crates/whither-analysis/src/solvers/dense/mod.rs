//! Dense flow-sensitive analysis, after Horváth et al. (2005, sections 2 and 3): a state of memory at every statement.
//!
//! ```text
//! in(s)      = ⋃ out(p)  for each predecessor p of s
//! out(s)     = in(s), changed by the rules of `staged`
//! in(callee) ⊇ in(call)  for each target that the pointer has so far, so the call graph grows with the sets
//! out(call)  = the callee's exit for the slots that it may change, in(call) for the rest, and all that it writes
//! ```
//!
//! It shares the rules with `sparse` and nothing of the method: no memory SSA, no versions, no graph of sets.

mod calls;
mod maps;
mod solver;
mod states;

use std::sync::Arc;

use whither_ir::Program;

use crate::solvers::andersen::Andersen;
use crate::solvers::staged::{self, Limits, Plan, Staged};
use crate::{Control, Degraded, Settings, Solution, Stopped};

/// The facts that [`refine`] finds.
pub type Dense = Staged<states::States>;

pub(crate) fn run(program: &Arc<Program>, settings: &Settings, control: &Control) -> Result<Solution, Stopped> {
    staged::run("dense", program, settings, control, refine)
}

/// As [`sparse::refine`](crate::solvers::sparse::refine), and with the same answers.
pub fn refine(first: &Arc<Andersen>, limits: &Limits, control: &Control) -> Result<(Dense, Vec<Degraded>), Stopped> {
    let (mut plan, pool) = Plan::new(first, limits, control)?;
    let degraded = std::mem::take(&mut plan.degraded);
    let mut solver = solver::Solver::new(&plan, pool);
    control.phase("dense", || solver.solve(limits, control))?;
    let solver::Solver { pool, variables, is_active, states, .. } = solver;
    Ok((Staged::new(plan, pool, variables, &is_active, states), degraded))
}
