//! Which write a load sees: the nearest one up the dominator tree that may touch its cell, or else the join at which
//! such writes meet. Two loads of one cell that see one version give one value.
//!
//! Stopping early is always safe, since it only makes a new version. That bounds the work in a huge function.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use whither_ir::cfg::Dominators;
use whither_ir::{BlockId, Body, InstId, Op};

use super::interference::{Interference, Load};
use super::node::{Exact, Nodes};
use crate::limits::local::{LEAST_STEPS, STEPS_FOR_ONE_LOAD, STEPS_PER_INSTRUCTION};
use crate::solvers::local::flow_graph::FlowGraph;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Version {
    Write(InstId),
    /// What the cell holds when a block begins.
    Start(BlockId),
}

impl Version {
    /// The instruction that runs whenever the version is made anew.
    pub fn inst(self, body: &Body) -> InstId {
        match self {
            Self::Write(inst) => inst,
            Self::Start(block) => body.first_inst(block),
        }
    }
}

pub struct Versions<'a, 'b> {
    body: &'a Body,
    graph: &'a FlowGraph,
    dominators: &'a Dominators,
    /// Those of the round before, which has a node for every write, also for those that a loop has further on.
    nodes: &'a Nodes,
    interference: &'a mut Interference<'b>,
    writes: SecondaryMap<BlockId, Vec<InstId>>,
    /// For a cell and a block, the version after so many of the block's writes.
    known: FxHashMap<(Exact, BlockId), (usize, Version)>,
    /// The search that last visited each block.
    visited: SecondaryMap<BlockId, u32>,
    searches: u32,
    allowance: usize,
    steps: usize,
}

impl<'a, 'b> Versions<'a, 'b> {
    pub fn new(
        body: &'a Body,
        graph: &'a FlowGraph,
        dominators: &'a Dominators,
        nodes: &'a Nodes,
        interference: &'a mut Interference<'b>,
    ) -> Self {
        let is_write = |inst: &InstId| {
            matches!(body.insts[*inst].op, Op::Store { .. } | Op::CopyMemory { .. } | Op::Fill { .. } | Op::Call(_))
        };
        let mut writes = SecondaryMap::new();
        graph.order.iter().for_each(|&block| writes[block] = body.insts_of(block).filter(is_write).collect());
        let (known, visited, searches, steps) = Default::default();
        let allowance = STEPS_PER_INSTRUCTION * body.insts.len() + STEPS_FOR_ONE_LOAD;
        Self { body, graph, dominators, nodes, interference, writes, known, visited, searches, allowance, steps }
    }

    /// None if the cell may change at any moment.
    pub fn before(&mut self, inst: InstId, cell: Exact) -> Option<Version> {
        let load = self.interference.load(self.nodes, inst, self.graph.time(inst)?.tick)?;
        let granted = self.allowance.clamp(LEAST_STEPS, STEPS_FOR_ONE_LOAD);
        self.steps = granted;
        let mut block = self.body.block_of(inst);
        let mut count = self.writes[block].partition_point(|&write| write < inst);
        let mut passed = Vec::new();
        let version = loop {
            let known = self.known.get(&(cell, block)).copied().filter(|&(after, _)| after <= count);
            let unchecked = known.map_or(0, |(after, _)| after)..count;
            passed.push((block, count));
            if let Some(write) = self.last_change(&load, block, unchecked) {
                break Version::Write(write);
            }
            match (known, self.dominators.parent[block]) {
                (Some((_, version)), _) => break version,
                (None, Some(parent)) if self.is_unchanged_between(&load, parent, block) => {
                    (block, count) = (parent, self.writes[parent].len());
                }
                _ => break Version::Start(block),
            }
        };
        self.known.extend(passed.into_iter().map(|(block, count)| ((cell, block), (count, version))));
        self.allowance = self.allowance.saturating_sub(granted - self.steps);
        Some(version)
    }

    fn take_step(&mut self) -> bool {
        self.steps.checked_sub(1).map(|left| self.steps = left).is_some()
    }

    fn last_change(&mut self, load: &Load, block: BlockId, range: std::ops::Range<usize>) -> Option<InstId> {
        range.rev().find_map(|index| {
            let write = self.writes[block][index];
            let tick = self.graph.time(write).unwrap_or_default().tick;
            (!self.take_step() || self.interference.may_change(self.nodes, load, write, tick)).then_some(write)
        })
    }

    /// From the end of a block's immediate dominator to its start, along any path.
    fn is_unchanged_between(&mut self, load: &Load, parent: BlockId, block: BlockId) -> bool {
        self.searches += 1;
        self.visited[parent] = self.searches;
        let mut work = vec![block];
        while let Some(later) = work.pop() {
            for &earlier in &self.graph.predecessors[later] {
                if !self.take_step() {
                    return false;
                }
                if std::mem::replace(&mut self.visited[earlier], self.searches) != self.searches {
                    if self.last_change(load, earlier, 0..self.writes[earlier].len()).is_some() {
                        return false;
                    }
                    work.extend((earlier != block).then_some(earlier));
                }
            }
        }
        true
    }
}
