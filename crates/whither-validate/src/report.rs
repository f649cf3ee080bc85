//! What a check found. Plain data.

use serde::Serialize;
use whither_query::{Location, Symbol};

/// What some runs say of a solution. It serialises as `whither validate --json` prints it.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// How many distinct facts were checked.
    pub checked: u64,
    /// In the order of the source.
    pub violations: Vec<Violation>,
    /// The checked facts, by kind.
    pub facts: Counts,
    /// How much of what was claimed happened.
    pub precision: Precision,
}

/// How many facts of each kind were checked.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Counts {
    /// An access, with the class and the offset that it touched.
    pub addresses: u64,
    /// An indirect call, with a function that it reached.
    pub calls: u64,
    /// A function that was entered.
    pub functions: u64,
    /// Two accesses that touched one byte, or two pointers that were equal.
    pub overlaps: u64,
    /// Two accesses, or two pointers, that the analysis answers `must` for.
    pub must: u64,
    /// Two blocks from one site that lived at once.
    pub lifetimes: u64,
    /// A call, with a class and an offset that it read or wrote.
    pub effects: u64,
}

impl Counts {
    /// Of all kinds.
    pub fn total(self) -> u64 {
        self.addresses + self.calls + self.functions + self.overlaps + self.must + self.lifetimes + self.effects
    }
}

/// A claim that a run contradicts. There is one for each instruction and kind.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Violation {
    /// Where it is, if the input has debug information.
    pub at: Option<Location>,
    /// The function that it is in.
    pub function: Symbol,
    /// `address`, `call`, `reachability`, `no`, `must`, `lifetime`, `member`, `type` or `effect`.
    pub kind: &'static str,
    /// What the solution says, for people.
    pub claimed: String,
    /// What a run did, for people.
    pub observed: String,
    /// How many facts contradict it.
    pub facts: u64,
}

/// How much of what was claimed happened, at the sites that ran.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Precision {
    /// Pairs of an access and an object.
    pub objects: Share,
    /// Pairs of an indirect call and a function.
    pub targets: Share,
    /// Reachable functions.
    pub functions: Share,
    /// Accesses that ran, and of which the analysis claims nothing.
    pub unknown: u64,
    /// The widest first.
    pub gaps: Vec<Gap>,
}

/// How much of a claim was borne out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Share {
    /// How many the solution allows.
    pub claimed: u64,
    /// How many of those some run had.
    pub seen: u64,
}

impl std::ops::AddAssign for Share {
    fn add_assign(&mut self, other: Self) {
        self.claimed += other.claimed;
        self.seen += other.seen;
    }
}

/// A site where far more was claimed than seen.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Gap {
    /// Where it is, if the input has debug information.
    pub at: Option<Location>,
    /// The function that it is in.
    pub function: Symbol,
    /// `access` or `call`.
    pub kind: &'static str,
    /// Of its objects, or of its targets.
    #[serde(flatten)]
    pub share: Share,
}
