//! `whither calls`.

use std::collections::BTreeSet;
use std::io::{self, Write};

use clap::Args;
use whither::{CallGraph, Symbol};
use whither_llvm::Detail;

use crate::arguments::Inputs;
use crate::context::Context;
use crate::output::{Outcome, Status, count, dot_string};

/// Whom each call through a pointer can reach
#[derive(Args)]
pub struct Calls {
    #[command(flatten)]
    inputs: Inputs,
    /// Print the whole call graph for Graphviz; indirect calls are dashed
    #[arg(long, conflicts_with = "json")]
    dot: bool,
}

impl Calls {
    pub fn run(self, context: &mut Context) -> Outcome {
        let solution = context.solve(&self.inputs, Detail::Positions)?;
        let graph = context.control.phase("answer", || solution.call_graph());
        if context.options.json {
            context.json(Some(&solution), &graph)?;
        } else if self.dot {
            dot(&mut context.out, &graph)?;
        } else {
            text(&mut context.out, &graph)?;
        }
        Ok(Status::Done)
    }
}

fn text(out: &mut impl Write, graph: &CallGraph) -> io::Result<()> {
    for call in &graph.indirect {
        let place = call.at.as_ref().map_or(call.site.clone(), |at| format!("{at} in {}", call.caller));
        let outside = if call.outside { " and code beyond the input" } else { "" };
        match graph.unreachable.binary_search(&call.caller) {
            Ok(_) => writeln!(out, "{place} never runs")?,
            Err(_) => writeln!(out, "{place} may call {}{outside}", count(call.targets.len(), "function"))?,
        }
        call.targets.iter().try_for_each(|target| writeln!(out, "  {target}"))?;
    }
    let (indirect, direct) = (count(graph.indirect.len(), "indirect call"), count(graph.direct.len(), "direct edge"));
    writeln!(out, "{indirect}, {direct}, {}", count(graph.unreachable.len(), "unreachable function"))
}

fn dot(out: &mut impl Write, graph: &CallGraph) -> io::Result<()> {
    let direct = graph.direct.iter().map(|call| (&call.caller, &call.callee, ""));
    let indirect = graph
        .indirect
        .iter()
        .flat_map(|call| call.targets.iter().map(|target| (&call.caller, target, " [style=dashed]")));
    let edges: BTreeSet<(&Symbol, &Symbol, &str)> = direct.chain(indirect).collect();
    writeln!(out, "digraph calls {{\n  rankdir=LR;\n  node [shape=box];")?;
    for function in edges.iter().flat_map(|edge| [edge.0, edge.1]).collect::<BTreeSet<&Symbol>>() {
        writeln!(out, "  {} [label={}];", dot_string(function.as_str()), dot_string(&function.to_string()))?;
    }
    for (caller, callee, style) in edges {
        writeln!(out, "  {} -> {}{style};", dot_string(caller.as_str()), dot_string(callee.as_str()))?;
    }
    writeln!(out, "}}")
}
