//! An analysis's own diagram of a function, as a scene.

use whither_analysis::memory::Shape;
use whither_analysis::{Diagram, DiagramNode};
use whither_ir::{Body, FuncId, Label, Op, Operand, ValueId};

use super::fields::{Layout, Path, unnamed};
use super::naming::{Naming, suggested};
use super::picture::NodeKind;
use super::scene::{Actor, Arrow, Held, Role, Scene};
use crate::expression::{Type, Types};

/// A node lists so many of its objects.
const MAX_NAMES: usize = 4;

/// What the source calls a value, and the type of what it points to.
fn names_of(types: Types, body: &Body) -> Vec<(ValueId, String, Type)> {
    let sources = body.copy_sources();
    let mut names = Vec::new();
    for inst in body.insts.values() {
        let Op::Bind { variable, value: Operand::Value(value) } = inst.op else { continue };
        let variable = &body.variables[variable];
        if let Some(pointer) = types.pointer(variable.ty.into()).filter(|_| !variable.name.is_empty()) {
            let copied = [Some(value), sources[value].value()].into_iter().flatten();
            names.extend(copied.map(|value| (value, variable.name.clone(), pointer.target)));
        }
    }
    if body.variables.is_empty() {
        names.extend(
            body.values.iter().filter_map(|(id, value)| Some((id, value_name(&value.label)?, Type::default()))),
        );
    }
    names.sort_by_key(|(value, ..)| *value);
    names
}

pub fn value_name(label: &Label) -> Option<String> {
    match label {
        Label::None => None,
        Label::Slot(slot) => Some(format!("%{slot}")),
        Label::Name(name) => Some(format!("%{name}")),
    }
}

fn actor(naming: &mut Naming, node: &DiagramNode) -> Actor {
    let mut names: Vec<String> = node.name.iter().filter(|name| !name.is_empty()).cloned().collect();
    names.extend(node.objects.iter().take(MAX_NAMES).map(|&id| naming.clone_name(id)));
    names.dedup();
    let more = node.objects.len().saturating_sub(MAX_NAMES);
    names.extend((more > 0).then(|| format!("and {more} more")));
    let mut kinds = node.objects.iter().take(MAX_NAMES).map(|&id| naming.object(id).kind);
    let kind = kinds.next().filter(|&first| node.name.is_none() && kinds.all(|other| other == first));
    let name = if names.is_empty() { "unnamed memory".to_owned() } else { names.join("\n") };
    let notes = (!node.notes.is_empty()).then(|| node.notes.join(", ")).into_iter().collect();
    Actor { notes, ..Actor::new(name, kind.unwrap_or(NodeKind::Summary), Role::Reached) }
}

/// The field that an edge leaves from, and the type of what that points to.
fn source(types: Types, layout: Layout, shape: Shape) -> (Path, Type) {
    let slots = layout.slots(types);
    let is_it = |slot: &&super::fields::Slot| slot.shape.stride == shape.stride && slot.shape.offset == shape.offset;
    let found = slots
        .iter()
        .find(is_it)
        .or_else(|| slots.iter().find(|it| shape.is_exact() && it.shape.contains(shape.offset.into())));
    found.map_or_else(|| (unnamed(shape), Type::default()), |slot| (slot.path.clone(), slot.target.unwrap_or_default()))
}

pub fn scene(naming: &mut Naming, function: FuncId, diagram: &Diagram) -> Scene {
    let (types, facts) = (naming.types(), naming.facts);
    let mut actors: Vec<Actor> = diagram.nodes.iter().map(|node| actor(naming, node)).collect();
    let declared = |node: &DiagramNode| {
        let mut layouts = node.objects.iter().take(MAX_NAMES).map(|&id| naming.object(id).layout);
        layouts.next().filter(|&first| layouts.all(|other| other == first)).unwrap_or_default()
    };
    let mut layouts: Vec<Layout> = diagram.nodes.iter().map(declared).collect();
    let connect = |layouts: &mut [Layout],
                   actors: &mut [Actor],
                   from: (usize, Path),
                   (to, shape): (usize, Shape),
                   target,
                   arrow: Arrow| {
        if layouts[to] == Layout::default() {
            let size = diagram.nodes[to].objects.first().and_then(|&id| facts.objects()[id].size);
            layouts[to] = suggested(types, shape, target, size).unwrap_or_default();
        }
        let cell = actors[from.0].cells.entry(from.1).or_insert_with(|| vec![Held::default()]);
        let known = cell[0].arrows.entry((to, layouts[to].path_to(types, shape, target))).or_insert(arrow);
        *known = Arrow { must: known.must || arrow.must, initial: known.initial && arrow.initial };
    };

    let names = names_of(types, naming.program.body(function));
    for &(value, node, shape) in &diagram.values {
        let same = names[names.partition_point(|(it, ..)| *it < value)..].iter().take_while(|(it, ..)| *it == value);
        for (_, name, target) in same {
            let variables = &actors[diagram.nodes.len()..];
            let from =
                diagram.nodes.len() + variables.iter().position(|it| it.name == *name).unwrap_or(variables.len());
            if from == actors.len() {
                actors.push(Actor::new(name.clone(), NodeKind::Local, Role::Root));
            }
            connect(
                &mut layouts,
                &mut actors,
                (from, Path::new()),
                (node, shape),
                *target,
                Arrow { must: false, initial: false },
            );
        }
    }
    // Types spread along the edges, so those from nodes that have one go first.
    let mut edges: Vec<_> = diagram.edges.iter().collect();
    while !edges.is_empty() {
        let mut typed: Vec<_> = edges.extract_if(.., |edge| layouts[edge.from.0] != Layout::default()).collect();
        if typed.is_empty() {
            typed.append(&mut edges);
        }
        for edge in typed {
            let (path, target) = source(types, layouts[edge.from.0], edge.from.1);
            let arrow = Arrow { must: edge.must, initial: edge.initial };
            connect(&mut layouts, &mut actors, (edge.from.0, path), edge.to, target, arrow);
            actors[edge.from.0].role = Role::Bystander;
        }
    }
    Scene { actors, moments: 1, ..Scene::default() }
}
