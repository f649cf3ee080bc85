//! Chains of address arithmetic, interned, so that a load through `p->a.b[i]` needs no set but that of `p`.

use std::hash::Hash;

use cranelift_entity::{PrimaryMap, entity_impl};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::{Extent, Interner, Shape, Span, Step};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PathId(u32);
entity_impl!(PathId, "path");

impl PathId {
    pub const EMPTY: Self = Self(0);
}

/// A path, the span that is touched at its end, and the manner in which it is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AccessId(u32);
entity_impl!(AccessId, "access");

pub type Steps = SmallVec<[Step; 2]>;

/// `Manner` is whatever else an analysis tells accesses apart by.
pub struct Paths<Manner = ()> {
    steps: Interner<PathId, Steps>,
    accesses: Interner<AccessId, (PathId, Span, Manner)>,
}

impl<Manner> Default for Paths<Manner> {
    fn default() -> Self {
        Self { steps: Interner::starting_with(Steps::new()), accesses: Interner::default() }
    }
}

impl<Manner: Copy + Eq + Hash> Paths<Manner> {
    pub fn path(&mut self, steps: Steps) -> PathId {
        self.steps.intern(steps)
    }

    pub fn steps(&self, path: PathId) -> &[Step] {
        &self.steps[path]
    }

    pub fn into_steps(self) -> PrimaryMap<PathId, Steps> {
        self.steps.into_items().collect()
    }

    /// Nothing before or after a step to anywhere matters.
    pub fn extend(&mut self, path: PathId, step: Step) -> PathId {
        if step == Step::bytes(0) || self.steps[path].last() == Some(&Step::Anywhere) {
            return path;
        }
        let before = if step == Step::Anywhere { &[][..] } else { &self.steps[path] };
        self.path(before.iter().copied().chain([step]).collect())
    }

    pub fn access(&mut self, path: PathId, span: Span, manner: Manner) -> AccessId {
        self.accesses.intern((path, span, manner))
    }

    pub fn parts(&self, access: AccessId) -> (PathId, Span, Manner) {
        self.accesses[access]
    }

    pub fn span(&self, access: AccessId) -> Span {
        self.accesses[access].1
    }

    /// Where an access through a pointer of some shape starts, and what it touches.
    pub fn target(&self, access: AccessId, shape: Shape) -> (Shape, Option<Extent>) {
        let (path, span, _) = self.accesses[access];
        let moved = self.steps[path].iter().fold(shape, |shape, &step| shape.step(step));
        (moved, Extent::new(moved, span))
    }
}
