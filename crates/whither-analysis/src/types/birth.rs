//! The types that a new block is given, by the function that allocates it and by the callers that it is handed to.

use std::cell::RefCell;
use std::rc::Rc;

use cranelift_entity::{EntityRef, EntitySet};
use rustc_hash::FxHashMap;
use whither_ir::{Body, Op, Operand, Point, TypeId, ValueId};

use super::{Tag, Types};

/// What one function does with a new block.
#[derive(Default)]
struct Birth {
    types: Vec<TypeId>,
    /// It returns the block as `void *`, so its own types were the allocator's.
    is_handed_on: bool,
}

pub struct Births<'a> {
    types: &'a Types,
    known: RefCell<FxHashMap<Point, Rc<Birth>>>,
}

impl<'a> Births<'a> {
    pub fn new(types: &'a Types) -> Self {
        Self { types, known: RefCell::default() }
    }

    /// From an allocation and the calls that led to it, innermost first. None if the block is only ever `void *`.
    pub fn types_of(&self, site: Point, callers: &[Point]) -> Option<Vec<TypeId>> {
        let (mut found, mut is_known) = (Vec::new(), false);
        for &point in [site].iter().chain(callers) {
            let birth = Rc::clone(self.known.borrow_mut().entry(point).or_insert_with(|| Rc::new(self.birth(point))));
            found.extend(&birth.types);
            is_known = !birth.is_handed_on && (is_known || !birth.types.is_empty());
            if is_known && !self.returns_pointer(point) {
                break;
            }
        }
        is_known.then_some(found)
    }

    fn returns_pointer(&self, point: Point) -> bool {
        let (table, function) = (&self.types.table, &self.types.table.program.functions[point.function]);
        function
            .ty
            .and_then(|ty| table.prototype(ty))
            .is_none_or(|it| it.result.is_some_and(|ty| table.target(ty).is_some()))
    }

    fn birth(&self, point: Point) -> Birth {
        let (types, table, mut birth) = (self.types, &self.types.table, Birth::default());
        let (function, body) = (&table.program.functions[point.function], table.program.body(point.function));
        let (Some(&result), false) = (body.insts[point.inst].op.results().first(), function.modelled) else {
            return birth;
        };
        if !types.is_typed(point.function) {
            return Birth { is_handed_on: true, ..birth };
        }
        let declared = body.variables.values().find(|it| it.address == Some(result.into())).and_then(|it| it.ty);
        if let Some(ty) = declared {
            return Birth { types: vec![ty], ..birth };
        }
        let (derived, mut targets) = (derived_from(body, result), Vec::new());
        let is_block = |operand: &Operand| operand.value().is_some_and(|value| derived.contains(value));
        for (id, inst) in body.insts.iter() {
            let tag = || types.tag(Point { inst: id, ..point });
            match &inst.op {
                Op::Bind { variable, value } if is_block(value) => {
                    targets.extend(body.variables[*variable].ty.and_then(|ty| table.target(ty)?));
                }
                Op::Store { value, .. } if is_block(value) => targets.extend(types.targets(tag())),
                Op::Store { address, .. } if is_block(address) && tag() != Tag::ANY => {
                    targets.extend(types.records(tag()).filter(|_| types.is_one_member(tag())));
                }
                Op::Call(call) => {
                    let (Operand::Function(callee), true) = (call.callee, call.arguments.iter().any(is_block)) else {
                        continue;
                    };
                    if table.program.functions[callee].is_input_definition() {
                        let passed = call.arguments.iter().zip(&types.parameters[callee]);
                        targets.extend(passed.filter(|it| is_block(it.0)).filter_map(|it| it.1.flatten()));
                    }
                }
                Op::Return(values) if values.iter().any(is_block) => {
                    let target = function.ty.and_then(|ty| table.target(table.prototype(ty)?.result?)?);
                    birth.is_handed_on |= target.is_none();
                    targets.extend(target);
                }
                _ => {}
            }
        }
        Birth { types: targets, ..birth }
    }
}

/// The values that may point into the same block as `start`, by copies and arithmetic.
fn derived_from(body: &Body, start: ValueId) -> EntitySet<ValueId> {
    let (mut found, mut is_growing) = (EntitySet::with_capacity(start.index()), true);
    found.insert(start);
    while std::mem::take(&mut is_growing) {
        for inst in body.insts.values() {
            let has = |operand: &Operand| operand.value().is_some_and(|value| found.contains(value));
            let result = match &inst.op {
                Op::Copy { result, source: from } | Op::Offset { result, base: from, .. } if has(from) => result,
                Op::Choose { result, options, .. } if options.iter().any(has) => result,
                Op::Phi { result, incoming } if incoming.iter().any(|it| has(&it.1)) => result,
                _ => continue,
            };
            is_growing |= found.insert(*result);
        }
    }
    found
}
