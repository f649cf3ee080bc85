//! Data Structure Analysis (Lattner, Lenharth and Adve 2007): unification with fields, calling contexts and a cloned heap.
//!
//! ```text
//! local       each function's equations become a graph; the functions of a recursive component share one
//! bottom-up   each call copies the callee's summary, which is what its parameters and results reach, and
//!             unifies that with the arguments. What a global reaches is not copied: it is in the globals graph
//! top-down    a summary's node stands for whatever its copies do, and two of them are one class if some call
//!             makes their copies one
//! ```
//!
//! A call through a parameter stays in the summary, to be resolved in each caller. The phases run in rounds: each
//! binds the targets that the rounds before it found, until one finds no more.

mod alias;
mod bottom_up;
mod component;
mod diagram;
mod globals;
mod names;
mod plan;
mod result;
mod summary;
mod targets;
mod top_down;

use std::sync::Arc;

use cranelift_entity::EntityRef;
use rayon::prelude::*;
use whither_ir::{FuncId, Program};

pub use result::Dsa;

use crate::context::Signatures;
use crate::limits::dsa::{MAX_NODES, MAX_ROUNDS};
use crate::memory::Objects;
use crate::solvers::steensgaard::Steensgaard;
use crate::solvers::unify::Template;
use crate::{Control, Degraded, Facts, Settings, Solution, Stopped};
use globals::Graphs;
use plan::Plan;
use targets::Targets;

/// What stays the same from round to round.
struct Input {
    program: Arc<Program>,
    /// Only the functions and the globals.
    objects: Objects,
    /// Of each body that may run.
    templates: Vec<Option<Template>>,
    /// Whether something other than a call names the function.
    address_taken: Vec<bool>,
    /// Whether the function may run at all.
    possible: Vec<bool>,
    signatures: Signatures,
}

impl Input {
    /// Integers may carry addresses, and unifying all of them would join much that has nothing in common.
    /// Steensgaard's conditional joins tell which never do.
    fn new(program: &Arc<Program>, floor: &Steensgaard) -> Self {
        let possible: Vec<bool> = program.functions.keys().map(|it| floor.is_reachable(it)).collect();
        let template = |index: usize| {
            let function = FuncId::new(index);
            let body = program.functions[function].body.as_ref().filter(|_| possible[index])?;
            Some(Template::new(body, program.pointer_size, &floor.sieve(function)))
        };
        Self {
            program: Arc::clone(program),
            objects: Objects::new(program),
            templates: (0..program.functions.len()).into_par_iter().map(template).collect(),
            address_taken: program.functions.keys().map(|function| floor.is_address_taken(function)).collect(),
            possible,
            signatures: Signatures::new(program),
        }
    }

    fn template(&self, function: FuncId) -> Option<&Template> {
        self.templates[function.index()].as_ref()
    }
}

pub(crate) fn run(program: &Arc<Program>, _: &Settings, control: &Control) -> Result<Solution, Stopped> {
    Ok(Arc::new(Dsa::solve(program, control)?).solution())
}

impl Dsa {
    pub fn solve(program: &Arc<Program>, control: &Control) -> Result<Self, Stopped> {
        let floor = Steensgaard::solve(program, control);
        control.phase("dsa", || {
            let input = Input::new(program, &floor);
            let (mut targets, mut rounds) = (Targets::default(), 0);
            loop {
                rounds += 1;
                let plan = Plan::new(&input, &targets);
                let graphs = Graphs::new(&input, bottom_up::solve(&input, &plan, &targets, control)?);
                if !targets.learn(&input, &graphs) {
                    control.measure("dsa graphs", format!("{rounds} rounds; {}", graphs.statistics()));
                    return Ok(Self::new(input, plan, graphs, &targets));
                }
                if rounds == MAX_ROUNDS {
                    targets.borrow_from(&input, &floor);
                }
            }
        })
    }

    /// A solution that has this as its one stage.
    pub fn solution(self: Arc<Self>) -> Solution {
        let mut solution = Solution::new(self.program(), Arc::<Self>::clone(&self));
        let cut = self.graphs.components.values().filter(|component| component.cut).count();
        if cut > 0 {
            let what = format!("the far parts of the summaries of {cut} components are shared by all their calls");
            solution.degraded.push(Degraded::new(what, format!("a summary has at most {} nodes", MAX_NODES)));
        }
        if self.borrowed {
            let why = format!("dsa was still finding targets after {MAX_ROUNDS} rounds");
            solution.degraded.push(Degraded::new("the targets of calls are steensgaard's", why));
        }
        solution
    }
}
