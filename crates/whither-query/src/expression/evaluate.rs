//! The set of an expression in one stage of a solution.

use whither_analysis::Facts;
use whither_analysis::memory::{Flags, PointsTo, Step};
use whither_ir::{Field, FuncId, Operand, Program, TypeId, TypeKind};

use super::types::{MAX_DEPTH, Type, Types};
use super::{Binding, Expression, Named, Operation, Root, values};
use crate::error::{Asked, QueryError};
use crate::targets::field_name;

/// The bytes that a slice or a trait object is taken to cover: more than any offset that is told apart.
const UNBOUNDED: u32 = 1 << 29;

pub struct Evaluated {
    pub set: PointsTo,
    /// The operands that it is one of, if it is not read from memory or computed.
    pub operands: Vec<Operand>,
    /// Where it was read from, and how many bytes, if it is the contents of memory.
    pub loaded_from: Option<(PointsTo, u32)>,
    /// Of what it points to; 1 if unknown.
    pub target_size: u32,
    /// What it is declared to point to, unless that is a pointer.
    pub target: Option<TypeId>,
}

/// Something that has a value: memory, a variable in SSA form, or both.
#[derive(Clone, Default)]
struct Place {
    address: Option<PointsTo>,
    /// If this is known, `address` is not read.
    value: Option<(PointsTo, Vec<Operand>)>,
    /// The value of what it points to, if that is a variable in SSA form, whose memory is unused.
    target_value: Option<(PointsTo, Vec<Operand>)>,
    ty: Type,
    /// The record that it is a member of, and its offset there.
    within: Option<(TypeId, u64)>,
}

struct Evaluator<'a> {
    program: &'a Program,
    types: Types<'a>,
    facts: &'a dyn Facts,
    binding: Binding,
}

pub fn evaluate(program: &Program, facts: &dyn Facts, expression: &Expression, binding: Binding) -> Asked<Evaluated> {
    let evaluator = Evaluator { program, types: Types(program), facts, binding };
    // In a method, a name may mean a member of `this`.
    let member = match (&expression.root, binding.named) {
        (Root::Source { name, .. }, Named::Local(function, id))
            if program.body(function).variables[id].name != *name =>
        {
            vec![Operation::Dereference, Operation::Field(name.clone())]
        }
        _ => Vec::new(),
    };
    let apply = |place, operation| evaluator.apply(place, operation).map(|next| evaluator.settled(next));
    let place = member.iter().chain(&expression.operations).try_fold(evaluator.settled(evaluator.root()), apply);
    let place = place.map_err(|problem| QueryError::new(format!("in `{}`: {problem}", expression.text)))?;
    Ok(evaluator.read(place).0)
}

impl Place {
    fn memory(address: PointsTo, ty: Type) -> Self {
        Self { address: Some(address), ty, ..Self::default() }
    }

    fn pointer(set: PointsTo, operands: Vec<Operand>, target: Type) -> Self {
        let ty = Type { stars: target.stars.saturating_add(1), ..target };
        Self { value: Some((set, operands)), ty, ..Self::default() }
    }
}

