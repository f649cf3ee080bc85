//! The shape of a body's control flow: order, dominators and loops.

use std::ops::Range;

use cranelift_entity::{EntityRef, SecondaryMap};
use smallvec::SmallVec;

pub use crate::frontiers::Frontiers;
use crate::graph::Components;
use crate::{BlockId, Body};

pub type Blocks = SmallVec<[BlockId; 2]>;

/// The blocks that the entry reaches, each before its successors unless a loop joins them.
pub fn reverse_postorder(body: &Body) -> Vec<BlockId> {
    order_of(body.block_count(), &|block| body.successors(block))
}

/// The node at which a graph is entered.
fn entry() -> BlockId {
    BlockId::new(0)
}

fn order_of<'a>(count: usize, successors: &impl Fn(BlockId) -> &'a [BlockId]) -> Vec<BlockId> {
    let mut seen = vec![false; count];
    let mut order = Vec::with_capacity(seen.len());
    let mut path = vec![(entry(), successors(entry()).iter().rev())];
    seen[0] = true;
    while let Some((block, rest)) = path.last_mut() {
        match rest.next() {
            Some(&next) if !std::mem::replace(&mut seen[next.index()], true) => {
                path.push((next, successors(next).iter().rev()));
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

/// The blocks that the entry reaches, in reverse postorder, but with each outermost loop in one run.
pub struct Loops {
    pub order: Vec<BlockId>,
    pub regions: Vec<Region>,
}

/// An outermost loop, or one block that is in none.
pub struct Region {
    /// Of [`Loops::order`].
    pub ranks: Range<usize>,
    pub is_loop: bool,
}

impl Loops {
    pub fn new(body: &Body) -> Self {
        let successors = |block: u32| body.successors(BlockId::from_u32(block)).iter().map(|next| next.as_u32());
        let (component, mut order) =
            (Components::new(body.block_count(), successors).numbers(), reverse_postorder(body));
        order.sort_by_key(|block| std::cmp::Reverse(component[block.index()]));
        let mut regions: Vec<Region> = Vec::new();
        for run in order.chunk_by(|a, b| component[a.index()] == component[b.index()]) {
            let start = regions.last().map_or(0, |last| last.ranks.end);
            let is_loop = run.len() > 1 || body.successors(run[0]).contains(&run[0]);
            regions.push(Region { ranks: start..start + run.len(), is_loop });
        }
        Self { order, regions }
    }

    /// For a body in which control may come back from anywhere.
    pub fn all_one(body: &Body) -> Self {
        let order = reverse_postorder(body);
        Self { regions: vec![Region { ranks: 0..order.len(), is_loop: true }], order }
    }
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
    pub fn new(body: &Body) -> Self {
        Self::of_graph(body.block_count(), |block| body.successors(block))
    }

    /// Of any graph whose nodes are `0..count`, and which is entered at 0.
    pub fn of_graph<'a>(count: usize, successors: impl Fn(BlockId) -> &'a [BlockId]) -> Self {
        let order = order_of(count, &successors);
        let mut rank: SecondaryMap<BlockId, usize> = SecondaryMap::with_capacity(count);
        let mut predecessors: SecondaryMap<BlockId, Blocks> = SecondaryMap::with_capacity(count);
        for (index, &block) in order.iter().enumerate() {
            rank[block] = index;
            for &next in successors(block) {
                if predecessors[next].last() != Some(&block) {
                    predecessors[next].push(block);
                }
            }
        }
        let mut above = vec![0; order.len()];
        for (block, dominator) in immediate_dominators(count, &successors, &predecessors) {
            above[rank[block]] = rank[dominator];
        }
        let mut sizes = vec![1; order.len()];
        (1..order.len()).rev().for_each(|index| sizes[above[index]] += sizes[index]);
        let (parent, children, span) = Default::default();
        let mut tree = Self { order, predecessors, parent, children, span };
        let mut next_free = vec![1; sizes.len()];
        tree.span[entry()] = (0, sizes[0]);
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
        Frontiers::new(self)
    }
}

/// Each reached block but the entry, with its parent in the tree: the simple algorithm of Lengauer and Tarjan.
fn immediate_dominators<'a>(
    count: usize,
    successors: &impl Fn(BlockId) -> &'a [BlockId],
    predecessors: &SecondaryMap<BlockId, Blocks>,
) -> Vec<(BlockId, BlockId)> {
    const NONE: usize = usize::MAX;
    // From here on, a block is its number in a depth-first walk.
    let (mut blocks, mut parents, mut numbers) = (Vec::new(), Vec::new(), vec![NONE; count]);
    let mut work = vec![(entry(), 0)];
    while let Some((block, parent)) = work.pop() {
        if numbers[block.index()] == NONE {
            numbers[block.index()] = blocks.len();
            work.extend(successors(block).iter().map(|&next| (next, blocks.len())));
            blocks.push(block);
            parents.push(parent);
        }
    }
    let count = blocks.len();
    let (mut semi, mut best): (Vec<usize>, Vec<usize>) = ((0..count).collect(), (0..count).collect());
    let (mut ancestors, mut dominators, mut path) = (vec![NONE; count], vec![0; count], Vec::new());
    let mut buckets = vec![SmallVec::<[usize; 2]>::new(); count];
    let mut lowest = |start: usize, ancestors: &mut [usize], semi: &[usize]| {
        let mut at = start;
        while ancestors[at] != NONE && ancestors[ancestors[at]] != NONE {
            path.push(at);
            at = ancestors[at];
        }
        for at in path.drain(..).rev() {
            if semi[best[ancestors[at]]] < semi[best[at]] {
                best[at] = best[ancestors[at]];
            }
            ancestors[at] = ancestors[ancestors[at]];
        }
        best[start]
    };
    for block in (1..count).rev() {
        for predecessor in &predecessors[blocks[block]] {
            semi[block] = semi[block].min(semi[lowest(numbers[predecessor.index()], &mut ancestors, &semi)]);
        }
        buckets[semi[block]].push(block);
        ancestors[block] = parents[block];
        for waiting in std::mem::take(&mut buckets[parents[block]]) {
            let low = lowest(waiting, &mut ancestors, &semi);
            dominators[waiting] = if semi[low] < semi[waiting] { low } else { parents[block] };
        }
    }
    for block in 1..count {
        if dominators[block] != semi[block] {
            dominators[block] = dominators[dominators[block]];
        }
    }
    (1..count).map(|block| (blocks[block], blocks[dominators[block]])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{BodyBuilder, Op, Operand};

    fn random_body(random: &mut fastrand::Rng) -> Body {
        let mut code = BodyBuilder::new();
        let (entry, others): (BlockId, Vec<BlockId>) =
            (code.current(), (0..random.usize(1..14)).map(|_| code.block()).collect());
        for &block in [entry].iter().chain(&others) {
            code.switch_to(block);
            let targets = (0..random.usize(1..4)).map(|_| others[random.usize(..others.len())]).collect();
            code.push(Op::Branch { condition: Operand::Number, targets });
        }
        code.finish()
    }

    #[test]
    fn a_block_dominates_what_cannot_be_reached_without_it() {
        let mut random = fastrand::Rng::with_seed(1);
        for body in (0..2000).map(|_| random_body(&mut random)) {
            let tree = Dominators::new(&body);
            for &cut in &tree.order {
                let (mut reached, mut work) = (Vec::new(), vec![body.entry()]);
                while let Some(block) = work.pop() {
                    if block != cut && !reached.contains(&block) {
                        reached.push(block);
                        work.extend(body.successors(block));
                    }
                }
                assert!(tree.order.iter().all(|block| tree.dominates(cut, *block) != reached.contains(block)));
            }
            let definitions: Vec<BlockId> = body.blocks().skip(1).step_by(4).collect();
            let [listed, walked] = [usize::MAX, 0].map(|limit| {
                let mut joins = Frontiers::within(&tree, limit).iterated(definitions.clone());
                joins.sort_unstable();
                joins
            });
            assert_eq!(listed, walked);
        }
    }
}
