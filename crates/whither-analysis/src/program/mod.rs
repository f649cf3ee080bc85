//! What an earlier analysis tells of the program as a whole. Every later one reads it from here.
//!
//! - [`CallGraph`]: who calls whom, according to an earlier analysis.
//! - [`FlowGraph`]: the control flow of one function, with exceptions, `longjmp` and calls that never return.
//! - [`ModRef`]: what a piece of code may read and write, with all that it calls.
//! - [`Rules`]: what runs once, what runs beside other code, and so what may be strongly updated.

mod calls;
mod exits;
mod graph;
mod mod_ref;
mod rules;

pub use calls::{CallGraph, Callers, Group, PerUnit, Site, Unit};
pub use graph::{Event, Exit, FlowGraph, Segment};
pub use mod_ref::ModRef;
pub use rules::{Rules, shared_objects};
