//! The order in which the instructions of one call can run.

use cranelift_entity::SecondaryMap;
use whither_ir::cfg::{Blocks, Loops, Region};
use whither_ir::{BlockId, Body, InstId, Op, Program};

/// An outermost loop, or none. Loops that run later are greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Loop(u32);

impl Loop {
    pub const NONE: Self = Self(0);
    /// Stands for every loop.
    pub const ALL: Self = Self(u32::MAX);
}

/// When an instruction runs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Time {
    /// It never runs after an instruction with a greater tick. Those of one loop share a tick, and 0 is the entry.
    pub tick: u32,
    /// Outside a loop, it runs at most once in a call.
    pub repeats_in: Loop,
}

pub struct FlowGraph {
    /// The blocks that the entry reaches, each region in one run, and each block after its dominators.
    pub order: Vec<BlockId>,
    pub regions: Vec<Region>,
    /// Each block's place in `order`.
    pub rank: SecondaryMap<BlockId, Option<u32>>,
    pub predecessors: SecondaryMap<BlockId, Blocks>,
    /// The function calls one that returns twice, so control may come back from anywhere: all of it is one loop.
    pub resumes: bool,
    /// None for an instruction that is never reached.
    times: SecondaryMap<InstId, Option<Time>>,
}

impl FlowGraph {
    pub fn new(program: &Program, body: &Body) -> Self {
        let resumes = body.direct_callees().any(|callee| program.functions[callee].attributes.returns_twice);
        let Loops { order, regions } = if resumes { Loops::all_one(body) } else { Loops::new(body) };
        let (mut rank, mut predecessors) = (SecondaryMap::new(), SecondaryMap::<BlockId, Blocks>::new());
        for (&block, place) in order.iter().zip(0..) {
            rank[block] = Some(place);
            for &next in body.successors(block) {
                if predecessors[next].last() != Some(&block) {
                    predecessors[next].push(block);
                }
            }
        }

        let (mut times, mut clock) = (SecondaryMap::new(), 1);
        times.resize(body.insts.len());
        for &Region { ref ranks, is_loop } in &regions {
            let mut insts = order[ranks.clone()].iter().flat_map(|&block| body.insts_of(block)).peekable();
            // Control never comes back to what precedes the first call and the first branch.
            let is_before_calls = |inst: &InstId| {
                let op = &body.insts[*inst].op;
                !op.is_terminator() && !matches!(op, Op::Call(_))
            };
            while let Some(inst) = insts.next_if(|inst| !is_loop || resumes && is_before_calls(inst)) {
                times[inst] = Some(Time { tick: clock, repeats_in: Loop::NONE });
                clock += 1;
            }
            let repeated = Time { tick: clock, repeats_in: Loop(clock) };
            insts.for_each(|inst| times[inst] = Some(repeated));
            clock += 1;
        }
        Self { order, regions, rank, predecessors, resumes, times }
    }

    pub fn time(&self, inst: InstId) -> Option<Time> {
        self.times[inst]
    }

    pub fn runs_once(&self, inst: InstId) -> bool {
        self.times[inst].is_some_and(|time| time.repeats_in == Loop::NONE)
    }

    pub fn is_backward(&self, from: BlockId, to: BlockId) -> bool {
        self.rank[from] >= self.rank[to]
    }

    pub fn insts<'a>(&'a self, body: &'a Body) -> impl Iterator<Item = InstId> + use<'a> {
        self.order.iter().flat_map(|&block| body.insts_of(block))
    }
}
