//! Who can call a function, what it can reach, and by which path.

mod callbacks;
mod graph;

pub use callbacks::Callback;
pub use graph::{Graph, Node, Site, callees, live_insts};
