//! `whither calls`.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use clap::{ArgGroup, Args};
use serde_json::json;
use whither::explain::{Call, CallKind, Definition, Reach};
use whither::{CallGraph, IndirectCall, Solution, Symbol};
use whither_ir::names::Origin;
use whither_llvm::Detail;

use crate::arguments::Inputs;
use crate::context::Context;
use crate::output::{Outcome, Status, count, dot_string};

const OUTSIDE: &str = "code beyond the input";

/// Whom each call through a pointer can reach, who can call a function, and what it can reach
#[derive(Args)]
#[command(group = ArgGroup::new("question").args(["callers", "reach", "path", "unreachable"]))]
pub struct Calls {
    #[command(flatten)]
    inputs: Inputs,
    /// Who can call this function
    #[arg(long, value_name = "NAME")]
    callers: Option<String>,
    /// What this function can reach
    #[arg(long, value_name = "NAME")]
    reach: Option<String>,
    /// A shortest path of calls from one function to another
    #[arg(long, num_args = 2, value_names = ["FROM", "TO"], action = clap::ArgAction::Set)]
    path: Vec<String>,
    /// The functions that can never run
    #[arg(long)]
    unreachable: bool,
    /// Print the call graph, or the part of it that is asked about, for Graphviz
    #[arg(long, conflicts_with = "json")]
    dot: bool,
}

enum Answer<'a> {
    Graph(CallGraph),
    Callers(&'a str, Reach),
    Reach(&'a str, Reach),
    Path(&'a str, &'a str, Vec<Call>),
    Unreachable(Vec<Definition>),
}

impl Calls {
    pub fn run(self, context: &mut Context) -> Outcome {
        let solution = context.solve(&self.inputs, Detail::Positions)?;
        let answer = context.control.phase("answer", || self.answer(&solution))?;
        let (solved, out) = (Some(&*solution), &mut context.out);
        match (&answer, context.options.json) {
            _ if self.dot => dot(out, &solution, &answer),
            (Answer::Graph(graph), true) => context.json(solved, graph),
            (Answer::Callers(_, side) | Answer::Reach(_, side), true) => context.json(solved, side),
            (Answer::Path(.., path), true) => context.json(solved, json!({"path": path})),
            (Answer::Unreachable(dead), true) => {
                let symbols: BTreeSet<&Symbol> = dead.iter().map(|it| &it.function).collect();
                context.json(solved, json!({"unreachable": symbols, "definitions": dead}))
            }
            (Answer::Graph(graph), false) => text(out, graph),
            (Answer::Callers(name, found), false) => side(out, name, found, "may be reached from"),
            (Answer::Reach(name, found), false) => side(out, name, found, "may reach"),
            (Answer::Path(from, to, path), false) if path.is_empty() => writeln!(out, "{from} never reaches {to}"),
            (Answer::Path(from, to, path), false) => {
                writeln!(out, "{from} may reach {to} in {}", count(path.len(), "call")).and_then(|()| list(out, path))
            }
            (Answer::Unreachable(dead), false) => unreachable(out, dead),
        }?;
        Ok(Status::Done)
    }

    fn answer(&self, solution: &Solution) -> Result<Answer<'_>, whither::Error> {
        Ok(match (&self.callers, &self.reach, &self.path[..]) {
            (Some(name), ..) => Answer::Callers(name, solution.callers(name)?),
            (_, Some(name), _) => Answer::Reach(name, solution.reach(name)?),
            (.., [from, to]) => Answer::Path(from, to, solution.call_path(from, to)?),
            _ if self.unreachable => {
                let mut dead: Vec<Definition> = solution.definitions().into_iter().filter(|it| !it.runs).collect();
                dead.sort_by(|a, b| a.at.cmp(&b.at));
                Answer::Unreachable(dead)
            }
            _ => Answer::Graph(solution.call_graph()),
        })
    }
}

fn text(out: &mut impl Write, graph: &CallGraph) -> io::Result<()> {
    let origin = |call: &IndirectCall| call.at.as_ref().map_or(Origin::User, |at| Origin::of(&at.file));
    let runs = |call: &IndirectCall| graph.unreachable.binary_search(&call.caller).is_err();
    let mut shown: Vec<&IndirectCall> =
        graph.indirect.iter().filter(|it| runs(it) || origin(it) != Origin::System).collect();
    shown.sort_by_cached_key(|call| (origin(call), call.at.clone()));
    for call in shown {
        let place = call.at.as_ref().map_or(call.site.clone(), |at| format!("{at} in {}", call.caller));
        let outside = if call.outside { " and code beyond the input" } else { "" };
        match runs(call) {
            false => writeln!(out, "{place} never runs")?,
            true => writeln!(out, "{place} may call {}{outside}", count(call.targets.len(), "function"))?,
        }
        call.targets.iter().try_for_each(|target| writeln!(out, "  {target}"))?;
    }
    let (indirect, direct) = (count(graph.indirect.len(), "indirect call"), count(graph.direct.len(), "direct edge"));
    writeln!(out, "{indirect}, {direct}, {}", count(graph.unreachable.len(), "unreachable function"))
}

