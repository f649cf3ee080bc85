//! The value-flow graph: which values may hand an address to which.
//!
//! ```text
//! v = a, a + k, phi(a, b)    a → v
//! *p = a;  v = *q            a → written(p) → read(q) → v     if the two may share a byte
//! copy(p, q)                 read(q) → written(p), lane by lane
//! v = f(a)                   a → parameter of f;  what f returns → v
//! d = a - b;  v = (T *) n    a, b → exposed → v
//! the outside                gets what is passed, stored or returned to it, and gives that to all that it hands over
//! ```
//!
//! It knows neither the order of statements nor contexts. What keeps it narrow is the solution: a step is taken only to a
//! value whose set shares a target with that of the value that was asked about.

use std::sync::OnceLock;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use whither_analysis::Solution;
use whither_analysis::memory::{Flags, ObjectSet, PointsTo, Span};
use whither_ir::{Call, FuncId, Op, Operand, Operator, Point};

use crate::effects::Footprint;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    /// An operand of a function.
    Held(FuncId, Operand),
    /// An address in an initialiser.
    Initial(Operand),
    /// What a function returns, by position.
    Returned(FuncId, usize),
    /// By the index of a footprint.
    Read(usize),
    Written(usize),
    Exposed,
    Outside,
}

pub struct ValueFlow {
    solution: Solution,
    /// By direction. Those from `Written` to `Read` are too many, and are found when they are needed.
    edges: [FxHashMap<Node, Vec<Node>>; 2],
    footprints: IndexSet<Footprint, FxBuildHasher>,
    /// For each footprint, those that overlap it.
    overlapping: Vec<OnceLock<Vec<usize>>>,
    /// What the outside can reach.
    visible: ObjectSet,
}

impl ValueFlow {
    pub fn new(solution: &Solution) -> Self {
        let solution = solution.by_values();
        let (program, facts) = (solution.program(), solution.facts());
        let visible = facts.escaped().union(facts.objects().library());
        let (edges, footprints, overlapping) = Default::default();
        let mut graph = Self { solution: solution.clone(), edges, footprints, overlapping, visible };
        let outside = graph.number(Footprint::outside());
        graph.add(Node::Outside, Node::Written(outside));
        graph.add(Node::Read(outside), Node::Outside);
        for (id, global) in program.globals.iter() {
            for piece in &global.initial {
                let address = facts.objects().constant(Operand::Global(id, piece.offset as i64));
                let bytes = graph.number(Footprint::of(&address, Span::bytes(program.pointer_size)));
                graph.add(Node::Initial(piece.value), Node::Written(bytes));
            }
        }
        for (function, body) in program.bodies().filter(|&(function, _)| solution.is_reachable(function)) {
            let has_escaped = facts.escaped().contains(facts.objects().of_function(function));
            for &parameter in body.parameters.iter().chain(&body.rest).filter(|_| has_escaped) {
                graph.add(Node::Outside, held(function, parameter.into()));
            }
            body.insts.keys().for_each(|inst| graph.instruction(Point { function, inst }, has_escaped));
        }
        graph.overlapping.resize(graph.footprints.len(), OnceLock::new());
        graph
    }

    fn instruction(&mut self, at: Point, has_escaped: bool) {
        let (program, function) = (self.solution.program().clone(), at.function);
        let (op, held) = (&program.inst(at).op, |operand| held(function, operand));
        let result = op.results().first().map(|&result| held(result.into()));
        let mut gives = |operands: &mut dyn Iterator<Item = Operand>| {
            operands.for_each(|operand| result.into_iter().for_each(|result| self.add(held(operand), result)));
        };
        match *op {
            Op::Copy { source, .. } => gives(&mut [source].into_iter()),
            Op::Choose { ref options, .. } => gives(&mut options.iter().copied()),
            Op::Phi { ref incoming, .. } => gives(&mut incoming.iter().map(|(_, operand)| *operand)),
            Op::Offset { base, index, .. } => gives(&mut [base].into_iter().chain(index.map(|index| index.value))),
            Op::Compute { operator: Operator::Data, .. } => {}
            Op::Compute { operator: Operator::Difference, ref operands, .. } => {
                operands.iter().for_each(|&operand| self.add(held(operand), Node::Exposed));
            }
            Op::Compute { result, operator, ref operands } => {
                gives(&mut operands.iter().copied());
                let is_marked = |it: &Operand| {
                    self.solution
                        .facts()
                        .operand(function, *it)
                        .flags()
                        .has(Flags::EXPOSED | Flags::OUTSIDE | Flags::UNKNOWN)
                };
                if operator == Operator::ToPointer && operands.iter().any(is_marked) {
                    self.add(Node::Exposed, held(result.into()));
                }
            }
            Op::Load { result, address, size } => {
                let bytes = self.bytes(function, address, Span::bytes(size));
                self.add(Node::Read(bytes), held(result.into()));
            }
            Op::Store { address, value, size, .. } => {
                let bytes = self.bytes(function, address, Span::bytes(size));
                self.add(held(value), Node::Written(bytes));
            }
            Op::CopyMemory { to, from, length, element } => {
                for lane in Span::lanes(length, element, program.pointer_size) {
                    let (read, written) = (self.bytes(function, from, lane), self.bytes(function, to, lane));
                    self.add(Node::Read(read), Node::Written(written));
                }
            }
            Op::Call(ref call) => self.call(at, call),
            Op::Return(ref operands) => {
                for (position, &operand) in operands.iter().enumerate() {
                    self.add(held(operand), Node::Returned(function, position));
                    if has_escaped {
                        self.add(held(operand), Node::Outside);
                    }
                }
            }
            _ => {}
        }
    }

