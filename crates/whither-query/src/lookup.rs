//! What the library's handles look up: the names of objects and values, and the members of records.

use rustc_hash::FxHashSet;
use whither_analysis::memory::{ObjectKind, Shape};
use whither_analysis::{Answer, Pointer, Solution};
use whither_ir::names::{ELEMENT, PART};
use whither_ir::{Body, Field, FuncId, Op, Program, Region, TypeId, TypeKind, ValueId};

use crate::expression::{Types, variable_of};
use crate::targets::{field_name, path_into};
use crate::{Location, Namer};

pub fn location(file: &str, line: u32, column: u32) -> Location {
    Location { file: file.to_owned(), line, column }
}

/// What the source says of an object.
pub struct ObjectName {
    pub label: String,
    pub at: Option<Location>,
    /// The function that has this local, or that asks for this block.
    pub owner: Option<FuncId>,
    /// As it is declared, or else the one record that a block seems to hold.
    pub ty: Option<TypeId>,
}

/// For each object of the last stage.
pub fn object_names(solution: &Solution) -> Vec<ObjectName> {
    let (objects, namer) = (solution.facts().objects(), Namer::new(solution.program(), solution.facts()));
    let name = |id| {
        let (target, declared) = namer.object(id);
        let is_block = matches!(objects[id].kind, ObjectKind::Allocated(Region::Heap, _));
        let ty = declared.or_else(|| is_block.then(|| namer.record_of(id))?);
        ObjectName { label: target.to_string(), at: target.at, owner: target.owner, ty }
    };
    objects.ids().map(name).collect()
}

/// The way into an object, such as `[*].next`.
pub fn path(solution: &Solution, object: &ObjectName, shape: Shape) -> String {
    path_into(solution.program(), object.ty, shape)
}

/// The source variable that holds a value, or that the value is read from.
pub fn variable(body: &Body, value: ValueId) -> Option<&str> {
    let source_of = |value: ValueId| {
        body.insts.values().find_map(|inst| match inst.op {
            Op::Copy { result, source } if result == value => source.value(),
            _ => None,
        })
    };
    // Unoptimised code reads a variable by copying its value.
    variable_of(body, value).or_else(|| variable_of(body, source_of(value)?))
}

/// Compares two operands of one instruction.
pub fn alias_at_one_moment(solution: &Solution, a: &Pointer, b: &Pointer) -> Answer {
    crate::check::at_one_moment(solution, a, b)
}

/// A named field of a record, or of a base class or an anonymous member in it.
#[derive(Clone, Copy)]
pub struct MemberOf<'p> {
    pub record: TypeId,
    /// From the start of `record`.
    pub offset: u64,
    pub field: &'p Field,
}

impl<'p> MemberOf<'p> {
    pub fn name(self) -> &'p str {
        field_name(self.field)
    }
}

/// By ascending offset.
pub fn members(program: &Program, record: TypeId) -> Vec<MemberOf<'_>> {
    /// Base classes and anonymous members that are read, should a damaged input nest them without end.
    const MAX_PARTS: usize = 1 << 12;
    let (mut found, mut seen, mut work) = (Vec::new(), FxHashSet::default(), vec![(0u64, record)]);
    while let Some((start, part)) = work.pop().filter(|_| seen.len() < MAX_PARTS) {
        let is_new = seen.insert((start, part)) && program.types[part].name != PART;
        let Some(TypeKind::Record(fields)) = Types(program).kind(Some(part).into()).filter(|_| is_new) else {
            continue;
        };
        for field in fields.iter().filter(|field| field.name != ELEMENT) {
            let offset = start.saturating_add(field.offset);
            match field.name.is_empty() {
                true => work.push((offset, field.ty)),
                false => found.push(MemberOf { record, offset, field }),
            }
        }
    }
    found.sort_by_key(|member| member.offset);
    found
}
