//! Every line and function that a change can affect, through values, memory, control and calls.

mod accesses;
mod control;
mod diff;
mod seeds;
mod slice;
mod transfer;
mod wholly;
mod writes;

use serde::Serialize;
use whither_analysis::{Degraded, Solution};
use whither_ir::{Op, Position};

pub use seeds::Seeds;
pub use slice::{Slice, slice};

use crate::effects::Footprints;
use crate::error::{Asked, QueryError};
use crate::{Line, Location, Symbol};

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
    /// What a limit made coarser. Usually nothing.
    #[serde(skip)]
    pub degraded: Vec<Degraded>,
}

pub fn of_lines(solution: &Solution, lines: &[Line]) -> Asked<Impact> {
    let mut seeds = Seeds::default();
    lines.iter().try_for_each(|line| seeds.add_line(solution.program(), line))?;
    Ok(impact(solution, &seeds))
}

pub fn of_diff(solution: &Solution, diff: &[u8]) -> Asked<Impact> {
    let (program, changes) = (solution.program(), diff::read(solution.program(), diff)?);
    if !program.has_debug_info() {
        return Err(QueryError::new("the input has no debug information, so a diff fits no code; compile it with -g"));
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
    Ok(Impact { unplaced, unknown_files, ..impact(solution, &seeds) })
}

fn impact(solution: &Solution, seeds: &Seeds) -> Impact {
    let (program, slice) = (solution.program(), slice(&Footprints::new(solution), seeds));
    let mut positions: Vec<Position> = seeds.globals.iter().filter_map(|&global| program.globals[global].at).collect();
    let mut functions = Vec::new();
    for at in slice.points().filter(|at| program.functions[at.function].is_input_definition()) {
        let inst = program.inst(at);
        // These belong to braces and declarations, and compute nothing.
        let is_silent = match &inst.op {
            Op::Jump(_) | Op::Bind { .. } | Op::Phi { .. } | Op::Stop => true,
            Op::Return(values) => values.is_empty(),
            _ => false,
        };
        positions.extend(inst.at.filter(|it| it.line > 0 && (!is_silent || seeds.points.contains(&at))));
        functions.extend((functions.last() != Some(&at.function)).then_some(at.function));
    }
    positions.sort_unstable();
    positions.dedup_by_key(|at| (at.file, at.line));
    let mut lines: Vec<Location> = positions.into_iter().filter_map(|at| Location::of(program, Some(at))).collect();
    lines.sort();
    lines.dedup_by(|later, kept| later.line == kept.line && later.file == kept.file);
    let mut functions: Vec<Symbol> = functions.into_iter().map(|function| Symbol::of(program, function)).collect();
    functions.sort();
    let degraded = slice.merged.first().map(|&first| {
        let (name, others) = (program.functions[first].name(), slice.merged.len() - 1);
        let others = if others > 0 { format!(" and {others} more") } else { String::new() };
        let what = format!("the impact does not tell all calls of {name}{others} apart");
        Degraded::new(what, "there are too many to follow one by one")
    });
    Impact {
        lines,
        functions,
        unplaced: Vec::new(),
        unknown_files: Vec::new(),
        degraded: degraded.into_iter().collect(),
    }
}
