//! Who can call a function, what it can reach, and by which path.

mod callbacks;
mod edges;
mod entries;
mod folding;
mod graph;
mod output;

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;
use whither_analysis::Solution;
use whither_ir::Program;

pub use callbacks::Callback;
pub use edges::{CallKind, edges_of};
use edges::{Edge, edges};
pub(crate) use entries::{Entries, Entry};
pub use folding::{Dispatch, Folded};
pub use graph::{Graph, Node, Site, callees};
pub(crate) use output::{Output, Stream};

use crate::error::Asked;
use crate::{Location, Symbol, functions};

/// One way in which a function may be entered.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Call {
    /// None for the start of the program, and for code beyond the input.
    pub caller: Option<Symbol>,
    /// Where the caller makes the call.
    pub at: Option<Location>,
    /// None for code beyond the input.
    pub callee: Option<Symbol>,
    /// How it comes about.
    pub kind: CallKind,
    /// The library function that calls back, or the declared function that leads beyond the input.
    pub through: Option<Symbol>,
}

/// One side of a function in the call graph: its callers, or its callees.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reach {
    /// The functions that have the name that was asked for.
    pub named: Vec<Symbol>,
    /// The calls of it, or its own calls.
    pub calls: Vec<Call>,
    /// Every function on that side, through any number of calls, sorted.
    pub functions: Vec<Symbol>,
    /// Whether code beyond the input is on that side.
    pub outside: bool,
    /// Whether it can run at all.
    pub runs: bool,
}

/// A function that the input defines.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Definition {
    /// Its symbol.
    pub function: Symbol,
    /// Where it is, if the input has debug information.
    pub at: Option<Location>,
    /// False if no execution calls it.
    pub runs: bool,
}

/// A function as a caller: what its closures call counts too.
fn calling(program: &Program, name: &str) -> Asked<Vec<Node>> {
    Ok(functions::with_nested(program, functions::declared(program, name)?).into_iter().map(Some).collect())
}

fn called(program: &Program, name: &str) -> Asked<Vec<Node>> {
    Ok(functions::with_bodies(program, functions::declared(program, name)?).into_iter().map(Some).collect())
}

fn described<'a>(program: &Program, edges: impl IntoIterator<Item = &'a Edge>) -> Vec<Call> {
    let mut symbols = FxHashMap::default();
    let mut symbol = |node: Node| node.map(|id| symbols.entry(id).or_insert_with(|| Symbol::of(program, id)).clone());
    let call = |edge: &Edge| Call {
        caller: symbol(edge.caller.filter(|_| edge.kind != CallKind::Start)),
        at: Location::of(program, edge.at),
        callee: symbol(edge.callee),
        kind: edge.kind,
        through: symbol(edge.through),
    };
    edges.into_iter().map(call).collect()
}

fn sorted(mut calls: Vec<Call>) -> Vec<Call> {
    calls.sort();
    calls.dedup();
    calls
}

/// A breadth-first walk over one edge or more: the edge by which each node is first reached.
/// `ends` gives where an edge is taken from, and where it leads.
fn walk<'a>(edges: &'a [Edge], starts: &[Node], ends: fn(&Edge) -> [Node; 2]) -> Vec<&'a Edge> {
    let mut leaving: FxHashMap<Node, Vec<&Edge>> = FxHashMap::default();
    edges.iter().for_each(|edge| leaving.entry(ends(edge)[0]).or_default().push(edge));
    let (mut found, mut seen, mut work) = (Vec::new(), FxHashSet::default(), VecDeque::from(starts.to_vec()));
    while let Some(node) = work.pop_front() {
        for edge in leaving.remove(&node).into_iter().flatten().filter(|edge| seen.insert(ends(edge)[1])) {
            found.push(edge);
            work.push_back(ends(edge)[1]);
        }
    }
    found
}

fn side(solution: &Solution, starts: Vec<Node>, ends: fn(&Edge) -> [Node; 2]) -> Reach {
    let (program, edges) = (&**solution.program(), edges(solution));
    let nodes: Vec<Node> = walk(&edges, &starts, ends).into_iter().map(|edge| ends(edge)[1]).collect();
    let symbols = |nodes: &[Node]| {
        let real = nodes.iter().flatten().filter(|&&id| !program.functions[id].synthetic);
        let mut symbols: Vec<Symbol> = real.map(|&id| Symbol::of(program, id)).collect();
        symbols.sort();
        symbols
    };
    Reach {
        named: symbols(&starts),
        calls: sorted(described(program, edges.iter().filter(|edge| starts.contains(&ends(edge)[0])))),
        functions: symbols(&nodes),
        outside: nodes.contains(&None),
        runs: starts.iter().flatten().any(|&function| solution.is_reachable(function)),
    }
}

pub fn callers(solution: &Solution, name: &str) -> Asked<Reach> {
    Ok(side(solution, called(solution.program(), name)?, |edge| [edge.callee, edge.caller]))
}

pub fn reach(solution: &Solution, name: &str) -> Asked<Reach> {
    Ok(side(solution, calling(solution.program(), name)?, |edge| [edge.caller, edge.callee]))
}

/// A shortest path of one call or more. It leaves the input only if there is no other.
pub fn path(solution: &Solution, from: &str, to: &str) -> Asked<Vec<Call>> {
    let (program, all) = (&**solution.program(), edges(solution));
    let (starts, goals) = (calling(program, from)?, called(program, to)?);
    let inside: Vec<Edge> = all.iter().filter(|edge| edge.callee.is_some()).copied().collect();
    for edges in [&inside, &all] {
        let reached = walk(edges, &starts, |edge| [edge.caller, edge.callee]);
        let by_callee: FxHashMap<Node, &Edge> = reached.iter().map(|edge| (edge.callee, *edge)).collect();
        let last = reached.iter().copied().find(|edge| goals.contains(&edge.callee));
        let before = |edge: &&Edge| (!starts.contains(&edge.caller)).then(|| by_callee[&edge.caller]);
        let backwards: Vec<&Edge> = std::iter::successors(last, before).collect();
        if !backwards.is_empty() {
            return Ok(described(program, backwards.into_iter().rev()));
        }
    }
    Ok(Vec::new())
}

pub fn calls(solution: &Solution) -> Vec<Call> {
    sorted(described(solution.program(), &edges(solution)))
}

/// In the order of the input.
pub fn definitions(solution: &Solution) -> Vec<Definition> {
    let program = solution.program();
    let definition = |(id, _)| Definition {
        function: Symbol::of(program, id),
        at: Location::of(program, program.functions[id].at),
        runs: solution.is_reachable(id),
    };
    program.input_bodies().map(definition).collect()
}
