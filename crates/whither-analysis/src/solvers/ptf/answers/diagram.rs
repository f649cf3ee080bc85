//! Draws each summary of a function: what it assumes on entry, and what it leaves behind.

use rustc_hash::FxHashMap;
use whither_ir::{Class, FuncId, Label, Program, TypeId, TypeKind, ValueId};

use super::naming::Live;
use super::result::Ptf;
use crate::limits::ptf::{MAX_DRAWN_DEPTH, MAX_NAMES};
use crate::memory::{Flags, ObjectKind, PointsTo, Shape};
use crate::solvers::ptf::memory::sets::{Block, Kind, exposed, nonlocal};
use crate::solvers::ptf::summaries::domain::Source;
use crate::solvers::ptf::summaries::summary::SummaryId;
use crate::{Diagram, DiagramEdge, DiagramNode};

/// A pointer as the source would write it, with the type of what it points to.
#[derive(Clone)]
struct Path {
    text: String,
    target: Option<TypeId>,
}

struct Drawing<'a> {
    ptf: &'a Ptf,
    live: &'a Live,
    diagram: Diagram,
    nodes: FxHashMap<Option<Block>, usize>,
    /// The pointers that lead to each non-local block.
    paths: Vec<Vec<Path>>,
}

impl Ptf {
    pub(super) fn draw(&self, function: FuncId) -> Vec<Diagram> {
        let summaries = &self.of_function[function];
        let draw = |(index, &id): (usize, &SummaryId)| {
            let live = self.get(id);
            let mut drawing = Drawing {
                ptf: self,
                live,
                diagram: Diagram::default(),
                nodes: FxHashMap::default(),
                paths: self.paths(live),
            };
            drawing.add_edges();
            drawing.add_values(id, function);
            Diagram {
                title: format!("summary {} of {}{}", index + 1, summaries.len(), self.contexts(live)),
                ..drawing.diagram
            }
        };
        summaries.iter().enumerate().map(draw).collect()
    }

    fn contexts(&self, live: &Live) -> String {
        let program = self.program();
        let place = |&(_, call): &(SummaryId, whither_ir::Point)| {
            let line = program.inst(call).at.map_or(String::new(), |at| format!(":{}", at.line));
            program.functions[call.function].name() + &line
        };
        let mut places: Vec<String> = live.callers.iter().map(place).collect();
        places.sort();
        places.dedup();
        let more = places.len().saturating_sub(MAX_NAMES);
        places.truncate(MAX_NAMES);
        let cycle = if live.summary.in_cycle { ", of its recursive cycle" } else { "" };
        match more {
            _ if places.is_empty() => cycle.to_owned(),
            0 => format!("{cycle}, called from {}", places.join(", ")),
            _ => format!("{cycle}, called from {} and {more} more", places.join(", ")),
        }
    }

    /// An input comes after one that leads to the block that it is read from, unless blocks have merged since.
    fn paths(&self, live: &Live) -> Vec<Vec<Path>> {
        let (program, domain) = (self.program(), &live.summary.domain);
        let mut paths: Vec<Vec<Path>> = vec![Vec::new(); domain.blocks.len()];
        let mut waiting: Vec<(Source, usize)> =
            domain.inputs.iter().filter_map(|it| Some((it.source, it.target?.0))).collect();
        loop {
            let before = waiting.len();
            waiting.retain(|&(source, target)| {
                let path = match (source, source.nonlocal()) {
                    (Source::Parameter(function, parameter), _) => parameter_path(program, function, parameter),
                    (Source::Memory(_, area), Some(block)) => match paths[block].first() {
                        Some(path) => member(program, &path.text, true, path.target, area.shape),
                        None => return true,
                    },
                    (Source::Memory(block, _), None) if block == exposed() => {
                        Path { text: "(a subtracted pointer)".to_owned(), target: None }
                    }
                    (Source::Memory(object, area), None) => match self.refined.objects[object].kind {
                        ObjectKind::Global(id) => {
                            member(program, &program.globals[id].name(), false, program.globals[id].ty, area.shape)
                        }
                        _ => Path { text: "absolute".to_owned(), target: None },
                    },
                };
                paths[target].push(path);
                false
            });
            if waiting.len() == before {
                return paths;
            }
        }
    }
}

fn pointee(program: &Program, ty: Option<TypeId>) -> Option<TypeId> {
    match program.types[ty?].kind {
        TypeKind::Pointer(target) | TypeKind::Reference(target) => target,
        _ => None,
    }
}

fn parameter_path(program: &Program, function: FuncId, parameter: ValueId) -> Path {
    let body = program.body(function);
    let variable = body.variable_of(parameter);
    let text = match (variable.filter(|it| !it.name.is_empty()), &body.values[parameter].label) {
        (Some(variable), _) => variable.name.clone(),
        _ if body.rest == Some(parameter) => "...".to_owned(),
        (None, Label::Name(name)) => format!("%{name}"),
        (None, Label::Slot(slot)) => format!("%{slot}"),
        (None, Label::None) => parameter.to_string(),
    };
    Path { text, target: pointee(program, variable.and_then(|it| it.ty)) }
}

