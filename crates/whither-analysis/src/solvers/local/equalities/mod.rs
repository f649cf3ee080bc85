//! Addresses that are computed from one base, compared without knowing what the base points to.
//!
//! ```text
//! b + j, b + k     must if j = k, and no if the bytes are apart, provided that b is the same both times
//! *p, *p           the same value, if nothing that may write the cell comes between
//! φ(x, y), z       what holds of x and z and also of y and z
//! new block, z     no if z is another allocation, a global, a parameter, or was read before the block's address
//!                  was stored or passed anywhere
//! ```
//!
//! [`numbering`] gives each value a node, [`versions`] finds the loads that repeat, and [`compare`] answers.

mod callees;
mod compare;
mod interference;
mod node;
mod numbering;
mod versions;
mod writers;

use std::sync::{Arc, OnceLock};

use cranelift_entity::EntityRef;
use whither_ir::cfg::Dominators;
use whither_ir::{FuncId, Op, Program};

use self::callees::Callees;
use self::compare::{Comparison, Side};
use self::interference::Interference;
use self::node::Nodes;
use self::numbering::number;
use self::versions::Versions;
use self::writers::Writers;
use super::flow_graph::{FlowGraph, Loop};
use super::overview::Overview;
use crate::limits::local::ROUNDS;
use crate::{Answer, Pointer, Scope, Solution};

/// Answers `alias` within one function. It works on a function when that is first asked about, on any thread.
pub struct Equalities {
    program: Arc<Program>,
    overview: OnceLock<Arc<Overview>>,
    callees: Callees,
    writers: Option<Writers>,
    functions: Vec<OnceLock<Box<Function>>>,
}

struct Function {
    graph: FlowGraph,
    dominators: Dominators,
    nodes: Nodes,
}

impl Equalities {
    /// With a solution `below`, that tells which stores and calls may change a cell, and what callees return counts.
    /// Without one, calls are black boxes.
    pub fn new(program: &Arc<Program>, below: Option<Solution>) -> Self {
        Self {
            program: Arc::clone(program),
            overview: OnceLock::new(),
            callees: Callees::new(program, below.clone()),
            writers: below.map(Writers::new),
            functions: program.functions.keys().map(|_| OnceLock::new()).collect(),
        }
    }

    pub(super) fn with_black_boxes(program: &Arc<Program>, overview: Arc<Overview>) -> Self {
        Self { overview: overview.into(), ..Self::new(program, None) }
    }

    /// `may` for pointers of two functions, and across calls.
    pub fn alias(&self, a: &Pointer, b: &Pointer, scope: Scope) -> Answer {
        let id = a.at.function;
        if scope == Scope::Run || id != b.at.function {
            return Answer::May;
        }
        let function = self.functions[id.index()].get_or_init(|| Box::new(self.analyse(id)));
        let side = |pointer: &Pointer| {
            let (node, time) = (function.nodes.of(pointer.operand)?, function.graph.time(pointer.at.inst)?);
            let within = match scope {
                // A variable may still be bound to a value of an earlier iteration.
                Scope::Moment if !self.is_current(function, pointer) => return None,
                Scope::Moment if a.at == b.at && !function.graph.resumes => Loop::NONE,
                _ => time.repeats_in,
            };
            Some(Side::new(node, pointer.size, within))
        };
        let (Some(ours), Some(theirs)) = (side(a), side(b)) else { return Answer::May };
        let sets = self.writers.as_ref().map(|writers| (writers.facts(), id));
        Comparison::new(&function.nodes, scope, sets).answer(ours, theirs)
    }

    /// Whether the operand is defined on every path to its instruction.
    fn is_current(&self, function: &Function, pointer: &Pointer) -> bool {
        let Some(definition) = pointer.operand.value().and_then(|value| function.nodes.definitions[value]) else {
            return true;
        };
        let body = self.program.body(pointer.at.function);
        let (home, block) = (body.block_of(definition), body.block_of(pointer.at.inst));
        if home == block { definition < pointer.at.inst } else { function.dominators.dominates(home, block) }
    }

    fn analyse(&self, id: FuncId) -> Function {
        let (program, body) = (&*self.program, self.program.body(id));
        let (graph, dominators) = (FlowGraph::new(program, body), Dominators::new(body));
        let mut nodes = number(program, id, &graph, &self.callees, None);
        let loads_addresses =
            body.insts.values().any(|it| matches!(it.op, Op::Load { size, .. } if size == program.pointer_size));
        if loads_addresses && !graph.resumes {
            let overview = || &**self.overview.get_or_init(|| Arc::new(Overview::new(program)));
            let mut interference = match &self.writers {
                Some(writers) => Interference::by_sets(program, id, &self.callees, writers),
                None => Interference::by_text(program, id, &self.callees, overview()),
            };
            for _ in 0..ROUNDS {
                let mut versions = Versions::new(body, &graph, &dominators, &nodes, &mut interference);
                let next = number(program, id, &graph, &self.callees, Some(&mut versions));
                let has_gained = next.repeated_loads > nodes.repeated_loads;
                nodes = next;
                if !has_gained {
                    break;
                }
            }
        }
        Function { graph, dominators, nodes }
    }
}
