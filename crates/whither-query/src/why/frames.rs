//! Calls of functions, told apart so that a chain leaves a function by the call that it entered by.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use whither_analysis::Callees;
use whither_analysis::memory::PointsTo;
use whither_ir::{FuncId, InstId, Operand, Point, Program};

use crate::effects::Footprints;
use crate::effects::routes::{Root, arguments_for};
use crate::reach::callees;

/// Past these limits, a call enters the frame that all calls share.
const MAX_DEPTH: usize = 6;
const MAX_FRAMES: usize = 400_000;
const MAX_TARGETS: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FrameId(u32);
entity_impl!(FrameId, "frame");

/// A call, in a frame.
pub type Caller = (FrameId, InstId);

#[derive(Clone, Copy)]
pub struct Frame {
    pub function: FuncId,
    /// None for the frame that stands for all calls.
    pub caller: Option<Caller>,
}

pub struct Frames<'a> {
    all: &'a Footprints<'a>,
    program: &'a Program,
    frames: PrimaryMap<FrameId, Frame>,
    entered: FxHashMap<(Caller, FuncId), FrameId>,
    /// The shared frame of each function that may run, and a frame for each call of a library function.
    pub listed: Vec<FrameId>,
    /// The calls of each function in the listed frames.
    pub callers: SecondaryMap<FuncId, Vec<Caller>>,
    /// Those that hand their arguments to the outside.
    pub outside_calls: Vec<Caller>,
    /// The models that are entered without a frame for the call.
    shared_models: SecondaryMap<FuncId, bool>,
}

impl<'a> Frames<'a> {
    pub fn new(all: &'a Footprints<'a>) -> Self {
        let program = &**all.solution.program();
        let frames = program.functions.keys().map(|function| Frame { function, caller: None }).collect();
        let running = program.bodies().map(|(id, _)| id).filter(|&id| all.solution.is_reachable(id));
        let listed = running.map(Self::shared).collect();
        let (entered, callers, outside_calls, shared_models) = Default::default();
        let mut found = Self { all, program, frames, entered, listed, callers, outside_calls, shared_models };
        all.graph.outside.callees.iter().for_each(|&function| found.shared_models[function] = true);
        let mut next = 0;
        while let Some(&frame) = found.listed.get(next) {
            next += 1;
            let body = program.body(found[frame].function);
            for inst in body.live_insts().filter(|&inst| body.insts[inst].op.as_call().is_some()) {
                found.list_call((frame, inst));
            }
        }
        found
    }

    fn list_call(&mut self, call: Caller) {
        let callees = self.callees(call);
        if callees.outside {
            self.outside_calls.push(call);
        }
        for &callee in &callees.functions {
            self.callers[callee].push(call);
            if self.program.functions[callee].modelled {
                let (before, frame) = (self.frames.len(), self.enter(call, callee, callees.functions.len()));
                self.listed.extend((frame.index() >= before).then_some(frame));
                self.shared_models[callee] |= frame == Self::shared(callee);
            }
        }
    }

    pub fn shared(function: FuncId) -> FrameId {
        FrameId::new(function.index())
    }

    /// Whether a frame mixes the calls of a library function that each have a frame of their own.
    pub fn mixes_calls(&self, frame: FrameId) -> bool {
        let root = self[self.ancestors(frame).last().unwrap_or(frame)].function;
        self.program.functions[root].modelled && !self.shared_models[root]
    }

    fn ancestors(&self, frame: FrameId) -> impl Iterator<Item = FrameId> {
        std::iter::successors(Some(frame), |&frame| Some(self[frame].caller?.0))
    }

    pub fn point(&self, (frame, inst): Caller) -> Point {
        Point { function: self[frame].function, inst }
    }

    /// The calls that lead to a frame, innermost first.
    pub fn path(&self, frame: FrameId) -> impl Iterator<Item = Point> {
        self.ancestors(frame).filter_map(|frame| Some(self.point(self[frame].caller?)))
    }

