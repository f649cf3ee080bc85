//! Sets of byte offsets within an object, and how address arithmetic changes them.
//!
//! ```text
//! p + k       moves the offset; leaving a member array, or stepping back from an unknown element, forgets the array
//! p + i * s   the stride becomes gcd(stride, s)
//! p->array    an exact offset learns the bounds of the array that starts there
//! arithmetic  any offset
//! ```

use serde::{Deserialize, Serialize};
use whither_ir::Op;

use super::{Flags, gcd};

/// One `offset` if the stride is 0. Otherwise every offset in `low..high` that differs from it by a multiple
/// of the stride.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Shape {
    pub stride: u32,
    /// Below the stride, if there is one. An exact offset may lie outside the object, and come back.
    pub offset: i32,
    /// The member array that the pointer came from; `i32::MIN` and `i32::MAX` if none.
    pub low: i32,
    pub high: i32,
}

/// One piece of address arithmetic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Step {
    /// As [`Op::Offset`], with a stride of 0 if there is no index.
    Offset { bytes: i64, array: Option<u32>, stride: u32 },
    /// Integer arithmetic.
    Anywhere,
}

impl Step {
    pub fn bytes(bytes: i64) -> Self {
        Self::Offset { bytes, array: None, stride: 0 }
    }

    pub fn element(stride: u32) -> Self {
        Self::Offset { bytes: 0, array: None, stride }
    }

    /// Of an [`Op::Offset`].
    pub fn of(op: &Op) -> Option<Self> {
        let Op::Offset { bytes, array, index, .. } = *op else { return None };
        Some(Self::Offset { bytes, array, stride: index.map_or(0, |index| index.scale) })
    }

    /// Arithmetic can make any number of a null.
    pub fn flags(self, flags: Flags) -> Flags {
        if self == Self::Anywhere && flags.has(Flags::NULL) {
            flags.without(Flags::NULL) | Flags::NUMBER
        } else {
            flags
        }
    }
}

impl Shape {
    pub const START: Self = Self { stride: 0, offset: 0, low: i32::MIN, high: i32::MAX };
    pub const ANYWHERE: Self = Self { stride: 1, ..Self::START };
    /// Offsets and strides beyond this are not told apart.
    const LIMIT: i64 = 1 << 29;

    pub fn exact(offset: i64) -> Self {
        Self::START.moved(offset)
    }

    /// Every offset that differs from `offset` by a multiple of `stride`.
    pub fn strided(offset: i64, stride: u32) -> Self {
        Self::exact(offset).indexed(stride)
    }

    pub fn is_exact(self) -> bool {
        self.stride == 0
    }

    pub fn is_bounded(self) -> bool {
        self.low != i32::MIN
    }

    #[must_use]
    pub fn step(self, step: Step) -> Self {
        let Step::Offset { bytes, array, stride } = step else { return Self::ANYWHERE };
        let mut shape = self.moved(bytes);
        if let Some(size) = array.filter(|_| shape.is_exact()) {
            // An array that ends its struct is open-ended, unless that struct is itself all of a member array.
            let fills_member = size == u32::MAX && shape.low == shape.offset;
            let high = if fills_member { shape.high.into() } else { i64::from(shape.offset) + i64::from(size) };
            (shape.low, shape.high) = (shape.offset, if high > Self::LIMIT { i32::MAX } else { high as i32 });
        }
        shape.indexed(stride)
    }

    fn moved(self, bytes: i64) -> Self {
        let (offset, low, high) =
            (i64::from(self.offset).saturating_add(bytes), i64::from(self.low), i64::from(self.high));
        if !(-Self::LIMIT..=Self::LIMIT).contains(&offset) {
            return Self::ANYWHERE;
        }
        let stays = if self.is_exact() { (low..=high).contains(&offset) } else { (0..high - low).contains(&bytes) };
        let offset = if self.is_exact() { offset } else { offset.rem_euclid(self.stride.into()) };
        Self { stride: self.stride, offset: offset as i32, ..if stays { self } else { Self::START } }
    }

    fn indexed(self, scale: u32) -> Self {
        match gcd(self.stride, scale) {
            0 => self,
            stride if i64::from(stride) > Self::LIMIT => Self::ANYWHERE,
            stride => Self { stride, offset: self.offset.rem_euclid(stride as i32), ..self },
        }
    }

    /// Whether a pointer of this shape may be at `offset`. It may be one past the end of its array.
    pub fn contains(self, offset: i64) -> bool {
        let distance = offset - i64::from(self.offset);
        if self.is_exact() {
            return distance == 0;
        }
        distance % i64::from(self.stride) == 0 && (i64::from(self.low)..=i64::from(self.high)).contains(&offset)
    }

    /// Whether `other` adds nothing to this shape, now or after any step.
    pub fn covers(self, other: Self) -> bool {
        let in_step = || match self.stride {
            1 => true,
            0 => other.is_exact() && self.offset == other.offset,
            stride => other.stride.is_multiple_of(stride) && (other.offset - self.offset) % stride as i32 == 0,
        };
        self.low <= other.low && other.high <= self.high && in_step()
    }

    /// The least shape that covers both.
    #[must_use]
    pub fn join(self, other: Self) -> Self {
        let bounds = Self { low: self.low.min(other.low), high: self.high.max(other.high), ..self };
        bounds.indexed(gcd(other.stride, self.offset.abs_diff(other.offset)))
    }
}
