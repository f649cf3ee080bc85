//! The call graph.

use std::fmt::{self, Display};
use std::sync::Arc;

use cranelift_entity::PrimaryMap;
use serde::{Serialize, Serializer};
use whither_analysis::Solution;
use whither_ir::{FuncId, Operand, Point, Program, names};

use crate::Location;

/// A function's linker symbol. It displays demangled.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Symbol(Arc<str>);

impl Symbol {
    #[doc(hidden)]
    pub fn of(program: &Program, function: FuncId) -> Self {
        Self(program.functions[function].symbol.as_str().into())
    }

    /// Demangled as people type it: without generic arguments, and a Rust method by its type.
    pub fn short_name(&self) -> String {
        names::short(&self.0)
    }

    /// As the linker has it.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl AsRef<str> for Symbol {
    fn as_ref(&self) -> &str {
        &self.0
    }
}

impl Display for Symbol {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(&names::demangle(&self.0))
    }
}

impl Serialize for Symbol {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.0)
    }
}

/// A call through a pointer.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct IndirectCall {
    /// `SYMBOL#N`: the Nth indirect call of the function, from 0.
    pub site: String,
    /// Where it is, if the input has debug information.
    pub at: Option<Location>,
    /// Every function of the input that it may reach, defined or declared, by symbol. None if it never runs.
    pub targets: Vec<Symbol>,
    /// Whether it may also reach code beyond the input.
    pub outside: bool,
    /// The function that it is in.
    #[serde(skip)]
    pub caller: Symbol,
}

/// One function calls another by name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct DirectCall {
    /// A function that the input defines.
    pub caller: Symbol,
    /// A function that the input defines or declares.
    pub callee: Symbol,
}

/// Every call of a program.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CallGraph {
    /// In the order of the input.
    pub indirect: Vec<IndirectCall>,
    /// Each pair once, sorted, whether or not it can run.
    pub direct: Vec<DirectCall>,
    /// The defined functions that can never run, sorted.
    pub unreachable: Vec<Symbol>,
}

pub fn call_graph(solution: &Solution) -> CallGraph {
    let program = &**solution.program();
    let symbols: PrimaryMap<FuncId, Symbol> = program.functions.keys().map(|id| Symbol::of(program, id)).collect();
    let mut by_symbol: Vec<FuncId> = symbols.keys().collect();
    by_symbol.sort_unstable_by_key(|&id| &symbols[id]);
    let mut ranks = cranelift_entity::SecondaryMap::new();
    by_symbol.iter().enumerate().for_each(|(rank, &id)| ranks[id] = rank);
    let sorted = |mut functions: Vec<FuncId>| {
        functions.retain(|&id| !program.functions[id].synthetic);
        functions.sort_unstable_by_key(|&id| ranks[id]);
        functions.dedup();
        functions.into_iter().map(|id| symbols[id].clone())
    };
    let mut graph = CallGraph { indirect: Vec::new(), direct: Vec::new(), unreachable: Vec::new() };
    for (function, body) in program.input_bodies() {
        for (inst, number) in body.calls().filter_map(|(inst, call)| Some((inst, call.site?))) {
            let (callees, caller) = (solution.callees(Point { function, inst }), symbols[function].clone());
            let (site, at) = (format!("{}#{number}", caller.as_str()), Location::of(program, body.insts[inst].at));
            // A function that only a model has stands for code inside a library.
            let outside = callees.outside || callees.functions.iter().any(|&id| program.functions[id].synthetic);
            graph.indirect.push(IndirectCall {
                site,
                at,
                targets: sorted(callees.functions).collect(),
                outside,
                caller,
            });
        }
    }
    for &caller in by_symbol.iter().filter(|&&id| program.functions[id].is_input_definition()) {
        let callees = program.body(caller).calls().filter_map(|(_, call)| match call.callee {
            Operand::Function(callee) => Some(callee),
            _ => None,
        });
        graph
            .direct
            .extend(sorted(callees.collect()).map(|callee| DirectCall { caller: symbols[caller].clone(), callee }));
        graph.unreachable.extend((!solution.is_reachable(caller)).then(|| symbols[caller].clone()));
    }
    graph
}
