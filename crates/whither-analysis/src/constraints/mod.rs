//! The constraints that instructions put on sets of addresses, and the graph and the cells on which they are solved.

mod cells;
mod constraint;
mod graph;
mod relevance;
mod unlisted;

pub use cells::{Cells, Located, Side};
pub use constraint::{Assignment, Constraint};
pub use graph::{Graph, NodeId, Usage};
pub use relevance::{followed_values, read_through};
pub use unlisted::Unlisted;
