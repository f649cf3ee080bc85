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
//!
//! A checker is written on handles: [`Function`], [`Call`], [`Value`] and [`Member`] of a [`Program`], and [`Object`] and
//! [`Address`] of a [`Solution`], whose methods are the questions.
//!
//! ```no_run
//! # let program = whither::Program::load(["server.bc"])?;
//! # let solution = program.analyze(whither::Analysis::Auto);
//! let free = program.function("free")?;
//! for call in solution.calls_to(free) {
//!     for object in solution.targets(call.argument(0)).filter(|object| !object.is_heap()) {
//!         println!("{}: frees {object}", call.at());
//!     }
//! }
//! # Ok::<(), whither::Error>(())
//! ```
#![deny(missing_docs)]

pub mod annotate;
mod api;
mod cache;
pub mod clones;
pub mod compare;
mod error;
pub mod explain;
pub mod focus;
// Public only for the fuzzer, which feeds its parsers.
#[doc(hidden)]
#[allow(missing_docs)]
pub mod input;
mod loader;
mod modules;
mod monitor;
mod options;
pub mod picture;
mod program;
pub mod report;
mod solution;
pub mod text;
pub mod tools;
pub mod validate;

pub use api::*;
pub use cache::{Cache, CacheUsage};
pub use error::Error;
#[doc(inline)]
pub use input::{CargoOptions, Outputs};
pub use loader::{Loader, Lowered, ProjectFlags};
pub use modules::Modules;
pub use monitor::Monitor;
pub use options::{Options, PtfOptions};
pub use program::Program;
pub use solution::Solution;
pub use whither_analysis::{Analysis, Answer, Degraded, DegradedCause};
pub use whither_query::by_object::PointedTo;
pub use whither_query::{
    Assertion, CallGraph, Cast, Cause, DirectCall, IndirectCall, Line, Location, Loss, Pointees, QueryError, Summary,
    Symbol, Target, TargetKind,
};
