//! What the unifying analyses share: a graph whose nodes are classes of objects, and the rules that build it.
//!
//! A pointer is a [`Cell`]: a node and a byte offset. Each field of a node has one link, so two pointers that meet
//! in a variable or in memory make their nodes one.

mod bytes;
mod fields;
mod graph;
mod marks;
mod sets;
mod statics;
mod template;
mod translate;

pub use bytes::Bytes;
pub use fields::Fields;
pub use graph::{Address, Cell, Event, Graph, Node, NodeId};
pub use marks::Marks;
pub use sets::{cell_set, contents, origin_set, steps_to};
pub use statics::{Constant, Statics, Symbol};
pub use template::{Frame, Port, Ports, Source, Template, Term};
pub use translate::{Keep, Sieve};
