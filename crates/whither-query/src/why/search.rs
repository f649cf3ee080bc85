//! Dijkstra's search, backwards from a use to where the address is taken, through values whose sets hold it.
//!
//! ```text
//! v = a, a + k, phi(a, b)    from each operand
//! v = *p                     from each store, copy or initialiser that overlaps; from the outside if p reaches it
//! a parameter                from the argument of the call that the chain entered by, or else of any call
//! v = f(...)                 from what each callee returns
//! v = (T *) distance         from each operand of a difference of pointers
//! the outside                from what is passed, stored or returned to it
//! ```
//!
//! A chain costs for each change of source line, and far less inside a library. One that mixes two calls of a
//! function, goes through the outside or an absolute address, or has a load before its store, is taken only when
//! there is no other.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use whither_analysis::memory::{Flags, ObjectSet, Objects, Span};
use whither_analysis::{Facts, Solution};
use whither_ir::graph::Components;
use whither_ir::{BlockId, Body, FuncId, InstId, Op, Operand, Operator, Point, Position, Program, ValueId};

use super::frames::{Caller, FrameId, Frames};
use super::writers::{Writers, writers, written};
use super::{Goal, Hop, Link, Use};
use crate::Focus;
use crate::effects::{Footprint, Footprints};

/// A line of a library costs 1.
const OWN_LINE: u64 = 16;
const UNLIKELY: u64 = 1 << 20;
const THROUGH_OUTSIDE: u64 = 1 << 32;
const MIXES_CALLS: u64 = 1 << 44;

type Node = (FrameId, Hop);

/// What makes one step: a source line, or without one, an instruction.
#[derive(Clone, Copy, PartialEq)]
pub enum Spot {
    Line(whither_ir::FileId, u32),
    Instruction(Point),
    Elsewhere,
}

struct Label {
    node: Node,
    /// The label of the next hop towards the use.
    next: Option<usize>,
    cost: u64,
    spot: Option<Spot>,
    mixes_calls: bool,
}

/// What the search needs of a body.
struct Layout {
    definitions: SecondaryMap<ValueId, Option<InstId>>,
    returns: Vec<InstId>,
    /// The component of each block; later code has lower numbers.
    order: Vec<u32>,
}

struct Search<'a> {
    all: &'a Footprints<'a>,
    solution: &'a Solution,
    program: &'a Program,
    facts: &'a dyn Facts,
    focus: &'a Focus<'a>,
    goal: &'a Goal,
    frames: Frames<'a>,
    layouts: SecondaryMap<FuncId, Option<Rc<Layout>>>,
    /// Those that are not yet reached at their least cost; found when the search first meets memory.
    writers: Option<Writers>,
    read: FxHashSet<Footprint>,
    labels: Vec<Label>,
    best: FxHashMap<Node, u64>,
    queue: BinaryHeap<Reverse<(u64, usize)>>,
    /// The label that is being expanded.
    current: Option<usize>,
}

/// The hops from where the goal is taken to one of the uses; `None` if no chain carries it there.
pub fn chain(all: &Footprints, focus: &Focus, goal: &Goal, uses: &[Use]) -> Option<Vec<Link>> {
    let (solution, frames) = (all.solution, Frames::new(all));
    let (program, facts) = (&**solution.program(), solution.facts());
    let (layouts, writers, read, labels, best, queue, current) = Default::default();
    let mut search = Search {
        all,
        solution,
        program,
        facts,
        focus,
        goal,
        frames,
        layouts,
        writers,
        read,
        labels,
        best,
        queue,
        current,
    };
    for usage in uses {
        match usage {
            Use::Called(at) => search.offer((Frames::shared(at.function), Hop::Called(*at)), 0),
            Use::Operand(at, operand) => search.operand(Frames::shared(at.function), *at, *operand),
            Use::Memory(bytes, at) => search.memory(bytes.clone(), *at),
            Use::Escape => search.outside(),
        }
    }
    while let Some(Reverse((cost, label))) = search.queue.pop() {
        let node = search.labels[label].node;
        search.current = Some(label);
        if search.best[&node] == cost && search.expand(node) {
            return Some(search.links(label));
        }
    }
    None
}