/// The pointer at `shape` in a variable called `base`, or if `is_pointer`, in what `base` points to.
fn member(program: &Program, base: &str, is_pointer: bool, mut ty: Option<TypeId>, shape: Shape) -> Path {
    let (mut fields, mut offset) = (Vec::new(), i64::from(shape.offset));
    while let Some(TypeKind::Record(all)) =
        ty.map(|ty| &program.types[ty].kind).filter(|_| fields.len() < MAX_DRAWN_DEPTH)
    {
        let Some(field) = all.iter().rev().filter(|it| it.offset as i64 <= offset).max_by_key(|it| it.offset) else {
            break;
        };
        fields.push(field.name.as_str());
        (offset, ty) = (offset - field.offset as i64, Some(field.ty));
    }
    fields.retain(|name| !name.is_empty());
    let inner = if base.starts_with('*') { format!("({base})") } else { base.to_owned() };
    let text = match (fields.join("."), is_pointer) {
        _ if !shape.is_exact() => format!("{inner}[*]"),
        _ if offset != 0 => format!("*({}{base} + {} bytes)", if is_pointer { "" } else { "&" }, shape.offset),
        (fields, true) if fields.is_empty() => format!("*{base}"),
        (fields, false) if fields.is_empty() => base.to_owned(),
        (fields, true) => format!("{inner}->{fields}"),
        (fields, false) => format!("{inner}.{fields}"),
    };
    Path { text, target: pointee(program, ty.filter(|_| offset == 0)) }
}

impl Drawing<'_> {
    /// None stands for the memory that the summary does not follow.
    fn node(&mut self, block: Option<Block>) -> usize {
        *self.nodes.entry(block).or_insert_with(|| {
            let objects = block.map(|block| self.live.objects_of(block).iter().collect()).unwrap_or_default();
            let (name, notes): (Option<String>, Vec<&str>) = match block.map(Kind::of) {
                None => (Some("outside or shared memory".to_owned()), Vec::new()),
                Some(Kind::Known) => (None, Vec::new()),
                Some(Kind::Own(index)) => {
                    (None, vec![if self.ptf.heap.names[index].on_stack { "local" } else { "allocated here" }])
                }
                Some(Kind::Nonlocal(index)) => {
                    let names: Vec<String> =
                        self.paths[index].iter().take(MAX_NAMES).map(|it| format!("*{}", it.text)).collect();
                    let is_one = self.live.summary.domain.blocks[index].one;
                    (Some(names.join(", ")), vec!["non-local", if is_one { "singular" } else { "many" }])
                }
            };
            self.diagram.nodes.push(DiagramNode {
                objects,
                name,
                notes: notes.into_iter().map(str::to_owned).collect(),
            });
            self.diagram.nodes.len() - 1
        })
    }

    fn places(&mut self, set: &PointsTo) -> Vec<(usize, Shape)> {
        let loose = set.flags().has(Flags::OUTSIDE | Flags::UNKNOWN).then_some((None, Shape::ANYWHERE));
        let members = set.iter().map(|(block, shape)| (Some(block), shape)).chain(loose);
        members.map(|(block, shape)| (self.node(block), shape)).collect()
    }

    fn connect(&mut self, from: (Block, Shape), set: &PointsTo, must: bool, initial: bool) {
        if from.0 == exposed() {
            return;
        }
        for to in self.places(set) {
            let from = (self.node(Some(from.0)), from.1);
            self.diagram.edges.push(DiagramEdge { from, to, must, initial });
        }
    }

    fn add_edges(&mut self) {
        let (summary, pool) = (&self.live.summary, &self.ptf.pool);
        for input in &summary.domain.inputs {
            if let Source::Memory(block, area) = input.source {
                let target = input.target.map(|(index, shape)| PointsTo::address(nonlocal(index), shape));
                self.connect(
                    (block, area.shape),
                    &pool.get(input.direct).union(&target.unwrap_or_default()),
                    false,
                    true,
                );
            }
        }
        let outputs = summary.outputs.iter().filter_map(|output| Some((output.block, output.area, output.exit?)));
        for (block, area, held) in outputs {
            let set = pool.get(held.set);
            let must = !held.old && set.flags() == Flags::NONE && set.only_address().is_some();
            self.connect((block, area.shape), &set, must, false);
        }
        let is_private =
            |block: Block| summary.owned.contains(block) && !summary.outputs.iter().any(|it| it.block == block);
        for cell in summary.store.cells.iter().filter(|cell| is_private(cell.block)) {
            self.connect((cell.block, cell.area.shape), &pool.get(cell.ever), false, false);
        }
    }

    fn add_values(&mut self, id: SummaryId, function: FuncId) {
        let values = self.ptf.program().body(function).values.iter();
        for (value, _) in values.filter(|(_, value)| value.class == Class::Pointer) {
            for (node, shape) in self.places(&self.ptf.operand_in(id, function, value.into())) {
                self.diagram.values.push((value, node, shape));
            }
        }
    }
}
