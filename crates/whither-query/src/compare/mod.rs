//! Measures of precision, by which analyses can be compared.
//!
//! All are taken over the input's functions that the analysis finds may run.

mod pairs;
mod sets;

use serde::Serialize;
use whither_analysis::Solution;
use whither_ir::{Body, FuncId};

pub use pairs::{Pairs, SAMPLE, pairs};
pub use sets::{Sets, sets};

/// How much a solution proves, in a few numbers.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Precision {
    /// The answers for all pairs of pointers in each function.
    pub pairs: Pairs,
    /// The sizes of sets.
    pub sets: Sets,
}

/// In a function with more than [`SAMPLE`] pairs of pointers, asks about that many.
pub fn precision(solution: &Solution) -> Precision {
    Precision { sets: sets(solution), pairs: pairs(solution, Some(SAMPLE)) }
}

fn running_bodies(solution: &Solution) -> impl Iterator<Item = (FuncId, &Body)> {
    solution.program().input_bodies().filter(|&(function, _)| solution.is_reachable(function))
}
