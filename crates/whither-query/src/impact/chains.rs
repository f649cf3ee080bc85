//! For each instruction of a slice, a chain of dependences from the change with the fewest changes of line.
//!
//! ```text
//! a result            leads to its users; as an argument, also to the users of the parameter
//! a write             leads to what the slice saw reading it
//! a branch            leads to the running of the blocks that it decides, and to the phis where they meet
//! a call's running    leads to the running of all that it calls
//! how a call ends     leads to the running of all that follows it
//! ```
//!
//! A chain steps over a call from what it is given to what it gives. It returns from a function only if the change
//! is inside, and so never enters a helper by one call and leaves it by another.

use std::collections::VecDeque;

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{BlockId, FileId, FuncId, GlobalId, InstId, Op, Operand, Point, Position, Program, ValueId};

use super::control::Ends;
use super::writes::{Memory, WriteId, Writes};
use super::{Seeds, Slice};
use crate::Focus;
use crate::reach::Graph;

/// Something that is affected.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    /// Whether an instruction runs; for a call, also whom it calls.
    Running(Point),
    /// What an instruction does.
    Computed(Point),
    Value(FuncId, ValueId),
    /// An argument, by position.
    Argument(Point, usize),
    /// Whether a function is called, and what it gives back or how it ends.
    Called(FuncId),
    Left(FuncId),
    /// Whether the code after a call runs.
    Diverted(Point),
    Written(WriteId),
    Initial(GlobalId),
    /// Stands for the reasons that were lost where calls were too many to be told apart.
    Merged,
}

#[derive(Clone, Copy)]
pub struct Label {
    pub before: Option<Node>,
    pub distance: u32,
    /// The last line that counts.
    line: Option<(FileId, u32)>,
}

pub struct Chains<'a> {
    program: &'a Program,
    graph: &'a Graph,
    focus: &'a Focus<'a>,
    seeds: &'a Seeds,
    slice: &'a Slice,
    pub labels: FxHashMap<Node, Label>,
    /// By distance, which grows by at most one at a step.
    queue: VecDeque<(Node, u32)>,
    current: Option<(Node, Label)>,
    /// The instructions that see each set of writes, until one of those is reached.
    readers: Vec<(Memory, Vec<Point>)>,
    /// The calls that the change inside a function comes out of.
    callers: FxHashMap<FuncId, Vec<Point>>,
    users: FxHashMap<FuncId, SecondaryMap<ValueId, Vec<InstId>>>,
    /// The calls that a jump may land after, until something ends otherwise than by returning.
    resuming: Vec<Point>,
    /// The blocks whose running has been reached, and those of which that of all that follows has been too.
    decided: FxHashSet<(FuncId, BlockId)>,
    followed: FxHashSet<(FuncId, BlockId)>,
}

/// The place of an instruction, unless it belongs to a brace or a declaration and computes nothing.
pub fn position(program: &Program, seeds: &Seeds, at: Point) -> Option<Position> {
    let inst = program.inst(at);
    let is_silent = match &inst.op {
        Op::Jump(_) | Op::Bind { .. } | Op::Phi { .. } | Op::Stop => true,
        Op::Return(values) => values.is_empty(),
        _ => false,
    };
    inst.at.filter(|it| it.line > 0 && (!is_silent || seeds.points.contains(&at)))
}

impl<'a> Chains<'a> {
    pub fn new(graph: &'a Graph, focus: &'a Focus, seeds: &'a Seeds, slice: &'a Slice) -> Self {
        let (program, trace) = (focus.program, &slice.trace);
        let mut readers: FxHashMap<&Memory, Vec<Point>> = FxHashMap::default();
        trace.seen.iter().for_each(|(&at, memory)| readers.entry(memory).or_default().push(at));
        let mut readers: Vec<_> = readers.into_iter().map(|(memory, all)| (memory.clone(), sorted(all))).collect();
        readers.sort_unstable_by_key(|(_, all)| all[0]);
        let mut callers: FxHashMap<FuncId, Vec<Point>> = FxHashMap::default();
        for at in sorted(trace.returning.iter().chain(&trace.diverting).chain(trace.written.keys()).copied()) {
            let seeded = graph.site(at).into_iter().flat_map(|site| site.functions()).filter(|&it| trace.has_seed[it]);
            seeded.for_each(|callee| callers.entry(callee).or_default().push(at));
        }
        let resuming = sorted(trace.resuming.iter().copied());
        let (labels, queue, current, users, decided, followed) = Default::default();
        let mut chains = Self {
            program,
            graph,
            focus,
            seeds,
            slice,
            labels,
            queue,
            current,
            readers,
            callers,
            users,
            resuming,
            decided,
            followed,
        };
        sorted(seeds.points.iter().copied()).into_iter().for_each(|at| chains.offer(Node::Running(at)));
        seeds.globals.iter().for_each(|&global| chains.offer(Node::Initial(global)));
        chains.search();
        chains.attach_the_rest();
        chains
    }

