//! What a value may be besides the address of a listed object.

use serde::{Deserialize, Serialize};
use whither_ir::Operand;

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
    pub struct Flags: u8 {
        /// Zero, or so near it that no access succeeds.
        const NULL = 1;
        /// Any data, zero included. Cast to a pointer, it leads to [`Objects::ABSOLUTE`](super::Objects::ABSOLUTE).
        const NUMBER = 2;
        /// Any data, or any address in the outside's memory, in a library's, or in an object that has escaped.
        const OUTSIDE = 4;
        /// Computed from a difference of pointers. Cast to a pointer, it leads to any exposed object.
        const EXPOSED = 8;
        /// Anything at all: the analysis did not follow this value.
        const UNKNOWN = 16;
    }
}

impl Flags {
    pub const NONE: Self = Self::empty();
    /// Every flag that is no address.
    pub const DATA: Self = Self::NULL.union(Self::NUMBER).union(Self::EXPOSED);
    /// Of the difference of two pointers.
    pub const DISTANCE: Self = Self::NUMBER.union(Self::EXPOSED);
    pub(super) const BITS: u32 = 5;

    /// Of a constant operand, leaving its object aside.
    pub fn of(constant: Operand) -> Self {
        match constant {
            Operand::Int(integer) if Operand::is_near_null(integer) => Self::NULL,
            Operand::Int(_) | Operand::Number => Self::NUMBER,
            Operand::Outside => Self::OUTSIDE,
            _ => Self::NONE,
        }
    }

    /// Whether any of `other` is set.
    pub fn has(self, other: Self) -> bool {
        self.intersects(other)
    }

    pub fn is_within(self, other: Self) -> bool {
        other.contains(self)
    }

    #[must_use]
    pub fn without(self, other: Self) -> Self {
        self.difference(other)
    }
}
