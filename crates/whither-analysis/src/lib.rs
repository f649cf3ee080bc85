//! The memory model, the analyses, and the [`Solution`] that each of them produces.
//!
//! An analysis never sees LLVM, never prints, and never names a library function.
//! This crate is internal to whither: only the `whither` crate has a stable interface.

pub mod andersen;
mod anything;
mod catalogue;
pub mod context;
mod control;
mod facts;
pub mod memory;
mod solution;

pub use catalogue::{Analysis, Settings};
pub use control::{Control, Stopped};
pub use facts::{Answer, Callees, Facts, Pointer, Scope, compare_sets};
pub use solution::{Degraded, Solution};