    /// The line that a node adds to a chain.
    pub fn place(&self, node: Node) -> Option<Position> {
        let at = match node {
            Node::Running(at) | Node::Computed(at) | Node::Argument(at, _) if self.slice.contains(at) => {
                position(self.program, self.seeds, at)
            }
            Node::Initial(global) => self.program.globals[global].at,
            _ => None,
        };
        at.filter(|&at| self.focus.unfolds_position(at))
    }

    fn offer(&mut self, node: Node) {
        let (before, last) = self.current.map_or((0, None), |(_, label)| (label.distance, label.line));
        let known = self.labels.get(&node).map_or(u32::MAX, |label| label.distance);
        if known <= before {
            return;
        }
        let line = self.place(node).map(|at| (at.file, at.line)).or(last);
        let distance = before + u32::from(line != last && self.current.is_some());
        if distance < known {
            self.labels.insert(node, Label { before: self.current.map(|it| it.0), distance, line });
            if distance == before {
                self.queue.push_front((node, distance))
            } else {
                self.queue.push_back((node, distance))
            }
        }
    }

    fn offer_affected(&mut self, at: Point, node: fn(Point) -> Node) {
        if self.slice.contains(at) {
            self.offer(node(at));
        }
    }

    fn search(&mut self) {
        while let Some((node, distance)) = self.queue.pop_front() {
            if self.labels[&node].distance == distance {
                self.current = Some((node, self.labels[&node]));
                self.expand(node);
            }
        }
    }

    /// What no chain reaches is farther than all else.
    fn attach_the_rest(&mut self) {
        let distance = self.labels.values().map(|label| label.distance).max().unwrap_or(0);
        let merged = Label { before: None, distance, line: None };
        for at in self.slice.points() {
            if !self.labels.contains_key(&Node::Computed(at)) {
                self.labels.insert(Node::Merged, merged);
                self.current = Some((Node::Merged, merged));
                self.offer(Node::Computed(at));
                self.search();
            }
        }
    }

    fn expand(&mut self, node: Node) {
        let trace = &self.slice.trace;
        match node {
            Node::Running(at) => {
                self.offer(Node::Computed(at));
                self.graph.site(at).into_iter().flat_map(|it| it.functions()).for_each(|callee| self.call(callee));
            }
            Node::Computed(at) => self.computed(at),
            Node::Value(function, value) => self.value(function, value),
            Node::Argument(at, position) => {
                self.offer(Node::Computed(at));
                for &callee in self.graph.site(at).into_iter().flat_map(|it| &it.callees) {
                    let parameter =
                        self.program.functions[callee].body.as_ref().and_then(|it| it.parameter_for(position));
                    parameter.into_iter().for_each(|parameter| self.offer(Node::Value(callee, parameter)));
                }
            }
            Node::Called(function) => {
                let insts = self.program.functions[function].body.iter().flat_map(|body| body.live_insts());
                insts.for_each(|inst| self.offer_affected(Point { function, inst }, Node::Running));
                self.write(trace.written_wholly.get(&function));
            }
            Node::Left(function) => {
                self.callers.remove(&function).into_iter().flatten().for_each(|at| self.offer(Node::Computed(at)));
                if self.graph.outside.callees.binary_search(&function).is_ok() {
                    self.offer(Node::Written(Writes::CHANGED));
                }
            }
            Node::Diverted(at) => self.diverted(at),
            Node::Written(write) => {
                let reached: Vec<_> = self.readers.extract_if(.., |(memory, _)| memory.contains(write)).collect();
                reached.into_iter().flat_map(|it| it.1).for_each(|at| self.offer(Node::Computed(at)));
            }
            Node::Initial(global) => {
                trace.initial.iter().filter(|it| it.0 == global).for_each(|it| self.offer(Node::Written(it.1)));
            }
            Node::Merged => {}
        }
    }

