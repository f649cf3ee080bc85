//! A compact directed graph, and the closures over it.

use super::Components;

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

    /// Gives each node the join of its own value and those of all the nodes that it reaches. `join` gets a member of each
    /// component, successors first, with the values of its members and of their successors.
    pub fn gather<T: Clone, E>(
        &self,
        values: &mut [T],
        mut join: impl FnMut(u32, &mut dyn Iterator<Item = &T>) -> Result<T, E>,
    ) -> Result<(), E> {
        debug_assert_eq!(values.len(), self.count());
        for members in self.components().iter() {
            let below = members.iter().flat_map(|&member| self.successors(member));
            let all = join(members[0], &mut members.iter().chain(below).map(|&node| &values[node as usize]))?;
            members.iter().for_each(|&member| values[member as usize] = all.clone());
        }
        Ok(())
    }

    /// As [`gather`](Self::gather), for a join that cannot fail.
    pub fn close<T: Clone>(&self, values: &mut [T], mut join: impl FnMut(&mut dyn Iterator<Item = &T>) -> T) {
        let Ok(()) = self.gather(values, |_, parts| Ok::<T, std::convert::Infallible>(join(parts)));
    }
}
