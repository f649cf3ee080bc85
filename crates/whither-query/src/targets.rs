//! Objects and offsets in source terms.

use std::fmt::{self, Display};

use serde::Serialize;
use whither_analysis::Facts;
use whither_analysis::memory::{Flags, ObjectId, ObjectKind, PointsTo, Shape};
use whither_ir::names::{self, ELEMENT, PART};
use whither_ir::{Field, Label, Operand, Point, Program, Region, TypeId, TypeKind, Variable};

use crate::Location;

/// What sort of thing a [`Target`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TargetKind {
    /// A global or static variable, or a constant.
    Global,
    /// A variable or a temporary on the stack.
    Local,
    /// The blocks from one allocation site and call path.
    Heap,
    /// A function's code.
    Function,
    /// No object.
    Null,
    /// Memory or code beyond the input.
    Outside,
}

/// An address that a pointer may hold. It displays as the source would name it, such as `table[*].handler`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[non_exhaustive]
pub struct Target {
    /// What sort of object it is in.
    pub kind: TargetKind,
    /// Of the object: a variable's name, a linker symbol, or where a block came from.
    pub name: String,
    /// In bytes from the start of the object.
    pub offset: i64,
    /// If not 0, any multiple of this may be added to the offset.
    pub stride: u32,
    /// Where the object is declared or allocated.
    pub at: Option<Location>,
    #[serde(skip)]
    label: String,
}

impl Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(&self.label)
    }
}

impl Target {
    fn plain(kind: TargetKind, name: &str) -> Self {
        Self { kind, name: name.to_owned(), offset: 0, stride: 0, at: None, label: name.to_owned() }
    }
}

/// Names the objects of one stage of a solution.
#[derive(Clone, Copy)]
pub struct Namer<'a> {
    pub program: &'a Program,
    pub facts: &'a dyn Facts,
}

