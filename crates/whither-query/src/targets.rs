//! Objects and offsets in source terms.

use std::cell::{OnceCell, RefCell};
use std::fmt::{self, Display};
use std::rc::Rc;

use rustc_hash::FxHashMap;
use serde::Serialize;
use whither_analysis::Facts;
use whither_analysis::memory::{Flags, ObjectId, ObjectKind, PointsTo, Shape};
use whither_ir::names::{self, ELEMENT, PART};
use whither_ir::{Contents, Field, FuncId, Label, Operand, Point, Program, Region, TypeId, TypeKind, Variable};

use crate::block_types::BlockTypes;
use crate::effects::Named;
use crate::expression::Types;
use crate::reach::{Entries, Entry};
use crate::{Focus, Location};

/// How the name of a heap block starts.
pub(crate) const BLOCK: &str = "block from";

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
    /// What follows the label: the way into the object.
    #[serde(skip)]
    path: String,
    /// Of a block: the type that the pointers near its allocation are declared to point to.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub ty: Option<String>,
    /// The function that has this local, or that asks for this block.
    #[serde(skip)]
    #[doc(hidden)]
    pub owner: Option<FuncId>,
}

impl Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(&format!("{}{}", self.label, self.path))
    }
}

impl Target {
    /// As it displays, but without the way into the object.
    pub fn object_name(&self) -> &str {
        &self.label
    }

    fn plain(kind: TargetKind, name: &str) -> Self {
        Self {
            kind,
            name: name.to_owned(),
            offset: 0,
            stride: 0,
            at: None,
            label: name.to_owned(),
            path: String::new(),
            ty: None,
            owner: None,
        }
    }
}

/// Names the objects of one stage of a solution.
pub struct Namer<'a> {
    pub program: &'a Program,
    pub facts: &'a dyn Facts,
    focus: Focus<'a>,
    entries: OnceCell<Entries>,
    block_types: BlockTypes,
    objects: RefCell<FxHashMap<ObjectId, (Target, Option<TypeId>)>>,
    pub(crate) places: Named,
}

impl<'a> Namer<'a> {
    pub fn new(program: &'a Program, facts: &'a dyn Facts) -> Self {
        Self::with_focus(Focus::own(program), facts)
    }

    pub fn with_focus(focus: Focus<'a>, facts: &'a dyn Facts) -> Self {
        let (entries, block_types, objects, places) = Default::default();
        Self { program: focus.program, facts, focus, entries, block_types, objects, places }
    }

    /// Every target of a set, sorted. The outside brings the escaped objects with it.
    pub fn targets(&self, set: &PointsTo) -> Vec<Target> {
        let (flags, escaped) = (set.flags(), self.facts.escaped());
        let mut targets: Vec<Target> = Self::flags(flags).collect();
        if flags.has(Flags::OUTSIDE | Flags::UNKNOWN) {
            targets.extend(escaped.iter().map(|object| self.target(object, Shape::ANYWHERE)));
            targets.extend(set.without(escaped).iter().map(|(object, shape)| self.target(object, shape)));
        } else {
            targets.extend(set.iter().map(|(object, shape)| self.target(object, shape)));
        }
        targets.sort();
        targets.dedup_by(|a, b| (a.kind, &a.name, &a.at, &a.path) == (b.kind, &b.name, &b.at, &b.path));
        targets
    }

    /// The targets that are no objects.
    pub(crate) fn flags(flags: Flags) -> impl Iterator<Item = Target> {
        let beyond = if flags.has(Flags::UNKNOWN) { "anything" } else { "outside" };
        let outside = flags.has(Flags::OUTSIDE | Flags::UNKNOWN).then(|| Target::plain(TargetKind::Outside, beyond));
        outside
            .into_iter()
            .chain(flags.has(Flags::NULL | Flags::NUMBER).then(|| Target::plain(TargetKind::Null, "null")))
    }

