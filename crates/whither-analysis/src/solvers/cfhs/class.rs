//! An equivalence class of resources at one point: all that one pointer may point to there.

use smallvec::{SmallVec, smallvec};

use super::resources::ResourceId;
use crate::memory::{Shape, Step};
use crate::solvers::unify::{Marks, steps_to};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Class {
    /// By ascending resource, each with the offsets in it.
    pub members: SmallVec<[(ResourceId, Shape); 1]>,
    /// What else the pointer may be.
    pub data: Marks,
}

impl From<Marks> for Class {
    fn from(data: Marks) -> Self {
        Self { members: SmallVec::new(), data: data.data() }
    }
}

impl From<ResourceId> for Class {
    fn from(resource: ResourceId) -> Self {
        Self { members: smallvec![(resource, Shape::START)], data: Marks::empty() }
    }
}

impl Class {
    pub fn has_world(&self) -> bool {
        self.members.first().is_some_and(|&(first, _)| first == ResourceId::WORLD)
    }

    /// Its one address, if it may be no data but `harmless`.
    pub fn only(&self, harmless: Marks) -> Option<(ResourceId, i32)> {
        match self.members[..] {
            [(resource, shape)] if shape.is_exact() && harmless.contains(self.data) => Some((resource, shape.offset)),
            _ => None,
        }
    }

    #[must_use]
    pub fn with(self, data: Marks) -> Self {
        Self { data: (self.data | data).data(), ..self }
    }

    fn reshaped(mut self, change: impl Fn(Shape) -> Shape) -> Self {
        let known = self.members.iter_mut().filter(|(resource, _)| *resource != ResourceId::WORLD);
        known.for_each(|(_, shape)| *shape = change(*shape));
        self
    }

    #[must_use]
    pub fn step(self, step: Step) -> Self {
        self.reshaped(|shape| shape.step(step)).with(if step == Step::Anywhere {
            Marks::COMPUTED
        } else {
            Marks::empty()
        })
    }

    /// After all the arithmetic that leads from the start of an object to `way`.
    #[must_use]
    pub fn moved(self, way: Shape) -> Self {
        // An unbounded stride does not tell whether it came from an index, which stays in its array.
        let leaves = !way.is_exact() && !way.is_bounded();
        let unbound = |shape: Shape| if leaves { Shape::strided(shape.offset.into(), shape.stride) } else { shape };
        let moved = self.reshaped(|shape| steps_to(way).into_iter().fold(unbound(shape), Shape::step));
        moved.with(if way == Shape::ANYWHERE { Marks::COMPUTED } else { Marks::empty() })
    }
}
