//! The top-down phase: what callers know of the nodes of a summary.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};

use super::component::Image;
use super::globals::{Graphs, Owner};
use super::plan::ComponentId;
use crate::memory::{ObjectSet, PointsTo};
use crate::solvers::unify::{Cell, Graph, Marks, Node, NodeId, cell_set};

/// Something for each node of each component.
pub type PerNode<T> = PrimaryMap<ComponentId, SecondaryMap<NodeId, T>>;

/// For each node that has the `wanted` marks, joins what it has at home with what each of its copies has.
///
/// `moved` tells what a node is, given its copy's node, the cell in that and the stride.
fn descend<T: Clone + Default>(
    graphs: &Graphs,
    wanted: Marks,
    home: impl Fn(Owner, Cell) -> T,
    moved: impl Fn(&T, Cell, u32) -> T,
    join: impl Fn(&[T]) -> T,
) -> PerNode<T> {
    let mut all: PerNode<T> = graphs.components.keys().map(|_| SecondaryMap::new()).collect();
    let mut inboxes: SecondaryMap<ComponentId, Vec<(NodeId, Owner, Cell, u32)>> = SecondaryMap::new();
    for (id, component) in graphs.components.iter().rev() {
        let mut inbox = std::mem::take(&mut inboxes[id]);
        inbox.sort_unstable();
        inbox.dedup();
        let mut copies = inbox.into_iter().peekable();
        for (node, _) in component.nodes.iter().filter(|(_, node)| node.marks.contains(wanted)) {
            let (owner, cell) = graphs.locate(id, node.into());
            let mut parts = vec![home(owner, cell)];
            while let Some((_, owner, cell, stride)) = copies.next_if(|copy| copy.0 == node) {
                parts.push(match owner {
                    Some(caller) => moved(&all[caller][cell.node], cell, stride),
                    None => moved(&home(None, cell.node.into()), cell, stride),
                });
            }
            all[id][node] = if parts.len() == 1 { parts.swap_remove(0) } else { join(&parts) };
        }
        for binding in &component.bindings {
            let nodes = &graphs.components[binding.callee].nodes;
            for copy in binding.copies.iter().filter(|copy| nodes[copy.node].marks.contains(wanted)) {
                let (owner, cell) = graphs.locate(id, copy.cell);
                inboxes[binding.callee].push((copy.node, owner, cell, copy.view.unwrap_or(0)));
            }
        }
    }
    all
}

/// For each node that is called, the functions in it and its marks.
pub fn code(graphs: &Graphs) -> PerNode<(ObjectSet, Marks)> {
    let home = |owner: Owner, cell: Cell| {
        let code = owner.map_or(&graphs.code, |component| &graphs.components[component].code);
        (code.get(&cell.node).cloned().unwrap_or_default(), graphs.node(owner, cell.node).marks)
    };
    let join = |parts: &[(ObjectSet, Marks)]| {
        let objects = ObjectSet::union_of(parts.iter().map(|part| &part.0));
        (objects, parts.iter().map(|part| part.1).collect())
    };
    descend(graphs, Marks::CALLED, home, |code, _, _| code.clone(), join)
}

/// The set at the origin of each node, given those of the nodes where objects are named.
pub fn sets(graphs: &Graphs, named: impl Fn(Owner, NodeId) -> PointsTo) -> PerNode<PointsTo> {
    let home = |owner, cell: Cell| cell_set(&named(owner, cell.node), cell, 0);
    descend(graphs, Marks::empty(), home, cell_set, |parts| PointsTo::union_of(parts))
}

/// For each component, its nodes merged as its callers merge their copies.
///
/// Within one call, two classes share no object unless both are marked global. No field needs merging: where a caller
/// has made two nodes one, it has done the same to all that they reach.
pub fn classes(graphs: &Graphs) -> PrimaryMap<ComponentId, Graph> {
    let mut all: PrimaryMap<ComponentId, Graph> = graphs.components.keys().map(|_| Graph::default()).collect();
    for (id, component) in graphs.components.iter() {
        for (number, node) in component.nodes.values().enumerate() {
            let global = if component.is_global(NodeId::new(number)) { Marks::GLOBAL } else { Marks::empty() };
            all[id].add(Node { period: node.period, marks: node.marks | global, ..Node::default() });
        }
    }
    for (id, component) in graphs.components.iter().rev() {
        let caller = std::mem::take(&mut all[id]);
        for binding in &component.bindings {
            let mut copies: Vec<Image> =
                binding.copies.iter().map(|&it| Image { cell: caller.find(it.cell), ..it }).collect();
            copies.sort_unstable_by_key(|copy| copy.cell);
            for run in copies.chunk_by(|a, b| a.cell.node == b.cell.node) {
                let (callee, class) = (&mut all[binding.callee], caller.node(run[0].cell));
                let origin = |copy: &Image| Cell::from(copy.node).plus(-copy.cell.offset);
                let first = origin(&run[0]);
                callee.mark(first, class.marks & Marks::GLOBAL);
                // A view that is alone is one address, wherever that is.
                if !matches!(run, [only] if only.view.is_some()) {
                    callee.fold(first, class.period);
                    for copy in run {
                        callee.fold(first, copy.view.unwrap_or(0));
                        callee.unify(first, origin(copy));
                    }
                }
            }
        }
        all[id] = caller;
    }
    all
}
