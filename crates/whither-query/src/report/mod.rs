//! What the HTML report shows, as the data that its script reads.
//!
//! Files and functions are numbered as in the program, and one more function, the last, stands for the outside.

mod pointers;
mod tables;
mod tokens;

use std::collections::BTreeMap;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::Serialize;
use whither_analysis::Solution;
use whither_analysis::memory::IdSet;
use whither_analysis::memory::PointsTo;
use whither_ir::names::{self, Origin};
use whither_ir::{FuncId, Operand, Point, Position};

use crate::functions::Labels;
use crate::reach::{Folded, Graph, Site};
use crate::{Focus, Namer, Summary, summary};
use pointers::{Finder, Mention};
use tables::Tables;
use tokens::Source;

/// A file and a line.
type Place = (u32, u32);
/// A line, and the columns at which a token starts and ends.
type Span = (u32, [u32; 2]);

#[derive(Serialize)]
pub struct Report {
    files: Vec<File>,
    functions: Vec<Function>,
    #[serde(flatten)]
    tables: Tables,
    summary: Summary,
}

#[derive(Serialize)]
struct File {
    path: String,
    /// It is a library's.
    system: bool,
    /// None for a library's file, and for one that cannot be read.
    text: Option<String>,
    /// The line, the token's start and end, the expression's start, the set, and 1 if that is of before the line.
    pointers: Vec<[u32; 6]>,
    /// The line, the token's start and end, the list of callees, and 1 if the call is through a pointer.
    calls: Vec<[u32; 5]>,
}

#[derive(Default, Serialize)]
struct Function {
    name: String,
    at: Option<Place>,
    /// Its last line with code.
    end: u32,
    defined: bool,
    runs: bool,
    /// The list of those that it calls by name.
    direct: u32,
    /// The list of those that it reaches through a pointer or a library.
    indirect: u32,
}

/// What the copies of a template or an inline function say of one token is joined.
#[derive(Default)]
struct Marks {
    pointers: BTreeMap<Span, (u32, PointsTo, bool)>,
    calls: BTreeMap<Span, (Vec<u32>, bool)>,
}

struct Builder<'a> {
    solution: &'a Solution,
    graph: Graph,
    sources: Vec<Option<Source<'a>>>,
    marks: Vec<Marks>,
    tables: Tables,
    callbacks: FxHashMap<FuncId, IdSet<FuncId>>,
}

impl Report {
    /// `read` gives the text of a source file.
    pub fn new(solution: &Solution, focus: Focus, read: impl Fn(&str) -> Option<String>) -> Self {
        let (program, labels) = (&**solution.program(), Labels::new(focus));
        let is_system = |path: &str| Origin::of(path) == Origin::System || !labels.focus.unfolds_file(path);
        let texts: Vec<Option<String>> =
            program.files.values().map(|path| (!is_system(path)).then(|| read(path)).flatten()).collect();
        let mut builder = Builder {
            solution,
            graph: Graph::new(solution),
            sources: texts.iter().map(|text| text.as_deref().map(Source::new)).collect(),
            marks: texts.iter().map(|_| Marks::default()).collect(),
            tables: Tables::default(),
            callbacks: Folded::new(solution, &labels.focus).callbacks(),
        };
        builder.pointers();
        let mut functions: Vec<Function> = program.functions.keys().map(|id| builder.function(&labels, id)).collect();
        let escaped = builder.callees(&builder.graph.outside);
        let Builder { marks, mut tables, .. } = builder;
        let (direct, indirect) = (tables.list(Vec::new()), tables.list(escaped));
        functions.push(Function { name: "the outside".into(), runs: true, direct, indirect, ..Function::default() });

        let namer = Namer::new(program, solution.facts());
        let numbers: FxHashMap<&str, u32> = program.files.iter().map(|(id, path)| (&**path, id.as_u32())).collect();
        let mut files = Vec::new();
        for ((path, text), marks) in program.files.values().zip(texts).zip(marks) {
            let mut file =
                File { path: path.clone(), system: is_system(path), text, pointers: Vec::new(), calls: Vec::new() };
            for ((line, [start, end]), (from, set, before)) in marks.pointers {
                file.pointers.push([line, start, end, from, tables.set(&namer, &numbers, set), before.into()]);
            }
            for ((line, [start, end]), (callees, is_indirect)) in marks.calls {
                file.calls.push([line, start, end, tables.list(callees), is_indirect.into()]);
            }
            files.push(file);
        }
        Self { files, functions, tables, summary: summary(solution) }
    }

