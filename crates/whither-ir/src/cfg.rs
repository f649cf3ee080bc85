//! The shape of a body's control flow: order, dominators and loops.

use cranelift_entity::{EntityRef, SecondaryMap};
use smallvec::SmallVec;

use crate::graph::Components;
use crate::{BlockId, Body};

pub type Blocks = SmallVec<[BlockId; 2]>;

/// The blocks that the entry reaches, each before its successors unless a loop joins them.
pub fn reverse_postorder(body: &Body) -> Vec<BlockId> {
    let mut seen = vec![false; body.block_count()];
    let mut order = Vec::with_capacity(seen.len());
    let mut path = vec![(body.entry(), body.successors(body.entry()).iter().rev())];
    seen[0] = true;
    while let Some((block, rest)) = path.last_mut() {
        match rest.next() {
            Some(&next) if !std::mem::replace(&mut seen[next.index()], true) => {
                path.push((next, body.successors(next).iter().rev()));
            }
            Some(_) => {}
            None => {
                order.push(*block);
                path.pop();
            }
        }
    }
    order.reverse();
    order
}

/// Which blocks may run more than once in one call, leaving `longjmp` aside.
pub fn blocks_in_loops(body: &Body) -> SecondaryMap<BlockId, bool> {
    let successors = |block: u32| body.successors(BlockId::from_u32(block)).iter().map(|next| next.as_u32());
    let mut in_loop = SecondaryMap::new();
    for members in Components::new(body.block_count(), successors).iter() {
        let cyclic = members.len() > 1 || successors(members[0]).any(|next| next == members[0]);
        members.iter().for_each(|&block| in_loop[BlockId::from_u32(block)] = cyclic);
    }
    in_loop
}

/// The dominator tree of the blocks that the entry reaches.
pub struct Dominators {
    /// As [`reverse_postorder`].
    pub order: Vec<BlockId>,
    /// Without repeats, and without blocks that are never reached.
    pub predecessors: SecondaryMap<BlockId, Blocks>,
    pub parent: SecondaryMap<BlockId, Option<BlockId>>,
    pub children: SecondaryMap<BlockId, Blocks>,
    /// Each block's place in a preorder walk of the tree, and the size of its subtree: 0 if never reached.
    span: SecondaryMap<BlockId, (u32, u32)>,
}

impl Dominators {
    /// The iteration of Cooper, Harvey and Kennedy.
    pub fn new(body: &Body) -> Self {
        let order = reverse_postorder(body);
        let mut rank: SecondaryMap<BlockId, usize> = SecondaryMap::with_capacity(body.block_count());
        let mut predecessors: SecondaryMap<BlockId, Blocks> = SecondaryMap::with_capacity(body.block_count());
        for (index, &block) in order.iter().enumerate() {
            rank[block] = index;
            for &next in body.successors(block) {
                if predecessors[next].last() != Some(&block) {
                    predecessors[next].push(block);
                }
            }
        }
        let mut above = vec![usize::MAX; order.len()];
        above[0] = 0;
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (index, &block) in order.iter().enumerate().skip(1) {
                // Latest first, so that a join of many early exits climbs the tree once.
                let known = predecessors[block].iter().rev().map(|&p| rank[p]).filter(|&p| above[p] != usize::MAX);
                let common = known.reduce(|mut a, mut b| {
                    while a != b {
                        if a > b { a = above[a] } else { b = above[b] }
                    }
                    a
                });
                let common = common.expect("a predecessor comes earlier in the order");
                changed |= std::mem::replace(&mut above[index], common) != common;
            }
        }
        let mut sizes = vec![1; order.len()];
        (1..order.len()).rev().for_each(|index| sizes[above[index]] += sizes[index]);
        let (parent, children, span) = Default::default();
        let mut tree = Self { order, predecessors, parent, children, span };
        let mut next_free = vec![1; sizes.len()];
        tree.span[body.entry()] = (0, sizes[0]);
        for (index, &block) in tree.order.iter().enumerate().skip(1) {
            let parent = tree.order[above[index]];
            tree.parent[block] = Some(parent);
            tree.children[parent].push(block);
            tree.span[block] = (next_free[above[index]], sizes[index]);
            next_free[index] = next_free[above[index]] + 1;
            next_free[above[index]] += sizes[index];
        }
        tree
    }

    pub fn is_reached(&self, block: BlockId) -> bool {
        self.span[block].1 > 0
    }

    /// Whether every path to `below` passes `above`. A block dominates itself.
    pub fn dominates(&self, above: BlockId, below: BlockId) -> bool {
        let (start, size) = self.span[above];
        self.is_reached(below) && (start..start + size).contains(&self.span[below].0)
    }

    /// The reached blocks, each subtree in one run with its root first.
    pub fn preorder(&self) -> Vec<BlockId> {
        let mut blocks = self.order.clone();
        blocks.sort_unstable_by_key(|&block| self.span[block].0);
        blocks
    }

    pub fn frontiers(&self) -> Frontiers {
        let mut frontiers: SecondaryMap<BlockId, Blocks> = SecondaryMap::new();
        for &join in self.order.iter().filter(|&&block| self.predecessors[block].len() > 1) {
            for &predecessor in &self.predecessors[join] {
                let mut runner = Some(predecessor);
                while let Some(block) = runner.filter(|_| runner != self.parent[join]) {
                    if frontiers[block].last() == Some(&join) {
                        break;
                    }
                    frontiers[block].push(join);
                    runner = self.parent[block];
                }
            }
        }
        Frontiers { frontiers, visited: SecondaryMap::new(), round: 0 }
    }
}

/// Where the dominance of each block ends.
pub struct Frontiers {
    frontiers: SecondaryMap<BlockId, Blocks>,
    visited: SecondaryMap<BlockId, u32>,
    round: u32,
}

impl Frontiers {
    /// The blocks that need a phi for something that `definitions` define.
    pub fn iterated(&mut self, definitions: impl IntoIterator<Item = BlockId>) -> Vec<BlockId> {
        self.round += 1;
        let mut work: Vec<BlockId> = definitions.into_iter().collect();
        let mut joins = Vec::new();
        while let Some(block) = work.pop() {
            for &join in &self.frontiers[block] {
                if std::mem::replace(&mut self.visited[join], self.round) != self.round {
                    joins.push(join);
                    work.push(join);
                }
            }
        }
        joins
    }
}
