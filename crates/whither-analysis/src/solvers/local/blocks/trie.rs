//! A map from objects whose copies share structure, so that joining two of them costs only what differs.

use std::sync::Arc;

use crate::memory::ObjectId;

/// Each level branches on one bit of the key, lowest first, so nothing here recurses more than 32 deep.
#[derive(Clone)]
pub struct Trie<V>(Option<Arc<Node<V>>>);

#[derive(Clone)]
enum Node<V> {
    Leaf(ObjectId, V),
    Branch([Trie<V>; 2]),
}

/// What a merge does with a key that only one side has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unmatched {
    Keep,
    Drop,
}

impl<V> Default for Trie<V> {
    fn default() -> Self {
        Self(None)
    }
}

fn side(key: ObjectId, depth: u32) -> usize {
    (key.as_u32() >> depth & 1) as usize
}

impl<V: Clone + Default + PartialEq> Trie<V> {
    fn of(node: Node<V>) -> Self {
        Self(Some(Arc::new(node)))
    }

    pub fn get(&self, key: ObjectId) -> Option<&V> {
        let (mut node, mut depth) = (self.0.as_deref()?, 0);
        loop {
            match node {
                Node::Leaf(found, value) => return (*found == key).then_some(value),
                Node::Branch(halves) => node = halves[side(key, depth)].0.as_deref()?,
            }
            depth += 1;
        }
    }

    /// The value of a key, which is the default if it had none.
    pub fn entry(&mut self, key: ObjectId) -> &mut V {
        let (mut trie, mut depth) = (self, 0);
        loop {
            if matches!(trie.0.as_deref(), Some(Node::Leaf(found, _)) if *found != key) {
                *trie = Self::of(Node::Branch(trie.halves(depth)));
            }
            match Arc::make_mut(trie.0.get_or_insert_with(|| Arc::new(Node::Leaf(key, V::default())))) {
                Node::Leaf(_, value) => return value,
                Node::Branch(halves) => trie = &mut halves[side(key, depth)],
            }
            depth += 1;
        }
    }

    pub fn keys(&self) -> impl Iterator<Item = ObjectId> {
        let mut work = vec![self];
        std::iter::from_fn(move || {
            loop {
                match work.pop()?.0.as_deref() {
                    Some(Node::Leaf(key, _)) => return Some(*key),
                    Some(Node::Branch(halves)) => work.extend(halves),
                    None => {}
                }
            }
        })
    }

    /// Returns whether this map changed.
    pub fn merge(&mut self, other: &Self, unmatched: Unmatched, combine: impl Fn(&V, &V) -> V + Copy) -> bool {
        let merged = self.merged(other, 0, unmatched, combine);
        !std::mem::replace(self, merged).is(self)
    }

    fn is(&self, other: &Self) -> bool {
        self.0.as_ref().map(Arc::as_ptr) == other.0.as_ref().map(Arc::as_ptr)
    }

    fn halves(&self, depth: u32) -> [Self; 2] {
        match self.0.as_deref() {
            Some(Node::Branch(halves)) => halves.clone(),
            Some(Node::Leaf(key, _)) => {
                [0, 1].map(|half| if half == side(*key, depth) { self.clone() } else { Self::default() })
            }
            None => Default::default(),
        }
    }

    /// Wherever the result equals a side, it is that side's storage; this side's if it equals both.
    fn merged(&self, other: &Self, depth: u32, unmatched: Unmatched, combine: impl Fn(&V, &V) -> V + Copy) -> Self {
        match (self.0.as_deref(), other.0.as_deref()) {
            _ if self.is(other) => self.clone(),
            (None, _) | (_, None) if unmatched == Unmatched::Drop => Self::default(),
            (None, _) => other.clone(),
            (_, None) => self.clone(),
            (Some(Node::Leaf(key, ours)), Some(Node::Leaf(same, theirs))) if key == same => match combine(ours, theirs)
            {
                value if value == *ours => self.clone(),
                value if value == *theirs => other.clone(),
                value => Self::of(Node::Leaf(*key, value)),
            },
            _ => {
                let (ours, theirs) = (self.halves(depth), other.halves(depth));
                let halves = [0, 1].map(|half| ours[half].merged(&theirs[half], depth + 1, unmatched, combine));
                match [(self, ours), (other, theirs)]
                    .iter()
                    .find(|(_, it)| it[0].is(&halves[0]) && it[1].is(&halves[1]))
                {
                    Some((same, _)) => (*same).clone(),
                    None if halves.iter().all(|half| half.0.is_none()) => Self::default(),
                    None => Self::of(Node::Branch(halves)),
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(entries: impl IntoIterator<Item = (u32, u32)>) -> Trie<u32> {
        let mut trie = Trie::default();
        entries.into_iter().for_each(|(key, value)| *trie.entry(ObjectId::from_u32(key)) = value);
        trie
    }

    fn entries(trie: &Trie<u32>) -> Vec<(u32, u32)> {
        let mut all: Vec<_> = trie.keys().map(|key| (key.as_u32(), *trie.get(key).unwrap())).collect();
        all.sort_unstable();
        all
    }

    #[test]
    fn a_merge_keeps_or_drops_unmatched_keys_and_says_whether_it_changed() {
        let (ours, theirs, or) = (of([(1, 1), (5, 2), (1 << 30, 4)]), of([(5, 1), (13, 8)]), |a: &u32, b: &u32| a | b);
        for (unmatched, expected) in
            [(Unmatched::Keep, vec![(1, 1), (5, 3), (13, 8), (1 << 30, 4)]), (Unmatched::Drop, vec![(5, 3)])]
        {
            let mut merged = ours.clone();
            assert!(merged.merge(&theirs, unmatched, or));
            assert_eq!(entries(&merged), expected);
            assert!(!merged.merge(&theirs, unmatched, or));
        }
        assert_eq!(entries(&ours), [(1, 1), (5, 2), (1 << 30, 4)]);
    }
}
