//! Which functions are worth a copy.
//!
//! Two operations of a function depend on each other if they conflict in any of its summaries. A copy that only
//! some calls enter has just the conflicts of the summaries that those calls use.

use std::collections::BTreeMap;

use serde::Serialize;
use whither_analysis::Solution;
use whither_analysis::ptf::{Dependences, Ptf};
use whither_ir::{FuncId, Operand, Point, Program};

use crate::{Location, Symbol};

/// A copy of a function for some of its calls, in which fewer reads, writes and calls depend on each other.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Advice {
    /// The function to copy.
    pub function: Symbol,
    /// Where it is defined.
    pub at: Option<Location>,
    /// The calls that should go to the copy.
    pub sites: Vec<CallSite>,
    /// How many of its dependences the copy does not have.
    pub gain: u64,
    /// The pairs of its reads, writes and calls that may touch the same memory, one of them writing.
    pub dependences: u64,
    /// The two operations of one dependence that the copy does not have.
    pub example: [Option<Location>; 2],
}

/// A direct call.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct CallSite {
    /// Where it is.
    pub at: Option<Location>,
    /// The function that makes it.
    pub caller: Symbol,
}

/// How the summaries did, over the input's functions that may run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Figures {
    /// How many those are.
    pub functions: usize,
    /// Those of them in which an answer is `andersen`'s.
    pub degraded_functions: usize,
    /// The functions in the largest recursive cycle.
    pub largest_cycle: usize,
    /// The mean over the functions that have a summary.
    pub summaries_per_function: f64,
    /// The mean percentage of a function's calling contexts that an existing summary held.
    pub reuse_percent: f64,
    /// The mean percentage of a function's pairs of reads, writes and calls, one a write or a call, that never conflict.
    pub broken_percent: f64,
}

/// The advice, best first.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Clones {
    /// One entry for each function and group of calls that would gain the same.
    pub clones: Vec<Advice>,
    /// What the advice rests on.
    pub figures: Figures,
}

/// None if the solution has no summaries.
pub fn clones(solution: &Solution) -> Option<Clones> {
    let (program, ptf) = (&**solution.program(), solution.stage::<Ptf>()?);
    let (mut clones, mut shares) = (Vec::new(), Vec::new());
    for (function, _) in program.input_bodies() {
        let Some(dependences) = ptf.dependences(function).filter(|it| it.pairs > 0) else { continue };
        let remaining: u64 = dependences.conflicts.iter().map(|conflicts| conflicts.count).sum();
        shares.push(100.0 - 100.0 * remaining as f64 / dependences.pairs as f64);
        // The calls within a cycle would have to be copied too, and its summary does not tell them apart.
        if !ptf.is_in_cycle(function) {
            clones.extend(advise(program, function, &dependences, remaining));
        }
    }
    clones.sort_by(|a, b| (b.gain, &a.function, &a.sites).cmp(&(a.gain, &b.function, &b.sites)));
    let statistics = ptf.statistics();
    let rounded = |figure: f64| (100.0 * figure).round() / 100.0;
    let figures = Figures {
        functions: statistics.functions,
        degraded_functions: statistics.unsummarised.len() + statistics.borrowing.len(),
        largest_cycle: statistics.largest_cycle,
        summaries_per_function: rounded(statistics.summaries),
        reuse_percent: rounded(100.0 * statistics.reuse),
        broken_percent: rounded(shares.iter().sum::<f64>() / shares.len().max(1) as f64),
    };
    Some(Clones { clones, figures })
}

fn advise(program: &Program, function: FuncId, dependences: &Dependences, remaining: u64) -> Vec<Advice> {
    let can_be_redirected = |at: Point| {
        program.functions[at.function].is_input_definition()
            && program.inst(at).op.as_call().is_some_and(|call| call.callee == Operand::Function(function))
    };
    // By the indices of the conflicts that they do without.
    let mut groups: BTreeMap<Vec<usize>, Vec<CallSite>> = BTreeMap::new();
    for (call, summaries) in dependences.calls.iter().filter(|(call, _)| can_be_redirected(*call)) {
        let is_gone = |&index: &usize| !summaries.iter().any(|&it| dependences.conflicts[index].occur_in[it]);
        let site =
            CallSite { at: Location::of(program, program.inst(*call).at), caller: Symbol::of(program, call.function) };
        groups.entry((0..dependences.conflicts.len()).filter(is_gone).collect()).or_default().push(site);
    }
    let advice = |(gone, mut sites): (Vec<usize>, Vec<CallSite>)| {
        let example = gone.iter().map(|&index| dependences.conflicts[index].example).min()?;
        sites.sort();
        Some(Advice {
            function: Symbol::of(program, function),
            at: Location::of(program, program.functions[function].at),
            sites,
            gain: gone.iter().map(|&index| dependences.conflicts[index].count).sum(),
            dependences: remaining,
            example: example.map(|inst| Location::of(program, program.body(function).insts[inst].at)),
        })
    };
    groups.into_iter().filter_map(advice).collect()
}
