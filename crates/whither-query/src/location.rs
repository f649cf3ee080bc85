//! Places in the source: those that answers show, and those that questions name.

use std::fmt::{self, Display};
use std::path::{Component, Path};
use std::str::FromStr;

use rustc_hash::FxHashSet;
use serde::Serialize;
use whither_ir::cfg::Dominators;
use whither_ir::names::Origin;
use whither_ir::{Body, FileId, InstId, Op, Point, Position, Program, Variable};

use crate::error::{Asked, QueryError};

/// A place in a source file. It displays as `name.c:12`, or as `parser/mod.rs:12`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[non_exhaustive]
pub struct Location {
    /// The path that the compiler recorded.
    pub file: String,
    /// Counted from 1.
    pub line: u32,
    /// Counted from 1; 0 if unknown.
    pub column: u32,
}

impl Location {
    #[doc(hidden)]
    pub fn of(program: &Program, position: Option<Position>) -> Option<Self> {
        position.map(|Position { file, line, column }| Self { file: program.files[file].clone(), line, column })
    }

    /// As much of a path as answers show.
    pub fn tail_of(file: &str) -> &str {
        // Every crate has files of these names.
        let folders = match file.rsplit(['/', '\\']).next() {
            Some("mod.rs") => 1,
            Some("lib.rs") if file.ends_with("/src/lib.rs") => 2,
            _ => 0,
        };
        &file[file.rmatch_indices(['/', '\\']).take(folders + 1).last().map_or(0, |(slash, _)| slash + 1)..]
    }
}

impl Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(&format!("{}:{}", Self::tail_of(&self.file), self.line))
    }
}

/// `FILE:LINE` in a question: just before that line runs. Any unambiguous tail of the path will do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Line {
    file: String,
    line: u32,
}

impl FromStr for Line {
    type Err = QueryError;

    fn from_str(text: &str) -> Asked<Self> {
        let parsed = text.rsplit_once(':').and_then(|(file, line)| Some(Self::new(file, line.trim().parse().ok()?)));
        parsed.ok_or_else(|| QueryError::new(format!("`{text}` is not a line; write FILE:LINE, as in main.c:12")))
    }
}

impl Display for Line {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}:{}", self.file, self.line)
    }
}

/// The names along a path, with each `..` applied; one that would leave the path is dropped.
pub(crate) fn steps(path: &str) -> Vec<&std::ffi::OsStr> {
    let mut steps = Vec::new();
    for part in Path::new(path).components() {
        match part {
            Component::Normal(name) => steps.push(name),
            Component::ParentDir => _ = steps.pop(),
            _ => {}
        }
    }
    steps
}

impl Line {
    /// Lines count from 1.
    pub fn new(file: impl Into<String>, line: u32) -> Self {
        Self { file: file.into(), line }
    }

    /// The number of the line.
    pub fn number(&self) -> u32 {
        self.line
    }

    /// The ids of the one file that it names, which units may have reached by different paths.
    #[doc(hidden)]
    pub fn files(&self, program: &Program) -> Asked<Vec<FileId>> {
        if !program.has_debug_info() {
            return Err(QueryError::new("the input has no debug information, so it has no lines; compile it with -g"));
        }
        let wanted = steps(&self.file);
        let mut found: Vec<FileId> =
            program.files.keys().filter(|&id| steps(&program.files[id]).ends_with(&wanted)).collect();
        // The user's own file wins over a library's of the same name.
        let nearest = found.iter().map(|&id| Origin::of(&program.files[id])).min();
        found.retain(|&id| Some(Origin::of(&program.files[id])) == nearest);
        let Some(first) = found.first().map(|&id| &program.files[id]).filter(|_| !wanted.is_empty()) else {
            let own = program.files.values().filter(|path| Origin::of(path) != Origin::System);
            let names = own.filter_map(|path| path.rsplit('/').next());
            return Err(QueryError::unknown("source file", &self.file, names));
        };
        match found.iter().map(|&id| &program.files[id]).find(|other| steps(other) != steps(first)) {
            Some(other) => {
                Err(QueryError::new(format!("`{}` could be {first} or {other}; give more of the path", self.file)))
            }
            None => Ok(found),
        }
    }

