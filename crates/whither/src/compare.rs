//! Measures of precision.

pub use whither_query::compare::{Pairs, Precision, Sets};

use crate::{Degraded, Program, Solution};

impl Solution {
    /// How much this solution proves, in numbers that can be held against another's.
    pub fn precision(&self) -> Precision {
        whither_query::compare::precision(&self.inner)
    }
}

impl Program {
    /// For the command, which runs each analysis in another process: what the inputs lack.
    #[doc(hidden)]
    pub fn lacking(&self) -> &[Degraded] {
        &self.degraded
    }
}