    pub fn target(&self, object: ObjectId, shape: Shape) -> Target {
        let (mut target, ty) = self.typed_object(object);
        if !matches!(target.kind, TargetKind::Function | TargetKind::Outside) {
            (target.offset, target.stride) = (shape.offset.into(), shape.stride);
            target.path = path_into(self.program, ty, shape);
        }
        target
    }

    /// As [`object`](Self::object), with the name of a block's type.
    pub fn typed_object(&self, id: ObjectId) -> (Target, Option<TypeId>) {
        let (mut target, ty) = self.object(id);
        if target.kind == TargetKind::Heap {
            target.ty = self.block_types.name(self.program, self.facts, id);
        }
        (target, ty)
    }

    /// The type of a block that holds just one record.
    pub(crate) fn record_of(&self, block: ObjectId) -> Option<TypeId> {
        let (ty, types) = (self.block_types.of(self.program, self.facts, block)?, Types(self.program));
        let fills = types.size(ty).map(u64::from) == Some(self.facts.objects()[block].size?);
        ty.id.filter(|_| fills && matches!(types.kind(ty), Some(TypeKind::Record(_))))
    }

    /// The start of an object, and its type if the source gives one.
    pub fn object(&self, id: ObjectId) -> (Target, Option<TypeId>) {
        self.objects.borrow_mut().entry(id).or_insert_with(|| self.describe(id)).clone()
    }

