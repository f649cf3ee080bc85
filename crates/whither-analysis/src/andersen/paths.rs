//! Chains of address arithmetic, interned, so that a load through `p->a.b[i]` needs no set but that of `p`.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::cells::Region;
use crate::memory::{Extent, Shape, Span, Step};
use crate::types::Tag;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PathId(u32);
entity_impl!(PathId, "path");

/// A path, and the span that is touched at its end, as some members.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AccessId(u32);
entity_impl!(AccessId, "access");

pub struct Paths {
    steps: PrimaryMap<PathId, SmallVec<[Step; 2]>>,
    extended: FxHashMap<(PathId, Step), PathId>,
    accesses: PrimaryMap<AccessId, (PathId, Span, Tag)>,
    access_ids: FxHashMap<(PathId, Span, Tag), AccessId>,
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

    pub fn access(&mut self, path: PathId, span: Span, tag: Tag) -> AccessId {
        *self.access_ids.entry((path, span, tag)).or_insert_with(|| self.accesses.push((path, span, tag)))
    }

    pub fn tag(&self, access: AccessId) -> Tag {
        self.accesses[access].2
    }

    pub fn region(&self, access: AccessId, shape: Shape) -> Option<Region> {
        let (path, span, tag) = self.accesses[access];
        let extent = Extent::new(self.steps[path].iter().fold(shape, |shape, &step| shape.step(step)), span)?;
        Some(Region { extent, tag })
    }
}
