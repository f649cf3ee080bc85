//! What a caller needs of a function's graph, and how it copies that into its own.

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::component::{Component, Image};
use super::targets::Path;
use crate::memory::gcd;
use crate::solvers::unify::{Address, Cell, Graph, Marks, Node, NodeId, Ports};

/// A call through a pointer that is not bound yet.
#[derive(Clone)]
pub struct Open {
    pub path: Path,
    pub callee: Cell,
    pub ports: Ports,
}

impl Open {
    pub fn cells_mut(&mut self) -> impl Iterator<Item = &mut Cell> {
        self.ports.cells_mut().chain([&mut self.callee])
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell> {
        self.ports.cells().chain([self.callee])
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    /// It is in the globals graph.
    Global,
    Copied,
    /// Nothing but one parameter leads to it, so it need not be unified with the argument. What the function does to
    /// it is replayed there. An argument that indexes a record then does not fold that, and the arguments of a
    /// variadic function stay apart.
    View,
}

/// The nodes that a function's parameters, results and open calls reach, numbered afresh.
pub struct Summary {
    /// Each with its number in the component.
    nodes: PrimaryMap<NodeId, (NodeId, Role, Node)>,
    ports: Ports,
    open: Vec<Open>,
}

impl Summary {
    pub fn new(component: &Component, ports: &Ports, open: &[Open]) -> Self {
        let (mut ports, mut open) = (ports.clone(), open.to_vec());
        let (mut numbers, mut found) = (FxHashMap::default(), Vec::new());
        let mut renumber = |cell: &mut Cell, found: &mut Vec<NodeId>| {
            cell.node = *numbers.entry(cell.node).or_insert_with(|| {
                found.push(cell.node);
                NodeId::new(found.len() - 1)
            });
        };
        ports.cells_mut().chain(open.iter_mut().flat_map(Open::cells_mut)).for_each(|cell| renumber(cell, &mut found));
        let mut nodes = PrimaryMap::new();
        while let Some(&original) = found.get(nodes.len()) {
            let (role, mut node) = match component.is_global(original) {
                true => (Role::Global, Node::default()),
                false => (Role::Copied, component.nodes[original].clone()),
            };
            node.fields.links_mut().for_each(|link| renumber(link, &mut found));
            nodes.push((original, role, node));
        }
        let mut summary = Self { nodes, ports, open };
        summary.find_views();
        summary
    }

    fn find_views(&mut self) {
        let parameters = || self.ports.inputs.iter().filter_map(|port| port.value.cell);
        let links = self.nodes.values().flat_map(|(_, _, node)| node.fields.links()).map(|(_, link)| *link);
        let mut ways = vec![0; self.nodes.len()];
        parameters()
            .chain(links)
            .chain(self.open.iter().flat_map(Open::cells))
            .for_each(|it| ways[it.node.index()] += 1);
        for parameter in parameters().filter(|parameter| ways[parameter.node.index()] == 1) {
            let (_, role, node) = &mut self.nodes[parameter.node];
            if *role == Role::Copied && !node.marks.intersects(Marks::OBJECT) {
                *role = Role::View;
            }
        }
    }

    /// The nodes of the component that it has.
    pub fn originals(&self) -> impl ExactSizeIterator<Item = NodeId> {
        self.nodes.values().map(|(original, ..)| *original)
    }

    /// Makes `call` enter a copy. `anchor` gives the caller's cell for a node of the globals graph.
    /// Returns where the nodes went, and the calls that are now the caller's to resolve.
    pub fn instantiate(
        &self,
        graph: &mut Graph,
        call: &Ports,
        mut anchor: impl FnMut(&mut Graph, NodeId) -> Cell,
    ) -> (Vec<Image>, Vec<Open>) {
        let global =
            |&(original, role, _): &(NodeId, Role, Node)| (role == Role::Global).then(|| anchor(graph, original));
        let mut cells: SmallVec<[Option<Cell>; 8]> = self.nodes.values().map(global).collect();
        let copied = || self.nodes.iter().filter(|(_, (_, role, _))| *role == Role::Copied);
        for (number, (id, _)) in (graph.next_id().index()..).zip(copied()) {
            cells[id.index()] = Some(NodeId::new(number).into());
        }
        let moved = |cell: Cell| cells[cell.node.index()].map(|origin| origin.plus(cell.offset));
        let relink = |cell: &mut Cell| *cell = moved(*cell).expect("only a parameter leads to a view");
        let relinked = |node: &Node| {
            let mut node = node.clone();
            node.fields.links_mut().for_each(relink);
            node
        };
        let copy = |(_, (node, _, contents)): (_, &(NodeId, Role, Node))| Image {
            node: *node,
            cell: graph.add(relinked(contents)),
            view: None,
        };
        let mut copies: Vec<Image> = copied().map(copy).collect();
        call.bind(graph, &self.ports.map(|port| Address { cell: port.cell.and_then(moved), ..port }));

        for (position, argument) in call.inputs.iter().map(|port| port.value).enumerate() {
            let Some(parameter) = self.ports.parameter(position).and_then(|parameter| parameter.cell) else { continue };
            let (original, Role::View, node) = &self.nodes[parameter.node] else { continue };
            let origin = argument.cell.unwrap_or_else(|| graph.fresh(Marks::empty())).plus(-parameter.offset);
            let stride = gcd(argument.stride, node.period);
            graph.mark(origin, argument.data);
            graph.replay(&relinked(node), origin, stride);
            copies.push(Image { node: *original, cell: origin, view: Some(stride) });
            for (returned, result) in self.ports.outputs.iter().zip(&call.outputs) {
                if let (Some(returned), Some(result)) = (returned.value.cell, result.value.cell)
                    && returned.node == parameter.node
                {
                    graph.flow(Address { stride, ..origin.plus(returned.offset).into() }, result);
                }
            }
        }
        let mut open = self.open.clone();
        open.iter_mut().flat_map(Open::cells_mut).for_each(relink);
        (copies, open)
    }
}
