//! The memory model, the analyses, and the [`Solution`] that each of them produces.
//!
//! An analysis never sees LLVM, never prints, and never names a library function.
//! This crate is internal to whither: only the `whither` crate has a stable interface.

mod backing;
mod catalogue;
mod constraints;
pub mod context;
mod control;
mod degraded;
mod diagram;
mod facts;
mod limits;
pub mod memory;
pub mod memory_ssa;
pub mod program;
mod settings;
mod snapshot;
mod solution;
mod solvers;
pub mod types;

pub use catalogue::Analysis;
pub use control::{Control, Stopped};
pub use degraded::{Degraded, DegradedCause};
pub use diagram::{Diagram, DiagramEdge, DiagramNode};
pub use facts::{Answer, Callees, Facts, Pointer, Scope, compare_sets};
pub use settings::Settings;
pub use solution::Solution;
pub use solvers::anything::anything;
pub use solvers::{andersen, cfhs, dense, dsa, local, ptf, sparse, steensgaard};
