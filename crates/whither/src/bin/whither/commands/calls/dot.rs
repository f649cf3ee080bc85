//! The call graph around what was asked, for Graphviz.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::io::{self, Write};

use whither::explain::{Call, CallKind, Definition};
use whither::focus::{Focus, FoldedCalls};
use whither::text::dot_string;
use whither::{Solution, Symbol};

use super::sites::Sites;
use super::{Answer, OUTSIDE, Side, fold_path};
use crate::commands::page::start_of;
use crate::context::Context;
use crate::output::count;

/// What a person can read on one screen. `--all` lifts each.
const MAX_NODES: usize = 30;
const MAX_EDGES: usize = 45;
const MAX_LABEL: usize = 48;

/// A function, or else the outside.
type Node<'a> = Option<&'a Symbol>;
/// From the caller to the callee, in a style.
type Edge<'a> = (Node<'a>, Node<'a>, &'static str);

#[derive(Default)]
struct Drawing<'a> {
    /// What was asked about.
    centre: Vec<Node<'a>>,
    nodes: BTreeSet<Node<'a>>,
    edges: BTreeSet<Edge<'a>>,
}

pub fn print(
    context: &mut Context,
    solution: &Solution,
    focus: &Focus,
    sites: &Sites,
    answer: &Answer,
    folded: &FoldedCalls,
) -> io::Result<()> {
    // A call with more callbacks than there is room for is drawn only at what was asked about.
    let widest = if context.options.all { usize::MAX } else { MAX_NODES };
    let mut calls = folded.all(widest);
    calls.extend(match answer {
        Answer::Side(Side::Callers, _, side) => folded.entering(&side.named),
        Answer::Side(Side::Callees, _, side) => folded.made_by(&side.named),
        _ => folded.made_by(&Vec::from_iter(sites.functions.iter().cloned())),
    });
    let definitions = solution.definitions();
    let path = if let Answer::Path(.., path) = answer { Some(fold_path(focus, path)) } else { None };
    let mut drawing = Drawing::of(focus, sites, answer, &definitions, path.as_deref().unwrap_or(&calls));
    let (nodes, edges) = (drawing.nodes.len(), drawing.edges.len());
    if !context.options.all && path.is_none() {
        drawing.cut(focus, &definitions, if let Answer::Side(side, ..) = answer { *side } else { Side::Callees });
    }
    let left_out = [(nodes - drawing.nodes.len(), "function"), (edges - drawing.edges.len(), "edge")];
    let left_out: Vec<String> =
        left_out.iter().filter(|it| it.0 > 0).map(|&(number, noun)| count(number, noun)).collect();
    let wide = (path.is_none() && folded.widest() > widest).then(|| "the widest callbacks of libraries".to_owned());
    let left_out: Vec<String> = left_out.into_iter().chain(wide).collect();
    let caption = (!left_out.is_empty()).then(|| format!("left out: {}, which --all draws", left_out.join(" and ")));
    if let Some(caption) = &caption {
        context.note(&format!("note: {caption}; --function, --callers, --reach and --in choose another part"));
    }
    drawing.write(&mut context.out, focus, &definitions, caption)
}

fn edge(call: &Call) -> Edge<'_> {
    let style = match call.kind {
        CallKind::Direct => "",
        CallKind::Indirect => " [style=dashed]",
        _ => " [style=dotted]",
    };
    (call.caller.as_ref(), call.callee.as_ref(), style)
}

impl<'a> Drawing<'a> {
    fn of(focus: &Focus, sites: &'a Sites, answer: &'a Answer, defined: &'a [Definition], calls: &'a [Call]) -> Self {
        let mut drawing = Self::default();
        let (starts, calls): (Vec<&Call>, Vec<&Call>) = calls.iter().partition(|call| call.kind == CallKind::Start);
        let is_chosen = |call: &&Call| match &call.caller {
            Some(caller) => sites.has(focus, caller, call.at.as_ref()),
            None => !sites.is_narrowed() && !focus.is_narrowed(),
        };
        match answer {
            Answer::Graph(graph) => {
                drawing.edges.extend(calls.into_iter().filter(is_chosen).map(edge));
                drawing.edges.extend(graph.direct.iter().map(|call| (Some(&call.caller), Some(&call.callee), "")));
                let listed = defined.iter().filter(|it| !sites.is_narrowed() && focus.selects(it.at.as_ref()));
                drawing.nodes.extend(listed.map(|it| &it.function).chain(&sites.functions).map(Some));
                let is_main = |it: &Symbol| focus.label(it).rsplit("::").next() == Some("main");
                let mains = starts.iter().flat_map(|call| &call.callee).filter(|it| is_main(it));
                let centre: BTreeSet<Node> = match sites.is_narrowed() {
                    true => sites.functions.iter().map(Some).collect(),
                    false => mains.map(Some).filter(|main| drawing.nodes.contains(main)).collect(),
                };
                drawing.centre.extend(centre);
            }
            Answer::Side(.., side) => {
                drawing.centre.extend(side.named.iter().map(Some));
                drawing
                    .nodes
                    .extend(side.named.iter().chain(&side.functions).map(Some).chain(side.outside.then_some(None)));
                let is_inside = |edge: &Edge| drawing.nodes.contains(&edge.0) && drawing.nodes.contains(&edge.1);
                drawing.edges = calls.into_iter().map(edge).filter(is_inside).collect();
            }
            Answer::Path(..) => drawing.edges.extend(calls.into_iter().map(edge)),
            Answer::Unreachable(dead) => drawing.nodes.extend(dead.iter().map(|it| Some(&it.function))),
        }
        drawing.nodes.extend(drawing.edges.iter().flat_map(|edge| [edge.0, edge.1]));
        drawing
    }