    /// The user's files whose text is not in the report.
    pub fn unread(&self) -> Vec<&str> {
        self.files.iter().filter(|file| !file.system && file.text.is_none()).map(|file| &*file.path).collect()
    }
}

impl Builder<'_> {
    fn source(&self, at: Option<Position>) -> Option<(Position, &Source<'_>)> {
        Some((at?, self.sources[at?.file.as_u32() as usize].as_ref()?))
    }

    fn pointers(&mut self) {
        let (program, finder) = (self.solution.program(), Finder::new(self.solution));
        let running: Vec<FuncId> =
            program.input_bodies().map(|(id, _)| id).filter(|&id| self.solution.is_reachable(id)).collect();
        let in_function = |id: FuncId| {
            let (at, source) = self.source(program.functions[id].at)?;
            Some((at, finder.in_function(id, at, source)))
        };
        let mut found: Vec<(Position, Vec<Mention>)> = running.into_par_iter().filter_map(in_function).collect();
        found.extend(program.globals.iter().filter_map(|(id, global)| {
            let (at, source) = self.source(global.at)?;
            Some((at, finder.in_definition(id, at, source)))
        }));
        for (at, mentions) in found {
            let file = at.file.as_u32() as usize;
            let Some(source) = &self.sources[file] else { continue };
            for Mention { line, start, token, set, before } in mentions {
                let [from, _] = source.columns(line, start..start);
                let entry = self.marks[file].pointers.entry((line, source.columns(line, token)));
                let joined = |(_, old, any_before): &mut (u32, PointsTo, bool)| {
                    (*old, *any_before) = (old.union(&set), *any_before || before);
                };
                entry.and_modify(joined).or_insert((from, set, before));
            }
        }
    }

    /// With the outside, and without what only whither has.
    fn callees(&self, site: &Site) -> Vec<u32> {
        let functions = &self.solution.program().functions;
        let hidden = site.callees.iter().any(|&id| functions[id].synthetic);
        let real = site.functions().filter(|&id| !functions[id].synthetic).map(FuncId::as_u32);
        real.chain((site.outside || hidden).then_some(functions.len() as u32)).collect()
    }

    /// Also marks its calls.
    fn function(&mut self, labels: &Labels, id: FuncId) -> Function {
        let program = self.solution.program();
        let (function, mut direct, mut indirect) = (&program.functions[id], Vec::new(), Vec::new());
        let body = function.body.as_ref().filter(|_| function.is_input_definition());
        for (inst, call) in body.iter().flat_map(|body| body.calls()) {
            let point = Point { function: id, inst };
            let mut callees = self.graph.site(point).map(|site| self.callees(site)).unwrap_or_default();
            let named = match call.callee {
                Operand::Function(callee) if call.site.is_none() => Some(callee),
                _ => None,
            };
            indirect.extend(callees.iter().filter(|&&callee| named.map(FuncId::as_u32) != Some(callee)));
            direct.extend(named.map(FuncId::as_u32));
            callees.extend(named.map(FuncId::as_u32));
            let Some((at, source)) = self.source(program.inst(point).at) else { continue };
            let name = named.map(|callee| names::brief(&program.functions[callee].name()));
            let last = name.as_deref().and_then(|name| name.rsplit("::").next());
            let Some(token) = tokens::callee(source.tokens(at.line), at.column, last) else { continue };
            let span = (at.line, source.columns(at.line, token.range()));
            let mark = self.marks[at.file.as_u32() as usize].calls.entry(span).or_default();
            mark.0.extend(callees);
            mark.1 |= named.is_none();
        }
        indirect.extend(self.callbacks.remove(&id).unwrap_or_default().iter().map(FuncId::as_u32));
        let positions = body.iter().flat_map(|body| body.insts.values()).filter_map(|inst| inst.at);
        let own = positions.filter(|at| function.at.is_some_and(|start| start.file == at.file));
        Function {
            name: labels.name(&function.symbol),
            at: function.at.map(|at| (at.file.as_u32(), at.line)),
            end: own.map(|at| at.line).max().unwrap_or(0),
            defined: body.is_some(),
            runs: self.solution.is_reachable(id),
            direct: self.tables.list(direct),
            indirect: self.tables.list(indirect),
        }
    }
}