    fn describe(&self, id: ObjectId) -> (Target, Option<TypeId>) {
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
                    None if global.name.is_none() && !name.starts_with("_ZT") => names::short(&global.symbol),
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
                (self.block(&object.path, site), variable.and_then(|it| it.ty))
            }
            ObjectKind::Allocated(Region::Stack, site) => {
                let (function, inst) = (&program.functions[site.function], program.inst(site));
                let address = Some(Operand::Value(inst.op.results()[0]));
                let variable = program
                    .body(site.function)
                    .variables
                    .values()
                    .find(|it| it.address == address && !it.name.is_empty() && !self.is_indirect(it));
                let named = |name: &str, at| Target {
                    owner: Some(site.function),
                    ..named(TargetKind::Local, name, name.to_owned(), at)
                };
                let Some(variable) = variable else {
                    return (named(&self.value_name(site), inst.at.or(function.at)), None);
                };
                (named(&variable.name, variable.at), variable.ty)
            }
        }
    }

    /// By the outermost unfolded line of its call path, or else by the lines that lead to that path.
    fn block(&self, path: &[Point], site: Point) -> Target {
        let program = self.program;
        let calls: Vec<Point> = path.iter().rev().copied().chain([site]).collect();
        let is_placed = |call: &Point| program.inst(*call).at.is_some();
        let own = calls.iter().position(|call| is_placed(call) && !self.is_in_library(*call));
        let entries =
            if own.is_none() && program.has_debug_info() { self.entries(calls[0].function) } else { [].into() };
        let (first, others, chain) = match entries.first() {
            Some(entry) => (entry.call, entries.len() - 1, vec![names::brief(&program.functions[entry.callee].name())]),
            None => {
                let calls = &calls[own.or_else(|| calls.iter().position(is_placed)).unwrap_or(0)..];
                // Of the calls within a library, only the one that enters it says anything to its user.
                let shown = calls.iter().enumerate().filter(|&(n, &call)| match self.is_in_library(call) {
                    true if n == 0 => !program.functions[call.function].modelled,
                    true => !self.is_in_library(calls[n - 1]),
                    false => n > 0,
                });
                (calls[0], 0, shown.map(|(_, &call)| self.step(call)).collect())
            }
        };
        let at = Location::of(program, program.inst(first).at);
        let place = at.as_ref().map_or_else(|| self.value_name(first), ToString::to_string);
        let others = if others > 0 { format!(" or {others} more") } else { String::new() };
        let through = if chain.is_empty() { String::new() } else { format!(" ({})", chain.join(" > ")) };
        let name = format!("{BLOCK} {place}{others}{through}");
        Target { at, owner: Some(first.function), ..Target::plain(TargetKind::Heap, &name) }
    }

    /// Of the objects that a step of a chain may mean, the lowest is likeliest to be the real one.
    pub(crate) fn oddness(&self, id: ObjectId) -> impl Ord + use<> {
        let object = &self.facts.objects()[id];
        let (is_folded, is_heap) = match object.kind {
            ObjectKind::Allocated(Region::Stack, site) => (self.is_in_library(site), false),
            kind => (self.facts.objects().library().contains(id), matches!(kind, ObjectKind::Allocated(..))),
        };
        let is_no_data = matches!(object.kind, ObjectKind::Absolute | ObjectKind::Function(_));
        (is_no_data, object.contents == Contents::Constant, is_folded, !is_heap)
    }

    /// The unfolded calls that lead to a function of a library, nearest first.
    pub(crate) fn entries(&self, function: FuncId) -> Rc<[Entry]> {
        self.entries.get_or_init(|| Entries::new(&self.focus, self.facts)).leading_to(&self.focus, function)
    }

    /// Whether its address only leads to it, as that of a closure leads to what it captured.
    fn is_indirect(&self, variable: &Variable) -> bool {
        let ty = variable.ty.map(|ty| &self.program.types[ty]);
        ty.is_some_and(|ty| ty.name == PART || ty.size == 0 && matches!(ty.kind, TypeKind::Reference(_)))
    }

    /// Whether code of a library in the input allocates it, as that of a container does.
    pub(crate) fn is_made_by_library(&self, id: ObjectId) -> bool {
        let object = &self.facts.objects()[id];
        let ObjectKind::Allocated(Region::Heap, site) = object.kind else { return false };
        let mut calls = std::iter::once(&site).chain(&object.path);
        calls
            .find(|it| self.program.functions[it.function].is_input_definition())
            .is_some_and(|&it| self.is_in_library(it))
    }

    pub(crate) fn is_in_library(&self, call: Point) -> bool {
        !self.focus.unfolds_point(call)
    }

    /// One function of a call path, with the line of the call in it if it is the user's.
    fn step(&self, call: Point) -> String {
        if self.is_in_library(call) {
            return names::brief(&self.program.functions[call.function].name());
        }
        let line = self.program.inst(call).at.map_or(String::new(), |at| format!(":{}", at.line));
        names::short(&self.program.functions[call.function].symbol) + &line
    }

    /// As the input names the result of an instruction.
    fn value_name(&self, point: Point) -> String {
        let (function, body) =
            (names::short(&self.program.functions[point.function].symbol), self.program.body(point.function));
        match body.insts[point.inst].op.results().first().map(|&value| &body.values[value].label) {
            Some(Label::Name(name)) => format!("{function}:%{name}"),
            Some(Label::Slot(slot)) => format!("{function}:%{slot}"),
            _ => format!("{function}:{}", point.inst),
        }
    }
}

/// Where fields share an offset, as the variants of an enum do, the first that has something there.
fn field_at<'f>(program: &Program, fields: &'f [Field], offset: u64) -> Option<&'f Field> {
    let types = &program.types;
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
pub(crate) fn path_into(program: &Program, mut ty: Option<TypeId>, shape: Shape) -> String {
    const MAX_DEPTH: usize = 32;
    let (types, mut path) = (&program.types, String::new());
    let (mut offset, mut stride) = (i64::from(shape.offset), i64::from(shape.stride));
    // A stride that is confined to a member array starts to count once that member is reached.
    let mut member = None;
    if stride > 0 && shape.is_bounded() {
        member = Some(((offset - i64::from(shape.low)).rem_euclid(stride), stride));
        (offset, stride) = (shape.low.into(), 0);
    }
    for _ in 0..MAX_DEPTH {
        let kind = Types(program).kind(ty.into());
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
                let Some(field) = field_at(program, fields, offset as u64) else { break };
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

/// Rust's debug information calls the fields of a tuple `__0`, `__1` and so on.
pub(crate) fn field_name(field: &Field) -> &str {
    field.name.strip_prefix("__").filter(|number| number.parse::<u32>().is_ok()).unwrap_or(&field.name)
}
