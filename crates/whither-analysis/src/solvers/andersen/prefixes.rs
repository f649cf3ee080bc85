//! An object that two narrow pointers see as two records really is both, so any equal prefix of those meets. So does
//! a pointer outside any record, with every member that is a pointer.
//!
//! Every pointer is narrow at first. Were that enough, one that goes on to hold all that a union can would mix the
//! fields of its first few objects. So such members are joined only at a fixed point, by the pointers that are narrow then.

use rustc_hash::{FxHashMap, FxHashSet};

use super::classes::End;
use super::solver::Solver;
use crate::constraints::{NodeId, Side};
use crate::limits::andersen::MAX_NARROW_POINTER;
use crate::memory::{ObjectId, ObjectSet};
use crate::types::Tag;

#[derive(Default)]
pub struct Prefixes {
    /// The pointers through which each tag is accessed.
    pointers: FxHashMap<(Tag, Side), FxHashSet<NodeId>>,
    /// A written and a read cell of one object, which have nothing in common but what comes before them.
    pending: Vec<(ObjectId, End, End)>,
}

impl Prefixes {
    pub fn add_pointer(&mut self, pointer: NodeId, tag: Tag, side: Side) {
        self.pointers.entry((tag, side)).or_default().insert(pointer);
    }

    pub fn add_pair(&mut self, object: ObjectId, written: End, read: End) {
        self.pending.push((object, written, read));
    }
}

impl Solver<'_> {
    pub(super) fn join_prefixes(&mut self) {
        let (mut pending, mut seen_as) = (std::mem::take(&mut self.prefixes.pending), FxHashMap::default());
        pending.retain(|&(object, written, read)| {
            let is_seen = [(written.region.tag, Side::Written), (read.region.tag, Side::Read)]
                .into_iter()
                .all(|key| seen_as.entry(key).or_insert_with(|| self.narrowly_seen(key)).contains(object));
            if is_seen {
                self.join_cells(written, read, Side::Written);
            }
            !is_seen
        });
        self.prefixes.pending = pending;
    }

    /// The objects that narrow pointers access with a tag.
    fn narrowly_seen(&mut self, key: (Tag, Side)) -> ObjectSet {
        let mut narrow = Vec::new();
        if let Some(pointers) = self.prefixes.pointers.get_mut(&key) {
            pointers.retain(|&pointer| {
                let set = self.graph.set_of(pointer);
                let is_narrow = self.graph.pool.address_count(set) <= MAX_NARROW_POINTER;
                narrow.extend(is_narrow.then(|| self.graph.pool.get(set).objects()));
                is_narrow
            });
        }
        ObjectSet::union_of(&narrow)
    }
}
