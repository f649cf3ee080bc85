//! The finished graph of one component of the call graph.

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::FxHashMap;
use whither_ir::Point;

use super::plan::ComponentId;
use super::summary::Summary;
use super::targets::{Arity, Path};
use crate::memory::{ObjectId, ObjectSet};
use crate::solvers::unify::{Cell, Frame, Node, NodeId, Ports, Symbol};

/// A name for a node of the globals graph. That graph is built last, so that components share nothing.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Anchor {
    Symbol(Symbol),
    Node(ComponentId, NodeId),
}

/// How a summary came to be copied, which decides what the call paths of its objects become.
#[derive(Clone, Copy)]
pub enum Via {
    Call(Point),
    /// The call of the dispatcher will extend them.
    Dispatcher,
    /// The call is in the outside, or in a callee.
    Elsewhere,
}

/// Where a node of a summary is in a caller.
#[derive(Clone, Copy)]
pub struct Image {
    pub node: NodeId,
    pub cell: Cell,
    /// Of a node that was not copied but replayed: it is one address, any multiple of this from the cell.
    pub view: Option<u32>,
}

/// One copy of a summary.
pub struct Binding {
    pub via: Via,
    pub callee: ComponentId,
    /// Without the nodes of the globals graph.
    pub copies: Vec<Image>,
}

/// A call through a pointer that is resolved in this component.
pub struct Resolved {
    pub path: Path,
    pub callee: Cell,
    pub arity: Arity,
    /// A narrow argument or result may carry a piece of an address.
    pub passes_pieces: bool,
}

#[derive(Default)]
pub struct Member {
    pub frame: Frame,
    pub ports: Ports,
    /// If another component calls it.
    pub summary: Option<Summary>,
}

#[derive(Default)]
pub struct Component {
    /// Those that belong to the globals graph come first. No two are one class.
    pub nodes: PrimaryMap<NodeId, Node>,
    pub global_count: usize,
    /// For each node, whether every summary has it. Its objects are then the callers' to name.
    pub always_copied: Vec<bool>,
    pub members: Vec<Member>,
    pub recursive: bool,
    pub anchors: Vec<(Anchor, Cell)>,
    pub constants: Vec<(Cell, ObjectId)>,
    pub allocations: Vec<(Cell, Point)>,
    pub bindings: Vec<Binding>,
    pub resolved: Vec<Resolved>,
    /// The functions in each node, from this component and its callees.
    pub code: FxHashMap<NodeId, ObjectSet>,
    /// A summary was too large, and its far part went to the globals graph.
    pub cut: bool,
}

impl Component {
    pub fn is_global(&self, node: NodeId) -> bool {
        node.index() < self.global_count
    }

    /// Every cell but the links, which is all that has to follow when nodes are renumbered.
    pub fn cells_mut(&mut self) -> impl Iterator<Item = &mut Cell> {
        let members =
            self.members.iter_mut().flat_map(|member| member.frame.cells_mut().chain(member.ports.cells_mut()));
        members
            .chain(self.anchors.iter_mut().map(|(_, cell)| cell))
            .chain(self.constants.iter_mut().map(|(cell, _)| cell))
            .chain(self.allocations.iter_mut().map(|(cell, _)| cell))
            .chain(self.bindings.iter_mut().flat_map(|binding| &mut binding.copies).map(|copy| &mut copy.cell))
            .chain(self.resolved.iter_mut().map(|call| &mut call.callee))
    }
}
