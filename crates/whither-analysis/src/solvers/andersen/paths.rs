//! Chains of address arithmetic, interned, so that a load through `p->a.b[i]` needs no set but that of `p`.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::cells::{Carrier, Region};
use crate::memory::{Extent, Shape, Span, Step};
use crate::types::Tag;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PathId(u32);
entity_impl!(PathId, "path");

/// A path, and the span that is touched at its end, as some members.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AccessId(u32);
entity_impl!(AccessId, "access");

/// How an access treats the bytes that it touches.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Manner {
    pub tag: Tag,
    pub carrier: Carrier,
    pub sharing: Sharing,
}

/// When an access goes to a shared cell.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Sharing {
    /// In code without types, all would go to one.
    Never,
    Member,
    /// It moves data with no member, or a pointer that has only its type.
    Other,
    /// It moves a pointer with no type. All such would be one, so they are shared only where the heap has merged.
    Untyped,
}

pub struct Paths {
    steps: PrimaryMap<PathId, SmallVec<[Step; 2]>>,
    extended: FxHashMap<(PathId, Step), PathId>,
    accesses: PrimaryMap<AccessId, (PathId, Span, Manner)>,
    access_ids: FxHashMap<(PathId, Span, Manner), AccessId>,
}

impl Paths {
    pub const EMPTY: PathId = PathId(0);

    pub fn new() -> Self {
        let (extended, accesses, access_ids) = Default::default();
        Self { steps: [SmallVec::new()].into_iter().collect(), extended, accesses, access_ids }
    }

    pub fn steps(&self, path: PathId) -> &[Step] {
        &self.steps[path]
    }

    pub fn into_steps(self) -> PrimaryMap<PathId, SmallVec<[Step; 2]>> {
        self.steps
    }

    pub fn extend(&mut self, path: PathId, step: Step) -> PathId {
        if step == Step::bytes(0) || self.steps[path].last() == Some(&Step::Anywhere) {
            return path;
        }
        *self.extended.entry((path, step)).or_insert_with(|| {
            let before = if step == Step::Anywhere { &[][..] } else { &self.steps[path] };
            let steps = before.iter().copied().chain([step]).collect();
            self.steps.push(steps)
        })
    }

    pub fn access(&mut self, path: PathId, span: Span, manner: Manner) -> AccessId {
        *self.access_ids.entry((path, span, manner)).or_insert_with(|| self.accesses.push((path, span, manner)))
    }

    pub fn parts(&self, access: AccessId) -> (PathId, Span, Manner) {
        self.accesses[access]
    }

    pub fn manner(&self, access: AccessId) -> Manner {
        self.accesses[access].2
    }

    /// Where an access through a pointer of some shape starts, and what it touches from there.
    pub fn reach(&self, access: AccessId, shape: Shape) -> (Shape, Span) {
        let (path, span, _) = self.accesses[access];
        (self.steps[path].iter().fold(shape, |shape, &step| shape.step(step)), span)
    }

    pub fn region(&self, access: AccessId, shape: Shape) -> Option<Region> {
        let ((shape, span), Manner { tag, carrier, .. }) = (self.reach(access, shape), self.manner(access));
        Some(Region { extent: Extent::new(shape, span)?, tag, carrier })
    }
}
