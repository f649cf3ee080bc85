//! A graph of inclusion constraints: nodes with sets, the edges between them, and the order in which they are visited.
//!
//! Nodes are visited in sweeps, in topological order, so that most change once in a sweep. Cycles of plain edges
//! are collapsed, and the order renewed, whenever enough work has been done to pay for it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use whither_ir::graph::Digraph;

use crate::memory::{SetId, SetPool};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeId(u32);
entity_impl!(NodeId, "node");

/// Something to do with each new member of a node's set.
pub trait Usage: Copy + Ord {
    /// The node that it adds to.
    fn derived(&self) -> Option<NodeId>;
    /// Any node that it names.
    fn other_mut(&mut self) -> Option<&mut NodeId>;
}

pub struct Node<Use> {
    pub set: SetId,
    /// What its successors and uses have been given.
    pub passed: SetId,
    incoming: SmallVec<[SetId; 4]>,
    successors: SmallVec<[NodeId; 4]>,
    pub uses: Vec<Use>,
    rank: u32,
    queued: bool,
}

pub struct Graph<Use> {
    pub nodes: PrimaryMap<NodeId, Node<Use>>,
    pub pool: SetPool,
    /// Union-find: the node that each has been merged into.
    parents: Vec<u32>,
    sweep: BinaryHeap<Reverse<(u32, NodeId)>>,
    next_sweep: Vec<NodeId>,
    current_rank: u32,
    /// Nodes and edges, and the steps taken since they were last put in order.
    size: usize,
    pub work: usize,
    earlier_work: u64,
    scratch: Vec<SetId>,
}

impl<Use> Default for Node<Use> {
    fn default() -> Self {
        let (set, passed, incoming, successors, uses, rank, queued) = Default::default();
        Self { set, passed, incoming, successors, uses, rank, queued }
    }
}

impl<Use: Usage> Graph<Use> {
    pub fn with_pool(pool: SetPool) -> Self {
        let (nodes, parents, sweep, next_sweep, scratch) = Default::default();
        Self { nodes, pool, parents, sweep, next_sweep, current_rank: 0, size: 0, work: 0, earlier_work: 0, scratch }
    }

    pub fn add_node(&mut self, set: SetId) -> NodeId {
        self.size += 1;
        self.parents.push(self.nodes.len() as u32);
        self.nodes.push(Node { set, passed: set, rank: self.current_rank, ..Node::default() })
    }

    /// A count of steps that grows about as time does, and is the same on every machine.
    pub fn total_work(&self) -> u64 {
        self.earlier_work + self.work as u64 + 10 * self.pool.work
    }

    pub fn find(&mut self, node: NodeId) -> NodeId {
        let mut at = node.index();
        while self.parents[at] as usize != at {
            self.parents[at] = self.parents[self.parents[at] as usize];
            at = self.parents[at] as usize;
        }
        NodeId::new(at)
    }

    pub fn set_of(&mut self, node: NodeId) -> SetId {
        let node = self.find(node);
        self.nodes[node].set
    }

    /// Adds members when the node is next visited.
    pub fn send(&mut self, set: SetId, to: NodeId) {
        let to = self.find(to);
        let node = &mut self.nodes[to];
        self.work += 1;
        if !node.set.plainly_includes(set) && node.incoming.last() != Some(&set) {
            node.incoming.push(set);
            self.enqueue(to);
        }
    }

    fn enqueue(&mut self, id: NodeId) {
        let node = &mut self.nodes[id];
        match std::mem::replace(&mut node.queued, true) {
            true => {}
            false if node.rank >= self.current_rank => self.sweep.push(Reverse((node.rank, id))),
            false => self.next_sweep.push(id),
        }
    }

    pub fn add_edge(&mut self, from: NodeId, to: NodeId) {
        let (from, to) = (self.find(from), self.find(to));
        let node = &mut self.nodes[from];
        if from != to && node.successors.last() != Some(&to) {
            node.successors.push(to);
            self.size += 1;
            self.send(self.nodes[from].passed, to);
        }
    }

    /// Returns what the use has missed, which the caller must give it.
    pub fn add_use(&mut self, node: NodeId, usage: Use) -> SetId {
        let node = self.find(node);
        self.size += 1;
        self.nodes[node].uses.push(usage);
        self.nodes[node].passed
    }

