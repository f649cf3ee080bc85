//! Advice on which functions to copy.

pub use whither_query::clones::{Advice, CallSite, Clones, Figures};

use crate::Solution;

impl Solution {
    /// The functions in which a copy for some of their calls would have fewer dependences, best first.
    ///
    /// None unless the solution has the summaries of [`Analysis::Ptf`](crate::Analysis::Ptf).
    pub fn clones(&self) -> Option<Clones> {
        whither_query::clones::clones(&self.inner)
    }
}
