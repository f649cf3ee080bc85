//! Draws the run-time points-to graph.

use std::fmt::Write;

use whither_validate::Graph;

use crate::TargetKind;
use crate::text::dot_string;

pub fn dot(graph: &Graph) -> String {
    let mut legend = "solid: seen in a run    dashed: only claimed    red: seen, but not claimed".to_owned();
    if graph.omitted > 0 {
        _ = write!(legend, "\n{} more edges are left out", graph.omitted);
    }
    let mut text = format!("digraph validate {{\n  rankdir=LR;\n  label={};\n", dot_string(&legend));
    for (index, node) in graph.nodes.iter().enumerate() {
        let shape = match node.kind {
            TargetKind::Heap => "ellipse",
            TargetKind::Function => "hexagon",
            TargetKind::Outside => "octagon",
            _ => "box",
        };
        let style = if node.seen { "" } else { ", style=dashed, color=gray50, fontcolor=gray40" };
        _ = writeln!(text, "  n{index} [label={}, shape={shape}{style}];", dot_string(&node.label));
    }
    for edge in &graph.edges {
        let style = match (edge.seen, edge.claimed) {
            (true, true) => "style=solid",
            (true, false) => "style=bold, color=red",
            (false, _) => "style=dashed, color=gray50",
        };
        _ = writeln!(text, "  n{} -> n{} [label={}, {style}];", edge.from, edge.to, dot_string(&edge.fields));
    }
    text + "}\n"
}