    /// Where a breakpoint on the line would stop. Inside a function, a line without code means the next one with some.
    #[doc(hidden)]
    pub fn points(&self, program: &Program) -> Asked<Vec<Point>> {
        let files = self.files(program)?;
        let line_of = |at: Option<Position>| at.filter(|at| files.contains(&at.file)).map(|at| at.line);
        let (mut points, mut nearest) = (Vec::new(), None::<u32>);
        for (function, body) in program.input_bodies() {
            let lines = || {
                body.insts
                    .values()
                    .filter(|inst| !matches!(inst.op, Op::Phi { .. }))
                    .filter_map(|inst| line_of(inst.at))
            };
            nearest = lines().chain(nearest).min_by_key(|line| (line.abs_diff(self.line), *line));
            let has_begun = line_of(program.functions[function].at).is_some_and(|first| first <= self.line);
            let Some(line) = lines().filter(|&line| line == self.line || line > self.line && has_begun).min() else {
                continue;
            };
            let on_line = |at| line_of(at) == Some(line);
            let is_inlined = program.functions[function].at.is_some() && !has_begun;
            let covers = |it: &Variable| line_of(it.at).is_some_and(|first| first < line && line <= it.last_line);
            let has_copies = is_inlined || is_optimised(body) || declares_twice(body, covers);
            let starts = if has_copies { run_starts(body, on_line) } else { line_starts(body, on_line) };
            points.extend(starts.into_iter().map(|inst| (line, Point { function, inst })));
        }
        let hint = nearest.map_or(String::new(), |line| format!("; the nearest line with code is {line}"));
        let first = points.iter().map(|(line, _)| *line).min();
        let first = first.ok_or_else(|| QueryError::new(format!("there is no code at {self}{hint}")))?;
        Ok(points.into_iter().filter(|(line, _)| *line == first).map(|(_, point)| point).collect())
    }
}

/// The instructions of a line that no other of its instructions always precedes.
fn line_starts(body: &Body, on_line: impl Fn(Option<Position>) -> bool) -> Vec<InstId> {
    let dominators = Dominators::new(body);
    let is_code = |inst: &InstId| on_line(body.insts[*inst].at) && !matches!(body.insts[*inst].op, Op::Phi { .. });
    let firsts: Vec<_> = body.blocks().filter_map(|block| Some((block, body.insts_of(block).find(is_code)?))).collect();
    let is_later = |block| firsts.iter().any(|&(other, _)| other != block && dominators.dominates(other, block));
    firsts.iter().filter(|(block, _)| !is_later(*block)).map(|(_, inst)| *inst).collect()
}

/// Only an optimiser leaves a variable with values but no memory.
fn is_optimised(body: &Body) -> bool {
    let has_no_memory =
        |op: &Op| matches!(*op, Op::Bind { variable, .. } if body.variables[variable].address.is_none());
    body.insts.values().any(|inst| has_no_memory(&inst.op))
}

/// As when a function is inlined twice.
fn declares_twice(body: &Body, counts: impl Fn(&Variable) -> bool) -> bool {
    let mut declared = FxHashSet::default();
    body.variables.values().any(|it| counts(it) && !declared.insert((&it.name, it.at)))
}

/// Each instruction at which a block enters a line.
fn run_starts(body: &Body, on_line: impl Fn(Option<Position>) -> bool) -> Vec<InstId> {
    let mut starts = Vec::new();
    for block in body.blocks() {
        let mut inside = false;
        for inst in body.insts_of(block).filter(|&it| !matches!(body.insts[it].op, Op::Phi { .. })) {
            // Between two copies there may be nothing but the new values of their variables.
            let (at, binds) = (body.insts[inst].at, matches!(body.insts[inst].op, Op::Bind { .. }));
            starts.extend((on_line(at) && !inside).then_some(inst));
            inside = on_line(at) || inside && at.is_none() && !binds;
        }
    }
    starts
}
