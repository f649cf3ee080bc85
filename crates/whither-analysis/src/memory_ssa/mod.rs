//! Memory in SSA form (Yang 2017, section 3.1): for each read, the one version of each region that it sees.
//!
//! [`Form`] puts any choice of regions of one function in SSA form. The analysis that uses it chooses the regions,
//! and says what each event touches.

mod form;

use cranelift_entity::entity_impl;

pub use form::{Definition, Form, FormBuilder, Origin, Touch, Version};

use crate::memory::IdSet;
use crate::program::ModRef;

/// Some bytes of memory that are given versions together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RegionId(u32);
entity_impl!(RegionId, "region");

pub type RegionSet = IdSet<RegionId>;

pub type Effect = ModRef<RegionId>;
