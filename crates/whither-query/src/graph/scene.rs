//! A points-to graph at one moment or at two, before it is cut to size.

use std::collections::BTreeMap;

use super::fields::Path;
use super::picture::NodeKind;

/// Why a node is in the scene, from the most reason to draw it to the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// It was asked about.
    Focus,
    /// A variable in scope, or a global that the function names.
    Root,
    /// Any other global.
    Bystander,
    Reached,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Arrow {
    pub must: bool,
    pub initial: bool,
}

/// What a cell holds at one moment.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Held {
    /// By the node and the part that each leads to.
    pub arrows: BTreeMap<(usize, Path), Arrow>,
    pub null: bool,
    /// How many further targets it has.
    pub unlisted: usize,
}

pub struct Actor {
    pub name: String,
    pub kind: NodeKind,
    pub notes: Vec<String>,
    pub role: Role,
    /// With one entry for each moment.
    pub cells: BTreeMap<Path, Vec<Held>>,
}

#[derive(Default)]
pub struct Scene {
    pub actors: Vec<Actor>,
    pub moments: usize,
    /// How many objects were met and not made a node.
    pub unnamed: usize,
    /// Some objects were not looked into, so there may be more behind them.
    pub is_partial: bool,
}

pub fn differs(moments: &[Held]) -> bool {
    moments.windows(2).any(|pair| pair[0] != pair[1])
}

impl Actor {
    pub fn new(name: String, kind: NodeKind, role: Role) -> Self {
        Self { name, kind, notes: Vec::new(), role, cells: BTreeMap::new() }
    }

    pub fn is_changed(&self) -> bool {
        self.cells.values().any(|moments| differs(moments))
    }

    /// At any moment, with repeats.
    pub fn targets(&self) -> impl Iterator<Item = usize> {
        self.cells.values().flatten().flat_map(|held| held.arrows.keys().map(|(node, _)| *node))
    }
}
