//! Which functions are worth a copy.
//!
//! Two operations of a function depend on each other if they conflict in any of its summaries. A copy that only
//! some calls enter has just the conflicts of the summaries that those calls use.

use std::collections::{BTreeMap, BTreeSet};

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
    /// Those of them in which an answer is `andersen`'s, or whose summaries did not settle.
    pub degraded_functions: usize,
    /// Those of the degraded functions that have no summary at all.
    pub unsummarised_functions: usize,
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
        let copies = copies_of(program, ptf, function, &dependences);
        clones.extend(copies.iter().filter_map(|copy| advise(program, copy, &dependences, remaining)));
    }
    clones.sort_by(|a, b| (b.gain, &a.function, &a.sites).cmp(&(a.gain, &b.function, &b.sites)));
    let statistics = ptf.statistics();
    let rounded = |figure: f64| (100.0 * figure).round() / 100.0;
    let figures = Figures {
        functions: statistics.functions,
        degraded_functions: statistics.unsummarised.len() + statistics.borrowing.len() + statistics.unsettled.len(),
        unsummarised_functions: statistics.unsummarised.len(),
        largest_cycle: statistics.largest_cycle,
        summaries_per_function: rounded(statistics.summaries),
        reuse_percent: rounded(100.0 * statistics.reuse),
        broken_percent: rounded(shares.iter().sum::<f64>() / shares.len().max(1) as f64),
    };
    Some(Clones { clones, figures })
}

/// The direct calls of a function that do without the same conflicts.
pub struct Copy {
    pub function: FuncId,
    pub calls: Vec<Point>,
    /// All that those calls use.
    pub summaries: Vec<usize>,
    /// The indices of the conflicts that it does not have.
    gone: Vec<usize>,
}

/// The copies that [`clones`] advises.
pub fn copies(program: &Program, ptf: &Ptf) -> Vec<Copy> {
    let candidates = program.input_bodies().map(|(id, _)| id).filter(|&id| ptf.has_several_summaries(id));
    candidates.flat_map(|id| ptf.dependences(id).map_or(Vec::new(), |it| copies_of(program, ptf, id, &it))).collect()
}

fn copies_of(program: &Program, ptf: &Ptf, function: FuncId, dependences: &Dependences) -> Vec<Copy> {
    // The calls within a cycle would have to be copied too, and its summary does not tell them apart.
    if ptf.is_in_cycle(function) {
        return Vec::new();
    }
    let can_be_redirected = |at: Point| {
        program.functions[at.function].is_input_definition()
            && program.inst(at).op.as_call().is_some_and(|call| call.callee == Operand::Function(function))
    };
    let mut groups: BTreeMap<Vec<usize>, (Vec<Point>, BTreeSet<usize>)> = BTreeMap::new();
    for (call, summaries) in dependences.calls.iter().filter(|(call, _)| can_be_redirected(*call)) {
        let is_gone = |&index: &usize| !summaries.iter().any(|&it| dependences.conflicts[index].occur_in[it]);
        let group = groups.entry((0..dependences.conflicts.len()).filter(is_gone).collect()).or_default();
        group.0.push(*call);
        group.1.extend(summaries);
    }
    let useful = groups.into_iter().filter(|(gone, _)| !gone.is_empty());
    useful.map(|(gone, (calls, used))| Copy { function, calls, summaries: used.into_iter().collect(), gone }).collect()
}

fn advise(program: &Program, copy: &Copy, dependences: &Dependences, remaining: u64) -> Option<Advice> {
    let gone = || copy.gone.iter().map(|&index| &dependences.conflicts[index]);
    let site = |call: &Point| CallSite {
        at: Location::of(program, program.inst(*call).at),
        caller: Symbol::of(program, call.function),
    };
    let mut sites: Vec<CallSite> = copy.calls.iter().map(site).collect();
    sites.sort();
    let example = gone().map(|conflicts| conflicts.example).min()?;
    Some(Advice {
        function: Symbol::of(program, copy.function),
        at: Location::of(program, program.functions[copy.function].at),
        sites,
        gain: gone().map(|conflicts| conflicts.count).sum(),
        dependences: remaining,
        example: example.map(|inst| Location::of(program, program.body(copy.function).insts[inst].at)),
    })
}
