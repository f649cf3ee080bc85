//! The set of an expression in one stage of a solution.

use rustc_hash::FxHashSet;
use whither_analysis::Facts;
use whither_analysis::memory::{Flags, PointsTo, Step};
use whither_ir::{Body, Field, InstId, Op, Operand, Program, TypeId, TypeKind, VariableId};

use super::{Binding, Expression, Named, Operation};
use crate::error::{Asked, QueryError};

pub struct Evaluated {
    pub set: PointsTo,
    /// The operands that it is one of, if it is not read from memory or computed.
    pub operands: Vec<Operand>,
    /// Where it was read from, and how many bytes, if it is the contents of memory.
    pub loaded_from: Option<(PointsTo, u32)>,
    /// Of what it points to; 1 if unknown.
    pub target_size: u32,
}

/// Something that has a value: memory, a variable in SSA form, or both.
struct Place {
    address: Option<PointsTo>,
    /// If this is known, `address` is not read.
    value: Option<(PointsTo, Vec<Operand>)>,
    ty: Option<TypeId>,
    /// Set for the result of `&` or of arithmetic, whose pointer type the program may not have.
    points_to: Option<TypeId>,
}

struct Evaluator<'a> {
    program: &'a Program,
    facts: &'a dyn Facts,
    binding: Binding,
}

pub fn evaluate(program: &Program, facts: &dyn Facts, expression: &Expression, binding: Binding) -> Asked<Evaluated> {
    let evaluator = Evaluator { program, facts, binding };
    let mut place = evaluator.through_reference(evaluator.root());
    for operation in &expression.operations {
        let next = evaluator
            .apply(place, operation)
            .map_err(|problem| QueryError::new(format!("in `{}`: {problem}", expression.text)))?;
        place = evaluator.through_reference(next);
    }
    Ok(evaluator.read(place).0)
}

impl Place {
    fn memory(address: PointsTo, ty: Option<TypeId>) -> Self {
        Self { address: Some(address), value: None, ty, points_to: None }
    }

    fn pointer(set: PointsTo, operands: Vec<Operand>, points_to: Option<TypeId>) -> Self {
        Self { address: None, value: Some((set, operands)), ty: None, points_to }
    }
}

