//! Staged flow-sensitive analysis (Hardekopf and Lin 2011; Yang 2017, section 3.1): the answers of `dense`, along
//! def-use edges and far sooner.
//!
//! 1. `andersen` says what each instruction may touch. The rules that follow are in `staged`.
//! 2. Memory SSA gives each slot a version at each write and join, and the history one at each write of code that
//!    runs once.
//! 3. Versions that must always be equal are merged before solving: those of slots by their inputs (`chains`),
//!    those of the history by the writes that reach them (`order`).
//! 4. One inclusion graph over values and versions is solved, with calls bound as their targets appear.

mod calls;
mod chains;
mod history;
mod order;
mod result;
mod solver;
mod versions;

use std::sync::Arc;

use whither_ir::Program;

use crate::solvers::andersen::Andersen;
pub use crate::solvers::staged::Limits;
use crate::solvers::staged::{self, Plan, Staged};
use crate::{Control, Degraded, Settings, Solution, Stopped};

/// The facts that [`refine`] finds.
pub type Sparse = Staged<result::Versioned>;

pub(crate) fn run(program: &Arc<Program>, settings: &Settings, control: &Control) -> Result<Solution, Stopped> {
    staged::run("sparse", program, settings, control, refine)
}

/// Makes any result of `andersen` flow-sensitive, on its own instances and objects. No set grows.
/// Also lists what the limits left coarser.
pub fn refine(first: &Arc<Andersen>, limits: &Limits, control: &Control) -> Result<(Sparse, Vec<Degraded>), Stopped> {
    let (mut plan, pool) = Plan::new(first, limits, control)?;
    let degraded = std::mem::take(&mut plan.degraded);
    let mut graph = solver::Graph::with_pool(pool);
    let order = control.phase("order of writes", || order::Order::new(&plan, limits, control))?;
    let versions = control.phase("memory SSA", || versions::Versions::new(&plan, &mut graph, control))?;
    let solver = solver::Solver::new(&plan, graph, order, versions);
    let solved = control.phase("sparse", || solver.solve(limits, control))?;
    Ok((Staged::new(plan, solved.pool, solved.variables, &solved.is_active, solved.memory), degraded))
}
