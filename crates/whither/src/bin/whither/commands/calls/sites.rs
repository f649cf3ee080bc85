//! The calls that `--at`, `--function` and `--in` choose.

use rustc_hash::FxHashSet;
use whither::{CallGraph, Line, Location, QueryError, Symbol};
use whither_ir::{Operand, Point};
use whither_query::Focus;
use whither_query::functions::{self, Labels};

#[derive(Default)]
pub struct Sites {
    /// The functions that were named, or that have code on the line. Empty if neither was asked for.
    pub functions: FxHashSet<Symbol>,
    line: Option<Location>,
    /// The direct calls on that line.
    direct: FxHashSet<(Symbol, Symbol)>,
}

impl Sites {
    /// Also unfolds what it chooses.
    pub fn new(focus: &mut Focus, line: Option<&Line>, function: Option<&str>) -> Result<Self, QueryError> {
        let (program, mut sites) = (focus.program, Self::default());
        let starts: Vec<Point> = line.map_or(Ok(Vec::new()), |line| line.points(program))?;
        let named = function.map_or(Ok(Vec::new()), |name| functions::defined(program, name))?;
        for id in functions::with_nested(program, named).into_iter().chain(starts.iter().map(|it| it.function)) {
            program.functions[id].at.into_iter().for_each(|at| focus.unfold(at.file));
            sites.functions.insert(Symbol::of(program, id));
        }
        sites.line = starts.first().and_then(|&start| Location::of(program, program.inst(start).at));
        for Point { function, .. } in starts {
            let (body, caller) = (program.body(function), Symbol::of(program, function));
            for (inst, call) in body.calls() {
                if let Operand::Function(callee) = call.callee
                    && sites.is_on_line(Location::of(program, body.insts[inst].at).as_ref())
                {
                    sites.direct.insert((caller.clone(), Symbol::of(program, callee)));
                }
            }
        }
        Ok(sites)
    }

    pub fn is_narrowed(&self) -> bool {
        !self.functions.is_empty()
    }

    fn is_on_line(&self, at: Option<&Location>) -> bool {
        self.line.as_ref().is_none_or(|line| at.is_some_and(|at| at.line == line.line && at.file == line.file))
    }

    fn has_function(&self, function: &Symbol) -> bool {
        !self.is_narrowed() || self.functions.contains(function)
    }

    pub fn has(&self, focus: &Focus, caller: &Symbol, at: Option<&Location>) -> bool {
        self.has_function(caller) && self.is_on_line(at) && focus.selects(at)
    }

    pub fn narrow(&self, labels: &Labels, mut graph: CallGraph) -> CallGraph {
        let focus = &labels.focus;
        let has =
            |it: &Symbol| self.has_function(it) && (!focus.is_narrowed() || focus.selects(labels.at(it).as_ref()));
        graph.indirect.retain(|call| self.has(focus, &call.caller, call.at.as_ref()));
        graph.direct.retain(|call| {
            has(&call.caller)
                && (self.line.is_none() || self.direct.contains(&(call.caller.clone(), call.callee.clone())))
        });
        graph.unreachable.retain(has);
        graph
    }
}
