//! What a function or a line may read and write, and whether two lines conflict.

mod footprint;
mod lifetimes;
mod places;
pub(crate) mod routes;
mod summaries;

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::Serialize;
use whither_analysis::Solution;
use whither_analysis::memory::{ObjectKind, ObjectSet};
use whither_ir::{FuncId, InstId, Program};

pub use footprint::Footprint;
pub use places::Place;
pub(crate) use places::{Named, example};
pub use summaries::{Footprints, Touched, uses_library_state};

use crate::error::Asked;
use crate::{Line, Location, Namer, Symbol, functions};

/// What a function, or a line of it, may read and write, with all that it calls.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Effects {
    /// The function, or the one that the line is in.
    pub function: Symbol,
    /// The line, or else where the function is defined.
    pub at: Option<Location>,
    /// Sorted.
    pub reads: Arc<[Place]>,
    /// Sorted.
    pub writes: Arc<[Place]>,
    /// Whether it calls a library, which may also use `errno` and state of its own.
    pub library_state: bool,
    /// False if the code never runs. Then nothing is listed.
    pub runs: bool,
}

/// The memory that one of two lines may write and the other may read or write.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Conflict {
    /// False if the two can never touch the same memory with one of them writing it.
    pub possible: bool,
    /// What the first writes and the second reads.
    pub write_read: Vec<Place>,
    /// What the first reads and the second writes.
    pub read_write: Vec<Place>,
    /// What both write.
    pub write_write: Vec<Place>,
    /// Whether they may meet in `errno` or other state of a library.
    pub library_state: bool,
}

/// The instructions of a line, function by function.
pub(crate) fn code_of(program: &Program, line: &Line) -> Asked<Vec<(FuncId, Vec<InstId>)>> {
    let mut starts = line.points(program)?;
    starts.dedup_by_key(|start| start.function);
    let line_of = |inst: &whither_ir::Inst| inst.at.map(|at| (at.file, at.line));
    let code = starts.into_iter().map(|start| {
        let (body, wanted) = (program.body(start.function), line_of(program.inst(start)));
        (start.function, body.live_insts().filter(|&inst| line_of(&body.insts[inst]) == wanted).collect())
    });
    Ok(code.collect())
}

/// Names each footprint once, since many functions share one.
struct Reporter<'a> {
    all: Footprints<'a>,
    namer: Namer<'a>,
    named: FxHashMap<(Footprint, ObjectSet), Arc<[Place]>>,
}

impl<'a> Reporter<'a> {
    fn new(solution: &'a Solution) -> Self {
        let namer = Namer::new(solution.program(), solution.facts());
        Self { all: Footprints::new(solution), namer, named: FxHashMap::default() }
    }

    fn places(&mut self, footprint: Footprint, writes: bool, dead: &ObjectSet) -> Arc<[Place]> {
        let namer = &self.namer;
        let escaped = namer.facts.escaped();
        let is_data = |it: &_| !matches!(namer.facts.objects()[*it].kind, ObjectKind::Function(_));
        let escaped = match writes {
            _ if !footprint.outside => ObjectSet::default(),
            true => escaped.intersection(&self.all.visible).difference(dead),
            false => escaped.difference(dead).iter().filter(is_data).collect(),
        };
        let named = self.named.entry((footprint, escaped));
        Arc::clone(named.or_insert_with_key(|(footprint, escaped)| places::places(namer, footprint, escaped).into()))
    }

    /// Of a whole function, or of some of its instructions.
    fn effects(&mut self, function: FuncId, code: Option<&[InstId]>) -> Effects {
        let (all, program) = (&self.all, self.all.solution.program());
        let runs = all.solution.is_reachable(function) && code.is_none_or(|code| !code.is_empty());
        let (touched, dead) = match code {
            _ if !runs => Default::default(),
            Some(code) => {
                (all.of_instructions(function, code.iter().copied()), all.lifetimes.dead_within(&all.graph, function))
            }
            None => (all.of_function(function), all.lifetimes.dead_around(&all.graph, function)),
        };
        let first = code.and_then(|code| program.body(function).insts[*code.first()?].at);
        Effects {
            function: Symbol::of(program, function),
            at: Location::of(program, first.or(program.functions[function].at)),
            reads: self.places(touched.reads, false, &dead),
            writes: self.places(touched.writes, true, &dead),
            library_state: touched.library,
            runs,
        }
    }
}

/// The functions that have the name, with their closures, or else every function that may run.
pub fn subjects(solution: &Solution, name: Option<&str>) -> Asked<Vec<FuncId>> {
    let program = solution.program();
    Ok(match name {
        Some(name) => functions::with_nested(program, functions::defined(program, name)?),
        None => program.input_bodies().map(|(id, _)| id).filter(|&id| solution.is_reachable(id)).collect(),
    })
}

/// Each is worked out when it is taken, since those of a large program are long.
pub fn of_functions(solution: &Solution, functions: Vec<FuncId>) -> impl ExactSizeIterator<Item = Effects> {
    let mut reporter = Reporter::new(solution);
    functions.into_iter().map(move |function| reporter.effects(function, None))
}

/// One result for each function that has code on the line.
pub fn of_line(solution: &Solution, line: &Line) -> Asked<Vec<Effects>> {
    let (code, mut reporter) = (code_of(solution.program(), line)?, Reporter::new(solution));
    Ok(code.iter().map(|(function, insts)| reporter.effects(*function, Some(insts))).collect())
}

pub fn conflict(solution: &Solution, first: &Line, second: &Line) -> Asked<Conflict> {
    let solution = &solution.by_bytes();
    let (program, facts, all) = (solution.program(), solution.facts(), Footprints::new(solution));
    let touched = |line: &Line| -> Asked<Touched> {
        let code = code_of(program, line)?.into_iter().filter(|(function, _)| solution.is_reachable(*function));
        let each: Vec<Touched> = code.map(|(function, insts)| all.of_instructions(function, insts)).collect();
        Ok(Touched {
            reads: Footprint::union_of(each.iter().map(|it| &it.reads)),
            writes: Footprint::union_of(each.iter().map(|it| &it.writes)),
            library: each.iter().any(|it| it.library),
        })
    };
    let (a, b) = (touched(first)?, touched(second)?);
    let escaped = facts.escaped().intersection(&all.visible);
    let namer = Namer::new(program, facts);
    let shared = |a: &Footprint, b: &Footprint| places::places(&namer, &a.intersection(b, &all.visible), &escaped);
    let state = errno(solution);
    let meets_state =
        |it: &Touched| it.library || [&it.reads, &it.writes].iter().any(|it| it.overlaps(&state, &all.visible));
    let library_state = a.library && meets_state(&b) || b.library && meets_state(&a);
    let [write_read, read_write, write_write] =
        [(&a.writes, &b.reads), (&a.reads, &b.writes), (&a.writes, &b.writes)].map(|(a, b)| shared(a, b));
    let possible = library_state || [&write_read, &read_write, &write_write].iter().any(|places| !places.is_empty());
    Ok(Conflict { possible, write_read, read_write, write_write, library_state })
}

/// The one piece of a library's state that a program can name.
pub(crate) fn errno(solution: &Solution) -> Footprint {
    library_memory(solution, "whither.errno")
}

/// The `memory` or `text` of the models that has this name. Empty if the program uses no model that names it.
pub(crate) fn library_memory(solution: &Solution, symbol: &str) -> Footprint {
    let globals = solution.program().globals.iter().filter(|(_, global)| global.symbol == symbol);
    Footprint::whole(&globals.map(|(id, _)| solution.facts().objects().of_global(id)).collect())
}