    pub fn is_settled(&self) -> bool {
        self.sweep.is_empty() && self.next_sweep.is_empty()
    }

    /// The next node to visit, with all that was sent to it taken in.
    pub fn next(&mut self) -> Option<NodeId> {
        if self.work > 2 * self.size + 1000
            || self.sweep.is_empty() && self.work > self.size / 2 && !self.next_sweep.is_empty()
        {
            self.reorder();
        }
        if self.sweep.is_empty() {
            self.sweep.extend(self.next_sweep.drain(..).map(|id| Reverse((self.nodes[id].rank, id))));
        }
        let Reverse((rank, id)) = self.sweep.pop()?;
        let node = &mut self.nodes[id];
        (self.current_rank, node.queued) = (rank, false);
        self.scratch.clear();
        self.scratch.extend(std::mem::take(&mut node.incoming));
        let arrived = self.pool.union_of(&mut self.scratch);
        node.set = self.pool.union(node.set, arrived);
        Some(id)
    }

    /// Sends a node's set along its edges.
    pub fn pass_on(&mut self, id: NodeId) {
        let (set, successors) = (self.nodes[id].set, std::mem::take(&mut self.nodes[id].successors));
        self.nodes[id].passed = set;
        successors.iter().for_each(|&successor| self.send(set, successor));
        self.nodes[id].successors = successors;
    }

    /// Collapses cycles, drops repeated edges and uses, and ranks the nodes anew.
    fn reorder(&mut self) {
        // A search reads the edges far faster when they lie side by side.
        let mut edges = Digraph::default();
        for id in self.nodes.keys() {
            let successors = std::mem::take(&mut self.nodes[id].successors);
            edges.add_node(successors.iter().map(|&successor| self.find(successor).0));
            self.nodes[id].successors = successors;
        }
        let cycles = edges.components();
        cycles.iter().filter(|members| members.len() > 1).for_each(|members| self.collapse(members));
        self.size = self.nodes.len();
        let mut edges = Digraph::default();
        for id in self.nodes.keys() {
            self.tidy(id);
            let node = &self.nodes[id];
            let derived = node.uses.iter().filter_map(Usage::derived);
            edges.add_node(node.successors.iter().copied().chain(derived).map(|next| next.0));
        }
        let order = edges.components();
        for (rank, &id) in order.iter().rev().flatten().enumerate() {
            self.nodes[NodeId(id)].rank = rank as u32;
        }
        self.next_sweep.clear();
        self.sweep =
            self.nodes.iter().filter(|(_, node)| node.queued).map(|(id, node)| Reverse((node.rank, id))).collect();
        self.earlier_work += (self.work + self.size) as u64;
        (self.work, self.current_rank) = (0, 0);
    }

    fn collapse(&mut self, members: &[u32]) {
        // The busiest member stays, so that its uses need not see their members again.
        let busiest = members.iter().max_by_key(|&&id| self.nodes[NodeId(id)].uses.len());
        let kept = NodeId(*busiest.expect("a cycle has members"));
        for &member in members.iter().filter(|&&member| member != kept.0) {
            self.parents[member as usize] = kept.0;
            let merged = std::mem::take(&mut self.nodes[NodeId(member)]);
            let node = &mut self.nodes[kept];
            node.incoming.extend(merged.incoming.into_iter().chain([merged.set]));
            node.successors.extend(merged.successors);
            node.uses.extend(merged.uses);
            if merged.passed != node.passed {
                node.passed = SetId::EMPTY;
            }
            node.queued = true;
        }
    }

    fn tidy(&mut self, id: NodeId) {
        if self.nodes[id].successors.is_empty() && self.nodes[id].uses.is_empty() {
            return;
        }
        let mut successors = std::mem::take(&mut self.nodes[id].successors);
        let mut uses = std::mem::take(&mut self.nodes[id].uses);
        successors.iter_mut().for_each(|successor| *successor = self.find(*successor));
        successors.retain(|successor| *successor != id);
        successors.sort_unstable();
        successors.dedup();
        for usage in &mut uses {
            if let Some(other) = usage.other_mut() {
                *other = self.find(*other);
            }
        }
        uses.sort_unstable();
        uses.dedup();
        self.size += successors.len() + uses.len();
        (self.nodes[id].successors, self.nodes[id].uses) = (successors, uses);
    }
}