impl Evaluator<'_> {
    fn root(&self) -> Place {
        let (facts, objects) = (self.facts, self.facts.objects());
        match self.binding.named {
            Named::Constant(constant) => Place::pointer(objects.constant(constant), vec![constant], None),
            Named::Value(function, value) => Place::pointer(facts.value(function, value), vec![value.into()], None),
            Named::Global(global) => {
                Place::memory(objects.constant(Operand::Global(global, 0)), self.program.globals[global].ty)
            }
            Named::Local(function, id) => {
                let (body, at) = (self.program.body(function), self.binding.at.filter(|at| at.function == function));
                let variable = &body.variables[id];
                let address = variable.address.map(|address| facts.operand(function, address));
                let all: Vec<Operand> = body.insts.values().filter_map(|inst| bound(&inst.op, id)).collect();
                let value = (!all.is_empty() || address.is_none()).then(|| {
                    // A variable that an optimiser has removed could be anything.
                    let operands = match at {
                        _ if all.is_empty() => vec![Operand::Undefined],
                        Some(at) => reaching(body, id, at.inst),
                        None => all,
                    };
                    let set = |&it: &Operand| {
                        if it == Operand::Undefined { Flags::UNKNOWN.into() } else { facts.operand(function, it) }
                    };
                    (PointsTo::union_of(&operands.iter().map(set).collect::<Vec<_>>()), operands)
                });
                Place { address, value, ty: variable.ty, points_to: None }
            }
        }
    }

    fn kind(&self, ty: Option<TypeId>) -> Option<&TypeKind> {
        ty.map(|ty| &self.program.types[ty].kind)
    }

    /// A record that one unit only declares may be defined in another.
    fn complete(&self, ty: TypeId) -> TypeId {
        let (types, declared) = (&self.program.types, &self.program.types[ty]);
        let is_definition = |other: &TypeId| {
            types[*other].name == declared.name
                && types[*other].size > 0
                && matches!(types[*other].kind, TypeKind::Record(_))
        };
        let incomplete =
            declared.size == 0 && !declared.name.is_empty() && matches!(declared.kind, TypeKind::Record(_));
        incomplete.then(|| types.keys().find(is_definition)).flatten().unwrap_or(ty)
    }

    fn size(&self, ty: Option<TypeId>) -> Option<u32> {
        u32::try_from(self.program.types[self.complete(ty?)].size).ok().filter(|&size| size > 0)
    }

    /// The value of a place, and the type that it points to. An array decays to its first element.
    fn read(&self, place: Place) -> (Evaluated, Option<TypeId>) {
        let kind = self.kind(place.ty);
        let target = match kind {
            Some(&(TypeKind::Pointer(target) | TypeKind::Reference(target))) => target,
            Some(&TypeKind::Array(element)) => Some(element),
            _ => place.points_to,
        };
        let (mut loaded_from, address) = (None, place.address.unwrap_or_default());
        let (set, operands) = match place.value {
            Some(value) => value,
            None if matches!(kind, Some(TypeKind::Array(_))) => (address, Vec::new()),
            None => {
                let size = self.size(place.ty).unwrap_or(self.program.pointer_size);
                (self.facts.contents(&loaded_from.insert((address, size)).0, size, self.binding.at), Vec::new())
            }
        };
        (Evaluated { set, operands, loaded_from, target_size: self.size(target).unwrap_or(1) }, target)
    }

    fn through_reference(&self, place: Place) -> Place {
        if !matches!(self.kind(place.ty), Some(TypeKind::Reference(_))) {
            return place;
        }
        let (reference, target) = self.read(place);
        Place::memory(reference.set, target)
    }

    fn apply(&self, place: Place, operation: &Operation) -> Result<Place, String> {
        let is_record = matches!(self.kind(place.ty), Some(TypeKind::Record(_)));
        match operation {
            Operation::Address => {
                let address =
                    place.address.ok_or("`&` needs something that lives in memory, and this lives in a register")?;
                Ok(Place::pointer(address, Vec::new(), place.ty))
            }
            Operation::Dereference | Operation::Advance(_) if is_record => {
                Err("a struct is not a pointer; name a field with `.`".into())
            }
            Operation::Dereference => {
                let (pointer, target) = self.read(place);
                Ok(Place::memory(pointer.set, target))
            }
            Operation::Advance(count) => {
                let (pointer, target) = self.read(place);
                let size = pointer.target_size;
                let step = count.map_or(Step::element(size), |count| Step::bytes(count.saturating_mul(size.into())));
                Ok(Place::pointer(pointer.set.step(step), Vec::new(), target))
            }
            // As in a debugger, and in Rust, `.` also reaches through a pointer.
            Operation::Field(_) if matches!(self.kind(place.ty), Some(TypeKind::Pointer(_))) => {
                let record = self.apply(place, &Operation::Dereference)?;
                self.field(record, operation)
            }
            Operation::Field(_) => self.field(place, operation),
        }
    }

    fn field(&self, place: Place, operation: &Operation) -> Result<Place, String> {
        let Operation::Field(name) = operation else { unreachable!("the caller matched a field") };
        let fields = place.ty.map_or_else(Vec::new, |ty| self.fields(ty));
        if fields.is_empty() {
            return Err(format!("what comes before `{name}` is not a struct whose fields the debug information gives"));
        }
        // Rust numbers the fields of a tuple `__0`, `__1` and so on.
        let Some(field) =
            fields.iter().find(|field| field.name == *name || field.name.strip_prefix("__") == Some(name))
        else {
            return Err(QueryError::unknown("field", name, fields.iter().map(|field| &field.name)).to_string());
        };
        let step = match self.kind(Some(field.ty)) {
            Some(TypeKind::Array(_)) => Step::Offset {
                bytes: field.offset as i64,
                array: Some(self.size(Some(field.ty)).unwrap_or(u32::MAX)),
                stride: 0,
            },
            _ => Step::bytes(field.offset as i64),
        };
        Ok(Place { address: place.address.map(|address| address.step(step)), ty: Some(field.ty), ..place })
    }

    /// With those of its base classes and anonymous members, nearest first.
    fn fields(&self, record: TypeId) -> Vec<Field> {
        let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
        let mut work = std::collections::VecDeque::from([(0u64, record)]);
        while let Some((base, record)) = work.pop_front() {
            let Some(TypeKind::Record(fields)) = self.kind(Some(self.complete(record))).filter(|_| seen.insert(record))
            else {
                continue;
            };
            for field in fields.iter().map(|field| Field { offset: base.saturating_add(field.offset), ..field.clone() })
            {
                if field.name.is_empty() { work.push_back((field.offset, field.ty)) } else { found.push(field) }
            }
        }
        found
    }
}

fn bound(op: &Op, wanted: VariableId) -> Option<Operand> {
    match *op {
        Op::Bind { variable, value } if variable == wanted => Some(value),
        _ => None,
    }
}

/// The values that a variable may have just before an instruction.
fn reaching(body: &Body, variable: VariableId, before: InstId) -> Vec<Operand> {
    let predecessors = whither_ir::cfg::Dominators::new(body).predecessors;
    let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
    let mut work = vec![(body.block_of(before), before)];
    while let Some((block, end)) = work.pop() {
        match body
            .insts_of(block)
            .rev()
            .filter(|&inst| inst < end)
            .find_map(|inst| bound(&body.insts[inst].op, variable))
        {
            Some(value) if found.contains(&value) => {}
            Some(value) => found.push(value),
            None => work
                .extend(predecessors[block].iter().filter(|&&it| seen.insert(it)).map(|&it| (it, body.terminator(it)))),
        }
    }
    found
}
