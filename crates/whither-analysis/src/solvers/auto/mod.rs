//! The most precise answer that comes in seconds: sound stages from cheap to costly, whose answers intersect.
//!
//! 1. `andersen`, with allocation wrappers cloned; or `members`, in a large program or where that takes too long.
//! 2. `andersen` with as many functions cloned as a budget allows, which replaces the first.
//! 3. `sparse` on those instances and objects.
//! 4. `cfhs`, in a small program that recurses: summaries tell calls apart where clones cannot.
//! 5. The same-base reasoning of `local`, which does no work until it is asked.
//!
//! The work of one stage decides whether the next is tried. Where it was great, objects have merged in memory, and
//! neither contexts nor flow tell them apart. Generic code is the exception: sharing it is what merges them, so a
//! program that is mostly templates starts at stage 2.
//!
//! These limits count steps, so the result is the same on every machine. Reaching one is not `degraded`, since `auto`
//! promises no particular stage after the first. Reaching a limit that the user set is.

use std::sync::Arc;

use whither_ir::Program;
use whither_ir::graph::direct_call_components;

use crate::context::Cloning;
use crate::limits::auto::{
    Allowance, BY_MEMBER_FROM, CLONED_WORK, FLOW_WORK, GENERIC_CLONES, LARGE, MAX_WORK, MAX_WORK_BEFORE_FLOW, MERGED,
    OTHER_CLONES, SMALL,
};
use crate::solvers::andersen::{Andersen, Grain, Typing};
use crate::solvers::sparse::{self, Limits};
use crate::solvers::{cfhs, local, members};
use crate::{Control, Degraded, Settings, Solution, Stopped};

const FLOW: Limits = Limits { work: FLOW_WORK, ..Limits::COARSE };

pub(crate) fn run(program: &Arc<Program>, settings: &Settings, control: &Control) -> Result<Solution, Stopped> {
    let size = Cloning::size_of(program);
    let allowed = |Allowance(fixed, each): Allowance| fixed + each * size;
    let typing = settings.types_of(program, control).map(|types| Typing::new(program, types));
    // Code without members, such as Rust's, gains nothing from a stage by member.
    let with_members = typing.as_ref().filter(|typing| typing.types.has_members());
    let by_member = |typing: &Typing| {
        Andersen::solve_typed(program, Some(&members::by_member_alone(typing.clone())), u64::MAX, control)
    };
    let first_stage = || match with_members {
        Some(typing) if size > BY_MEMBER_FROM => by_member(typing),
        Some(typing) => match Andersen::solve_typed(program, Some(typing), allowed(CLONED_WORK), control) {
            Err(Stopped::OutOfWork) => by_member(typing),
            other => other,
        },
        None => Andersen::solve_typed(program, typing.as_ref(), allowed(MAX_WORK), control),
    };
    if size > LARGE {
        return Ok(finish(Arc::new(first_stage()?), false, None, control));
    }
    let pools = typing.as_ref().map(|typing| Arc::clone(&typing.pools)).unwrap_or_default();
    let cloning = Cloning::within(program, &pools, allowed(GENERIC_CLONES), allowed(OTHER_CLONES));
    let is_generic = cloning.generic_cost > size / 4;
    // Under a limit of the user's, the first stage is the answer to fall back on.
    let first = (!is_generic || control.is_limited()).then(first_stage).transpose()?;
    // Shared cells would undo what the clones tell apart, so this stage gives up instead.
    let exact = typing.clone().map(|typing| Typing { grain: Grain::EXACT, ..typing });
    let second = match &first {
        Some(first) if !is_generic && (first.has_merged() || first.work() > allowed(MERGED)) => Err(Stopped::OutOfWork),
        _ => control
            .phase("contexts", || Andersen::attempt(program, cloning, exact.as_ref(), allowed(CLONED_WORK), control)),
    };
    let (best, stopped) = match (second, first) {
        (Ok(second), _) => (second, None),
        (Err(stopped), Some(first)) => (first, Some(stopped).filter(|&it| it != Stopped::OutOfWork)),
        (Err(_), None) => (first_stage()?, None),
    };
    let with_flow = best.work() <= MAX_WORK_BEFORE_FLOW && best.is_by_object();
    Ok(finish(Arc::new(best), with_flow, stopped, control))
}

/// Adds the stages after the second, unless a limit has `stopped` that one.
pub(crate) fn finish(best: Arc<Andersen>, with_flow: bool, stopped: Option<Stopped>, control: &Control) -> Solution {
    let mut solution = Arc::clone(&best).into_solution();
    let mut degraded = stopped.map(|limit| ("every answer is andersen's, with local's equalities", limit));
    if with_flow && stopped.is_none() {
        match sparse::refine(&best, &FLOW, control) {
            Ok((facts, _)) => solution.refine(Arc::new(facts)),
            Err(Stopped::OutOfWork) => {}
            Err(limit) => degraded = Some(("no set differs from line to line", limit)),
        }
    }
    if degraded.is_none() && is_small_and_recursive(best.program()) {
        match cfhs::run(best.program(), &Settings::default(), control) {
            Ok(summaries) => solution.support(summaries),
            Err(limit) => degraded = Some(("the calls of recursive functions are not told apart", limit)),
        }
    }
    solution.degraded.extend(degraded.map(|(what, limit)| Degraded::stopped(what, "auto", limit)));
    local::refine(&mut solution);
    solution
}

fn is_small_and_recursive(program: &Program) -> bool {
    let calls_itself = || program.input_bodies().any(|(id, body)| body.direct_callees().any(|it| it == id));
    Cloning::size_of(program) <= SMALL
        && (calls_itself() || direct_call_components(program).iter().any(|members| members.len() > 1))
}
