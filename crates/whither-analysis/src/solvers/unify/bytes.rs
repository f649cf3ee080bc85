//! Bytes of a node. Unlike an extent of an object, they may lie before the origin: a node has no start.

use crate::memory::{Shape, Span, gcd};

/// All of `low..high` if the stride is 0; else those of them that are among the first `size` from `phase`, or from
/// any multiple of the stride away.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bytes {
    pub low: i64,
    pub high: i64,
    pub stride: u32,
    pub phase: u32,
    pub size: u32,
}

impl Bytes {
    /// Stands for no bound.
    const OPEN: i64 = 1 << 60;
    pub const ALL: Self = Self::range(-Self::OPEN, Self::OPEN);

    pub const fn range(low: i64, high: i64) -> Self {
        Self { low, high, stride: 0, phase: 0, size: 0 }
    }

    /// What `span` touches through a pointer of a given shape.
    pub fn new(shape: Shape, span: Span) -> Self {
        let bound = |limit: i32| match limit {
            i32::MIN => -Self::OPEN,
            i32::MAX => Self::OPEN,
            limit => limit.into(),
        };
        let (low, high, offset) = (bound(shape.low), bound(shape.high), i64::from(shape.offset));
        let (first, length) = (offset + i64::from(span.offset), span.length.map(i64::from));
        let size = span.size.max(1);
        let (low, high) = match length {
            _ if shape.is_exact() && span.period == 0 => return Self::range(first, first + i64::from(size)),
            Some(length) if shape.is_exact() => (first, offset + length),
            // From one past its array, a bulk operation can only mean what follows.
            None if shape.is_exact() => (first, if offset < high { high } else { Self::OPEN }),
            Some(length) if length > high - low => (low, high + length),
            _ => (low, high),
        };
        Self::range(low, high.max(low + 1)).repeating(gcd(shape.stride, span.period), first, size.into())
    }

    fn repeating(self, stride: u32, first: i64, size: i64) -> Self {
        if size >= stride.into() {
            return Self::range(self.low, self.high);
        }
        Self { stride, phase: first.rem_euclid(stride.into()) as u32, size: size as u32, ..self }
    }

    /// Where one piece starts, and how long it is.
    pub fn piece(self) -> (i64, i64) {
        if self.stride == 0 { (self.low, self.high - self.low) } else { (self.phase.into(), self.size.into()) }
    }

    #[must_use]
    pub fn shifted(self, by: i64) -> Self {
        let moved = |bound: i64| if bound.abs() == Self::OPEN { bound } else { bound + by };
        let phase = if self.stride == 0 { 0 } else { (i64::from(self.phase) + by).rem_euclid(self.stride.into()) };
        Self { low: moved(self.low), high: moved(self.high), phase: phase as u32, ..self }
    }

    /// The same bytes, and those any multiple of `period` away.
    #[must_use]
    pub fn every(self, period: u32) -> Self {
        let (first, size) = self.piece();
        if period == 0 { self } else { Self::ALL.repeating(gcd(self.stride, period), first, size) }
    }

    /// May say yes for two strided sets that would only meet beyond their ends.
    pub fn overlaps(self, other: Self) -> bool {
        let ((ours, our_size), (theirs, their_size)) = (self.piece(), other.piece());
        let in_step = |stride: i64| {
            let distance = (theirs - ours).rem_euclid(stride);
            distance < our_size || stride - distance < their_size
        };
        self.low < other.high
            && other.low < self.high
            && (self.stride == 0 && other.stride == 0 || in_step(gcd(self.stride, other.stride).into()))
    }

    pub fn covers(self, other: Self) -> bool {
        let (first, size) = other.piece();
        let in_step = |stride: u32| {
            other.stride.is_multiple_of(stride)
                && (first - i64::from(self.phase)).rem_euclid(stride.into()) + size <= self.size.into()
        };
        self.low <= other.low && other.high <= self.high && (self.stride == 0 || in_step(self.stride))
    }

    /// Where the pieces start, for a drawing.
    pub fn shape(self) -> Shape {
        match self.stride {
            0 if self.low == -Self::OPEN => Shape::ANYWHERE,
            stride => Shape::strided(self.piece().0, stride),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Bytes;

    fn members(bytes: Bytes) -> impl Iterator<Item = i64> {
        let (first, size) = bytes.piece();
        let in_piece = move |byte: &i64| bytes.stride == 0 || (byte - first).rem_euclid(bytes.stride.into()) < size;
        (bytes.low.max(-100)..bytes.high.min(100)).filter(in_piece)
    }

    #[test]
    fn overlap_and_cover_agree_with_the_bytes_spelled_out() {
        let ranges = [(-9, -1), (0, 4), (0, 8), (4, 12), (8, 56), (20, 21)].map(|(low, high)| Bytes::range(low, high));
        let strided = ranges.map(|range| range.repeating(16, range.low, 4));
        let all = [ranges, strided, ranges.map(|it| it.every(24)), strided.map(|it| it.shifted(-6))].concat();
        for (a, b) in all.iter().flat_map(|&a| all.iter().map(move |&b| (a, b))) {
            let shared = members(b).filter(|byte| members(a).any(|ours| ours == *byte)).count();
            assert!(shared == 0 || a.overlaps(b), "{a:?} {b:?}");
            assert!(!a.covers(b) || shared == members(b).count(), "{a:?} {b:?}");
        }
        assert!(!Bytes::range(0, 8).every(16).overlaps(Bytes::range(24, 32)));
    }
}
