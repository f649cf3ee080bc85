//! Where the dominance of each block ends, and so where phis are needed.

use std::collections::BinaryHeap;

use cranelift_entity::SecondaryMap;

use crate::BlockId;
use crate::cfg::{Blocks, Dominators};

pub struct Frontiers {
    form: Form,
    /// The last round in which each block was found to be a join, and in which it was walked.
    marks: SecondaryMap<BlockId, (u32, u32)>,
    round: u32,
}

enum Form {
    /// Each block's frontier. A question costs only as much as its answer.
    Listed(SecondaryMap<BlockId, Blocks>),
    /// In deeply nested loops those lists are quadratic, so the tree is walked instead, as Sreedhar and Gao do.
    Walked(SecondaryMap<BlockId, Node>),
}

#[derive(Clone, Default)]
struct Node {
    depth: u32,
    children: Blocks,
    successors: Blocks,
}

impl Frontiers {
    pub(crate) fn new(tree: &Dominators) -> Self {
        Self::within(tree, 32 * tree.order.len())
    }

    /// Lists the frontiers if they have at most `limit` members in all.
    pub(crate) fn within(tree: &Dominators, limit: usize) -> Self {
        let form = listed(tree, limit).map_or_else(|| Form::Walked(nodes(tree)), Form::Listed);
        Self { form, marks: SecondaryMap::new(), round: 0 }
    }

    /// The blocks that need a phi for something that `definitions` define.
    pub fn iterated(&mut self, definitions: impl IntoIterator<Item = BlockId>) -> Vec<BlockId> {
        self.round += 1;
        let (round, marks, mut joins) = (self.round, &mut self.marks, Vec::new());
        let is_first = |mark: &mut u32| std::mem::replace(mark, round) != round;
        match &self.form {
            Form::Listed(frontiers) => {
                let mut work: Vec<BlockId> = definitions.into_iter().collect();
                while let Some(block) = work.pop() {
                    for &join in frontiers[block].iter().filter(|&&join| is_first(&mut marks[join].0)) {
                        joins.push(join);
                        work.push(join);
                    }
                }
            }
            Form::Walked(nodes) => {
                let mut roots: BinaryHeap<_> =
                    definitions.into_iter().map(|block| (nodes[block].depth, block)).collect();
                while let Some((depth, root)) = roots.pop() {
                    let mut below = vec![root];
                    while let Some(block) = below.pop() {
                        if !is_first(&mut marks[block].1) {
                            continue;
                        }
                        below.extend(&nodes[block].children);
                        let leaving = nodes[block].successors.iter().filter(|&&join| nodes[join].depth <= depth);
                        for &join in leaving.filter(|&&join| is_first(&mut marks[join].0)) {
                            joins.push(join);
                            roots.push((nodes[join].depth, join));
                        }
                    }
                }
            }
        }
        joins
    }
}

fn listed(tree: &Dominators, mut limit: usize) -> Option<SecondaryMap<BlockId, Blocks>> {
    let mut frontiers: SecondaryMap<BlockId, Blocks> = SecondaryMap::new();
    for &join in tree.order.iter().filter(|&&block| tree.predecessors[block].len() > 1) {
        for &predecessor in &tree.predecessors[join] {
            let mut runner = Some(predecessor);
            while let Some(block) =
                runner.filter(|&it| runner != tree.parent[join] && frontiers[it].last() != Some(&join))
            {
                limit = limit.checked_sub(1)?;
                frontiers[block].push(join);
                runner = tree.parent[block];
            }
        }
    }
    Some(frontiers)
}

fn nodes(tree: &Dominators) -> SecondaryMap<BlockId, Node> {
    let mut nodes: SecondaryMap<BlockId, Node> = SecondaryMap::new();
    for &block in &tree.order {
        nodes[block].depth = tree.parent[block].map_or(0, |parent| nodes[parent].depth + 1);
        nodes[block].children = tree.children[block].clone();
        tree.predecessors[block].iter().for_each(|&predecessor| nodes[predecessor].successors.push(block));
    }
    nodes
}
