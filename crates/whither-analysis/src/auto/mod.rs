//! The most precise answer that comes in seconds: sound stages from cheap to costly, whose answers intersect.
//!
//! 1. `andersen`, with allocation wrappers cloned.
//! 2. The same constraints with as many functions cloned as a budget allows, which replaces the first.
//! 3. `sparse` on those instances and objects.
//! 4. The same-base reasoning of `local`, which does no work until it is asked.
//!
//! Stages 2 and 3 are tried only where the work of the stage before promises that they end within their own limit.
//! Those limits count steps, so the result is the same on every machine. Reaching one is not `degraded`: `auto`
//! promises no particular stage. Reaching a limit that the user set is.

use std::sync::Arc;

use whither_ir::Program;

use crate::andersen::Andersen;
use crate::context::Cloning;
use crate::sparse::{self, Limits};
use crate::{Control, Degraded, Facts, Settings, Solution, Stopped, local};

/// What clones may add, in instructions that matter to pointers: so many, and so many for each of the program's.
const CLONES: (u64, u64) = (100_000, 1);
/// The steps that stage 2 may take, likewise.
const CLONED_WORK: (u64, u64) = (6_000_000, 40);
/// Above so many steps for each such instruction, sets are large because objects have merged in memory, where
/// neither contexts nor flow tell them apart.
const MERGED: u64 = 60;
/// The steps that stage 3 may take, and those of the stage before it above which it is not tried.
const FLOW_WORK: u64 = 10_000_000;
const MAX_WORK_BEFORE_FLOW: u64 = 3_000_000;

pub(crate) fn run(program: &Arc<Program>, _: &Settings, control: &Control) -> Result<Solution, Stopped> {
    let (mut best, size) = (Andersen::solve(program, control)?, Cloning::size_of(program));
    let mut stopped = None;
    if best.work() <= CLONED_WORK.0 / 4 + MERGED * size {
        let cloning = || Cloning::within(program, CLONES.0 + CLONES.1 * size);
        let attempt = || Andersen::attempt(program, cloning(), CLONED_WORK.0 + CLONED_WORK.1 * size, control);
        match control.phase("contexts", attempt) {
            Ok(finer) => best = finer,
            Err(Stopped::OutOfWork) => {}
            Err(limit) => stopped = Some(limit),
        }
    }
    let with_flow = best.work() <= MAX_WORK_BEFORE_FLOW;
    Ok(finish(Arc::new(best), with_flow, stopped, control))
}

/// Adds the stages after the second, unless a limit has `stopped` that one.
pub(crate) fn finish(best: Arc<Andersen>, with_flow: bool, stopped: Option<Stopped>, control: &Control) -> Solution {
    let mut solution = Solution::new(best.program(), Arc::clone(&best) as Arc<dyn Facts>);
    let mut degraded = stopped.map(|limit| ("every answer is andersen's, with local's equalities", limit));
    if with_flow && stopped.is_none() {
        match sparse::refine(&best, &Limits { versions: 1_000_000, widest: 32, work: FLOW_WORK }, control) {
            Ok((facts, _)) => solution.refine(Arc::new(facts)),
            Err(Stopped::OutOfWork) => {}
            Err(limit) => degraded = Some(("no set differs from line to line", limit)),
        }
    }
    solution
        .degraded
        .extend(degraded.map(|(what, limit)| Degraded::new(what, format!("{limit} before auto finished"))));
    local::refine(&mut solution);
    solution
}
