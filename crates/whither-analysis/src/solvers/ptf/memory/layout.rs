//! A function's control flow, as the sparse points-to function needs it.
//!
//! Positions number the φ nodes and instructions in a preorder walk of the dominator tree. So a definition
//! dominates exactly the positions from its own to the end of its block's subtree.

use std::sync::{Mutex, OnceLock};

use cranelift_entity::{EntityRef, SecondaryMap};
use whither_ir::cfg::{Blocks, Dominators, Frontiers, Loops, Region};
use whither_ir::{BlockId, Body, InstId};

#[derive(Clone, Default)]
pub struct Node {
    /// The position of its φ nodes; 0 if it never runs.
    pub start: u32,
    /// The position of its terminator.
    pub last: u32,
    /// The first position that it does not dominate.
    pub end: u32,
    /// Its place in [`Layout::order`].
    pub rank: u32,
    pub predecessors: Blocks,
    /// An edge comes back to it.
    pub is_head: bool,
    pub in_loop: bool,
    joins: OnceLock<Vec<BlockId>>,
}

pub struct Layout {
    pub nodes: SecondaryMap<BlockId, Node>,
    /// This and the next are as in [`Loops`].
    pub order: Vec<BlockId>,
    pub regions: Vec<Region>,
    frontiers: Mutex<Frontiers>,
}

impl Layout {
    pub fn new(body: &Body) -> Self {
        let tree = Dominators::new(body);
        let mut nodes: SecondaryMap<BlockId, Node> = SecondaryMap::with_capacity(body.block_count());
        let (preorder, mut next) = (tree.preorder(), 1);
        for &block in &preorder {
            let last = next + body.insts_of(block).len() as u32;
            let predecessors = tree.predecessors[block].clone();
            nodes[block] = Node { start: next, last, end: last + 1, predecessors, ..Node::default() };
            next = last + 1;
        }
        for &block in preorder.iter().rev() {
            if let Some(parent) = tree.parent[block] {
                nodes[parent].end = nodes[parent].end.max(nodes[block].end);
            }
        }

        let Loops { order, regions } = Loops::new(body);
        order.iter().zip(0..).for_each(|(&block, rank)| nodes[block].rank = rank);
        for &block in &order {
            nodes[block].is_head = nodes[block].predecessors.iter().any(|&it| nodes[it].rank >= nodes[block].rank);
        }
        for region in regions.iter().filter(|region| region.is_loop) {
            order[region.ranks.clone()].iter().for_each(|&block| nodes[block].in_loop = true);
        }
        Self { nodes, order, regions, frontiers: Mutex::new(tree.frontiers()) }
    }

    pub fn position(&self, body: &Body, block: BlockId, inst: InstId) -> u32 {
        self.nodes[block].start + 1 + (inst.index() - body.first_inst(block).index()) as u32
    }

    /// The iterated dominance frontier of a block: where a definition in it needs φ nodes.
    pub fn joins(&self, block: BlockId) -> &[BlockId] {
        let frontiers = || self.frontiers.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        self.nodes[block].joins.get_or_init(|| frontiers().iterated([block]))
    }
}
