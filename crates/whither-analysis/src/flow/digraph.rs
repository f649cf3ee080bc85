//! A compact directed graph, and the closures over it.

use cranelift_entity::EntityRef;
use whither_ir::graph::Components;

use super::IdSet;

/// The nodes are `0..count`.
#[derive(Clone, Default)]
pub struct Digraph {
    starts: Vec<u32>,
    targets: Vec<u32>,
}

impl Digraph {
    pub fn new(count: usize, edges: &[(u32, u32)]) -> Self {
        let mut starts = vec![0u32; count + 1];
        edges.iter().for_each(|&(from, _)| starts[from as usize] += 1);
        for node in 0..count {
            starts[node + 1] += starts[node];
        }
        let mut targets = vec![0; edges.len()];
        for &(from, to) in edges.iter().rev() {
            starts[from as usize] -= 1;
            targets[starts[from as usize] as usize] = to;
        }
        Self { starts, targets }
    }

    /// Adds the next node. Its successors may be nodes that are yet to come.
    pub fn add_node(&mut self, successors: impl Iterator<Item = u32>) {
        self.starts.extend(self.starts.is_empty().then_some(0));
        self.targets.extend(successors);
        self.starts.push(self.targets.len() as u32);
    }

    pub fn count(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }

    #[inline]
    pub fn successors(&self, node: u32) -> &[u32] {
        &self.targets[self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize]
    }

    #[must_use]
    pub fn reversed(&self) -> Self {
        let from = |node: u32| self.successors(node).iter().map(move |&to| (to, node));
        Self::new(self.count(), &(0..self.count() as u32).flat_map(from).collect::<Vec<_>>())
    }

    /// Successors first.
    pub fn components(&self) -> Components {
        Components::new(self.count(), |node| self.successors(node).iter().copied())
    }

    /// For each node, whether it lies on a cycle.
    pub fn on_cycles(&self) -> Vec<bool> {
        let mut cyclic = vec![false; self.count()];
        for members in self.components().iter() {
            if members.len() > 1 || self.successors(members[0]).contains(&members[0]) {
                members.iter().for_each(|&member| cyclic[member as usize] = true);
            }
        }
        cyclic
    }

    /// For each node, whether it is a root or a path leads to it from one.
    pub fn reached_from(&self, roots: impl IntoIterator<Item = u32>) -> Vec<bool> {
        let (mut reached, mut work) = (vec![false; self.count()], Vec::from_iter(roots));
        while let Some(node) = work.pop() {
            if !std::mem::replace(&mut reached[node as usize], true) {
                work.extend(self.successors(node));
            }
        }
        reached
    }

    /// Adds to each node's set those of all the nodes that it reaches. `finish` is given a member of each component
    /// with the set of that component, and may narrow it, or fail.
    pub fn gather<T: EntityRef, E>(
        &self,
        sets: &mut [IdSet<T>],
        mut finish: impl FnMut(u32, IdSet<T>) -> Result<IdSet<T>, E>,
    ) -> Result<(), E> {
        for members in self.components().iter() {
            let below = members.iter().flat_map(|&member| self.successors(member));
            let all = finish(members[0], IdSet::union_of(members.iter().chain(below).map(|&it| &sets[it as usize])))?;
            members.iter().for_each(|&member| sets[member as usize] = all.clone());
        }
        Ok(())
    }
}
