//! The threads that end before the function that started them goes on.
//!
//! Such a thread cannot see what is written after its join. The handle must be a local that only the start writes,
//! and every path from the start must reach a join of it. Any other thread may run until the program ends.

use cranelift_entity::EntityRef;
use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{FuncId, InstId, Op, Operand, Point, Program, Region};

use super::control::{Endings, Ends};
use crate::reach::Graph;

/// A start writes the handle through its first argument, and a join takes it by value.
const STARTS: [&str; 2] = ["pthread_create", "thrd_create"];
const JOINS: [&str; 2] = ["pthread_join", "thrd_join"];

#[derive(Default)]
pub struct Joined {
    starts: FxHashSet<Point>,
    /// For each instruction, the starts whose threads may be running there.
    running: FxHashMap<Point, Vec<Point>>,
}

impl Joined {
    pub fn new(program: &Program, graph: &Graph, endings: &Endings) -> Self {
        let mut joined = Self::default();
        for (function, _) in program.input_bodies() {
            for start in graph.sites(function).iter().filter(|it| it.1.spawns).map(|it| Point { function, inst: it.0 })
            {
                let Some(span) = span(program, graph, endings, start) else { continue };
                joined.starts.insert(start);
                span.into_iter()
                    .for_each(|inst| joined.running.entry(Point { function, inst }).or_default().push(start));
            }
        }
        joined
    }

    pub fn contains(&self, start: Point) -> bool {
        self.starts.contains(&start)
    }

    pub fn running_at(&self, at: Point) -> &[Point] {
        self.running.get(&at).map_or(&[], Vec::as_slice)
    }
}

/// The first argument of a call of one of these library functions.
fn argument_of(program: &Program, op: &Op, symbols: &[&str]) -> Option<Operand> {
    let is_wanted = |id: FuncId| program.functions[id].modelled && symbols.contains(&&*program.functions[id].symbol);
    op.as_call()
        .filter(|call| matches!(call.callee, Operand::Function(id) if is_wanted(id)))?
        .arguments
        .first()
        .copied()
}

/// The instructions from a start to its joins; none if the thread may outlive them.
fn span(program: &Program, graph: &Graph, endings: &Endings, start: Point) -> Option<FxHashSet<InstId>> {
    let body = program.body(start.function);
    let (handle, definitions) = (argument_of(program, &program.inst(start).op, &STARTS)?, body.definitions());
    let is_local = matches!(body.insts[definitions[handle.value()?]?].op, Op::Alloc { region: Region::Stack, .. });
    let keeps_handle = body.insts.iter().all(|(id, inst)| {
        let mut uses = 0;
        inst.op.for_each_operand(|operand| uses += usize::from(operand == handle));
        uses == 0 || uses == 1 && (id == start.inst || matches!(inst.op, Op::Load { .. }))
    });
    // A handle that was read in another block may be that of an earlier turn of a loop.
    let joins = |inst: InstId| {
        let read = argument_of(program, &body.insts[inst].op, &JOINS).and_then(|it| definitions[it.value()?]);
        read.is_some_and(|read| {
            matches!(body.insts[read].op, Op::Load { address, .. } if address == handle)
                && body.block_of(read) == body.block_of(inst)
                && !(read..inst).contains(&start.inst)
        })
    };
    let following = |inst: InstId| InstId::new(inst.index() + 1);
    let (mut span, mut work) = (FxHashSet::from_iter([start.inst]), vec![following(start.inst)]);
    while let Some(inst) = work.pop() {
        let (op, site) = (&body.insts[inst].op, graph.site(Point { inst, ..start }));
        let ends = site.map_or(Ends::of(op), |site| endings.of_site(graph, site).uncaught(body, inst));
        if inst == start.inst || matches!(op, Op::Return(_)) || !joins(inst) && ends.without(Ends::STOP) != Ends::NONE {
            return None;
        }
        if span.insert(inst) && !joins(inst) {
            work.extend(op.successors().iter().map(|&block| body.first_inst(block)));
            work.extend((!op.is_terminator()).then(|| following(inst)));
        }
    }
    (is_local && keeps_handle).then_some(span)
}
