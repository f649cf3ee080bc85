//! Whether a store, a call or another thread may change the cell that a load reads.

use rustc_hash::FxHashMap;
use whither_ir::{Body, Contents, FuncId, InstId, Marker, Op, Operand, Point, Program};

use super::callees::Callees;
use super::compare::{Comparison, Side};
use super::node::{Kind, Node, NodeId, Nodes};
use super::writers::Writers;
use crate::memory::{PointsTo, Step};
use crate::solvers::local::flow_graph::Loop;
use crate::solvers::local::overview::Overview;
use crate::{Answer, Scope, compare_sets};

/// The size of a write whose length is not known.
pub const TO_THE_END: u32 = 1 << 29;

/// What knows about the rest of the program.
enum Beyond<'a> {
    Sets(&'a Writers),
    Text(&'a Overview),
}

/// The bytes that a write touches, from its operand.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Reach {
    Bytes(u32),
    WholeObject,
}

impl Reach {
    /// The address and the reach of an instruction that writes memory itself.
    pub fn of(op: &Op) -> Option<(Operand, Self)> {
        match *op {
            Op::Store { address, size, .. } => Some((address, Self::Bytes(size))),
            Op::CopyMemory { to, length, .. } | Op::Fill { to, length, .. } => {
                let bytes = if let Operand::Int(bytes @ 1..) = length {
                    bytes.min(TO_THE_END.into()) as u32
                } else {
                    TO_THE_END
                };
                Some((to, Self::Bytes(bytes)))
            }
            _ => None,
        }
    }

    pub fn apply(self, set: PointsTo) -> (PointsTo, u32) {
        match self {
            Self::Bytes(size) => (set, size),
            Self::WholeObject => (set.step(Step::Anywhere), 1),
        }
    }
}

/// A load whose cell only the function and its callees can change.
pub struct Load {
    node: NodeId,
    footprint: u32,
    is_constant: bool,
}

pub struct Interference<'a> {
    program: &'a Program,
    function: FuncId,
    body: &'a Body,
    callees: &'a Callees,
    beyond: Beyond<'a>,
    /// The distinct sets and sizes of accesses. Most of a function's accesses repeat one.
    footprints: Vec<(PointsTo, u32)>,
    by_contents: FxHashMap<(PointsTo, u32), u32>,
    by_operand: FxHashMap<(Operand, Reach), u32>,
    overlaps: FxHashMap<(u32, u32), bool>,
    called: FxHashMap<(u32, InstId), bool>,
}

impl<'a> Interference<'a> {
    pub fn by_sets(program: &'a Program, function: FuncId, callees: &'a Callees, writers: &'a Writers) -> Self {
        Self::new(program, function, callees, Beyond::Sets(writers))
    }

    pub fn by_text(program: &'a Program, function: FuncId, callees: &'a Callees, overview: &'a Overview) -> Self {
        Self::new(program, function, callees, Beyond::Text(overview))
    }

    fn new(program: &'a Program, function: FuncId, callees: &'a Callees, beyond: Beyond<'a>) -> Self {
        let (footprints, by_contents, by_operand, overlaps, called) = Default::default();
        let body = program.body(function);
        Self { program, function, body, callees, beyond, footprints, by_contents, by_operand, overlaps, called }
    }

    fn footprint(&mut self, operand: Operand, reach: Reach) -> u32 {
        let Beyond::Sets(writers) = self.beyond else { return 0 };
        *self.by_operand.entry((operand, reach)).or_insert_with(|| {
            let footprint = reach.apply(writers.facts().operand(self.function, operand));
            *self.by_contents.entry(footprint).or_insert_with_key(|footprint| {
                self.footprints.push(footprint.clone());
                self.footprints.len() as u32 - 1
            })
        })
    }