impl Evaluator<'_> {
    fn root(&self) -> Place {
        let (facts, objects) = (self.facts, self.facts.objects());
        let before = self.binding.at.filter(|at| Some(at.function) == self.binding.named.function()).map(|at| at.inst);
        match self.binding.named {
            Named::Constant(constant @ Operand::Global(global, _)) => {
                Place::pointer(objects.constant(constant), vec![constant], self.program.globals[global].ty.into())
            }
            Named::Constant(function) => {
                let set = objects.constant(function);
                Place { address: Some(set.clone()), value: Some((set, vec![function])), ..Place::default() }
            }
            Named::Value(function, value) => {
                let held = values::of_slot(self.program.body(function), value, before);
                Place {
                    target_value: held.map(|operands| self.one_of(function, operands)),
                    ..Place::pointer(facts.value(function, value), vec![value.into()], Type::default())
                }
            }
            Named::Global(global) => {
                Place::memory(objects.constant(Operand::Global(global, 0)), self.program.globals[global].ty.into())
            }
            Named::Local(function, id) => {
                let body = self.program.body(function);
                Place {
                    address: body.variables[id].address.map(|address| facts.operand(function, address)),
                    value: values::of_variable(body, id, before).map(|operands| self.one_of(function, operands)),
                    target_value: None,
                    within: None,
                    ty: body.variables[id].ty.into(),
                }
            }
        }
    }

    fn one_of(&self, function: FuncId, operands: Vec<Operand>) -> (PointsTo, Vec<Operand>) {
        let set = |&operand: &Operand| match operand {
            Operand::Undefined => Flags::UNKNOWN.into(),
            _ => self.facts.operand(function, operand),
        };
        (PointsTo::union_of(&operands.iter().map(set).collect::<Vec<_>>()), operands)
    }

    /// The value of a place, and the type that it points to. An array or a function decays to its address, and a
    /// smart pointer to the pointer in it. Any other record gives all that its bytes hold.
    fn read(&self, place: Place) -> (Evaluated, Type) {
        let (kind, pointer) = (self.types.kind(place.ty), self.types.pointer(place.ty));
        let size = self.types.size(place.ty).filter(|_| pointer.is_none());
        let (target, decays) = match kind {
            Some(&TypeKind::Array(element)) => (Some(element).into(), true),
            _ => (
                pointer.map(|it| it.target).unwrap_or_default(),
                matches!(kind, Some(TypeKind::Scalar | TypeKind::Function(_))) && size.is_none(),
            ),
        };
        let (mut loaded_from, address) = (None, place.address.unwrap_or_default());
        let (set, operands) = match place.value {
            Some(value) => value,
            None if decays => (address, Vec::new()),
            None => {
                let address = address.step(Step::bytes(pointer.map_or(0, |it| it.offset as i64)));
                let (address, size) = loaded_from.insert((address, size.unwrap_or(self.program.pointer_size)));
                let within = place.within.filter(|_| pointer.is_none_or(|it| it.offset == 0));
                let set = match within {
                    Some(member) => self.facts.member(address, *size, self.binding.at, member),
                    None => self.facts.contents(address, *size, self.binding.at),
                };
                (set, Vec::new())
            }
        };
        let is_wide = pointer.is_some_and(|pointer| pointer.is_wide);
        let target_size = if is_wide { UNBOUNDED } else { self.types.size(target).unwrap_or(1) };
        (Evaluated { set, operands, loaded_from, target_size, target: target.id.filter(|_| target.stars == 0) }, target)
    }

    /// Looks through what the source does not show: a C++ reference, or the way to a variable that a closure captured.
    fn settled(&self, mut place: Place) -> Place {
        for _ in 0..MAX_DEPTH {
            place = match (self.types.part(place.ty), self.types.kind(place.ty)) {
                (Some(part), _) => self.member(place, part, false),
                (_, Some(TypeKind::Reference(_))) => self.target(place),
                _ => break,
            };
        }
        place
    }

    fn target(&self, mut place: Place) -> Place {
        let value = place.target_value.take();
        let (pointer, target) = self.read(place);
        // An index stays inside a row of a matrix.
        let array = self.types.size(target).filter(|_| matches!(self.types.kind(target), Some(TypeKind::Array(_))));
        Place { value, ..Place::memory(pointer.set.step(Step::Offset { bytes: 0, array, stride: 0 }), target) }
    }

    /// Programs allocate past an array that ends its record.
    fn member(&self, place: Place, field: &Field, is_open: bool) -> Place {
        let ty = Some(field.ty).into();
        let is_array = matches!(self.types.kind(ty), Some(TypeKind::Array(_)));
        let array = is_array.then(|| self.types.size(ty).filter(|_| !is_open).unwrap_or(u32::MAX));
        let step = Step::Offset { bytes: field.offset as i64, array, stride: 0 };
        let within = place.ty.id.filter(|_| place.ty.stars == 0).map(|record| (record, field.offset));
        Place { address: place.address.map(|address| address.step(step)), ty, within, ..place }
    }

    /// What a cell, a lock or an `Option` holds, through any number of them.
    fn unwrapped(&self, mut place: Place) -> Place {
        for _ in 0..MAX_DEPTH {
            let Some(inner) = self.types.wrapped(place.ty) else { break };
            place = self.member(place, &inner, false);
        }
        place
    }

    fn apply(&self, place: Place, operation: &Operation) -> Result<Place, String> {
        match operation {
            Operation::Address => {
                let address = place.address.ok_or("`&` needs something that lives in memory, and this does not")?;
                Ok(Place { target_value: place.value, ..Place::pointer(address, Vec::new(), place.ty) })
            }
            Operation::Dereference => {
                let target = self.target(self.as_pointer(place)?);
                let is_counted =
                    ["RcInner<", "RcBox<", "ArcInner<"].iter().any(|it| self.types.name(target.ty).starts_with(it));
                Ok(match self.types.wrapped(target.ty).filter(|_| is_counted) {
                    Some(value) => self.member(target, &value, false),
                    None => target,
                })
            }
            Operation::Advance(count) => {
                let (pointer, target) = self.read(self.as_pointer(self.indexed(place))?);
                let size = self.types.size(target).unwrap_or(1);
                let step = count.map_or(Step::element(size), |count| Step::bytes(count.saturating_mul(size.into())));
                Ok(Place::pointer(pointer.set.step(step), Vec::new(), target))
            }
            Operation::Cast(name, stars) => {
                let (ty, place) = (Type { id: self.types.named(name)?, stars: *stars }, self.as_pointer(place)?);
                let (target_value, pointer) = (place.target_value.clone(), self.read(place).0);
                Ok(Place {
                    address: None,
                    value: Some((pointer.set, pointer.operands)),
                    target_value,
                    ty,
                    within: None,
                })
            }
            Operation::Field(name) => self.field(place, name),
        }
    }

    /// A number as wide as a pointer may hold one.
    fn as_pointer(&self, place: Place) -> Result<Place, String> {
        let place = self.unwrapped(place);
        let (name, size) = (self.types.name(place.ty), self.types.size(place.ty));
        let described = |otherwise: &str| if name.is_empty() { otherwise.to_owned() } else { format!("`{name}`") };
        match self.types.kind(place.ty) {
            Some(TypeKind::Record(_)) if self.types.pointer(place.ty).is_none() => {
                Err(format!("{} is not a pointer; name a field with `.`", described("a struct")))
            }
            Some(TypeKind::Scalar) if size.is_some_and(|size| size < self.program.pointer_size) => {
                Err(format!("{} is not a pointer", described("a number")))
            }
            _ => Ok(place),
        }
    }

    /// In Rust, an index reaches through references to the array, slice or vector behind them.
    fn indexed(&self, start: Place) -> Place {
        let mut place = start.clone();
        for _ in 0..MAX_DEPTH {
            place = self.unwrapped(place);
            let (kind, pointer) = (self.types.kind(place.ty), self.types.pointer(place.ty));
            if matches!(kind, Some(TypeKind::Array(_))) || pointer.is_some_and(|it| it.is_sequence) {
                return place;
            }
            let is_smart = matches!(kind, Some(TypeKind::Record(_))) && !self.types.name(place.ty).contains("_ptr<");
            if pointer.is_none() || !is_smart && !self.types.is_rust_reference(place.ty) {
                break;
            }
            place = self.target(place);
        }
        start
    }

    /// As in a debugger and in Rust, `.` also reaches through pointers and wrappers. The innermost record with such
    /// a field is meant, since the fields of the library's own records are private.
    fn field(&self, mut place: Place, name: &str) -> Result<Place, String> {
        let (mut found, mut fields) = (None, Vec::new());
        for _ in 0..MAX_DEPTH {
            if let Some(field) = self.types.field(place.ty, name) {
                let is_last = self.types.fields(place.ty).iter().all(|other| other.offset <= field.offset);
                found = Some(self.member(place.clone(), &field, is_last));
                if matches!(name, "Some" | "None") {
                    break;
                }
            }
            fields = Some(self.types.fields(place.ty)).filter(|own| !own.is_empty()).unwrap_or(fields);
            place = match (self.types.wrapped(place.ty), self.types.pointer(place.ty)) {
                (Some(inner), _) => self.member(place, &inner, false),
                (_, Some(pointer)) if !pointer.is_sequence => self.target(place),
                _ => break,
            };
        }
        found.ok_or_else(|| match fields.is_empty() {
            true => format!(
                "what comes before `{name}` is not a struct whose fields the debug information gives; \
                 a cast such as `((struct node *)p)->{name}` says which it is"
            ),
            false => QueryError::unknown("field", name, fields.iter().map(field_name)).to_string(),
        })
    }
}
