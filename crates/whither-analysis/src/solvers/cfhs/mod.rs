//! Yang's context-, flow- and heap-sensitive unification (2017, chapter 3).
//!
//! ```text
//! p = &x       p's class is {x}
//! p = φ(q, r)  the classes of q and r are one, from here on
//! p = *q       the class that q's places point to in this version of memory; for memory that the caller
//!              can see, also an implicit argument
//! *p = q       if p is one place of one fresh block, that points to q's class alone: a strong update.
//!              Otherwise p's places are one, and what they point to is one with q's class
//! r = f(a)     f's summary, with a for its parameters and a clone for each of its fresh blocks
//! ```
//!
//! `dsa` supplies the call graph, and tells which blocks each access may touch, from which memory gets its SSA form.
//! Classes travel along the def-use edges of that form, as deltas. What a function did not make is external: two
//! external resources may be the same memory, and there `dsa` has the last word.

mod alias;
mod calls;
mod class;
mod diagram;
mod memory;
mod regions;
mod resources;
mod result;
mod schedule;
mod solver;
mod summary;

use std::sync::Arc;

use cranelift_entity::SecondaryMap;
use rayon::prelude::*;
use whither_ir::{FuncId, Program};

pub use result::Cfhs;

use crate::program::{FlowGraph, Rules};
use crate::solvers::dsa::Dsa;
use crate::{Control, Degraded, Settings, Solution, Stopped};
use schedule::Schedule;
use solver::{Solved, Solver};
use summary::Summary;

/// What a function is solved against.
struct Stage {
    dsa: Arc<Dsa>,
    rules: Rules,
    schedule: Schedule,
    solved: SecondaryMap<FuncId, Option<Arc<Solved>>>,
}

impl Stage {
    fn program(&self) -> &Program {
        self.dsa.program()
    }

    /// Of a function of an earlier level.
    fn summary(&self, function: FuncId) -> &Summary {
        &self.solved[function].as_ref().expect("a callee is solved before its callers").summary
    }

    fn graph(&self, function: FuncId) -> Option<&FlowGraph> {
        self.rules.calls.units_of(function).first().map(|&unit| self.rules.graph(unit))
    }
}

pub(crate) fn run(program: &Arc<Program>, _: &Settings, control: &Control) -> Result<Solution, Stopped> {
    let dsa = Arc::new(Dsa::solve(program, control)?);
    let mut solution = Arc::clone(&dsa).solution();
    match control.phase("cfhs", || solve(dsa, control)) {
        Ok(stage) => {
            let too_large = stage.solved.iter().filter(|(_, solved)| solved.as_ref().is_some_and(|it| it.too_large));
            solution.degraded.extend(too_large.map(|(function, _)| {
                let what = format!("what the locals of {} hold is dsa's answer", program.functions[function].name());
                Degraded::new(what, "the function has too many versions of memory")
            }));
            solution.degraded.extend(stage.schedule.degraded(&stage.dsa, &stage.rules));
            solution.refine(Arc::new(Cfhs::new(stage)));
        }
        Err(stopped) => {
            solution.degraded.push(Degraded::stopped("every answer is dsa's", "cfhs", stopped));
        }
    }
    Ok(solution)
}

fn solve(dsa: Arc<Dsa>, control: &Control) -> Result<Stage, Stopped> {
    let rules = Rules::of_facts(dsa.program(), &*dsa);
    let schedule = Schedule::new(&dsa, &rules);
    let mut stage = Stage { dsa, rules, schedule, solved: SecondaryMap::new() };
    for level in std::mem::take(&mut stage.schedule.levels) {
        let solve = |&function: &FuncId| Ok(Arc::new(Solver::solve(&stage, function, control)?.0.finish()));
        let solved: Vec<Arc<Solved>> = level.par_iter().map(solve).collect::<Result<_, Stopped>>()?;
        level.into_iter().zip(solved).for_each(|(function, solved)| stage.solved[function] = Some(solved));
    }
    Ok(stage)
}
