//! The calls between the input's own functions, with all that whither adds to a program spliced out.

use rustc_hash::FxHashSet;
use serde::Serialize;
use whither_analysis::Solution;
use whither_ir::{FuncId, Operand, Position, Program};

use super::{Graph, Node, Site};

/// How a call comes about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum CallKind {
    /// By name.
    Direct,
    /// Through a pointer.
    Indirect,
    /// A library function makes it for the caller, at once or as a thread or a handler.
    Callback,
    /// To or from code beyond the input, which may call any function that has escaped.
    Outside,
    /// As the program starts or ends: `main`, a constructor, a destructor or an exit handler.
    Start,
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub caller: Node,
    pub at: Option<Position>,
    pub callee: Node,
    pub kind: CallKind,
    pub through: Option<FuncId>,
}

/// Those that may run.
pub fn edges(solution: &Solution) -> Vec<Edge> {
    edges_of(solution.program(), &Graph::new(solution))
}

pub fn edges_of(program: &Program, graph: &Graph) -> Vec<Edge> {
    let outside = Edge { caller: None, at: None, callee: None, kind: CallKind::Outside, through: None };
    let mut found = Vec::new();
    add_site(program, graph, &graph.outside, outside, &mut found);
    for (function, body) in program.bodies() {
        let is_start = program.start == Some(function);
        for (inst, site) in
            graph.sites(function).iter().filter(|_| is_start || program.functions[function].is_input_definition())
        {
            let kind = match body.insts[*inst].op.as_call().map(|call| call.callee) {
                _ if is_start => CallKind::Start,
                Some(Operand::Function(_)) => CallKind::Direct,
                _ => CallKind::Indirect,
            };
            let call = Edge { caller: Some(function), at: body.insts[*inst].at, kind, ..outside };
            add_site(program, graph, site, call, &mut found);
        }
    }
    found
}

fn add_site(program: &Program, graph: &Graph, site: &Site, call: Edge, found: &mut Vec<Edge>) {
    let (mut work, mut seen) = (vec![(site, call)], FxHashSet::default());
    let is_real = |function: &FuncId| !program.functions[*function].synthetic;
    while let Some((site, call)) = work.pop() {
        let keeps_kind = matches!(call.kind, CallKind::Start | CallKind::Outside);
        let callbacks = site.callbacks.iter().map(|callback| Edge {
            callee: Some(callback.function),
            kind: if keeps_kind { call.kind } else { CallKind::Callback },
            through: call.through.or(Some(callback.through).filter(is_real)),
            ..call
        });
        for edge in site.callees.iter().map(|&callee| Edge { callee: Some(callee), ..call }).chain(callbacks) {
            match edge.callee.filter(|callee| !is_real(callee)) {
                None => found.push(edge),
                Some(added) if seen.insert(added) => work.extend(graph.sites(added).iter().map(|(_, it)| (it, edge))),
                Some(_) => {}
            }
        }
        if site.outside && !keeps_kind {
            let through = if call.kind == CallKind::Direct { site.callees.first().copied() } else { call.through };
            found.push(Edge { callee: None, kind: CallKind::Outside, through, ..call });
        }
    }
}
