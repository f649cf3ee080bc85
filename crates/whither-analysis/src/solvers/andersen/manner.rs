//! What the constraints know of an access besides its bytes.

use super::cells::{Carrier, Region};
use crate::memory::{self, AccessId, Shape};
use crate::types::Tag;

pub type Paths = memory::Paths<Manner>;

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

impl Paths {
    pub fn manner(&self, access: AccessId) -> Manner {
        self.parts(access).2
    }

    pub fn region(&self, access: AccessId, shape: Shape) -> Option<Region> {
        let Manner { tag, carrier, .. } = self.manner(access);
        Some(Region { extent: self.target(access, shape).1?, tag, carrier })
    }
}
