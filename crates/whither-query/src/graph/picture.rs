//! What `graph` draws, as plain data.

use serde::Serialize;

use crate::Location;

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Picture {
    pub panels: Vec<Panel>,
    /// Which panels there was no room for.
    pub left_out: Vec<String>,
}

/// One moment, one statement, or one diagram of an analysis.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Panel {
    pub title: String,
    /// The line that it is about.
    pub at: Option<Location>,
    /// For a statement: before and after it; one if it changes nothing; none if that one has just been drawn.
    pub graphs: Vec<Graph>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Graph {
    pub moment: Option<Moment>,
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    /// What there was no room for, in words.
    pub left_out: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Moment {
    Before,
    After,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum NodeKind {
    Expression,
    Local,
    Global,
    Heap,
    Function,
    Outside,
    /// A node of a diagram that stands for memory of several kinds, or of none that is known.
    Summary,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Node {
    pub kind: NodeKind,
    /// The first is the whole object. Each field follows the one that it is part of.
    pub fields: Vec<Field>,
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Field {
    pub name: String,
    /// How many fields it lies in, the whole object included.
    pub depth: usize,
    /// What it may hold that no edge shows, such as `null`.
    pub holds: Option<String>,
    /// The statement changes what it holds.
    pub changed: bool,
}

/// The indices of a node and of one of its fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct End {
    pub node: usize,
    pub field: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Edge {
    pub from: End,
    pub to: End,
    /// Once it is set, the pointer holds this one address.
    pub must: bool,
    /// Before a statement, that removes it; after a statement, that added it.
    pub changed: bool,
    /// In a diagram, it is there when the function is entered.
    pub initial: bool,
}

impl Graph {
    /// The same state, as a statement that changes nothing would show it.
    #[must_use]
    pub(super) fn without_changes(&self) -> Self {
        let mut plain = Self { moment: None, ..self.clone() };
        plain.nodes.iter_mut().flat_map(|node| &mut node.fields).for_each(|field| field.changed = false);
        plain.edges.iter_mut().for_each(|edge| edge.changed = false);
        plain
    }
}
