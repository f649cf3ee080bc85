//! The flow-sensitive problem that `dense` and `sparse` both solve. It is posed over a result of `andersen`, the
//! *first stage*, which supplies the instances, the objects, what escapes, and a bound on every set.
//!
//! Values are in SSA form, so each has one set. Memory is seen in two ways:
//!
//! - A *slot* is one word that a store can replace, by the [rules](super::Rules). It flows into each callee, and
//!   back out of those that may change it.
//! - The *history* is every write so far, to any object, slots included. Nothing is ever taken out of it, so a call
//!   adds all that its callees may write to what the caller had, and other callers' writes do not come back with it.
//!
//! ```text
//! p = *q   pts(p) ⊇ the slot, for each address in pts(q) that is one; else the history of its extent
//! *p = q   pts(q) joins the history, and each slot that it may overlap;
//!          a slot keeps its old value if p may be any address that does not overwrite it
//! p = q+k  step(pts(q), k); if that is passed on and q has several addresses, with the offsets of the first stage
//! (*f)(a)  binds, and so brings to life, each function in pts(f)
//! ```
//!
//! Every rule is monotone and all offsets come from a finite stock, so the least solution does not depend on the
//! order of solving.

mod arithmetic;
mod code;
mod effects;
mod limits;
mod plan;
mod result;
mod slots;

pub use arithmetic::Arithmetic;
pub use code::{CallPorts, Code, Source, Statement, Variable};
pub use limits::{Limits, Meter};
pub use plan::{Plan, Targets};
pub use result::{Memory, Place, Staged};
pub use slots::{Slot, Slots};

use std::sync::Arc;

use whither_ir::Program;

use crate::solvers::andersen::Andersen;
use crate::{Control, Degraded, Facts, Settings, Solution, Stopped};

/// Runs `andersen`, and then `refine`. If that takes too much work, it tries again with coarse limits. If it is
/// stopped, the answer is the first stage's. Either way the result says so.
pub fn run<F: Facts>(
    analysis: &str,
    program: &Arc<Program>,
    settings: &Settings,
    control: &Control,
    refine: impl Fn(&Arc<Andersen>, &Limits, &Control) -> Result<(F, Vec<Degraded>), Stopped>,
) -> Result<Solution, Stopped> {
    let first = Arc::new(Andersen::first_stage(program, settings, control)?);
    let mut solution = Arc::clone(&first).into_solution();
    let refined = match refine(&first, &Limits::default(), control) {
        Err(Stopped::OutOfWork) => refine(&first, &Limits::COARSE, control),
        other => other,
    };
    match refined {
        Ok((facts, degraded)) => {
            solution.refine(Arc::new(facts));
            solution.degraded = degraded;
        }
        Err(stopped) => {
            solution.degraded.push(Degraded::stopped("every answer is andersen's", analysis, stopped));
        }
    }
    Ok(solution)
}
