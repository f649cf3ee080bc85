//! Measures of precision.

pub use whither_query::compare::{Pairs, Precision, Sets};

use crate::Solution;

/// How many pairs of one function [`Solution::precision`] asks about.
pub const SAMPLE: u64 = whither_query::compare::SAMPLE;

impl Solution {
    /// How much this solution proves, in numbers that can be held against another's.
    pub fn precision(&self) -> Precision {
        whither_query::compare::precision(&self.inner)
    }

    /// The sizes of its sets alone.
    pub fn set_sizes(&self) -> Sets {
        whither_query::compare::sets(&self.inner)
    }

    /// Its answers for pairs of pointers alone. It asks about at most `sample` pairs of each function, the same ones
    /// whatever the analysis, or else about all.
    pub fn pair_answers(&self, sample: Option<u64>) -> Pairs {
        whither_query::compare::pairs(&self.inner, sample)
    }
}