    /// None if another thread, a handler or a device may write the cell at any moment.
    pub fn load(&mut self, nodes: &Nodes, inst: InstId, tick: u32) -> Option<Load> {
        let Op::Load { address, size, .. } = self.body.insts[inst].op else { return None };
        let (node, footprint) = (nodes.of(address)?, self.footprint(address, Reach::Bytes(size)));
        let global = |root: &Node| if let Operand::Global(global, _) = root.operand { Some(global) } else { None };
        let is_constant = nodes.all_roots(node, |root| {
            global(root).is_some_and(|it| self.program.globals[it].contents == Contents::Constant)
        });
        let is_quiet = || match self.beyond {
            Beyond::Sets(writers) => writers.is_quiet(self.function, &self.footprints[footprint as usize]),
            Beyond::Text(overview) => nodes.all_roots(node, |root| match global(root) {
                Some(global) => overview.is_quiet(self.function, global),
                None => !overview.has_concurrency,
            }),
        };
        (is_constant || nodes.is_private(node, tick) || is_quiet()).then_some(Load { node, footprint, is_constant })
    }

    pub fn may_change(&mut self, nodes: &Nodes, load: &Load, write: InstId, tick: u32) -> bool {
        let op = &self.body.insts[write].op;
        let call = match (op.as_call(), Reach::of(op)) {
            _ if load.is_constant => return false,
            (Some(call), _) => call,
            (_, written) => return written.is_some_and(|(to, reach)| self.may_touch(nodes, load, to, reach)),
        };
        let model = self.callees.model(call);
        // A model may also write the library's own memory, and only sets can tell that from what a parameter leads to.
        let is_own = || nodes.all_roots(load.node, |root| matches!(root.kind, Kind::Fresh | Kind::Symbol));
        let is_marker =
            || matches!(call.callee, Operand::Function(it) if Marker::of(&self.program.functions[it].symbol).is_some());
        if let Some(positions) = model.and_then(|model| model.writes.as_ref())
            && (matches!(self.beyond, Beyond::Sets(_)) || is_own() || is_marker())
        {
            let mut written = positions.iter().filter_map(|&position| call.arguments.get(position));
            return written.any(|&to| self.may_touch(nodes, load, to, Reach::WholeObject));
        }
        if model.is_none() && nodes.is_private(load.node, tick) {
            return false;
        }
        let Beyond::Sets(writers) = self.beyond else { return true };
        let (at, footprint) =
            (Point { function: self.function, inst: write }, &self.footprints[load.footprint as usize]);
        *self.called.entry((load.footprint, write)).or_insert_with(|| writers.may_write(at, footprint))
    }

    fn may_touch(&mut self, nodes: &Nodes, load: &Load, to: Operand, reach: Reach) -> bool {
        let size = self.program.pointer_size;
        if let Some(written) = nodes.of(to) {
            // Between two loads of a cell, its base has one value, so a write from the same base needs no loop.
            let (ours, theirs) = (&nodes.all[load.node], &nodes.all[written]);
            if let (true, Reach::Bytes(bytes)) = (ours.exact.name == theirs.exact.name, reach) {
                let distance = i128::from(theirs.exact.offset.wrapping_sub(ours.exact.offset));
                return distance < size.into() && -distance < bytes.into();
            }
            let written = match reach {
                Reach::Bytes(bytes) => Side::new(written, bytes, Loop::ALL),
                Reach::WholeObject => Side::new(written, 1, Loop::ALL).after(Step::Anywhere),
            };
            if Comparison::new(nodes, Scope::Call, None).answer(Side::new(load.node, size, Loop::ALL), written)
                == Answer::No
            {
                return false;
            }
        }
        match self.beyond {
            Beyond::Text(overview) => {
                let is_hidden =
                    |root: &Node| matches!(root.operand, Operand::Global(it, _) if !overview.globals[it].is_taken);
                let is_unknown = |root: &Node| !matches!(root.kind, Kind::Symbol);
                let are_apart = |a, b| nodes.all_roots(a, is_hidden) && nodes.all_roots(b, is_unknown);
                !nodes.of(to).is_some_and(|written| are_apart(load.node, written) || are_apart(written, load.node))
            }
            Beyond::Sets(writers) => {
                let written = self.footprint(to, reach);
                let [(a, a_size), (b, b_size)] = [load.footprint, written].map(|it| &self.footprints[it as usize]);
                let overlap = || compare_sets(writers.facts(), (a, *a_size), (b, *b_size), Scope::Call) != Answer::No;
                *self.overlaps.entry((load.footprint, written)).or_insert_with(overlap)
            }
        }
    }
}
