//! The control flow of one function, with every way in which a call may end.
//!
//! ```text
//! Run(call) ─┬─ Returned(call) ─ what follows         unless no callee ever returns
//!            └─ Aborted(call) ─┬─ its handler, or else the abrupt exit
//!                              └─ the point after each setjmp of the function
//! ```

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use smallvec::SmallVec;
use whither_ir::cfg::Dominators;
use whither_ir::graph::Digraph;
use whither_ir::{BlockId, Body, InstId, Op};

use super::exits::{Endings, guarded_call};

/// A run of events that is entered only at its start. The numbers are not those of the body's blocks.
pub type Segment = BlockId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Event {
    /// An instruction runs. For a call, this is the moment at which the callee is entered.
    Run(InstId),
    Returned(InstId),
    /// The call ended by an exception or a `longjmp`.
    Aborted(InstId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Exit {
    Normal,
    /// By an exception or a `longjmp`. It is never reached if no caller could go on after that.
    Abrupt,
}

impl Event {
    pub fn inst(self) -> InstId {
        let (Self::Run(inst) | Self::Returned(inst) | Self::Aborted(inst)) = self;
        inst
    }

    /// The exit of the callee that this event follows.
    pub fn exit(self) -> Option<Exit> {
        match self {
            Self::Run(_) => None,
            Self::Returned(_) => Some(Exit::Normal),
            Self::Aborted(_) => Some(Exit::Abrupt),
        }
    }
}

impl Exit {
    pub const BOTH: [Self; 2] = [Self::Normal, Self::Abrupt];

    /// It has no events.
    pub fn segment(self) -> Segment {
        Segment::new(1 + self as usize)
    }
}

pub struct FlowGraph {
    segments: PrimaryMap<Segment, Piece>,
    /// Of the segments. Its `order` lists those that are reached.
    pub dominators: Dominators,
    /// Where each instruction runs, if it does.
    homes: SecondaryMap<InstId, Option<Segment>>,
    repeats: Vec<bool>,
    leaves: Vec<bool>,
    has_setjmp: bool,
}

#[derive(Clone, Default)]
struct Piece {
    events: Vec<Event>,
    successors: SmallVec<[Segment; 2]>,
}

/// After the entry and the two exits: the segment that every `longjmp` passes, and then the start of each block.
const JUMPS: usize = 3;

fn head(block: BlockId) -> Segment {
    Segment::new(JUMPS + 1 + block.index())
}

impl FlowGraph {
    pub(super) fn new(body: &Body, endings: &Endings) -> Self {
        let segments = lay_out(body, endings);
        let edges = segments.iter().flat_map(|(id, it)| it.successors.iter().map(move |to| (id.as_u32(), to.as_u32())));
        let digraph = Digraph::new(segments.len(), &edges.collect::<Vec<_>>());
        // A signal handler may jump from anywhere, so all that follows a `setjmp` may repeat.
        let resumed = digraph.reached_from([JUMPS as u32]);
        let repeats = digraph.on_cycles().iter().zip(resumed).map(|(&cyclic, resumed)| cyclic || resumed).collect();
        let leaves = digraph.reversed().reached_from(Exit::BOTH.map(|exit| exit.segment().as_u32()));
        let dominators = Dominators::of_graph(segments.len(), |segment| &segments[segment].successors);
        let mut homes = SecondaryMap::with_capacity(body.insts.len());
        for &segment in &dominators.order {
            let runs = segments[segment].events.iter().filter(|event| event.exit().is_none());
            runs.for_each(|event| homes[event.inst()] = Some(segment));
        }
        let has_setjmp = !segments[Segment::new(JUMPS)].successors.is_empty();
        Self { segments, dominators, homes, repeats, leaves, has_setjmp }
    }

    /// It has no events, and nothing leads to it.
    pub fn entry(&self) -> Segment {
        Segment::new(0)
    }

    pub fn segment_count(&self) -> usize {
        self.segments.len()
    }

    pub fn events(&self, segment: Segment) -> &[Event] {
        &self.segments[segment].events
    }

    pub fn successors(&self, segment: Segment) -> &[Segment] {
        &self.segments[segment].successors
    }

    /// The instructions that may run, each after those that dominate it.
    pub fn insts(&self) -> impl Iterator<Item = InstId> + use<'_> {
        let events = self.dominators.order.iter().flat_map(|&segment| self.events(segment));
        events.filter(|event| event.exit().is_none()).map(|event| event.inst())
    }

    /// The segment in which an instruction runs; none if it never does.
    pub fn home(&self, inst: InstId) -> Option<Segment> {
        self.homes[inst]
    }

    /// Whether an instruction may run more than once in one call.
    pub fn repeats(&self, inst: InstId) -> bool {
        self.home(inst).is_some_and(|segment| self.repeats[segment.index()])
    }

    /// Whether a caller may go on after this instruction has run.
    pub fn precedes_exit(&self, inst: InstId) -> bool {
        self.home(inst).is_some_and(|segment| self.leaves[segment.index()])
    }

    pub fn reaches(&self, exit: Exit) -> bool {
        self.dominators.is_reached(exit.segment())
    }

    pub fn has_setjmp(&self) -> bool {
        self.has_setjmp
    }
}

fn lay_out(body: &Body, endings: &Endings) -> PrimaryMap<Segment, Piece> {
    let mut segments: PrimaryMap<Segment, Piece> =
        std::iter::repeat_n(Piece::default(), JUMPS + 1 + body.block_count()).collect();
    let (entry, jumps) = (Segment::new(0), Segment::new(JUMPS));
    let abrupt = endings.watched.then_some(Exit::Abrupt.segment());
    let resumed = endings.calls.iter().any(|call| call.resumes).then_some(jumps);
    let thrown = abrupt.filter(|_| endings.throws);
    segments[entry].successors.extend([head(body.entry())].into_iter().chain(thrown));
    let mut calls = endings.calls.iter();
    for block in body.blocks() {
        let (mut current, guarded) = (head(block), guarded_call(body, block));
        // Starts a new segment, which the current one leads to only if `linked`.
        let split = |segments: &mut PrimaryMap<Segment, Piece>, current: &mut Segment, linked: bool| {
            let next = segments.push(Piece::default());
            segments[std::mem::replace(current, next)].successors.extend(linked.then_some(next));
        };
        for inst in body.insts_of(block) {
            segments[current].events.push(Event::Run(inst));
            let Some(call) = body.insts[inst].op.as_call().and_then(|_| calls.next()) else { continue };
            let handler = guarded.filter(|it| it.0 == inst).map(|it| head(it.1));
            let beyond = abrupt.filter(|_| handler.is_none() || endings.skips_handlers);
            let successors: SmallVec<[Segment; 2]> = handler.into_iter().chain(beyond).chain(resumed).collect();
            let aborts = call.aborts && !successors.is_empty();
            if aborts {
                let aborted = segments.push(Piece { events: vec![Event::Aborted(inst)], successors });
                segments[current].successors.push(aborted);
            }
            if aborts || !call.returns {
                split(&mut segments, &mut current, call.returns);
            }
            segments[current].events.push(Event::Returned(inst));
            if call.resumes {
                split(&mut segments, &mut current, true);
                segments[jumps].successors.push(current);
            }
        }
        let successors = &mut segments[current].successors;
        match &body.insts[body.terminator(block)].op {
            Op::Return(_) => successors.extend([Exit::Normal.segment()].into_iter().chain(thrown)),
            Op::Unwind => successors.extend(abrupt),
            Op::LongJump => successors.extend(abrupt.into_iter().chain(resumed)),
            &Op::Catch([next, _]) if guarded.is_some() => successors.push(head(next)),
            op => successors.extend(op.successors().iter().map(|&next| head(next))),
        }
        successors.sort_unstable();
        successors.dedup();
    }
    segments
}
