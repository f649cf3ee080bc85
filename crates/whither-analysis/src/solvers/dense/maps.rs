//! Persistent maps from small numbers, hash-consed: equal maps have equal ids, and share all equal subtrees.
//! So a state costs only what sets it apart, and joining two costs only where they differ.

use std::hash::Hash;

use cranelift_entity::entity_impl;
use rustc_hash::FxHashMap;

use crate::memory::Interner;

const BITS: u32 = 3;
const WIDTH: usize = 1 << BITS;

/// The default maps every key to the default value.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Map(u32);
entity_impl!(Map, "map");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node<V> {
    Empty,
    Leaves([V; WIDTH]),
    Branches([Map; WIDTH]),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Operation {
    Union,
    /// The entries of the first map whose keys are in the second.
    Keep,
    /// Those whose keys are not.
    Drop,
}

pub struct Maps<V> {
    nodes: Interner<Map, Node<V>>,
    /// How many levels of branches lie above the leaves.
    height: u32,
    combined: FxHashMap<(Operation, Map, Map), Map>,
}

impl<V: Copy + Default + Eq + Hash> Maps<V> {
    /// For the keys `0..count`.
    pub fn new(count: usize) -> Self {
        let height = (count.max(2) - 1).ilog2() / BITS;
        Self { nodes: Interner::starting_with(Node::Empty), height, combined: FxHashMap::default() }
    }

    pub fn node_count(&self) -> usize {
        self.nodes.count()
    }

    pub fn get(&self, mut map: Map, key: u32) -> V {
        let mut level = self.height;
        loop {
            match &self.nodes[map] {
                Node::Empty => return V::default(),
                Node::Leaves(values) => return values[digit(key, 0)],
                Node::Branches(children) => (map, level) = (children[digit(key, level)], level - 1),
            }
        }
    }

    /// `map` with some entries replaced. Their keys ascend.
    pub fn with(&mut self, map: Map, entries: &[(u32, V)]) -> Map {
        debug_assert!(entries.is_sorted_by_key(|it| it.0));
        self.with_below(map, entries, self.height)
    }

    fn with_below(&mut self, map: Map, entries: &[(u32, V)], level: u32) -> Map {
        if level == 0 {
            let mut values = if let Node::Leaves(values) = self.nodes[map] { values } else { [V::default(); WIDTH] };
            entries.iter().for_each(|&(key, value)| values[digit(key, 0)] = value);
            return self.intern(Node::Leaves(values));
        }
        let mut children = if let Node::Branches(all) = self.nodes[map] { all } else { [Map::default(); WIDTH] };
        for run in entries.chunk_by(|a, b| digit(a.0, level) == digit(b.0, level)) {
            let child = &mut children[digit(run[0].0, level)];
            *child = self.with_below(*child, run, level - 1);
        }
        self.intern(Node::Branches(children))
    }

    /// `join` must always be the same function.
    pub fn union(&mut self, a: Map, b: Map, join: &mut impl FnMut(V, V) -> V) -> Map {
        self.combine(Operation::Union, a, b, join)
    }

    /// The entries whose keys are in `keys`.
    pub fn keep(&mut self, map: Map, keys: Map) -> Map {
        self.combine(Operation::Keep, map, keys, &mut |value, key| if key == V::default() { key } else { value })
    }

    /// The entries whose keys are not in `keys`.
    pub fn drop(&mut self, map: Map, keys: Map) -> Map {
        self.combine(Operation::Drop, map, keys, &mut |value, key| {
            if key == V::default() { value } else { V::default() }
        })
    }

    fn combine(&mut self, operation: Operation, a: Map, b: Map, leaf: &mut impl FnMut(V, V) -> V) -> Map {
        let (a, b) = if operation == Operation::Union { (a.max(b), a.min(b)) } else { (a, b) };
        if a == Map::default() || b == Map::default() || a == b && operation == Operation::Union {
            return if operation == Operation::Keep { Map::default() } else { a };
        }
        if let Some(&known) = self.combined.get(&(operation, a, b)) {
            return known;
        }
        let node = match (self.nodes[a], self.nodes[b]) {
            (Node::Leaves(a), Node::Leaves(b)) => Node::Leaves(std::array::from_fn(|it| leaf(a[it], b[it]))),
            (Node::Branches(a), Node::Branches(b)) => {
                Node::Branches(std::array::from_fn(|it| self.combine(operation, a[it], b[it], leaf)))
            }
            _ => unreachable!("all maps have one height"),
        };
        let map = self.intern(node);
        self.combined.insert((operation, a, b), map);
        map
    }

    fn intern(&mut self, node: Node<V>) -> Map {
        let is_empty = node == Node::Leaves([V::default(); WIDTH]) || node == Node::Branches([Map::default(); WIDTH]);
        if is_empty { Map::default() } else { self.nodes.intern(node) }
    }
}

fn digit(key: u32, level: u32) -> usize {
    (key >> (BITS * level)) as usize % WIDTH
}

#[cfg(test)]
mod tests {
    use super::{Map, Maps};

    #[test]
    fn equal_maps_have_one_id() {
        let mut maps: Maps<u32> = Maps::new(1000);
        let a = maps.with(Map::default(), &[(3, 1), (999, 4)]);
        let b = maps.with(Map::default(), &[(3, 2), (64, 8)]);
        let union = maps.union(a, b, &mut |a, b| a | b);
        assert_eq!(union, maps.with(a, &[(3, 3), (64, 8)]));
        assert_eq!([3, 4, 64, 999].map(|key| maps.get(union, key)), [3, 0, 8, 4]);
        assert_eq!(maps.keep(union, b), maps.with(b, &[(3, 3)]));
        assert_eq!(maps.drop(union, b), maps.with(a, &[(3, 0)]));
        assert_eq!(maps.with(a, &[(3, 0), (999, 0)]), Map::default());
    }
}
