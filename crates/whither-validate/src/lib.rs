//! Holds a [`Solution`](whither_analysis::Solution) to real runs.
//!
//! ```text
//! Program ──> Plan ──> build ──> executable ──> runs ──> Log ──┬─> check ──> Report
//!                                              Solution ───────┴─> graph
//! ```
//!
//! Nothing before the log depends on an analysis, so one set of runs serves them all.
//! This crate is internal to whither: only the `whither` crate has a stable interface.

mod allocators;
mod check;
mod classes;
mod error;
mod executable;
mod graph;
mod log;
mod plan;
mod report;

pub use check::check;
pub use error::Error;
pub use executable::{Build, Unit};
pub use graph::{Edge, Graph, Node, graph};
pub use log::Log;
pub use plan::Plan;
pub use report::{Counts, Gap, Precision, Report, Share, Violation};