    fn call(&mut self, at: Point, call: &Call) {
        let (program, callees) = (self.solution.program().clone(), self.solution.callees(at));
        let bodies = callees.functions.iter().map(|&callee| Some((callee, program.functions[callee].body.as_ref()?)));
        for callee in bodies.chain(callees.outside.then_some(None)) {
            for (position, &argument) in call.arguments.iter().enumerate() {
                let receiver = callee.map_or(Some(Node::Outside), |(id, body)| {
                    body.parameter_for(position).map(|parameter| held(id, parameter.into()))
                });
                receiver.into_iter().for_each(|receiver| self.add(held(at.function, argument), receiver));
            }
            for (position, &result) in call.results.iter().enumerate() {
                let giver = callee.map_or(Node::Outside, |(id, _)| Node::Returned(id, position));
                self.add(giver, held(at.function, result.into()));
            }
        }
    }

    fn bytes(&mut self, function: FuncId, address: Operand, span: Span) -> usize {
        self.number(Footprint::of(&self.solution.facts().operand(function, address), span))
    }

    fn number(&mut self, bytes: Footprint) -> usize {
        self.footprints.insert_full(bytes).0
    }

    fn add(&mut self, from: Node, to: Node) {
        if !matches!(from, Node::Held(_, Operand::Int(_) | Operand::Number | Operand::Undefined)) {
            self.edges[Direction::Forward as usize].entry(from).or_default().push(to);
            self.edges[Direction::Backward as usize].entry(to).or_default().push(from);
        }
    }

    /// The operands of the input's functions that are one step from an operand, with memory and models passed through.
    /// The outside, and a constant that is in no such function, come as operands of `function`.
    pub fn step(&self, function: FuncId, operand: Operand, direction: Direction) -> Vec<(FuncId, Operand)> {
        let (program, facts) = (self.solution.program(), self.solution.facts());
        let ours = facts.operand(function, operand);
        let shares = |holder: FuncId, other: Operand| self.share_target(&ours, &facts.operand(holder, other));
        let (mut found, mut seen, mut work) = (Vec::new(), FxHashSet::default(), vec![held(function, operand)]);
        while let Some(node) = work.pop() {
            for next in self.neighbours(node, direction).filter(|&next| seen.insert(next)) {
                match next {
                    Node::Held(holder, other) if !shares(holder, other) => {}
                    Node::Held(holder, other) if program.functions[holder].is_input_definition() => {
                        found.push((holder, other));
                    }
                    Node::Held(_, Operand::Value(_)) => work.push(next),
                    Node::Held(_, constant) | Node::Initial(constant) => {
                        found.extend(shares(function, constant).then_some((function, constant)));
                    }
                    Node::Outside => {
                        found.extend(shares(function, Operand::Outside).then_some((function, Operand::Outside)));
                    }
                    _ => work.push(next),
                }
            }
        }
        found
    }

    fn neighbours(&self, node: Node, direction: Direction) -> impl Iterator<Item = Node> {
        let (met, side): (&[usize], fn(usize) -> Node) = match (node, direction) {
            (Node::Written(bytes), Direction::Forward) => (self.overlapping(bytes), Node::Read),
            (Node::Read(bytes), Direction::Backward) => (self.overlapping(bytes), Node::Written),
            _ => (&[], Node::Read),
        };
        self.edges[direction as usize].get(&node).into_iter().flatten().copied().chain(met.iter().copied().map(side))
    }

    fn overlapping(&self, bytes: usize) -> &[usize] {
        let overlaps = |other: &usize| self.footprints[bytes].overlaps(&self.footprints[*other], &self.visible);
        self.overlapping[bytes].get_or_init(|| (0..self.footprints.len()).filter(overlaps).collect())
    }

    fn share_target(&self, a: &PointsTo, b: &PointsTo) -> bool {
        let lists = |set: &PointsTo, objects: &ObjectSet| set.groups().iter().any(|it| it.objects.intersects(objects));
        let implies = |a: &PointsTo, b: &PointsTo| {
            a.flags().has(Flags::UNKNOWN) && b.has_targets()
                || a.flags().has(Flags::OUTSIDE) && (b.flags().has(Flags::OUTSIDE) || lists(b, &self.visible))
        };
        implies(a, b) || implies(b, a) || a.groups().iter().any(|group| lists(b, &group.objects))
    }
}

fn held(function: FuncId, operand: Operand) -> Node {
    if operand == Operand::Outside { Node::Outside } else { Node::Held(function, operand) }
}