impl Namer<'_> {
    /// Every target of a set, sorted. The outside brings the escaped objects with it.
    pub fn targets(self, set: &PointsTo) -> Vec<Target> {
        let (flags, escaped) = (set.flags(), self.facts.escaped());
        let mut targets: Vec<Target> = Vec::new();
        if flags.has(Flags::OUTSIDE | Flags::UNKNOWN) {
            targets.push(Target::plain(
                TargetKind::Outside,
                if flags.has(Flags::UNKNOWN) { "anything" } else { "outside" },
            ));
            targets.extend(escaped.iter().map(|object| self.target(object, Shape::ANYWHERE)));
            targets.extend(set.without(escaped).iter().map(|(object, shape)| self.target(object, shape)));
        } else {
            targets.extend(set.iter().map(|(object, shape)| self.target(object, shape)));
        }
        targets.extend(flags.has(Flags::NULL | Flags::NUMBER).then(|| Target::plain(TargetKind::Null, "null")));
        targets.sort();
        targets.dedup();
        targets
    }

    pub fn target(self, object: ObjectId, shape: Shape) -> Target {
        let (mut target, ty) = self.object(object);
        if !matches!(target.kind, TargetKind::Function | TargetKind::Outside) {
            (target.offset, target.stride) = (shape.offset.into(), shape.stride);
            target.label += &self.path(ty, shape);
        }
        target
    }

    /// The start of an object, and its type if the source gives one.
    pub fn object(self, id: ObjectId) -> (Target, Option<TypeId>) {
        let (program, object) = (self.program, &self.facts.objects()[id]);
        let named = |kind, name: &str, label: String, at| Target {
            label,
            at: Location::of(program, at),
            ..Target::plain(kind, name)
        };
        match object.kind {
            ObjectKind::Absolute => (Target::plain(TargetKind::Outside, "an absolute address"), None),
            ObjectKind::Function(id) => {
                let function = &program.functions[id];
                (named(TargetKind::Function, &function.symbol, function.name(), function.at), None)
            }
            ObjectKind::Global(id) => {
                let global = &program.globals[id];
                let kind = if global.library { TargetKind::Outside } else { TargetKind::Global };
                let name = if global.symbol.starts_with("_Z") || global.symbol.starts_with("_R") {
                    global.symbol.clone()
                } else {
                    global.name()
                };
                let label = match name.strip_prefix("alloc_").filter(|hash| hash.len() >= 32 && global.at.is_none()) {
                    // rustc names a literal by a hash of its bytes.
                    Some(hash) => format!("constant {}", hash.chars().take(8).collect::<String>()),
                    None if global.symbol.starts_with(".str") => format!("string {name}"),
                    None => global.name(),
                };
                (named(kind, &name, label, global.at), global.ty)
            }
            ObjectKind::Allocated(Region::Heap, site) => {
                // In the Alias language, a block has a name or a type of its own.
                let address = program.inst(site).op.results().first().map(|&value| Operand::Value(value));
                let variable = program.body(site.function).variables.values().find(|it| it.address == address);
                if let Some(it) = variable.filter(|it| !it.name.is_empty()) {
                    return (named(TargetKind::Heap, &it.name, it.name.clone(), it.at), it.ty);
                }
                let calls: Vec<Point> = object.path.iter().rev().copied().chain([site]).collect();
                let is_placed = |call: &Point| program.inst(*call).at.is_some();
                let own = calls.iter().position(|call| is_placed(call) && !self.is_in_library(*call));
                let calls = &calls[own.or_else(|| calls.iter().position(is_placed)).unwrap_or(0)..];
                let at = calls.iter().find_map(|&call| program.inst(call).at);
                // Of the calls within a library, only the one that enters it says anything to its user.
                let shown = calls.iter().enumerate().filter(|&(n, &call)| match self.is_in_library(call) {
                    true if n == 0 => !program.functions[call.function].modelled,
                    true => !self.is_in_library(calls[n - 1]),
                    false => n > 0,
                });
                let chain: Vec<String> = shown.map(|(_, &call)| self.step(call)).collect();
                let place = Location::of(program, at).map_or_else(|| self.value_name(calls[0]), |at| at.to_string());
                let through = if chain.is_empty() { String::new() } else { format!(" ({})", chain.join(" > ")) };
                let name = format!("block from {place}{through}");
                (named(TargetKind::Heap, &name, name.clone(), at), variable.and_then(|it| it.ty))
            }
            ObjectKind::Allocated(Region::Stack, site) => {
                let (function, inst) = (&program.functions[site.function], program.inst(site));
                let address = Some(Operand::Value(inst.op.results()[0]));
                let variable = program
                    .body(site.function)
                    .variables
                    .values()
                    .find(|it| it.address == address && !it.name.is_empty() && !self.is_indirect(it));
                let Some(variable) = variable else {
                    let name = self.value_name(site);
                    return (named(TargetKind::Local, &name, name.clone(), inst.at.or(function.at)), None);
                };
                (named(TargetKind::Local, &variable.name, variable.name.clone(), variable.at), variable.ty)
            }
        }
    }

    /// Whether its address only leads to it, as that of a closure leads to what it captured.
    fn is_indirect(self, variable: &Variable) -> bool {
        let ty = variable.ty.map(|ty| &self.program.types[ty]);
        ty.is_some_and(|ty| ty.name == PART || ty.size == 0 && matches!(ty.kind, TypeKind::Reference(_)))
    }

    fn is_in_library(self, call: Point) -> bool {
        let function = &self.program.functions[call.function];
        function.modelled || function.at.is_some_and(|at| names::is_system_file(&self.program.files[at.file]))
    }

    /// One function of a call path, with the line of the call in it if it is the user's.
    fn step(self, call: Point) -> String {
        if self.is_in_library(call) {
            return names::brief(&self.program.functions[call.function].name());
        }
        let line = self.program.inst(call).at.map_or(String::new(), |at| format!(":{}", at.line));
        self.program.functions[call.function].name() + &line
    }

    /// As the input names the result of an instruction.
    fn value_name(self, point: Point) -> String {
        let (function, body) = (self.program.functions[point.function].name(), self.program.body(point.function));
        match body.insts[point.inst].op.results().first().map(|&value| &body.values[value].label) {
            Some(Label::Name(name)) => format!("{function}:%{name}"),
            Some(Label::Slot(slot)) => format!("{function}:%{slot}"),
            _ => format!("{function}:{}", point.inst),
        }
    }

    /// Where fields share an offset, as the variants of an enum do, the first that has something there.
    fn field_at(self, fields: &[Field], offset: u64) -> Option<&Field> {
        let types = &self.program.types;
        let covers =
            |field: &Field, offset: u64| offset.checked_sub(field.offset).is_some_and(|it| it < types[field.ty].size);
        let has_member = |field: &Field| match &types[field.ty].kind {
            TypeKind::Record(members) => members.iter().any(|member| covers(member, offset - field.offset)),
            _ => true,
        };
        let before = fields.iter().filter(|field| field.offset <= offset && field.name != ELEMENT);
        before.rev().max_by_key(|field| (covers(field, offset) && has_member(field), field.offset))
    }

    /// The fields and elements that lead to an offset, as far as the type tells; bytes for the rest.
    fn path(self, mut ty: Option<TypeId>, shape: Shape) -> String {
        const MAX_DEPTH: usize = 32;
        let (types, mut path) = (&self.program.types, String::new());
        let (mut offset, mut stride) = (i64::from(shape.offset), i64::from(shape.stride));
        // A stride that is confined to a member array starts to count once that member is reached.
        let mut member = None;
        if stride > 0 && shape.is_bounded() {
            member = Some(((offset - i64::from(shape.low)).rem_euclid(stride), stride));
            (offset, stride) = (shape.low.into(), 0);
        }
        for _ in 0..MAX_DEPTH {
            let kind = ty.map(|ty| &types[ty].kind);
            if offset == 0 && !matches!(kind, Some(TypeKind::Record(_))) {
                (offset, stride) = member.take().unwrap_or((offset, stride));
            }
            match kind {
                _ if offset < 0 || offset == 0 && stride == 0 && member.is_none() => break,
                Some(&TypeKind::Array(element)) if types[element].size > 0 => {
                    let size = types[element].size as i64;
                    path += &if stride == 0 { format!("[{}]", offset / size) } else { "[*]".to_owned() };
                    (offset, stride, ty) = (offset % size, if stride % size == 0 { 0 } else { stride }, Some(element));
                }
                Some(TypeKind::Record(fields)) if stride == 0 => {
                    let Some(field) = self.field_at(fields, offset as u64) else { break };
                    path += &if field.name.is_empty() { String::new() } else { format!(".{}", field_name(field)) };
                    (offset, ty) = (offset - field.offset as i64, Some(field.ty));
                }
                _ => break,
            }
        }
        path + &match (offset, member.map_or(stride, |(_, stride)| stride)) {
            (0, 0) => String::new(),
            (_, 0) => format!(" {} {}", if offset < 0 { '-' } else { '+' }, offset.abs()),
            (0, 1) => " + any".to_owned(),
            (0, stride) => format!(" + {stride}n"),
            (_, stride) => format!(" + {offset} + {stride}n"),
        }
    }
}

/// Rust's debug information calls the fields of a tuple `__0`, `__1` and so on.
pub(crate) fn field_name(field: &Field) -> &str {
    field.name.strip_prefix("__").filter(|number| number.parse::<u32>().is_ok()).unwrap_or(&field.name)
}