impl Search<'_> {
    fn layout(&mut self, function: FuncId) -> Rc<Layout> {
        let body = self.program.body(function);
        let made = || {
            let returns = body.live_insts().filter(|&inst| matches!(body.insts[inst].op, Op::Return(_))).collect();
            let next = |block: u32| body.successors(BlockId::from_u32(block)).iter().map(|next| next.as_u32());
            let order = Components::new(body.block_count(), next).numbers();
            Rc::new(Layout { definitions: body.definitions(), returns, order })
        };
        Rc::clone(self.layouts[function].get_or_insert_with(made))
    }

    /// The instruction of a hop: for a value, the one that defines it.
    fn point(&mut self, hop: Hop) -> Option<Point> {
        let Hop::Value(function, value) = hop else { return hop.point() };
        Some(Point { function, inst: self.layout(function).definitions[value]? })
    }

    /// `None` for a hop that belongs to the step of its neighbour, such as a parameter.
    fn spot(&mut self, (frame, hop): Node) -> Option<Spot> {
        if matches!(hop, Hop::Initial(..) | Hop::Outside | Hop::Exposed) {
            return Some(Spot::Elsewhere);
        }
        let in_model = self.program.functions[self.frames[frame].function].modelled;
        let own = self.point(hop);
        let at = match in_model {
            true => self.frames.path(frame).find(|call| !self.program.functions[call.function].modelled).or(own)?,
            false => own?,
        };
        let inst = self.program.inst(at);
        match (&inst.op, inst.at) {
            (Op::Phi { .. }, _) => None,
            (_, Some(position)) => Some(Spot::Line(position.file, position.line)),
            (Op::Copy { .. } | Op::Offset { .. } | Op::Choose { .. } | Op::Compute { .. } | Op::Alloc { .. }, _) => {
                None
            }
            _ => Some(Spot::Instruction(at)),
        }
    }

    fn offer(&mut self, node: Node, penalty: u64) {
        let (before, last) = self.current.map_or((0, None), |it| (self.labels[it].cost, self.labels[it].spot));
        if self.best.get(&node).is_some_and(|&best| best <= before + penalty) {
            return;
        }
        let spot = self.spot(node).or(last);
        let step = match spot {
            _ if spot == last => 0,
            Some(Spot::Line(file, line)) if !self.focus.unfolds_position(Position { file, line, column: 0 }) => 1,
            _ => OWN_LINE,
        };
        let cost = before + penalty + step;
        if self.best.get(&node).is_none_or(|&best| cost < best) {
            self.best.insert(node, cost);
            self.queue.push(Reverse((cost, self.labels.len())));
            self.labels.push(Label { node, next: self.current, cost, spot, mixes_calls: penalty >= MIXES_CALLS });
        }
    }

    fn offer_outside(&mut self) {
        if self.goal.is_in(&Flags::OUTSIDE.into()) {
            self.offer((FrameId::new(0), Hop::Outside), THROUGH_OUTSIDE);
        }
    }

    fn holds(&self, function: FuncId, operand: Operand) -> bool {
        // A distance stands for every exposed object.
        let set = self.facts.operand(function, operand);
        self.goal.is_in(&set) || set.flags().has(Flags::EXPOSED)
    }

    fn operand(&mut self, frame: FrameId, at: Point, operand: Operand) {
        match operand {
            Operand::Value(value) if self.holds(at.function, operand) => {
                self.offer((frame, Hop::Value(at.function, value)), 0);
            }
            Operand::Value(_) => {}
            Operand::Outside => self.offer_outside(),
            constant if self.goal.is(self.solution, constant) => self.offer((frame, Hop::Taken(at, constant)), 0),
            _ => {}
        }
    }

    /// Offers all that a hop may come from. True if the chain starts with it.
    fn expand(&mut self, (frame, hop): Node) -> bool {
        match (hop, hop.point().map(|at| &self.program.inst(at).op)) {
            (Hop::Taken(..) | Hop::Initial(..), _) | (Hop::Stored(_), Some(Op::Fill { .. })) => return true,
            (Hop::Outside, _) if self.goal.starts_outside => return true,
            (Hop::Outside, _) => self.outside(),
            (Hop::Exposed, _) => self.exposed(),
            (Hop::Value(function, value), _) => return self.value(frame, function, value),
            (Hop::Passed(at, position), Some(Op::Call(call))) => self.operand(frame, at, call.arguments[position]),
            (Hop::Called(at), Some(Op::Call(call))) => self.operand(frame, at, call.callee),
            (Hop::Returned(at, position), Some(Op::Return(values))) => self.operand(frame, at, values[position]),
            (Hop::Stored(at), Some(Op::Store { value, .. })) => self.operand(frame, at, *value),
            (Hop::Copied(at, _), _) => self.load((frame, hop), at),
            _ => {}
        }
        false
    }

    fn value(&mut self, frame: FrameId, function: FuncId, value: ValueId) -> bool {
        let (body, hop) = (self.program.body(function), Hop::Value(function, value));
        if self.frames[frame].caller.is_some() {
            self.offer((Frames::shared(function), hop), MIXES_CALLS);
        }
        let Some(at) = self.point(hop) else {
            self.parameter(frame, body, value);
            return false;
        };
        let mut from = |operands: &[Operand]| operands.iter().for_each(|&operand| self.operand(frame, at, operand));
        match &body.insts[at.inst].op {
            Op::Alloc { .. } => return self.frames.set(frame, value.into()).objects().intersects(&self.goal.objects),
            Op::Copy { source: only, .. } | Op::Offset { base: only, .. } => from(&[*only]),
            Op::Choose { options, .. } => from(options),
            Op::Phi { incoming, .. } => incoming.iter().for_each(|(_, operand)| from(&[*operand])),
            Op::Compute { operator: Operator::Data, .. } => {}
            Op::Compute { operator: Operator::Difference, .. } => self.offer((FrameId::new(0), Hop::Exposed), 0),
            Op::Compute { operands, .. } => from(operands),
            Op::Load { .. } => self.load((frame, hop), at),
            Op::Call(call) => {
                let position = call.results.iter().position(|&result| result == value).unwrap_or_default();
                let callees = self.frames.callees((frame, at.inst));
                for &callee in &callees.functions {
                    let entered = self.frames.enter((frame, at.inst), callee, callees.functions.len());
                    let penalty = if entered == Frames::shared(callee) { UNLIKELY } else { 0 };
                    self.returned(entered, penalty, |found, _| found == position);
                }
                if callees.outside && !body.is_narrow(value.into()) {
                    self.offer_outside();
                }
            }
            _ => {}
        }
        false
    }

    fn returned(&mut self, frame: FrameId, penalty: u64, is_wanted: impl Fn(usize, Operand) -> bool) {
        let function = self.frames[frame].function;
        for &inst in &self.layout(function).returns {
            let Op::Return(values) = &self.program.body(function).insts[inst].op else { continue };
            for (position, &value) in values.iter().enumerate() {
                if is_wanted(position, value) && self.holds(function, value) {
                    self.offer((frame, Hop::Returned(Point { function, inst }, position)), penalty);
                }
            }
        }
    }

    fn parameter(&mut self, frame: FrameId, body: &Body, value: ValueId) {
        let function = self.frames[frame].function;
        let is_wanted = |position: usize, _| body.parameter_for(position) == Some(value);
        if let Some(caller) = self.frames[frame].caller {
            return self.arguments(caller, is_wanted);
        }
        for index in 0..self.frames.callers[function].len() {
            self.arguments(self.frames.callers[function][index], is_wanted);
        }
        if self.facts.escaped().contains(self.facts.objects().of_function(function)) && !body.is_narrow(value.into()) {
            self.offer_outside();
        }
    }

    fn arguments(&mut self, caller: Caller, is_wanted: impl Fn(usize, Operand) -> bool) {
        let at = self.frames.point(caller);
        let Some(call) = self.program.inst(at).op.as_call() else { return };
        for (position, &argument) in call.arguments.iter().enumerate() {
            if is_wanted(position, argument) && self.holds(at.function, argument) {
                let penalty = if self.frames.mixes_calls(caller.0) { MIXES_CALLS } else { 0 };
                self.offer((caller.0, Hop::Passed(at, position)), penalty);
            }
        }
    }

    /// The bytes that a hop reads.
    fn loaded(&mut self, (frame, hop): Node) -> Option<Footprint> {
        match (hop, &self.program.inst(self.point(hop)?).op) {
            (Hop::Value(..), &Op::Load { address, size, .. }) => {
                Some(Footprint::of(&self.frames.set(frame, address), Span::bytes(size)))
            }
            (Hop::Copied(_, lane), &Op::CopyMemory { from, .. }) => {
                Some(Footprint::of(&self.frames.set(frame, from), lane))
            }
            _ => None,
        }
    }

    fn load(&mut self, node: Node, at: Point) {
        self.loaded(node).into_iter().for_each(|bytes| self.memory(bytes, Some(at)));
    }

    fn memory(&mut self, bytes: Footprint, at: Option<Point>) {
        if !self.read.insert(bytes.clone()) {
            return;
        }
        if bytes.outside || bytes.objects().intersection(self.facts.escaped()).intersects(&self.all.visible) {
            self.offer_outside();
        }
        let real = bytes.without(&ObjectSet::one(Objects::ABSOLUTE));
        let meets = |written: &Footprint| {
            if bytes.anything || written.anything || real.meetings(written).next().is_some() {
                return Some(true);
            }
            (bytes.objects().contains(Objects::ABSOLUTE) && bytes.meetings(written).next().is_some()).then_some(false)
        };
        if !self.offer_writers(&bytes, meets, at) {
            self.read.remove(&bytes);
        }
    }

    /// `meets` says if a write near `bytes` is read, and whether in a real object. False if one is unlikely to be read by this
    /// load, and so may serve another better.
    fn offer_writers(
        &mut self,
        bytes: &Footprint,
        meets: impl Fn(&Footprint) -> Option<bool>,
        load: Option<Point>,
    ) -> bool {
        let mut waiting = self.writers.take().unwrap_or_else(|| writers(self.all, &mut self.frames, self.goal));
        let mut all_likely = true;
        for index in waiting.near(bytes) {
            let (written, writers) = &mut waiting.groups[index];
            if let Some(is_real) = meets(written) {
                writers.retain(|writer| {
                    let is_unlikely = !is_real
                        || load
                            .zip(writer.hop.point())
                            .is_some_and(|(load, store)| self.are_other_members(load, store))
                        || load.zip(writer.hop.point()).is_some_and(|(load, store)| self.precedes(load, store));
                    let penalty = u64::from(is_unlikely) * UNLIKELY + u64::from(writer.mixes_calls) * MIXES_CALLS;
                    self.offer((writer.frame, writer.hop), penalty);
                    is_unlikely
                });
                all_likely &= writers.is_empty();
            }
        }
        self.writers = Some(waiting);
        all_likely
    }

    fn are_other_members(&self, load: Point, store: Point) -> bool {
        self.all.solution.types().is_some_and(|types| !types.meet(types.tag(load), types.tag(store)))
    }

    /// Whether `later` cannot run before `earlier` in one call of their function.
    fn precedes(&mut self, earlier: Point, later: Point) -> bool {
        if earlier.function != later.function || !self.program.functions[earlier.function].is_input_definition() {
            return false;
        }
        let (layout, body) = (self.layout(earlier.function), self.program.body(earlier.function));
        let [first, second] = [earlier, later].map(|at| body.block_of(at.inst));
        layout.order[second.index()] < layout.order[first.index()] || first == second && earlier.inst < later.inst
    }

    fn outside(&mut self) {
        let escaped: &ObjectSet = self.facts.escaped();
        self.offer_writers(
            &Footprint::anything(),
            |written| (written.outside || written.objects().intersects(escaped)).then_some(true),
            None,
        );
        for index in 0..self.frames.outside_calls.len() {
            let caller = self.frames.outside_calls[index];
            let body = self.program.body(self.frames[caller.0].function);
            self.arguments(caller, |_, argument| !body.is_narrow(argument));
        }
        for &function in &self.all.graph.outside.callees {
            if let Some(body) = &self.program.functions[function].body {
                self.returned(Frames::shared(function), 0, |_, value| !body.is_narrow(value));
            }
        }
    }

    fn exposed(&mut self) {
        for (function, body) in self.program.bodies().filter(|&(function, _)| self.solution.is_reachable(function)) {
            for inst in body.live_insts() {
                if let Op::Compute { operator: Operator::Difference, operands, .. } = &body.insts[inst].op {
                    operands
                        .iter()
                        .for_each(|&it| self.operand(Frames::shared(function), Point { function, inst }, it));
                }
            }
        }
    }

    fn links(&mut self, first: usize) -> Vec<Link> {
        let labels: Vec<usize> = std::iter::successors(Some(first), |&label| self.labels[label].next).collect();
        let mut links: Vec<Link> = Vec::new();
        for label in labels {
            let Label { node: node @ (frame, hop), mixes_calls, .. } = self.labels[label];
            // Leaving a frame for the shared one repeats the value.
            if links.last().is_some_and(|last| last.hop == hop && last.mixes_calls && matches!(hop, Hop::Value(..))) {
                continue;
            }
            let (at, spot, reads) = (self.point(hop), self.spot(node), self.loaded(node));
            let (calls, writes) = (self.frames.path(frame).collect(), written(self.solution, &self.frames, frame, hop));
            links.push(Link { hop, at, calls, mixes_calls, spot, reads, writes });
        }
        mark_unmatched_returns(&mut links);
        links
    }
}

/// Where a limit left no frame for a call, the chain may return to another call than it came from.
fn mark_unmatched_returns(links: &mut [Link]) {
    let mut open: Vec<Point> = Vec::new();
    for index in 1..links.len() {
        match links[index - 1].hop {
            Hop::Passed(call, _) => open.push(call),
            Hop::Returned(..) if open.pop().is_some_and(|call| links[index].at.is_some_and(|at| at != call)) => {
                links[index - 1].mixes_calls = true;
                open.clear();
            }
            Hop::Stored(_) | Hop::Outside | Hop::Exposed => open.clear(),
            _ => {}
        }
    }
}