    /// The frame in which a call, which has so many targets, runs one of them.
    pub fn enter(&mut self, call: Caller, callee: FuncId, targets: usize) -> FrameId {
        if let Some(&known) = self.entered.get(&(call, callee)) {
            return known;
        }
        let is_model = self.program.functions[callee].modelled;
        let depth = self.ancestors(call.0).count();
        let is_cheap = depth <= if is_model { 2 * MAX_DEPTH } else { MAX_DEPTH } && self.frames.len() < MAX_FRAMES;
        if !is_cheap || targets > MAX_TARGETS || self.ancestors(call.0).any(|frame| self[frame].function == callee) {
            return Self::shared(callee);
        }
        let frame = self.frames.push(Frame { function: callee, caller: Some(call) });
        *self.entered.entry((call, callee)).or_insert(frame)
    }

    /// Only those with a body are listed; the others count as the outside.
    pub fn callees(&self, call: Caller) -> Callees {
        let (solution, at) = (self.all.solution, self.point(call));
        let mut callees = callees(solution, at);
        if let (Some(op), Some(_)) = (self.program.inst(at).op.as_call(), self[call.0].caller)
            && op.callee.value().is_some()
        {
            let here = Callees::through(solution.facts(), self.program, &self.set(call.0, op.callee));
            callees.functions.retain(|function| here.functions.binary_search(function).is_ok());
            callees.outside &= here.outside;
        }
        let listed = callees.functions.len();
        callees.functions.retain(|&callee| self.program.functions[callee].body.is_some());
        Callees { outside: callees.outside || callees.functions.len() < listed, ..callees }
    }

    /// What an operand may point to in one frame.
    pub fn set(&self, frame: FrameId, operand: Operand) -> PointsTo {
        let (facts, Frame { function, caller }) = (self.all.solution.facts(), self[frame]);
        let (Some(caller), Some(routes), Some(_)) = (caller, self.all.routes(function), operand.value()) else {
            return facts.operand(function, operand);
        };
        let mut sets = Vec::new();
        for route in routes.of(operand) {
            let root = match (route.root, self.program.inst(self.point(caller)).op.as_call()) {
                (Root::Parameter(position), Some(call)) => {
                    let arguments = arguments_for(call, self.program.body(function), position).iter();
                    PointsTo::union_of(&arguments.map(|&argument| self.set(caller.0, argument)).collect::<Vec<_>>())
                }
                (Root::Fresh(value), _) => self.made_here(frame, facts.value(function, value)),
                (Root::Known(known), _) => facts.operand(function, known),
                (Root::Parameter(_), None) => PointsTo::default(),
            };
            sets.push(route.follow(facts, root));
        }
        PointsTo::union_of(&sets)
    }

    /// Those of some fresh blocks whose names fit the calls that lead to a frame.
    fn made_here(&self, frame: FrameId, blocks: PointsTo) -> PointsTo {
        let plain = self.ancestors(frame).map(|it| self[it]).filter(|it| !self.all.graph.is_recursive(it.function));
        let others =
            plain.filter_map(|it| Some(self.all.lifetimes.made_for_others(it.function, self.point(it.caller?))));
        others.fold(blocks, |blocks, others| blocks.without(&others))
    }

    /// A length, as a constant if the calls that lead to a frame make it one.
    pub fn length(&self, mut frame: FrameId, mut length: Operand) -> Operand {
        loop {
            match (self.all.routes(self[frame].function).and_then(|routes| routes.number(length)), self[frame].caller) {
                (Some(Root::Known(constant)), _) => return constant,
                (Some(Root::Parameter(position)), Some(caller)) => {
                    let call = self.program.inst(self.point(caller)).op.as_call();
                    length = call.and_then(|call| call.arguments.get(position).copied()).unwrap_or(Operand::Number);
                    frame = caller.0;
                }
                _ => return Operand::Number,
            }
        }
    }
}

impl std::ops::Index<FrameId> for Frames<'_> {
    type Output = Frame;

    fn index(&self, id: FrameId) -> &Frame {
        &self.frames[id]
    }
}
