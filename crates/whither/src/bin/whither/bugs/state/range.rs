//! What a path knows of one integer: an interval, with at most one hole.

/// The ends of `i64` stand for no bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Range {
    pub low: i64,
    pub high: i64,
    hole: Option<i64>,
}

impl Range {
    pub const ANY: Self = Self::between(i64::MIN, i64::MAX);
    pub const ZERO: Self = Self::exactly(0);
    pub const NONZERO: Self = Self::except(0);
    /// Nothing is mapped in the first page.
    pub const ADDRESS: Self = Self::at_least(4096);

    pub const fn between(low: i64, high: i64) -> Self {
        Self { low, high, hole: None }
    }

    pub const fn exactly(value: i64) -> Self {
        Self::between(value, value)
    }

    pub const fn except(value: i64) -> Self {
        Self { hole: Some(value), ..Self::ANY }
    }

    pub const fn at_least(low: i64) -> Self {
        Self::between(low, i64::MAX)
    }

    pub const fn at_most(high: i64) -> Self {
        Self::between(i64::MIN, high)
    }

    pub fn only(self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    pub fn contains(self, value: i64) -> bool {
        (self.low..=self.high).contains(&value) && self.hole != Some(value)
    }

    /// As a condition, if that is decided.
    pub fn truth(self) -> Option<bool> {
        if self.contains(0) { self.only().map(|_| false) } else { Some(true) }
    }

    #[inline]
    pub fn shifted(self, by: i64) -> Self {
        if by == 0 {
            return self;
        }
        let end = |end: i64| if end == i64::MIN || end == i64::MAX { end } else { end.saturating_add(by) };
        Self { low: end(self.low), high: end(self.high), hole: self.hole.and_then(|hole| hole.checked_add(by)) }
    }

    /// None if nothing is in both. Of two holes it keeps zero, or else its own.
    #[inline]
    pub fn meet(self, other: Self) -> Option<Self> {
        let (mut low, mut high) = (self.low.max(other.low), self.high.min(other.high));
        let holes = [self.hole, other.hole];
        while low <= high && holes.contains(&Some(low)) {
            low = low.checked_add(1)?;
        }
        while low <= high && holes.contains(&Some(high)) {
            high = high.checked_sub(1)?;
        }
        let hole = holes.into_iter().flatten().filter(|hole| (low..=high).contains(hole)).min_by_key(|&it| it != 0);
        (low <= high).then_some(Self { low, high, hole })
    }

    pub fn join(self, other: Self) -> Self {
        let (low, high) = (self.low.min(other.low), self.high.max(other.high));
        let is_hole = |&it: &i64| low < it && it < high && !self.contains(it) && !other.contains(it);
        Self { low, high, hole: [Some(0), self.hole, other.hole].into_iter().flatten().find(is_hole) }
    }
}

#[cfg(test)]
mod tests {
    use super::Range;

    #[test]
    fn meet_and_join_lose_no_value() {
        let ends = || -3..=3;
        let plain = ends().flat_map(|low| (low..=3).map(move |high| Range::between(low, high)));
        let all: Vec<Range> =
            plain.flat_map(|it| ends().filter_map(move |hole| it.meet(Range::except(hole)))).collect();
        for (&a, &b) in all.iter().flat_map(|a| all.iter().map(move |b| (a, b))) {
            for value in ends() {
                let (in_a, in_b) = (a.contains(value), b.contains(value));
                assert!(!(in_a && in_b) || a.meet(b).is_some_and(|both| both.contains(value)), "{a:?} {b:?}");
                assert!(!(in_a || in_b) || a.join(b).contains(value), "{a:?} {b:?}");
            }
        }
        assert_eq!(Range::ZERO.meet(Range::NONZERO), None);
    }
}
