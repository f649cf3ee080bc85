//! The def-use chains of one slot, and the few nodes that they come down to.
//!
//! Most versions only pass on what they are given, so before solving:
//!
//! ```text
//! versions on one cycle are one node
//! a version with one distinct input is that input, and one with none is empty
//! versions with the same inputs are one node
//! ```
//!
//! The last two do not apply to an *open* version, which gains inputs during solving. Each slot is merged on its own,
//! which keeps the work in the processor's cache and lets slots run in parallel.

use rustc_hash::FxHashMap;
use whither_ir::graph::Digraph;

use super::solver::{Graph, NodeId};
use crate::memory::SetId;

#[derive(Default)]
pub struct Chains {
    count: u32,
    /// From each version to its inputs.
    edges: Vec<(u32, u32)>,
    open: Vec<u32>,
}

pub struct Merged {
    /// For each version: 0 if it is empty, or else the number of its class, from 1.
    classes: Vec<u32>,
    /// For each class, the earlier classes that flow into it.
    inputs: Vec<Vec<u32>>,
}

impl Chains {
    pub fn add_version(&mut self) -> u32 {
        self.count += 1;
        self.count - 1
    }

    pub fn add_input(&mut self, version: u32, input: u32) {
        if version != input && self.edges.last() != Some(&(version, input)) {
            self.edges.push((version, input));
        }
    }

    pub fn open(&mut self, version: u32) {
        self.open.push(version);
    }

    pub fn merge(self) -> Merged {
        let (graph, mut is_open) = (Digraph::new(self.count as usize, &self.edges), vec![false; self.count as usize]);
        self.open.iter().for_each(|&version| is_open[version as usize] = true);
        let (mut classes, mut inputs, mut sources) = (vec![0; is_open.len()], Vec::new(), Vec::new());
        let mut joins: FxHashMap<Vec<u32>, u32> = FxHashMap::default();
        for members in graph.components().iter() {
            sources.clear();
            let all = members.iter().flat_map(|&member| graph.successors(member));
            sources.extend(all.map(|&input| classes[input as usize]).filter(|&class| class != 0));
            sources.sort_unstable();
            sources.dedup();
            let is_open = members.iter().any(|&member| is_open[member as usize]);
            let known = match sources[..] {
                _ if is_open => None,
                [] => Some(0),
                [only] => Some(only),
                _ => joins.get(&sources).copied(),
            };
            let class = known.unwrap_or_else(|| {
                inputs.push(sources.clone());
                joins.extend((!is_open).then(|| (sources.clone(), inputs.len() as u32)));
                inputs.len() as u32
            });
            members.iter().for_each(|&member| classes[member as usize] = class);
        }
        Merged { classes, inputs }
    }
}

impl Merged {
    /// How many nodes it needs.
    pub fn count(&self) -> usize {
        self.inputs.len()
    }

    /// Adds the classes to the graph, and returns the node of each version.
    pub fn lay_out(self, empty: NodeId, graph: &mut Graph) -> Vec<NodeId> {
        let mut nodes = vec![empty];
        for inputs in self.inputs {
            let node = graph.add_node(SetId::EMPTY);
            inputs.into_iter().for_each(|input| graph.add_edge(nodes[input as usize], node));
            nodes.push(node);
        }
        self.classes.into_iter().map(|class| nodes[class as usize]).collect()
    }
}
