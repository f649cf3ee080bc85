//! The summary of one function, for drawing.

use cranelift_entity::EntityRef;
use whither_ir::{Body, FuncId, Label, ValueId};

use super::Cfhs;
use super::class::Class;
use super::resources::{Kind, Reach, Resource};
use super::summary::Summary;
use crate::memory::Shape;
use crate::{Diagram, DiagramEdge, DiagramNode};

impl Cfhs {
    pub(super) fn diagram(&self, function: FuncId, summary: &Summary) -> Diagram {
        let (program, body) = (self.stage.program(), self.stage.program().body(function));
        let title = format!("cfhs summary of {}", program.functions[function].name());
        let mut diagram = Diagram { title, ..Diagram::default() };
        // The world is always the first resource. It is drawn last, and only if something points to it.
        let has_result = summary.returned.iter().any(|class| !class.members.is_empty());
        let (result, world) = (summary.resources.len() - 1, summary.resources.len() - 1 + usize::from(has_result));
        let number = |resource: usize| resource.checked_sub(1).unwrap_or(world);
        let edges = |from: (usize, Shape), class: &Class| -> Vec<DiagramEdge> {
            let ends = class.members.iter().map(|&(member, shape)| (number(member.index()), shape));
            ends.map(|to| DiagramEdge { from, to, must: false, initial: false }).collect()
        };
        for (id, resource) in summary.resources.iter().skip(1) {
            let node = number(id.index());
            diagram.nodes.push(self.drawn(body, resource));
            diagram.edges.extend(resource.written.iter().flat_map(|(bytes, held)| edges((node, bytes.shape()), held)));
            match &resource.kind {
                &Kind::Parameter(_, position) => {
                    diagram.values.extend(body.parameter_for(position).map(|it| (it, node, Shape::START)))
                }
                Kind::Implicit { sources, .. } => diagram.edges.extend(sources.iter().map(|(holder, bytes)| {
                    let from = (number(holder.index()), bytes.shape());
                    DiagramEdge { from, to: (node, Shape::START), must: false, initial: true }
                })),
                _ => {}
            }
        }
        let named = |name: &str| DiagramNode { name: Some(name.to_owned()), ..DiagramNode::default() };
        diagram.nodes.extend(has_result.then(|| named("the result")));
        diagram.edges.extend(summary.returned.iter().flat_map(|class| edges((result, Shape::START), class)));
        if diagram.edges.iter().any(|edge| edge.to.0 == world) {
            diagram.nodes.push(named("anything global or escaped"));
        }
        diagram
    }

    fn drawn(&self, body: &Body, resource: &Resource) -> DiagramNode {
        let name = match resource.kind {
            Kind::Parameter(_, position) => {
                Some(match body.parameters.get(position).and_then(|&it| source_name(body, it)) {
                    Some(name) => format!("*{name}"),
                    None => format!("what argument {} points to", position + 1),
                })
            }
            Kind::Implicit { .. } => Some("implicit argument".to_owned()),
            Kind::Fresh { path: None, .. } => Some("further fresh blocks".to_owned()),
            _ => None,
        };
        let notes = [
            (resource.is_fresh(), "fresh"),
            (resource.reach == Reach::External, "external"),
            (resource.reach == Reach::Escaped && !matches!(resource.kind, Kind::Global(_)), "escapes"),
            (!resource.written.is_empty(), "modified"),
        ];
        DiagramNode {
            objects: self.objects_of(resource).unwrap_or_default().iter().collect(),
            name,
            notes: notes.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note.to_owned()).collect(),
        }
    }
}

fn source_name(body: &Body, parameter: ValueId) -> Option<String> {
    match (body.variable_of(parameter), &body.values[parameter].label) {
        (Some(variable), _) => Some(variable.name.clone()),
        (None, Label::Name(name)) => Some(format!("%{name}")),
        _ => None,
    }
}
