//! What code may read and write.

use whither_analysis::memory::{Extent, ObjectSet};
use whither_query::effects::{Footprint, Footprints, Touched};

use super::{Call, Function, Object};
use crate::Solution;

self_cell::self_cell!(
    /// The effects of every function.
    pub(super) struct Summaries {
        owner: whither_analysis::Solution,
        #[not_covariant]
        dependent: Footprints,
    }
);

/// The objects that some code may modify and reference, with all that it calls or starts as a thread.
///
/// As with [targets](Solution::targets), the outside brings what has escaped with it. [`Solution::effects_of`] names the
/// same memory member by member.
#[derive(Clone)]
pub struct ModRef<'s> {
    solution: &'s Solution,
    touched: Touched,
}

impl<'s> ModRef<'s> {
    /// The objects that it may read, each once.
    pub fn reads(&self) -> impl Iterator<Item = Object<'s>> + use<'s> {
        self.objects(&self.touched.reads)
    }

    /// The objects that it may write, each once.
    pub fn writes(&self) -> impl Iterator<Item = Object<'s>> + use<'s> {
        self.objects(&self.touched.writes).filter(|object| !object.is_constant())
    }

    /// Whether it may read any byte of an object.
    pub fn may_read(&self, object: Object) -> bool {
        self.touches(&self.touched.reads, object)
    }

    /// Whether it may write any byte of an object.
    pub fn may_write(&self, object: Object) -> bool {
        self.touches(&self.touched.writes, object) && !object.is_constant()
    }

    /// Whether it calls a library, which may also use `errno` and state of its own.
    pub fn uses_library_state(&self) -> bool {
        self.touched.library
    }

    fn objects(&self, bytes: &Footprint) -> impl Iterator<Item = Object<'s>> + use<'s> {
        let facts = self.solution.inner.facts();
        let objects: ObjectSet = match (bytes.anything, bytes.outside) {
            (true, _) => facts.objects().ids().collect(),
            (false, true) => bytes.objects().union(facts.escaped()),
            (false, false) => bytes.objects().clone(),
        };
        self.solution.listed(bytes.outside, objects)
    }

    fn touches(&self, bytes: &Footprint, object: Object) -> bool {
        self.solution.assert_is(object.solution());
        bytes.outside && object.is_outside()
            || object.id().is_some_and(|id| bytes.touches(self.solution.inner.facts(), id, Extent::ALL))
    }
}

impl std::fmt::Debug for ModRef<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (reads, writes) = (Vec::from_iter(self.reads()), Vec::from_iter(self.writes()));
        out.debug_struct("ModRef").field("reads", &reads).field("writes", &writes).finish_non_exhaustive()
    }
}

/// # Effects
///
/// Code that never runs touches nothing.
impl Solution {
    /// Of any call of a function. The locals that die with the call are left out.
    pub fn mod_ref(&self, function: Function) -> ModRef<'_> {
        self.touched(function, |all| all.of_function(function.id()))
    }

    /// Of one call, with its own arguments.
    pub fn mod_ref_of_call(&self, call: Call) -> ModRef<'_> {
        self.touched(call.caller(), |all| all.of_instructions(call.point().function, [call.point().inst]))
    }

    fn touched(&self, within: Function, ask: impl FnOnce(&Footprints) -> Touched) -> ModRef<'_> {
        let summaries =
            || self.index.effects.get_or_init(|| Summaries::new(self.inner.clone(), |it| Footprints::new(it)));
        let touched =
            if self.may_run(within) { summaries().with_dependent(|_, all| ask(all)) } else { Touched::default() };
        ModRef { solution: self, touched }
    }
}