fn side(out: &mut impl Write, name: &str, side: &Reach, relation: &str) -> io::Result<()> {
    if !side.runs {
        return writeln!(out, "{name} never runs");
    }
    let outside = if side.outside { format!(" and {OUTSIDE}") } else { String::new() };
    writeln!(out, "{name} {relation} {}{outside}", count(side.functions.len(), "function"))?;
    side.functions.iter().try_for_each(|function| writeln!(out, "  {function}"))?;
    writeln!(out, "{} of its own", count(side.calls.len(), "edge"))?;
    list(out, &side.calls)
}

fn list(out: &mut impl Write, calls: &[Call]) -> io::Result<()> {
    let place = |call: &Call| call.at.as_ref().map_or("-".to_owned(), ToString::to_string);
    let width = calls.iter().map(|call| place(call).chars().count()).max().unwrap_or_default();
    for call in calls {
        let name = |function: &Option<Symbol>| function.as_ref().map_or(OUTSIDE.to_owned(), ToString::to_string);
        let (caller, callee) = (name(&call.caller), name(&call.callee));
        let sentence = match (call.kind, &call.through) {
            (CallKind::Start, _) => format!("{callee} runs as the program starts or ends"),
            (CallKind::Direct, _) => format!("{caller} calls {callee}"),
            (CallKind::Indirect, _) => format!("{caller} may call {callee} through a pointer"),
            (_, Some(through)) => format!("{caller} may call {callee} through {through}"),
            (_, None) => format!("{caller} may call {callee}"),
        };
        writeln!(out, "  {:<width$}  {sentence}", place(call))?;
    }
    Ok(())
}

fn unreachable(out: &mut impl Write, dead: &[Definition]) -> io::Result<()> {
    writeln!(out, "{} can never run", count(dead.len(), "function"))?;
    dead.iter().try_for_each(|it| match &it.at {
        Some(at) => writeln!(out, "  {at:<24} {}", it.function),
        None => writeln!(out, "  {}", it.function),
    })
}

/// A function, or else the outside.
type Node<'a> = Option<&'a Symbol>;

fn dot(out: &mut impl Write, solution: &Solution, answer: &Answer) -> io::Result<()> {
    let (all, definitions) = (solution.calls(), solution.definitions());
    let mut nodes: BTreeSet<Node> = BTreeSet::new();
    let calls = if let Answer::Path(.., path) = answer { path } else { &all };
    let style = |call: &Call| match call.kind {
        CallKind::Direct => "",
        CallKind::Indirect => " [style=dashed]",
        _ => " [style=dotted]",
    };
    let calls = calls.iter().filter(|call| call.kind != CallKind::Start);
    let mut edges: BTreeSet<(Node, Node, &str)> =
        calls.map(|call| (call.caller.as_ref(), call.callee.as_ref(), style(call))).collect();
    match answer {
        Answer::Graph(graph) => {
            nodes.extend(definitions.iter().map(|it| Some(&it.function)));
            edges.extend(graph.direct.iter().map(|call| (Some(&call.caller), Some(&call.callee), "")));
        }
        Answer::Callers(_, side) | Answer::Reach(_, side) => {
            nodes.extend(side.named.iter().chain(&side.functions).map(Some).chain(side.outside.then_some(None)));
            edges.retain(|(caller, callee, _)| nodes.contains(caller) && nodes.contains(callee));
        }
        Answer::Path(..) => {}
        Answer::Unreachable(dead) => {
            nodes.extend(dead.iter().map(|it| Some(&it.function)));
            edges.clear();
        }
    }
    nodes.extend(edges.iter().flat_map(|edge| [edge.0, edge.1]));
    draw(out, &definitions, &nodes, &edges)
}

/// Each source file is a cluster. A function that never runs is grey, and one that is only declared is round.
fn draw(
    out: &mut impl Write,
    definitions: &[Definition],
    nodes: &BTreeSet<Node>,
    edges: &BTreeSet<(Node, Node, &str)>,
) -> io::Result<()> {
    let defined: BTreeMap<Node, &Definition> = definitions.iter().map(|it| (Some(&it.function), it)).collect();
    let mut by_file: BTreeMap<Option<&str>, Vec<Node>> = BTreeMap::new();
    for node in nodes {
        by_file.entry(defined.get(node).and_then(|it| Some(&*it.at.as_ref()?.file))).or_default().push(*node);
    }
    let id = |node: Node| dot_string(node.map_or(OUTSIDE, Symbol::as_str));
    writeln!(out, "digraph calls {{\n  rankdir=LR;\n  node [shape=box];")?;
    for (number, (file, nodes)) in by_file.iter().enumerate() {
        if let Some(file) = file {
            writeln!(out, "  subgraph cluster_{number} {{\n    label={};", dot_string(file))?;
        }
        for node in nodes {
            let label = dot_string(&node.map_or(OUTSIDE.to_owned(), ToString::to_string));
            let look = match defined.get(node) {
                None => ", shape=ellipse",
                Some(definition) if !definition.runs => ", color=gray, fontcolor=gray",
                Some(_) => "",
            };
            writeln!(out, "{}{} [label={label}{look}];", if file.is_some() { "    " } else { "  " }, id(*node))?;
        }
        if file.is_some() {
            writeln!(out, "  }}")?;
        }
    }
    edges
        .iter()
        .try_for_each(|&(caller, callee, style)| writeln!(out, "  {} -> {}{style};", id(caller), id(callee)))?;
    writeln!(out, "}}")
}
