//! What a value may be besides the address of a listed object.

use serde::{Deserialize, Serialize};
use whither_ir::Operand;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Flags(pub(super) u8);

impl Flags {
    pub const NONE: Self = Self(0);
    /// Zero, or so near it that no access succeeds.
    pub const NULL: Self = Self(1);
    /// Any data, zero included. Cast to a pointer, it leads to [`Objects::ABSOLUTE`](super::Objects::ABSOLUTE).
    pub const NUMBER: Self = Self(2);
    /// Any data, or any address in the outside's memory, in a library's, or in an object that has escaped.
    pub const OUTSIDE: Self = Self(4);
    /// Computed from a difference of pointers. Cast to a pointer, it leads to any exposed object.
    pub const EXPOSED: Self = Self(8);
    /// Anything at all: the analysis did not follow this value.
    pub const UNKNOWN: Self = Self(16);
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

    /// Of the bytes that an [`Op::Fill`](whither_ir::Op::Fill) writes.
    pub fn of_fill(byte: Operand) -> Self {
        if byte == Operand::NULL { Self::NULL } else { Self::NUMBER }
    }

    /// Whether any of `other` is set.
    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn is_within(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }

    #[must_use]
    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl std::ops::BitOr for Flags {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl std::ops::BitOrAssign for Flags {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}
