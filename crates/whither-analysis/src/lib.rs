//! The memory model, the analyses, and the [`Solution`] that each of them produces.
//!
//! An analysis never sees LLVM, never prints, and never names a library function.
//! This crate is internal to whither: only the `whither` crate has a stable interface.

pub mod andersen;
mod anything;
mod auto;
mod backing;
mod catalogue;
pub mod cfhs;
pub mod context;
mod control;
pub mod dense;
mod diagram;
pub mod dsa;
mod facts;
pub mod flow;
mod inclusion;
pub mod local;
mod members;
pub mod memory;
pub mod memory_ssa;
pub mod ptf;
mod snapshot;
mod solution;
pub mod sparse;
pub mod steensgaard;
pub mod types;
mod unify;

pub use anything::anything;
pub use catalogue::{Analysis, Settings};
pub use control::{Control, Stopped};
pub use diagram::{Diagram, DiagramEdge, DiagramNode};
pub use facts::{Answer, Callees, Facts, Pointer, Scope, compare_sets};
pub use solution::{Degraded, Solution};