    /// Keeps unfolded code, breadth first from the centre, or without one from the function with the most calls.
    fn cut(&mut self, focus: &Focus, defined: &[Definition], side: Side) {
        self.nodes.retain(|node| node.is_none_or(|it| focus.unfolds_function(it)));
        self.edges.retain(|edge| self.nodes.contains(&edge.0) && self.nodes.contains(&edge.1));
        // A function that is only declared belongs to whoever calls it.
        let mut kept: BTreeSet<Node> = defined.iter().map(|it| Some(&it.function)).collect();
        kept.extend(self.edges.iter().flat_map(|edge| [edge.0, edge.1]).chain(self.centre.iter().copied()));
        self.nodes.retain(|node| kept.contains(node));
        if self.nodes.len() <= MAX_NODES && self.edges.len() <= MAX_EDGES {
            return;
        }
        let mut leaving: BTreeMap<Node, Vec<(Node, Edge)>> = BTreeMap::new();
        for &edge in &self.edges {
            let (from, to) = if side == Side::Callers { (edge.1, edge.0) } else { (edge.0, edge.1) };
            leaving.entry(from).or_default().push((to, edge));
        }
        let degree = |node: &Node| std::cmp::Reverse(leaving.get(node).map_or(0, Vec::len));
        let mut roots: Vec<Node> =
            if self.centre.is_empty() { self.nodes.iter().copied().collect() } else { self.centre.clone() };
        roots.sort_by_key(degree);
        let (mut nodes, mut edges, mut work) = (BTreeSet::new(), BTreeSet::new(), VecDeque::new());
        let mut roots = roots.into_iter();
        while let Some(node) = work.pop_front().or_else(|| roots.next()).filter(|_| nodes.len() < MAX_NODES) {
            nodes.insert(node);
            let mut next = leaving.get(&node).cloned().unwrap_or_default();
            // Those that lead further say more of the program than its leaves.
            next.sort_by_key(|(to, _)| degree(to));
            for (to, edge) in next {
                if nodes.len() < MAX_NODES && nodes.insert(to) {
                    edges.insert(edge);
                    work.push_back(to);
                }
            }
        }
        let mut others: Vec<Edge> = self.edges.difference(&edges).copied().collect();
        others.retain(|edge| nodes.contains(&edge.0) && nodes.contains(&edge.1));
        others.sort_by_key(|edge| !self.centre.contains(&edge.0) && !self.centre.contains(&edge.1));
        others.truncate(MAX_EDGES - edges.len());
        edges.extend(others);
        (self.nodes, self.edges) = (nodes, edges);
    }

    /// Each source file is a cluster. A function that never runs is grey, and one that is only declared is round.
    fn write(
        &self,
        out: &mut impl Write,
        focus: &Focus,
        all: &[Definition],
        caption: Option<String>,
    ) -> io::Result<()> {
        let defined: BTreeMap<Node, &Definition> = all.iter().map(|it| (Some(&it.function), it)).collect();
        let mut by_file: BTreeMap<Option<&str>, Vec<Node>> = BTreeMap::new();
        for node in &self.nodes {
            by_file.entry(defined.get(node).and_then(|it| Some(&*it.at.as_ref()?.file))).or_default().push(*node);
        }
        let id = |node: Node| dot_string(node.map_or(OUTSIDE, Symbol::as_str));
        writeln!(out, "digraph calls {{\n  rankdir=LR;\n  nodesep=0.1;\n  fontname=Helvetica;")?;
        writeln!(out, "  node [shape=box, fontname=Helvetica, fontsize=11, height=0.3];")?;
        for (number, (file, nodes)) in by_file.iter().enumerate() {
            if let Some(file) = file {
                let name = dot_string(whither::Location::tail_of(file));
                writeln!(out, "  subgraph cluster_{number} {{\n    label={name};\n    fontsize=10;\n    color=gray;")?;
            }
            for node in nodes {
                let label = dot_string(&node.map_or(OUTSIDE.to_owned(), |it| start_of(&focus.label(it), MAX_LABEL)));
                let look = match defined.get(node) {
                    None => ", shape=ellipse",
                    Some(definition) if !definition.runs => ", color=gray, fontcolor=gray",
                    Some(_) => "",
                };
                let weight = if self.centre.contains(node) { ", penwidth=2" } else { "" };
                writeln!(
                    out,
                    "{}{} [label={label}{look}{weight}];",
                    if file.is_some() { "    " } else { "  " },
                    id(*node)
                )?;
            }
            if file.is_some() {
                writeln!(out, "  }}")?;
            }
        }
        self.edges.iter().try_for_each(|&(from, to, style)| writeln!(out, "  {} -> {}{style};", id(from), id(to)))?;
        caption.into_iter().try_for_each(|text| writeln!(out, "  label={};\n  labelloc=t;", dot_string(&text)))?;
        writeln!(out, "}}")
    }
}
