//! Every line and function that a change can affect, through values, memory, control and calls.

mod accesses;
mod chains;
mod constants;
mod control;
mod diff;
mod line_numbers;
mod seeds;
mod slice;
mod steps;
mod threads;
mod trace;
mod transfer;
mod wholly;
mod writes;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;
use whither_analysis::{Analysis, Control, Degraded, Settings, Solution};
use whither_ir::{FuncId, Point, Position, Program};

use self::chains::{Chains, Node};
pub use self::seeds::Seeds;
pub use self::slice::{Slice, slice};
use crate::effects::{Footprints, code_of};
use crate::error::{Asked, QueryError};
use crate::why::Step;
use crate::{Focus, Line, Location, Namer, Symbol};

/// What a change can affect.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Impact {
    /// Sorted, with the changed lines themselves. Each has the column of its first affected code.
    pub lines: Vec<Location>,
    /// The functions that have affected code, sorted.
    pub functions: Vec<Symbol>,
    /// Changes of a diff outside all functions, such as to a type or a macro. What they affect may be missing.
    pub unplaced: Vec<Location>,
    /// The files of a diff that are no source of the program, as the diff names them.
    pub unknown_files: Vec<String>,
    /// The same lines, nearest to the change first.
    pub nearest: Vec<Affected>,
    /// If it was asked for, the chain from the change to one line. Empty if that line is not affected.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<Vec<Step>>,
    /// What a limit made coarser. Usually nothing.
    #[serde(skip)]
    pub degraded: Vec<Degraded>,
}

/// A line that a change can affect.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Affected {
    /// The fewest steps from the change, which is at 0. A step is a change of line in the user's own code.
    pub distance: u32,
    /// The line.
    pub at: Location,
    /// The function that it is in; none for an initialiser.
    pub function: Option<Symbol>,
}

/// A change, placed in a program. That needs no analysis.
#[derive(Default)]
pub struct Change {
    seeds: Seeds,
    unplaced: Vec<Location>,
    unknown_files: Vec<String>,
}

impl Change {
    pub fn of_lines(program: &Program, lines: &[Line]) -> Asked<Self> {
        let mut change = Self::default();
        lines.iter().try_for_each(|line| change.seeds.add_line(program, line))?;
        Ok(change)
    }

    pub fn of_diff(program: &Program, diff: &[u8]) -> Asked<Self> {
        let changes = diff::read(program, diff)?;
        if !program.has_debug_info() {
            return Err(QueryError::new(
                "the input has no debug information, so a diff fits no code; compile it with -g",
            ));
        }
        let (mut seeds, mut unplaced, mut unknown_files) = (Seeds::default(), Vec::new(), Vec::new());
        for change in changes {
            match seeds.add_change(program, &change) {
                Some(loose) => unplaced.extend(loose),
                None => unknown_files.push(change.path),
            }
        }
        unplaced.sort();
        unplaced.dedup();
        Ok(Self { seeds, unplaced, unknown_files })
    }

    /// Unfolds the files that change, and that of the line that is asked about.
    pub fn unfold(&self, focus: &mut Focus, why: Option<&Line>) -> Asked<()> {
        let program = focus.program;
        let asked = why.map_or(Ok(Vec::new()), |line| line.points(program))?;
        let code = self.seeds.points.iter().chain(&asked).map(|&at| program.inst(at).at);
        let data = self.seeds.globals.iter().map(|&global| program.globals[global].at);
        code.chain(data).flatten().for_each(|at| focus.unfold(at.file));
        Ok(())
    }
}

/// The facts that a slice may rest on. A strong update says that a store hides what memory held before. If that store
/// changes, what it hid goes on, by paths that the sets of the old version lack and that the new one does not blame.
pub fn basis(solution: &Solution) -> Solution {
    let fallback = || Analysis::Steensgaard.run(solution.program(), &Settings::default(), &Control::default());
    solution.without_strong_updates().unwrap_or_else(fallback).by_values()
}

/// The least distance of a line, and the function in which it has that distance.
type Nearest = (u32, Option<FuncId>);

/// `why` asks for the chain to one line.
pub fn impact(solution: &Solution, mut focus: Focus, change: &Change, why: Option<&Line>) -> Asked<Impact> {
    change.unfold(&mut focus, why)?;
    let (program, seeds, basis) = (focus.program, &change.seeds, basis(solution));
    let all = Footprints::for_impact(&basis);
    let slice = slice(&all, seeds);
    let chains = Chains::new(&all.graph, &focus, seeds, &slice);
    let distance = |at: Point| chains.labels[&Node::Computed(at)].distance;

    let mut found: Vec<(Position, u32, Option<_>)> =
        seeds.globals.iter().filter_map(|&global| Some((program.globals[global].at?, 0, None))).collect();
    let mut functions = Vec::new();
    for at in slice.points().filter(|at| program.functions[at.function].is_input_definition()) {
        found.extend(chains::position(program, seeds, at).map(|it| (it, distance(at), Some(at.function))));
        functions.extend((functions.last() != Some(&at.function)).then_some(at.function));
    }
    // Units may know one file under several ids.
    let mut by_line: FxHashMap<(&str, u32), (Position, Nearest)> = FxHashMap::default();
    for (at, distance, function) in found {
        let (first, nearest) = by_line.entry((&program.files[at.file], at.line)).or_insert((at, (distance, function)));
        (first.column, *nearest) = (first.column.min(at.column), (distance, function).min(*nearest));
    }
    let affected = |(at, (distance, function)): (Position, Nearest)| {
        let at = Location::of(program, Some(at)).filter(|at| focus.selects(Some(at)))?;
        Some(Affected { distance, at, function: function.map(|it| Symbol::of(program, it)) })
    };
    let mut nearest: Vec<Affected> = by_line.into_values().filter_map(affected).collect();
    nearest.sort();
    let changed: FxHashSet<String> =
        nearest.iter().take_while(|it| it.distance == 0).map(|it| it.at.file.clone()).collect();
    nearest.sort_by_cached_key(|it| (it.distance, !changed.contains(&it.at.file)));
    let mut lines: Vec<Location> = nearest.iter().map(|it| it.at.clone()).collect();
    lines.sort();
    functions.retain(|&function| focus.selects_position(program.functions[function].at));
    let mut functions: Vec<Symbol> = functions.into_iter().map(|function| Symbol::of(program, function)).collect();
    functions.sort();

    let chain_to = |line: &Line| -> Asked<Vec<Step>> {
        let code = code_of(program, line)?.into_iter();
        let points = code.flat_map(|(function, insts)| insts.into_iter().map(move |inst| Point { function, inst }));
        let end = points.filter(|&at| chains.place(Node::Computed(at)).is_some()).min_by_key(|&at| distance(at));
        Ok(end.map_or_else(Vec::new, |end| steps::steps(&Namer::new(program, basis.facts()), &slice, &chains, end)))
    };
    let degraded = slice.merged.first().map(|&first| {
        let (name, others) = (whither_ir::names::short(&program.functions[first].symbol), slice.merged.len() - 1);
        let others = if others > 0 { format!(" and {others} more") } else { String::new() };
        let what = format!("the impact does not tell all calls of {name}{others} apart");
        Degraded::new(what, "there are too many to follow one by one")
    });
    Ok(Impact {
        lines,
        functions,
        unplaced: change.unplaced.clone(),
        unknown_files: change.unknown_files.clone(),
        nearest,
        steps: why.map(chain_to).transpose()?,
        degraded: degraded.into_iter().collect(),
    })
}
