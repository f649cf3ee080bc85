//! What is known of each value of a function: what it equals, and what it was computed from.

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use whither_ir::{BlockId, InstId, Operand, ValueId};

use crate::limits::local::MAX_NODES;
use crate::memory::Step;
use crate::solvers::local::flow_graph::Loop;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(u32);
entity_impl!(NodeId, "node");

/// A value number.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Name(pub u32);

/// A value, as a named one plus bytes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Exact {
    pub name: Name,
    pub offset: i64,
}

impl Exact {
    pub fn integer(value: i64) -> Self {
        Self { name: Name(0), offset: value }
    }

    #[must_use]
    pub fn plus(self, bytes: i64) -> Self {
        Self { offset: self.offset.wrapping_add(bytes), ..self }
    }
}

pub type Steps = SmallVec<[Step; 2]>;

/// A node after some arithmetic.
#[derive(Clone)]
pub struct Origin {
    pub node: NodeId,
    pub steps: Steps,
}

#[derive(Clone)]
pub enum Kind {
    /// Null or undefined: no access through it completes.
    Nothing,
    /// In a global or a function, whose start is the name.
    Symbol,
    /// The start of a block that was allocated during this call.
    Fresh,
    /// Any address that could be known at this tick.
    Unknown(u32),
    /// Arithmetic on one node.
    Computed(Origin),
    /// One of several. A phi whose edges all go forward gives its block, and lists its origins by predecessor.
    Merged { origins: Vec<Origin>, within: Loop, block: Option<BlockId> },
}

#[derive(Clone)]
pub struct Node {
    pub kind: Kind,
    pub exact: Exact,
    /// The last loop in which the name takes new values. Outside that loop, it has one value for the whole call.
    pub varies_in: Loop,
    /// An operand whose set covers the node's.
    pub operand: Operand,
    /// The first tick at which its address may be stored or passed on.
    pub captured: u32,
}

impl Node {
    pub const NEVER: u32 = u32::MAX;

    pub fn origins(&self) -> &[Origin] {
        match &self.kind {
            Kind::Computed(origin) => std::slice::from_ref(origin),
            Kind::Merged { origins, .. } => origins,
            _ => &[],
        }
    }
}

#[derive(Default)]
pub struct Nodes {
    pub all: PrimaryMap<NodeId, Node>,
    pub values: SecondaryMap<ValueId, Option<NodeId>>,
    pub constants: FxHashMap<Operand, NodeId>,
    pub definitions: SecondaryMap<ValueId, Option<InstId>>,
    /// How many loads were found to give a value that was known already, or that no loop changes.
    pub repeated_loads: usize,
}

impl Nodes {
    /// None for an operand that is not one definite value, and in code that is never reached.
    pub fn of(&self, operand: Operand) -> Option<NodeId> {
        operand.value().map_or_else(|| self.constants.get(&operand).copied(), |value| self.values[value])
    }

    /// Whether every node that an address may come from passes a test. False if there are too many to look at.
    pub fn all_roots(&self, node: NodeId, mut test: impl FnMut(&Node) -> bool) -> bool {
        let mut work: SmallVec<[NodeId; 8]> = smallvec::smallvec![node];
        for _ in 0..MAX_NODES {
            let Some(node) = work.pop().map(|id| &self.all[id]) else { return true };
            match node.origins() {
                [] if !matches!(node.kind, Kind::Nothing) && !test(node) => return false,
                origins => work.extend(origins.iter().take(MAX_NODES).map(|origin| origin.node)),
            }
        }
        false
    }

    /// Whether an address is in blocks of this call that nothing else can reach until after a tick.
    pub fn is_private(&self, node: NodeId, tick: u32) -> bool {
        self.all_roots(node, |root| matches!(root.kind, Kind::Fresh) && tick < root.captured)
    }

    /// To capture an address is to capture whatever it may come from.
    pub fn capture(&mut self, mut captures: Vec<(u32, NodeId)>) {
        captures.sort_unstable();
        let mut work = Vec::new();
        for (tick, node) in captures {
            work.push(node);
            while let Some(node) = work.pop().map(|id| &mut self.all[id]) {
                if node.captured == Node::NEVER {
                    node.captured = tick;
                    work.extend(node.origins().iter().map(|origin| origin.node));
                }
            }
        }
    }
}
