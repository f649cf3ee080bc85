//! The globals graph: all that a global reaches, from every component.

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::FxHashMap;

use super::Input;
use super::bottom_up::Components;
use super::component::Anchor;
use super::plan::ComponentId;
use crate::memory::{ObjectKind, ObjectSet};
use crate::solvers::unify::{Cell, Graph, Marks, Node, NodeId, Statics, Symbol};

/// The graph that a node is in: a component's, or else the globals graph.
pub type Owner = Option<ComponentId>;

/// The graphs of one round.
pub struct Graphs {
    pub components: Components,
    pub globals: Graph,
    pub statics: Statics,
    /// The number in the globals graph of each component's first node.
    first: PrimaryMap<ComponentId, usize>,
    /// The functions in each class of the globals graph, and absolute memory.
    pub code: FxHashMap<NodeId, ObjectSet>,
    /// A pointer is made of a distance.
    pub exposes: bool,
}

/// The union of the sets of each node.
pub fn unite(mut parts: Vec<(NodeId, ObjectSet)>) -> FxHashMap<NodeId, ObjectSet> {
    parts.sort_by_key(|(node, _)| *node);
    let union = |run: &[(NodeId, ObjectSet)]| ObjectSet::union_of(run.iter().map(|it| &it.1));
    parts.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, union(run))).collect()
}

impl Graphs {
    pub fn new(input: &Input, components: Components) -> Self {
        let (globals, statics, first, code) = Default::default();
        let mut graphs = Self { components, globals, statics, first, code, exposes: false };
        graphs.move_nodes();
        graphs.symbol(input, Symbol::Outside);
        for id in graphs.components.keys() {
            for (anchor, cell) in std::mem::take(&mut graphs.components[id].anchors) {
                let named = match anchor {
                    Anchor::Symbol(symbol) => graphs.symbol(input, symbol),
                    Anchor::Node(callee, node) => graphs.exported(callee, node.into()),
                };
                graphs.globals.unify(graphs.exported(id, cell), named);
            }
        }
        graphs.statics.initialise(&mut graphs.globals, &input.program, &input.objects);
        graphs.join_casts(input);
        graphs.find_code(input);
        graphs
    }

    fn symbol(&mut self, input: &Input, symbol: Symbol) -> Cell {
        self.statics.symbol(&mut self.globals, &input.program, &input.objects, symbol)
    }

    fn exported(&self, component: ComponentId, cell: Cell) -> Cell {
        Cell { node: NodeId::new(self.first[component] + cell.node.index()), ..cell }
    }

    fn move_nodes(&mut self) {
        for component in self.components.values_mut() {
            let first = self.globals.next_id().index();
            self.first.push(first);
            for node in component.nodes.values_mut().take(component.global_count) {
                let mut fields = std::mem::take(&mut node.fields);
                fields.links_mut().for_each(|link| link.node = NodeId::new(first + link.node.index()));
                self.globals.add(Node { fields, ..*node });
            }
        }
    }

    fn join_casts(&mut self, input: &Input) {
        self.exposes = self.statics.get(Symbol::Exposed).is_some();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for node in self.globals.ids() {
                if !self.globals.is_root(node) {
                    continue;
                }
                let marks = self.globals.node(node.into()).marks;
                changed |= marks.reaches_exposed() && !std::mem::replace(&mut self.exposes, true);
                for symbol in Symbol::joined_by(marks, self.exposes) {
                    let cell = self.symbol(input, symbol);
                    changed |= self.globals.find(cell).node != self.globals.find(node.into()).node;
                    self.globals.unify(node.into(), cell);
                }
            }
        }
    }

    fn find_code(&mut self, input: &Input) {
        let is_code = |object| matches!(input.objects[object].kind, ObjectKind::Function(_) | ObjectKind::Absolute);
        let named = self.statics.members.iter().filter(|(_, object)| is_code(*object));
        let mut parts: Vec<_> = named.map(|&(cell, it)| (self.globals.find(cell).node, ObjectSet::one(it))).collect();
        for (id, component) in self.components.iter() {
            let global = component.code.iter().filter(|(node, _)| component.is_global(**node));
            parts.extend(global.map(|(&node, code)| (self.locate(id, node.into()).1.node, code.clone())));
        }
        self.code = unite(parts);
    }

    /// The class of a component's cell.
    pub fn locate(&self, component: ComponentId, cell: Cell) -> (Owner, Cell) {
        match self.components[component].is_global(cell.node) {
            true => (None, self.globals.find(self.exported(component, cell))),
            false => (Some(component), cell),
        }
    }

    /// The class that a link of one of the owner's nodes leads to.
    pub fn follow(&self, owner: Owner, link: Cell) -> (Owner, Cell) {
        owner.map_or_else(|| (None, self.globals.find(link)), |component| self.locate(component, link))
    }

    pub fn node(&self, owner: Owner, node: NodeId) -> &Node {
        owner.map_or_else(|| self.globals.node(node.into()), |component| &self.components[component].nodes[node])
    }

    /// The class of the outside.
    pub fn outside(&self) -> NodeId {
        self.globals.find(self.statics.get(Symbol::Outside).expect("it is named from the start")).node
    }

    pub fn escaped_code(&self) -> ObjectSet {
        self.code.get(&self.outside()).cloned().unwrap_or_default()
    }

    pub fn statistics(&self) -> String {
        let local: usize = self.components.values().map(|it| it.nodes.len() - it.global_count).sum();
        let roots = || self.globals.ids().filter(|&node| self.globals.is_root(node));
        let collapsed = roots().filter(|&node| self.globals.node(node.into()).period == 1).count();
        let largest = self.components.values().map(|component| component.members.len()).max().unwrap_or(0);
        let escaped = self.globals.node(self.outside().into()).marks & Marks::HEAP;
        format!(
            "{} components, the largest of {largest}; {local} nodes in them, and {} in the globals graph, {collapsed} \
             of those collapsed{}",
            self.components.len(),
            roots().count(),
            if escaped.is_empty() { "" } else { "; heap blocks escape" },
        )
    }
}
