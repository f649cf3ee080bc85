//! The memory that may change behind a summary's back, and the code that no summary calls.
//!
//! ```text
//! unsummarised  a thread, a handler, a function that the outside can call, or one that is left to `andersen`
//! clobbered     an object in which such code may change a pointer, if other code can reach it
//! shared        an object whose address such code stores there, returns, or exposes by a difference that it
//!               passes on; and all that a shared object points to
//! ```
//!
//! A pointer that unsummarised code has left is only known to lead to a shared object, and `andersen` says to which. The
//! set is closed, so a write through such a pointer changes no other memory, and summaries need not follow what
//! shared objects hold. A clobbered object is followed, but never strongly updated.

use cranelift_entity::SecondaryMap;
use whither_ir::{Contents, FuncId};

use super::bounds::Bounds;
use super::unsummarised::{Traces, Unsummarised};
use crate::Facts;
use crate::memory::{Extent, Flags, ObjectId, ObjectKind, ObjectSet};
use crate::solvers::andersen::Andersen;

pub struct Interference {
    /// The shared objects, and those of them that are no closed constants.
    pub objects: ObjectSet,
    pub variables: ObjectSet,
    /// The objects that others may write, by what they may leave there.
    foreign: [(ObjectSet, Flags); 3],
    /// Those whose contents summaries do not follow.
    unfollowed: ObjectSet,
    /// Whether unsummarised code may give others a pointer difference.
    pub takes_marks: bool,
    /// The functions that are left to `andersen`.
    pub opaque: SecondaryMap<FuncId, bool>,
    /// Those that other code may overtake, so that any shared memory may change between two reads.
    pub concurrent: SecondaryMap<FuncId, bool>,
    /// The functions, other than the start, that are entered in a context that only `andersen` knows.
    pub roots: Vec<FuncId>,
}

impl Interference {
    pub fn new(bounds: &Bounds, opaque: SecondaryMap<FuncId, bool>) -> Self {
        let (andersen, objects) = (&*bounds.andersen, bounds.andersen.objects());
        let unsummarised = Unsummarised::new(bounds, &opaque);
        let mut traces = Traces::default();
        if unsummarised.has_effects() {
            let named = objects.ids().filter(|&id| !matches!(objects[id].kind, ObjectKind::Allocated(..))).collect();
            let reachable = ObjectSet::union_of([
                &named,
                &unsummarised.given,
                &unsummarised.returned.objects(),
                andersen.escaped(),
            ]);
            traces = unsummarised.traces(bounds, &closure(andersen, reachable));
        }
        let takes_marks = (traces.stored_flags | unsummarised.returned.flags()).has(Flags::EXPOSED);
        let exposed = if takes_marks { traces.exposed.intersection(&bounds.exposed) } else { ObjectSet::default() };
        let all = closure(andersen, ObjectSet::union_of([&traces.stored, &unsummarised.returned.objects(), &exposed]));
        let writable = |set: &ObjectSet| -> ObjectSet {
            set.iter().filter(|&id| objects[id].contents == Contents::Mutable).collect()
        };
        let (escaped, interference) = (writable(andersen.escaped()), writable(&all));
        let with_addresses = interference.union(&writable(&traces.given_addresses)).difference(&escaped);
        Self {
            unfollowed: escaped.union(&interference),
            foreign: [
                (escaped, Flags::OUTSIDE),
                (with_addresses, Flags::UNKNOWN),
                (writable(&traces.written), Flags::DATA),
            ],
            variables: all.difference(&bounds.closed_constants),
            objects: all,
            takes_marks,
            opaque,
            concurrent: unsummarised.concurrent,
            roots: unsummarised.roots,
        }
    }

    /// What others may have put in an object.
    pub fn foreign_in(&self, object: ObjectId) -> Flags {
        self.foreign_where(|set| set.contains(object))
    }

    pub fn foreign_in_any(&self, objects: &ObjectSet) -> Flags {
        self.foreign_where(|set| set.intersects(objects))
    }

    fn foreign_where(&self, has: impl Fn(&ObjectSet) -> bool) -> Flags {
        self.foreign.iter().filter(|(set, _)| has(set)).fold(Flags::NONE, |all, (_, flags)| all | *flags)
    }

    /// All the objects that others may write.
    pub fn clobbered(&self) -> ObjectSet {
        ObjectSet::union_of(self.foreign.each_ref().map(|(set, _)| set))
    }

    /// The objects whose contents summaries follow.
    pub fn followed(&self, objects: &ObjectSet) -> ObjectSet {
        objects.difference(&self.unfollowed)
    }
}

/// With all that the objects point to. What an escaped object points to has escaped, and needs no more.
fn closure(andersen: &Andersen, mut objects: ObjectSet) -> ObjectSet {
    let mut work: Vec<ObjectId> = objects.iter().collect();
    while let Some(object) = work.pop() {
        let new = andersen.read(object, Extent::ALL).objects().difference(&objects);
        work.extend(new.iter());
        objects = objects.union(&new);
    }
    objects
}
