//! The graph of one function, for drawing: the nodes that its pointers reach.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use whither_ir::{Class, FuncId};

use super::Dsa;
use super::globals::Owner;
use crate::memory::{Shape, Step};
use crate::solvers::unify::{Cell, Marks, NodeId};
use crate::{Diagram, DiagramEdge, DiagramNode};

const NOTES: [(Marks, &str); 6] = [
    (Marks::HEAP, "heap"),
    (Marks::STACK, "stack"),
    (Marks::GLOBAL, "global"),
    (Marks::MODIFIED, "modified"),
    (Marks::READ, "read"),
    (Marks::OUTSIDE, "outside"),
];

impl Dsa {
    pub(super) fn diagram(&self, function: FuncId) -> Option<Diagram> {
        let (component, member) = self.member(function)?;
        let title = format!("dsa graph of {}", self.program().functions[function].name());
        let mut diagram = Diagram { title, ..Diagram::default() };
        let (mut found, mut numbers) = (Vec::<(Owner, NodeId)>::new(), FxHashMap::default());
        // A node that only numbers lead to would be an empty box.
        let mut place = |(owner, cell): (Owner, Cell), found: &mut Vec<(Owner, NodeId)>| {
            self.set_at((owner, cell)).has_targets().then(|| {
                let number = *numbers.entry((owner, cell.node)).or_insert_with(|| {
                    found.push((owner, cell.node));
                    found.len() - 1
                });
                (number, Shape::exact(cell.offset))
            })
        };
        for (value, _) in self.program().body(function).values.iter().filter(|(_, it)| it.class == Class::Pointer) {
            let Some(address) = self.term(function, value.into()).map(|term| member.frame.address(term)) else {
                continue;
            };
            let placed = address.cell.and_then(|cell| place(self.graphs.locate(component, cell), &mut found));
            diagram.values.extend(placed.map(|(node, shape)| (value, node, shape.step(Step::element(address.stride)))));
        }
        while let Some(&(owner, node)) = found.get(diagram.nodes.len()) {
            for &(bytes, link) in self.graphs.node(owner, node).fields.links() {
                let (from, to) =
                    ((diagram.nodes.len(), bytes.shape()), place(self.graphs.follow(owner, link), &mut found));
                diagram.edges.extend(to.map(|to| DiagramEdge { from, to, must: false, initial: false }));
            }
            diagram.nodes.push(self.drawn(owner, node));
        }
        Some(diagram)
    }

    fn drawn(&self, owner: Owner, id: NodeId) -> DiagramNode {
        let node = self.graphs.node(owner, id);
        let mut notes: Vec<String> =
            NOTES.iter().filter(|(mark, _)| node.marks.contains(*mark)).map(|(_, note)| (*note).to_owned()).collect();
        // Callers may do more to it than this graph shows.
        let is_copied = owner.is_some_and(|component| self.graphs.components[component].always_copied[id.index()]);
        notes.extend(is_copied.then(|| "incomplete".to_owned()));
        notes.extend(match node.period {
            0 => None,
            1 => Some("collapsed".to_owned()),
            period => Some(format!("repeats every {period} bytes")),
        });
        let name = node.marks.contains(Marks::OUTSIDE).then(|| "the outside".to_owned());
        DiagramNode { objects: self.set_at((owner, id.into())).objects().iter().collect(), name, notes }
    }
}
