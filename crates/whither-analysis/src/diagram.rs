//! An analysis's own picture of a function, such as its summary. Plain data, which `graph --function` draws.

use whither_ir::ValueId;

use crate::memory::{ObjectId, Shape};

#[derive(Clone, Debug, Default)]
pub struct Diagram {
    pub title: String,
    pub nodes: Vec<DiagramNode>,
    pub edges: Vec<DiagramEdge>,
    /// The function's values, each with the node that it points to and where.
    pub values: Vec<(ValueId, usize, Shape)>,
}

#[derive(Clone, Debug, Default)]
pub struct DiagramNode {
    /// The objects that it stands for, which the drawing names in source terms.
    pub objects: Vec<ObjectId>,
    /// A name for memory that is no known object, such as what a parameter points to.
    pub name: Option<String>,
    /// Words such as `heap`, `modified` or `collapsed`.
    pub notes: Vec<String>,
}

/// From a place in one node to a place in another; nodes are given by their index.
#[derive(Clone, Debug)]
pub struct DiagramEdge {
    pub from: (usize, Shape),
    pub to: (usize, Shape),
    pub must: bool,
    /// The edge is there when the function is entered, rather than made by it.
    pub initial: bool,
}