    fn call(&mut self, callee: FuncId) {
        if self.slice.trace.is_whole[callee] {
            self.offer(Node::Called(callee));
        }
    }

    fn write(&mut self, written: Option<&Memory>) {
        written.into_iter().flat_map(Memory::iter).for_each(|write| self.offer(Node::Written(write)));
    }

    fn computed(&mut self, at: Point) {
        let (trace, op, function) = (&self.slice.trace, &self.program.inst(at).op, at.function);
        self.write(trace.written.get(&at));
        if op.as_call().is_none() || trace.returning.contains(&at) {
            op.results().iter().for_each(|&result| self.offer(Node::Value(function, result)));
        }
        if let Some(site) = self.graph.site(at) {
            let merged = site.callees.iter().copied().filter(|&callee| trace.exhausted.contains(&(at, callee)));
            merged
                .chain(site.callbacks.iter().filter(|it| !it.is_first).map(|it| it.function))
                .for_each(|callee| self.call(callee));
            if site.outside && self.slice.contains(at) {
                self.graph.outside.functions().for_each(|callee| self.call(callee));
            }
        }
        match op {
            Op::Call(_) if trace.diverting.contains(&at) => self.offer(Node::Diverted(at)),
            Op::Branch { .. } | Op::Catch(_) => self.branch(at),
            Op::Return(_) => self.offer(Node::Left(function)),
            _ if Ends::of(op) != Ends::NONE => self.end(function),
            _ => {}
        }
    }

    fn value(&mut self, function: FuncId, value: ValueId) {
        let body = self.program.body(function);
        let users = self.users.entry(function).or_insert_with(|| {
            let mut users: SecondaryMap<ValueId, Vec<InstId>> = SecondaryMap::new();
            for inst in body.insts.keys().filter(|&inst| self.slice.contains(Point { function, inst })) {
                body.insts[inst].op.for_each_operand(|it| it.value().into_iter().for_each(|it| users[it].push(inst)));
            }
            users
        });
        for inst in std::mem::take(&mut users[value]) {
            let (at, operand) = (Point { function, inst }, Operand::Value(value));
            match body.insts[inst].op.as_call() {
                None => self.offer(Node::Computed(at)),
                Some(call) if call.callee == operand => self.offer(Node::Running(at)),
                Some(call) => {
                    let positions = (0..call.arguments.len()).filter(|&it| call.arguments[it] == operand);
                    positions.for_each(|position| self.offer(Node::Argument(at, position)));
                }
            }
        }
    }

    fn branch(&mut self, at: Point) {
        let (function, body) = (at.function, self.program.body(at.function));
        let Some(layout) = &self.slice.trace.layouts[function] else { return };
        let block = body.block_of(at.inst);
        if self.followed.contains(&(function, block)) {
            return;
        }
        let decided = layout.decided_by(block);
        decided.iter().for_each(|&block| self.run_block(function, block));
        for &next in decided.iter().chain([&block]).flat_map(|&block| body.successors(block)) {
            let phis = body.insts_of(next).take_while(|&inst| matches!(body.insts[inst].op, Op::Phi { .. }));
            phis.for_each(|inst| self.offer_affected(Point { function, inst }, Node::Running));
        }
    }

    fn run_block(&mut self, function: FuncId, block: BlockId) {
        if self.decided.insert((function, block)) {
            let insts = self.program.body(function).insts_of(block);
            insts.for_each(|inst| self.offer_affected(Point { function, inst }, Node::Running));
        }
    }

    fn diverted(&mut self, at: Point) {
        let (function, body) = (at.function, self.program.body(at.function));
        let block = body.block_of(at.inst);
        let later = body.insts_of(block).filter(|inst| inst.index() > at.inst.index());
        later.for_each(|inst| self.offer_affected(Point { function, inst }, Node::Running));
        let mut work = body.successors(block).to_vec();
        while let Some(next) = work.pop() {
            if self.followed.insert((function, next)) {
                self.run_block(function, next);
                work.extend(body.successors(next));
            }
        }
        self.end(function);
    }

    fn end(&mut self, function: FuncId) {
        self.offer(Node::Left(function));
        std::mem::take(&mut self.resuming).into_iter().for_each(|at| self.offer(Node::Computed(at)));
    }
}

fn sorted(points: impl IntoIterator<Item = Point>) -> Vec<Point> {
    let mut points: Vec<Point> = points.into_iter().collect();
    points.sort_unstable();
    points.dedup();
    points
}
