//! `whither calls`.

mod dot;
mod sites;
mod text;

use std::cell::LazyCell;
use std::collections::BTreeSet;

use clap::{ArgGroup, Args};
use serde_json::json;
use whither::explain::{Call, Definition, Reach};
use whither::focus::Focus;
use whither::{CallGraph, Line, Solution, Symbol};

use self::sites::Sites;
use super::page;
use super::question::{self, Within};
use crate::arguments::Inputs;
use crate::context::{Context, Detail};
use crate::output::{Outcome, Status};

const OUTSIDE: &str = "code beyond the input";

/// Whom each call through a pointer can reach, who can call a function, and what it can reach
#[derive(Args)]
#[command(group = ArgGroup::new("question").args(["at", "function", "callers", "reach", "path", "unreachable"]))]
pub struct Calls {
    #[command(flatten)]
    inputs: Inputs,
    /// Only the calls on this line
    #[arg(long, value_name = "FILE:LINE")]
    at: Option<Line>,
    /// Only the calls in this function and its closures
    #[arg(long, value_name = "NAME")]
    function: Option<String>,
    /// Who can call this function
    #[arg(long, value_name = "NAME")]
    callers: Option<String>,
    /// What this function can reach
    #[arg(long, value_name = "NAME")]
    reach: Option<String>,
    /// A shortest path of calls from one function to another
    #[arg(long, num_args = 2, value_names = ["FROM", "TO"], action = clap::ArgAction::Set)]
    path: Vec<String>,
    /// The functions that can never run
    #[arg(long)]
    unreachable: bool,
    /// Print the call graph around what is asked about, for Graphviz
    #[arg(long, conflicts_with = "json")]
    dot: bool,
    #[command(flatten)]
    within: Within,
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Callers,
    Callees,
}

enum Answer<'a> {
    Graph(CallGraph),
    Side(Side, &'a str, Reach),
    Path(&'a str, &'a str, Vec<Call>),
    Unreachable(Vec<Definition>),
}

impl Calls {
    pub fn run(self, context: &mut Context) -> Outcome {
        let program = context.load(&self.inputs, Detail::Positions)?;
        let mut focus = self.within.focus(context, &program)?;
        let sites = Sites::new(&mut focus, self.at.as_ref(), self.function.as_deref())?;
        for name in self.callers.iter().chain(&self.reach).chain(&self.path) {
            focus.unfold_named(name)?;
        }
        let solution = question::solve(context, &program);
        let answer = question::answer(context, || self.answer(&solution, &focus, &sites))?;
        let solved = Some(&*solution);
        if context.options.json {
            match &answer {
                Answer::Graph(graph) => context.json(solved, graph),
                Answer::Side(.., side) => context.json(solved, side),
                Answer::Path(.., path) => context.json(solved, json!({"path": path})),
                Answer::Unreachable(dead) => {
                    let symbols: BTreeSet<&Symbol> = dead.iter().map(|it| &it.function).collect();
                    context.json(solved, json!({"unreachable": symbols, "definitions": dead}))
                }
            }?;
            return Ok(Status::Done);
        }
        let folded = LazyCell::new(|| solution.focused(&focus).calls());
        if self.dot || matches!(answer, Answer::Graph(_) | Answer::Side(..)) {
            question::answer(context, || LazyCell::force(&folded));
        }
        if self.dot {
            dot::print(context, &solution, &focus, &sites, &answer, &folded)?;
            return Ok(Status::Done);
        }
        page::print(context, |page| match &answer {
            Answer::Graph(graph) => text::graph(page, &focus, &sites, graph, &folded),
            Answer::Side(side, name, found) => text::side(page, &focus, *side, name, found, &folded),
            Answer::Path(from, to, path) => text::path(page, &focus, from, to, path),
            Answer::Unreachable(dead) => text::unreachable(page, &focus, dead),
        })?;
        Ok(Status::Done)
    }

    fn answer(&self, solution: &Solution, focus: &Focus, sites: &Sites) -> Result<Answer<'_>, whither::Error> {
        let selected = |mut side: Reach| {
            side.functions.retain(|function| focus.selects_function(function));
            side.calls.retain(|call| focus.selects(call.at.as_ref()));
            side
        };
        Ok(match (&self.callers, &self.reach, &self.path[..]) {
            (Some(name), ..) => Answer::Side(Side::Callers, name, selected(solution.callers(name)?)),
            (_, Some(name), _) => Answer::Side(Side::Callees, name, selected(solution.reach(name)?)),
            (.., [from, to]) => Answer::Path(from, to, solution.call_path(from, to)?),
            _ if self.unreachable => {
                let mut dead = solution.definitions();
                dead.retain(|it| !it.runs && focus.selects(it.at.as_ref()));
                dead.sort_by(|a, b| a.at.cmp(&b.at));
                Answer::Unreachable(dead)
            }
            _ => Answer::Graph(sites.narrow(focus, solution.call_graph())),
        })
    }
}

/// A path of calls, with each run of calls inside libraries made one callback.
fn fold_path(focus: &Focus, path: &[Call]) -> Vec<Call> {
    let mut steps: Vec<Call> = Vec::new();
    for call in path {
        match steps.last_mut().filter(|_| call.caller.as_ref().is_some_and(|caller| !focus.unfolds_function(caller))) {
            Some(last) => {
                last.through = last.through.take().or(last.callee.take());
                (last.callee, last.kind) = (call.callee.clone(), whither::explain::CallKind::Callback);
            }
            None => steps.push(call.clone()),
        }
    }
    steps
}
