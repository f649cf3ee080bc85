//! A chain of dependences as one sentence for each source line.

use whither_analysis::memory::{ObjectSet, Span};
use whither_ir::{FuncId, Op, Point, names};

use super::Slice;
use super::chains::{Chains, Node};
use super::writes::{WriteId, Writes};
use crate::effects::{Footprint, example};
use crate::expression::variable_of;
use crate::why::Step;
use crate::{Location, Namer, Symbol};

/// From the change to an instruction of the slice.
pub fn steps(namer: &Namer, slice: &Slice, chains: &Chains, end: Point) -> Vec<Step> {
    let mut nodes: Vec<Node> =
        std::iter::successors(Some(Node::Computed(end)), |it| chains.labels[it].before).collect();
    nodes.reverse();
    let (narrator, program) = (Narrator { namer, slice }, namer.program);
    let (mut steps, mut since, mut last) = (Vec::new(), 0, None);
    for (index, &node) in nodes.iter().enumerate() {
        let Some(at) = chains.place(node) else { continue };
        if last.replace((at.file, at.line)) != Some((at.file, at.line)) {
            let function = point_of(node).map(|it| Symbol::of(program, it.function));
            let text = narrator.reason(&nodes[since..index], node);
            steps.push(Step { at: Location::of(program, Some(at)), text, function });
        }
        since = index;
    }
    steps
}

fn point_of(node: Node) -> Option<Point> {
    if let Node::Running(at) | Node::Computed(at) | Node::Argument(at, _) = node { Some(at) } else { None }
}

struct Narrator<'a> {
    namer: &'a Namer<'a>,
    slice: &'a Slice,
}

impl Narrator<'_> {
    /// `between` leads from the line before. Of what happens in a library, only the last reason is told.
    fn reason(&self, between: &[Node], reached: Node) -> String {
        let program = self.namer.program;
        let name = |function: FuncId| names::brief(&program.functions[function].name());
        let here = point_of(reached).map(|at| at.function);
        let variable = between.iter().rev().find_map(|node| match *node {
            Node::Value(function, value) if Some(function) == here => variable_of(program.body(function), value),
            _ => None,
        });
        let value = variable.map_or("a value".to_owned(), |name| format!("`{name}`"));
        let is_used = matches!(between.last(), Some(Node::Value(..)));
        let reason = |(index, node): (usize, &Node)| {
            let next = between.get(index + 1).copied().unwrap_or(reached);
            Some(match (*node, next) {
                (Node::Argument(..), Node::Value(callee, _)) => {
                    format!("it uses {value} that {} is given", name(callee))
                }
                (Node::Called(function), Node::Running(_)) => format!("it runs if {} is called", name(function)),
                (Node::Left(function), _) => format!("it depends on how {} returns", name(function)),
                (Node::Diverted(_), _) => "it runs only if the call above returns".to_owned(),
                (Node::Written(write), _) => self.read(write, point_of(next)),
                (Node::Merged, _) => "it is reached by calls that are too many to be told apart".to_owned(),
                (Node::Computed(_), Node::Running(_)) if is_used => format!("the branch above chooses {value}"),
                (Node::Computed(_), Node::Running(_)) => "the branch above decides whether it runs".to_owned(),
                (Node::Computed(_), Node::Computed(_)) => "a jump from above may land here".to_owned(),
                _ => return None,
            })
        };
        let plain = || if between.is_empty() { "it changes".to_owned() } else { format!("it uses {value} from above") };
        between.iter().enumerate().rev().find_map(reason).unwrap_or_else(plain)
    }

    fn read(&self, write: WriteId, reader: Option<Point>) -> String {
        let (namer, none) = (self.namer, ObjectSet::default());
        match write {
            Writes::LIBRARY => return "it depends on `errno` or the state of a library".to_owned(),
            Writes::CHANGED => return "it calls code beyond the input, which has called the line above".to_owned(),
            _ => {}
        }
        let written = &self.slice.trace.footprints[write];
        let shared = match reader.map(|at| (at.function, &namer.program.inst(at).op)) {
            Some((function, &Op::Load { address, size, .. })) => {
                written.intersection(&Footprint::of(&namer.facts.operand(function, address), Span::bytes(size)), &none)
            }
            _ => written.clone(),
        };
        format!("it reads {}", example(namer, &shared).unwrap_or("memory that the outside can reach".to_owned()))
    }
}
