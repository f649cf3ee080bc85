//! Strongly connected components, without recursion.

/// The components of a graph, successors before predecessors: callees before callers.
#[derive(Default)]
pub struct Components {
    members: Vec<u32>,
    ends: Vec<u32>,
}

impl Components {
    /// Tarjan's algorithm on the nodes `0..count`.
    pub fn new<I: Iterator<Item = u32>>(count: usize, mut successors: impl FnMut(u32) -> I) -> Self {
        const DONE: u32 = u32::MAX;
        let mut found = Self::default();
        let mut low = vec![0; count];
        let mut open: Vec<u32> = Vec::new();
        let mut path: Vec<(u32, u32, I)> = Vec::new();
        for root in 0..count as u32 {
            let mut entering = (low[root as usize] == 0).then_some(root);
            loop {
                if let Some(node) = entering.take() {
                    open.push(node);
                    low[node as usize] = open.len() as u32;
                    path.push((node, open.len() as u32, successors(node)));
                }
                let Some((node, number, rest)) = path.last_mut() else { break };
                let (node, number) = (*node as usize, *number);
                match rest.next() {
                    Some(next) if low[next as usize] == 0 => entering = Some(next),
                    Some(next) => low[node] = low[node].min(low[next as usize]),
                    None => {
                        path.pop();
                        if low[node] == number {
                            for member in open.drain(number as usize - 1..) {
                                low[member as usize] = DONE;
                                found.members.push(member);
                            }
                            found.ends.push(found.members.len() as u32);
                        } else if let Some((parent, ..)) = path.last() {
                            low[*parent as usize] = low[*parent as usize].min(low[node]);
                        }
                    }
                }
            }
        }
        found
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &[u32]> + ExactSizeIterator {
        (0..self.ends.len()).map(|index| {
            let start = index.checked_sub(1).map_or(0, |previous| self.ends[previous]);
            &self.members[start as usize..self.ends[index] as usize]
        })
    }

    /// For each node, the position of its component in [`iter`](Self::iter).
    pub fn numbers(&self) -> Vec<u32> {
        let mut numbers = vec![0; self.members.len()];
        for (number, members) in self.iter().enumerate() {
            members.iter().for_each(|&member| numbers[member as usize] = number as u32);
        }
        numbers
    }
}

#[cfg(test)]
mod tests {
    use super::Components;

    #[test]
    fn successors_come_first() {
        let edges: [&[u32]; 5] = [&[1], &[2, 3], &[1], &[], &[0, 4]];
        let components = Components::new(5, |node| edges[node as usize].iter().copied());
        assert_eq!(components.iter().collect::<Vec<_>>(), [&[3][..], &[1, 2], &[0], &[4]]);
    }

    #[test]
    fn a_long_cycle_needs_no_stack() {
        let components = Components::new(1_000_000, |node| std::iter::once((node + 1) % 1_000_000));
        assert_eq!(components.iter().len(), 1);
    }
}
