//! The order in which the instructions of one call can run.

use std::ops::Range;

use cranelift_entity::SecondaryMap;
use whither_ir::cfg::{Blocks, reverse_postorder};
use whither_ir::graph::Components;
use whither_ir::{BlockId, Body, InstId, Op, Operand, Program};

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

/// One block, or all the blocks of an outermost loop.
pub struct Component {
    /// Of [`FlowGraph::order`].
    pub ranks: Range<usize>,
    pub is_loop: bool,
}

pub struct FlowGraph {
    /// The blocks that the entry reaches, each component in one run, and each block after its dominators.
    pub order: Vec<BlockId>,
    pub components: Vec<Component>,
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
        let returns_twice =
            |callee| matches!(callee, Operand::Function(it) if program.functions[it].attributes.returns_twice);
        let resumes = body.calls().any(|(_, call)| returns_twice(call.callee));
        let successors = |block: u32| body.successors(BlockId::from_u32(block)).iter().map(|next| next.as_u32());
        let numbers = match resumes {
            true => vec![0; body.block_count()],
            false => Components::new(body.block_count(), successors).numbers(),
        };
        let number = |block: &BlockId| numbers[block.as_u32() as usize];
        let mut order = reverse_postorder(body);
        order.sort_by_key(|block| std::cmp::Reverse(number(block)));

        let (mut rank, mut predecessors) = (SecondaryMap::new(), SecondaryMap::<BlockId, Blocks>::new());
        for (&block, place) in order.iter().zip(0..) {
            rank[block] = Some(place);
            for &next in body.successors(block) {
                if predecessors[next].last() != Some(&block) {
                    predecessors[next].push(block);
                }
            }
        }

        let (mut components, mut times, mut clock) = (Vec::<Component>::new(), SecondaryMap::new(), 1);
        times.resize(body.insts.len());
        for blocks in order.chunk_by(|a, b| number(a) == number(b)) {
            let is_loop = resumes || blocks.len() > 1 || body.successors(blocks[0]).contains(&blocks[0]);
            let start = components.last().map_or(0, |last| last.ranks.end);
            components.push(Component { ranks: start..start + blocks.len(), is_loop });
            let mut insts = blocks.iter().flat_map(|&block| body.insts_of(block)).peekable();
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
        Self { order, components, rank, predecessors, resumes, times }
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
