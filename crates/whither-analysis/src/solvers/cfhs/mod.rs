//! Yang's context-, flow- and heap-sensitive unification (2017, chapter 3).
//!
//! ```text
//! p = &x       p's class is {x}
//! p = φ(q, r)  the classes of q and r are one, from here on
//! p = *q       the class that q's places point to in this version of memory; for memory that the caller
//!              can see, also an implicit argument
//! *p = q       if p is one place of one fresh block, that points to q's class alone: a strong update.
//!              Otherwise p's places are one, and what they point to is one with q's class
//! r = f(a)     f's summary, with a for its parameters and a clone for each of its fresh blocks. If the call closes
//!              a cycle, the summary is that of the whole recursive component, entered at f
//! ```
//!
//! `dsa` supplies the call graph, and tells which blocks each access may touch, from which memory gets its SSA form.
//! Classes travel along the def-use edges of that form, as deltas. What a function did not make is external: two
//! external resources may be the same memory, and there `dsa` has the last word.

mod alias;
mod calls;
mod class;
mod component;
mod diagram;
mod distances;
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
use rustc_hash::FxHashMap;
use whither_ir::{FuncId, Point, Program};

pub use result::Cfhs;

use crate::program::{FlowGraph, Rules};
use crate::solvers::dsa::Dsa;
use crate::{Control, Degraded, Settings, Solution, Stopped};
use component::Ports;
use schedule::{Job, Schedule};
use solver::{Solved, Solver};
use summary::Summary;

/// What a function is solved against.
struct Stage {
    dsa: Arc<Dsa>,
    rules: Rules,
    schedule: Schedule,
    solved: SecondaryMap<FuncId, Option<Arc<Solved>>>,
    /// Of the recursive component, when it is entered at this function.
    of_component: FxHashMap<FuncId, Summary>,
    /// The members of each component that did not settle.
    unsettled: Vec<Vec<FuncId>>,
}

enum Outcome {
    Function(FuncId, Solved),
    Component(Vec<(FuncId, Summary)>),
    Unsettled(Vec<FuncId>),
}

impl Stage {
    fn program(&self) -> &Program {
        self.dsa.program()
    }

    /// Those that a call takes, apart from the members of a component that is being solved. None if it is external.
    fn summaries(&self, call: Point, ports: &Ports) -> Option<Vec<(FuncId, &Summary)>> {
        let summary = |&callee: &FuncId| match self.schedule.closes_cycle(call.function, callee) {
            true => Some((callee, self.of_component.get(&callee)?)),
            false => Some((callee, &self.solved[callee].as_ref().expect("a callee is solved first").summary)),
        };
        self.schedule.targets(call)?.iter().filter(|&&callee| !ports.has(callee)).map(summary).collect()
    }

    fn perform(&self, job: Job, control: &Control) -> Result<Outcome, Stopped> {
        Ok(match job {
            Job::Function(function) => Outcome::Function(function, Solver::solve(self, function, control)?.0.finish()),
            Job::Component { members, entries } => match component::summarise(self, &members, &entries, control)? {
                Some(summaries) => Outcome::Component(entries.into_iter().zip(summaries).collect()),
                None => Outcome::Unsettled(members),
            },
        })
    }

    fn degraded(&self) -> Vec<Degraded> {
        let name = |function: FuncId| self.program().functions[function].name();
        let too_large = self.solved.iter().filter(|(_, solved)| solved.as_ref().is_some_and(|it| it.too_large));
        let functions = too_large.map(|(function, _)| {
            let what = format!("what the locals of {} hold is the same at every line", name(function));
            Degraded::new(what, "the function has too many versions of memory")
        });
        let components = self.unsettled.iter().map(|members| {
            let what = format!("what the recursive calls around {} do is dsa's answer", name(members[0]));
            Degraded::new(what, format!("their component of {} functions passed the limit on work", members.len()))
        });
        functions.chain(components).chain(self.schedule.degraded(&self.rules)).collect()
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
            solution.degraded.extend(stage.degraded());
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
    let (solved, of_component, unsettled) = Default::default();
    let mut stage = Stage { dsa, rules, schedule, solved, of_component, unsettled };
    for level in std::mem::take(&mut stage.schedule.levels) {
        let outcomes = level.into_par_iter().map(|job| stage.perform(job, control));
        for outcome in outcomes.collect::<Result<Vec<Outcome>, Stopped>>()? {
            match outcome {
                Outcome::Function(function, solved) => stage.solved[function] = Some(Arc::new(solved)),
                Outcome::Component(summaries) => stage.of_component.extend(summaries),
                Outcome::Unsettled(members) => stage.unsettled.push(members),
            }
        }
    }
    Ok(stage)
}
