//! The bytes that an access touches.

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};
use whither_ir::{Length, Operand};

use super::{Flags, Shape, gcd};
use crate::limits::memory::MAX_LANES;

/// The bytes that an operation touches, counted from its pointer: `size` bytes at `offset`, and, with a `period`,
/// again at every multiple of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Span {
    pub offset: u32,
    pub size: u32,
    pub period: u32,
    /// Of the whole operation; `None` if it runs to the end of its array or object.
    pub length: Option<u32>,
}

impl Span {
    pub fn bytes(size: u32) -> Self {
        Self { offset: 0, size, period: 0, length: Some(size) }
    }

    /// An access of another width than a pointer's does not move an address whole, so it may give any number.
    pub fn pieces(self, word: u32) -> Flags {
        if self.size == word { Flags::NONE } else { Flags::NUMBER }
    }

    /// All the bytes of a bulk operation.
    pub fn run(length: Length) -> Self {
        Self::constant(length).map_or(Self { offset: 0, size: 1, period: 1, length: None }, Self::bytes)
    }

    fn constant(length: Length) -> Option<u32> {
        let Operand::Int(length) = length else { return None };
        u32::try_from(length).ok().filter(|&length| length < 1 << 29)
    }

    /// Splits a copy of memory into lanes: each is loaded from the source, and stored to the same span of the target.
    ///
    /// Any period is sound, since a byte keeps its distance from the start. One that the size of an element divides
    /// also keeps the fields of the elements apart.
    pub fn lanes(length: Length, element: u32, word: u32) -> SmallVec<[Self; 6]> {
        let length = Self::constant(length);
        let (covered, period) = match length {
            Some(length) if length <= MAX_LANES * word => (length, 0),
            Some(_) => (48 * word, 48 * word),
            None if element == 0 => (6 * word, 6 * word),
            None => match (element / gcd(element, word)).checked_mul(word) {
                Some(period) if period <= MAX_LANES * word => (period, period),
                _ => return smallvec![Self::run(Operand::Number)],
            },
        };
        (0..covered)
            .step_by(word as usize)
            .map(|offset| Self { offset, size: word.min(covered - offset), period, length })
            .collect()
    }
}

/// Bytes of one object: all of `start..end` if the stride is 0, or else the first `size` of each stride.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Extent {
    pub start: i32,
    pub end: i32,
    pub stride: u32,
    pub size: u32,
}

impl Extent {
    pub const ALL: Self = Self { start: 0, end: i32::MAX, stride: 0, size: 0 };

    /// What `span` touches through a pointer of a given shape; `None` if all of it lies before the object.
    pub fn new(shape: Shape, span: Span) -> Option<Self> {
        if shape == Shape::ANYWHERE {
            return Some(Self::ALL);
        }
        let (low, high) = (i64::from(shape.low), i64::from(shape.high));
        let (length, stride) = (span.length.map(i64::from), gcd(shape.stride, span.period));
        let offset = i64::from(shape.offset);
        let (start, end) = if shape.is_exact() {
            // From one past its array, a bulk operation can only mean what follows.
            let open_end = if offset < high { high } else { i64::MAX };
            (offset + i64::from(span.offset), length.map_or(open_end, |length| offset + length))
        } else {
            let first = low.max(0) + i64::from(span.offset);
            let start = first + (offset + i64::from(span.offset) - first).rem_euclid(stride.into());
            (start, length.filter(|&length| length > high - low).map_or(high, |length| high + length))
        };
        let end = if stride == 0 { end.min(start + i64::from(span.size)) } else { end };
        Self::normal(start, end, stride, span.size)
    }

    fn normal(mut start: i64, end: i64, stride: u32, size: u32) -> Option<Self> {
        let (mut end, wide_stride, wide_size) = (end.min(i32::MAX.into()), i64::from(stride), i64::from(size));
        if stride > size {
            if start + wide_size <= 0 {
                start += (-start - wide_size) / wide_stride * wide_stride + wide_stride;
            }
            if start + wide_stride < end {
                return Some(Self { start: start as i32, end: end as i32, stride, size });
            }
            end = end.min(start + wide_size);
        }
        (start.max(0) < end).then(|| Self { start: start.max(0) as i32, end: end as i32, stride: 0, size: 0 })
    }

    /// The part that lies in an object of this size. Programs are assumed not to touch the rest.
    pub fn within(self, size: Option<u64>) -> Option<Self> {
        match size.and_then(|size| i32::try_from(size).ok()) {
            Some(size) if size < self.end => Self::normal(self.start.into(), size.into(), self.stride, self.size),
            _ => Some(self),
        }
    }

    /// Whether it is one run of at most a word.
    pub fn is_word(self, word: u32) -> bool {
        self.stride == 0 && self.end - self.start <= word as i32
    }

    /// May say yes for two strided extents that would only meet beyond their ends.
    pub fn overlaps(self, other: Self) -> bool {
        if self.end <= other.start || other.end <= self.start {
            return false;
        }
        let stride = i64::from(gcd(self.stride, other.stride));
        if stride == 0 {
            return true;
        }
        let piece = |it: Self| if it.stride == 0 { i64::from(it.end) - i64::from(it.start) } else { it.size.into() };
        let distance = (i64::from(other.start) - i64::from(self.start)).rem_euclid(stride);
        distance < piece(self) || stride - distance < piece(other)
    }
}
