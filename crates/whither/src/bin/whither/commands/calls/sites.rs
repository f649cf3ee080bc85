//! The calls that `--at`, `--function` and `--in` choose.

use rustc_hash::FxHashSet;
use whither::focus::Focus;
use whither::{CallGraph, Error, Function, Line, Location, Position, Symbol};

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
    pub fn new(focus: &mut Focus, line: Option<&Line>, function: Option<&str>) -> Result<Self, Error> {
        let (program, mut sites) = (focus.program(), Self::default());
        let starts: Vec<(Function, Position)> =
            line.map(|it| program.breakpoints(it)).transpose()?.into_iter().flatten().collect();
        let named = function.map(|name| program.definitions_of(name)).transpose()?;
        for function in named.into_iter().flatten().chain(starts.iter().map(|(function, _)| *function)) {
            focus.unfold(function);
            sites.functions.insert(function.into());
        }
        sites.line = starts.first().and_then(|(_, at)| at.to_location());
        for call in starts.iter().flat_map(|(function, _)| function.calls()) {
            if let Some(callee) = call.callee()
                && sites.is_on_line(call.at().to_location().as_ref())
            {
                sites.direct.insert((call.caller().into(), callee.into()));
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

    pub fn narrow(&self, focus: &Focus, mut graph: CallGraph) -> CallGraph {
        let has = |it: &Symbol| self.has_function(it) && focus.selects_function(it);
        graph.indirect.retain(|call| self.has(focus, &call.caller, call.at.as_ref()));
        graph.direct.retain(|call| {
            has(&call.caller)
                && (self.line.is_none() || self.direct.contains(&(call.caller.clone(), call.callee.clone())))
        });
        graph.unreachable.retain(has);
        graph
    }
}
