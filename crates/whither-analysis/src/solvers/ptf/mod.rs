//! Partial transfer functions (Wilson and Lam 1995): a flow-sensitive summary for each pattern of aliases.
//!
//! ```text
//! p = *q        reads the nearest writes; what is still from before the call becomes an input of the summary
//! an input      is a parameter or such a read. Its addresses are one non-local block, shared with its aliases
//! *p = q        replaces the old value if p is one exact location that nothing else writes, and else adds to it
//! r = f(a)      reads the inputs of f's summaries here. One that they fit is applied; else f is evaluated
//! r = (*f)(a)   the functions that a non-local block may be are part of what must fit
//! recursion     all the functions of a cycle share one summary, in which the order of statements does not count
//! too costly    a large cycle, or a function that does not settle, is summarised once for every context
//! ```
//!
//! `andersen` runs first. It says which values and locations may hold pointers, whom a call may reach, and what code
//! without a summary may change. Its answers stand in for the functions that pass the limit on work.

mod answers;
mod evaluation;
mod first_stage;
mod memory;
mod summaries;

use std::sync::Arc;

use cranelift_entity::SecondaryMap;
use whither_ir::{FuncId, Program};

pub use crate::settings::{Knobs, Presumed};
pub use answers::dependences::{Conflicts, Dependences, Specialised};
pub use answers::result::Ptf;
pub use answers::statistics::Statistics;

use self::evaluation::solver::Solver;
use self::first_stage::bounds::Bounds;
use self::first_stage::interference::Interference;
use crate::limits::ptf::STACK_BYTES;
use crate::solvers::andersen::Andersen;
use crate::{Control, Degraded, Settings, Solution, Stopped};

pub(crate) fn run(program: &Arc<Program>, settings: &Settings, control: &Control) -> Result<Solution, Stopped> {
    let andersen = Arc::new(Andersen::first_stage(program, settings, control)?);
    let mut solution = Arc::clone(&andersen).into_solution();
    match Ptf::solve(&andersen, &settings.ptf, control) {
        Ok(ptf) => {
            solution.degraded.extend(ptf.degraded());
            solution.refine(Arc::new(ptf));
        }
        Err(stopped) => {
            solution.degraded.push(Degraded::stopped("all functions have andersen's answers", "ptf", stopped));
        }
    }
    Ok(solution)
}

impl Ptf {
    /// Summarises what it can within the knobs' limit on work, and leaves the other functions to `andersen`.
    pub fn solve(andersen: &Arc<Andersen>, knobs: &Knobs, control: &Control) -> Result<Self, Stopped> {
        let attempts = || {
            let (bounds, mut opaque) = (Bounds::new(andersen), SecondaryMap::<FuncId, bool>::new());
            for limit in [knobs.work / 2, knobs.work / 4, knobs.work / 4] {
                let interference = Interference::new(&bounds, opaque.clone());
                let mut solver = Solver::new(&bounds, &interference, knobs, limit, control);
                let outcome = solver.solve();
                control.measure("summary work", solver.describe_work(outcome.is_ok()));
                match outcome {
                    Ok(()) => return Ok(Self::new(solver)),
                    Err(Stopped::OutOfWork) => {
                        tracing::debug!(limit, "starts again without the costliest functions");
                        solver.costliest().into_iter().for_each(|function| opaque[function] = true)
                    }
                    Err(stopped) => return Err(stopped),
                }
            }
            Err(Stopped::OutOfWork)
        };
        let ptf = control.phase("ptf", || on_deep_stack(attempts))?;
        let statistics = ptf.statistics();
        let (summaries, versions) = (statistics.summaries, statistics.versions);
        control.measure("summaries", format!("{summaries:.2} per function ({versions:.2} with earlier versions)"));
        control.measure("summary reuse", format!("{:.1}% of calling contexts", 100.0 * statistics.reuse));
        Ok(ptf)
    }
}

fn on_deep_stack(work: impl FnOnce() -> Result<Ptf, Stopped> + Send) -> Result<Ptf, Stopped> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        thread.map_err(|_| Stopped::OutOfMemory)?.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
