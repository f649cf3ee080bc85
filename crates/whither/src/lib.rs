//! A pointer analyser for C, C++ and Rust programs: what a pointer can point to, and whom a call can reach.
//!
//! ```no_run
//! use whither::{Analysis, Program};
//!
//! let program = Program::load(["server.bc"])?;
//! let solution = program.analyze(Analysis::Auto);
//! for call in solution.indirect_calls() {
//!     println!("{}: {} targets", call.site, call.targets.len());
//! }
//! # Ok::<(), whither::Error>(())
//! ```
#![warn(missing_docs)]

mod api;
pub mod clones;
pub mod compare;
mod error;
pub mod explain;
#[doc(hidden)]
pub mod input;
mod loader;
pub mod picture;
mod program;
mod solution;

pub use api::*;
pub use error::Error;
pub use loader::Loader;
pub use program::{Options, Program};
pub use solution::Solution;
pub use whither_analysis::{Analysis, Answer, Degraded};
pub use whither_query::by_object::PointedTo;
pub use whither_query::{
    Assertion, CallGraph, Cast, Cause, DirectCall, IndirectCall, Line, Location, Loss, Pointees, QueryError, Summary,
    Symbol, Target, TargetKind,
};
