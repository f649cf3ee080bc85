//! The rules that all flow-sensitive analyses share.
//!
//! - [`CallGraph`]: who calls whom, according to an earlier analysis.
//! - [`FlowGraph`]: the control flow of one function, with exceptions, `longjmp` and calls that never return.
//! - [`Rules`]: what runs once, what runs beside other code, and so what may be strongly updated.

mod calls;
mod digraph;
mod exits;
mod graph;
mod id_set;
mod rules;

pub use calls::{CallGraph, Callers, Group, PerUnit, Site, Unit};
pub use digraph::Digraph;
pub use graph::{Event, Exit, FlowGraph, Segment};
pub use id_set::IdSet;
pub use rules::{Rules, shared_objects};
