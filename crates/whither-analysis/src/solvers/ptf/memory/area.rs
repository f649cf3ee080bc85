//! Location sets that are relative to a base, and the bytes that an access through one touches.
//!
//! A summary does not know where in an object its parameter points, so offsets here may be negative.

use crate::memory::{Extent, Shape, Span, gcd};

/// Offsets beyond this are not told apart.
const LIMIT: i64 = 1 << 28;

/// `shape`, seen from a base that lies `bytes` earlier.
pub fn shifted(shape: Shape, bytes: i64) -> Shape {
    let (offset, low) = (i64::from(shape.offset) + bytes, i64::from(shape.low) + bytes);
    if offset.abs() > LIMIT {
        return Shape::ANYWHERE;
    }
    let offset = if shape.is_exact() { offset } else { offset.rem_euclid(shape.stride.into()) } as i32;
    if !shape.is_bounded() || low.abs() > LIMIT {
        return unbounded(Shape { offset, ..shape });
    }
    let high = Some(i64::from(shape.high) + bytes).filter(|&high| shape.high != i32::MAX && high <= LIMIT);
    Shape { offset, low: low as i32, high: high.map_or(i32::MAX, |high| high as i32), ..shape }
}

pub fn unbounded(shape: Shape) -> Shape {
    Shape { low: Shape::START.low, high: Shape::START.high, ..shape }
}

/// Where `relative` lies, if its base is at `base`.
///
/// A stride in `relative` may come from an index or from arithmetic on the bits, so it forgets the array of `base`.
pub fn based(base: Shape, relative: Shape) -> Shape {
    if relative == Shape::START {
        return base;
    }
    if base.is_exact() {
        return shifted(relative, base.offset.into());
    }
    let stride = gcd(base.stride, relative.stride);
    let offset = (i64::from(base.offset) + i64::from(relative.offset)).rem_euclid(stride.into()) as i32;
    let in_one_element = relative.is_exact() && (0..i64::from(stride)).contains(&relative.offset.into());
    Shape { stride, offset, ..if in_one_element { base } else { Shape::START } }
}

/// `size` bytes at each offset of a shape. It is kept in a canonical form, so equal bytes mostly compare equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Area {
    pub shape: Shape,
    pub size: u32,
}

impl Area {
    pub const ALL: Self = Self { shape: Shape::ANYWHERE, size: 1 };

    pub fn new(shape: Shape, size: u32) -> Self {
        if shape.is_exact() {
            return Self { shape: unbounded(shape), size };
        }
        if shape.stride > size {
            return Self { shape, size };
        }
        let (_, end) = Self { shape, size }.range();
        Self { shape: Shape { stride: 1, offset: 0, low: shape.low, high: bound(end) }, size: 1 }
    }

    /// What one lane of a bulk operation touches through a pointer.
    pub fn of_span(pointer: Shape, span: Span) -> Self {
        let (offset, length) = (i64::from(pointer.offset), span.length.map(i64::from));
        let stride = gcd(pointer.stride, span.period);
        if stride == 0 {
            return Self::new(Shape::exact(offset + i64::from(span.offset)), span.size);
        }
        let (low, high) = match length {
            Some(length) if pointer.is_exact() => (pointer.offset, bound(offset + length)),
            // From one past its array, a bulk operation can only mean what follows.
            None if pointer.is_exact() => {
                (pointer.offset, if pointer.offset < pointer.high { pointer.high } else { i32::MAX })
            }
            Some(length) if length > i64::from(pointer.high) - i64::from(pointer.low) => {
                (pointer.low, bound(i64::from(pointer.high) + length))
            }
            _ => (pointer.low, pointer.high),
        };
        let offset = (offset + i64::from(span.offset)).rem_euclid(stride.into()) as i32;
        Self::new(Shape { stride, offset, low, high }, span.size)
    }

    #[must_use]
    pub fn based(self, base: Shape) -> Self {
        Self::new(based(base, self.shape), self.size)
    }

    #[must_use]
    pub fn shifted(self, bytes: i64) -> Self {
        Self::new(shifted(self.shape, bytes), self.size)
    }

    pub fn is_exact(self) -> bool {
        self.shape.is_exact()
    }

    /// The same bytes in a whole object; none if they all lie before it.
    pub fn extent(self) -> Option<Extent> {
        Extent::new(self.shape, Span::bytes(self.size))
    }

    fn range(self) -> (i64, i64) {
        let (shape, size) = (self.shape, i64::from(self.size));
        let (offset, low, high) = (i64::from(shape.offset), i64::from(shape.low), i64::from(shape.high));
        if shape.is_exact() {
            (offset, offset + size)
        } else {
            (low, if size > high - low { high + size } else { high })
        }
    }

    pub fn overlaps(self, other: Self) -> bool {
        let ((start, end), (other_start, other_end)) = (self.range(), other.range());
        if end <= other_start || other_end <= start {
            return false;
        }
        let stride = i64::from(gcd(self.shape.stride, other.shape.stride));
        if stride == 0 {
            return true;
        }
        let distance = (i64::from(other.shape.offset) - i64::from(self.shape.offset)).rem_euclid(stride);
        distance < self.size.into() || stride - distance < other.size.into()
    }
}

fn bound(end: i64) -> i32 {
    if end > LIMIT { i32::MAX } else { end as i32 }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shapes() -> Vec<Shape> {
        let mut shapes: Vec<Shape> = [-8, 0, 4, 8, 20].map(Shape::exact).into();
        for (offset, stride) in [(0, 1), (0, 8), (4, 8), (8, 24), (0, 16)] {
            let shape = Shape::strided(offset, stride);
            shapes.extend([shape, Shape { low: 8, high: 56, ..shape }]);
        }
        shapes
    }

    fn offsets(shape: Shape) -> impl Iterator<Item = i64> {
        (-64..64).filter(move |&offset| shape.contains(offset) && (shape.is_exact() || offset < shape.high.into()))
    }

    #[test]
    fn areas_that_share_a_byte_overlap() {
        let areas: Vec<(Shape, u32)> = shapes().into_iter().flat_map(|it| [(it, 1), (it, 4), (it, 8)]).collect();
        let bytes = |(shape, size): (Shape, u32)| -> Vec<i64> {
            let fits = |offset: &i64| offset + i64::from(size) <= shape.high.into();
            offsets(shape).filter(fits).flat_map(|offset| offset..offset + i64::from(size)).collect()
        };
        let mut apart = 0;
        for &a in &areas {
            for &b in &areas {
                let overlaps = Area::new(a.0, a.1).overlaps(Area::new(b.0, b.1));
                assert!(overlaps || !bytes(a).iter().any(|byte| bytes(b).contains(byte)), "{a:?} {b:?}");
                apart += usize::from(!overlaps);
            }
        }
        assert!(apart > 400, "only {apart} pairs are told apart");
    }

    #[test]
    fn a_based_shape_holds_every_sum() {
        for base in shapes() {
            for relative in shapes() {
                let sum = based(base, relative);
                for (ours, theirs) in offsets(base).flat_map(|a| offsets(relative).map(move |b| (a, b))) {
                    let leaves_array = relative.is_exact() && ours + theirs > base.high.into();
                    assert!(leaves_array || sum.contains(ours + theirs), "{base:?} + {relative:?} = {sum:?}");
                }
            }
        }
    }
}
