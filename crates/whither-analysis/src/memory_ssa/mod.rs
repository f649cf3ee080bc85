//! Memory in SSA form (Yang 2017, section 3.1): for each read, the one version of each region that it sees.
//!
//! [`Form`] puts any choice of regions of one function in SSA form. The analysis that uses it chooses the regions,
//! and says what each event touches.

mod form;

use cranelift_entity::entity_impl;

pub use form::{Definition, Form, FormBuilder, Origin, Touch, Version};

use crate::flow::IdSet;

/// Some bytes of memory that are given versions together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RegionId(u32);
entity_impl!(RegionId, "region");

pub type RegionSet = IdSet<RegionId>;

/// What an instruction or a function may touch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Effect {
    pub reads: RegionSet,
    pub writes: RegionSet,
}

impl Effect {
    pub fn reading(reads: RegionSet) -> Self {
        Self { reads, writes: RegionSet::default() }
    }

    pub fn writing(writes: RegionSet) -> Self {
        Self { reads: RegionSet::default(), writes }
    }

    pub fn touched(&self) -> RegionSet {
        self.reads.union(&self.writes)
    }

    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        Self { reads: self.reads.union(&other.reads), writes: self.writes.union(&other.writes) }
    }
}
