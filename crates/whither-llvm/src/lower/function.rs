//! One function: its parameters, its blocks, and the table from LLVM's values to ours.

use std::rc::Rc;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};
use whither_ir::{BlockId, Body, BodyBuilder, Class, Label, Op, Operand, Operator, Region, ValueId};

use super::Unit;
use super::layout::Layout;
use super::variables::Variables;
use crate::api::{Api, Block, Value};
use crate::codes::{opcode, ty, value};

pub type Operands = SmallVec<[Operand; 2]>;
pub type Results = SmallVec<[ValueId; 2]>;

pub struct Lowering<'u, 'm> {
    pub api: &'static Api,
    pub(super) unit: &'u mut Unit<'m>,
    pub code: BodyBuilder,
    /// The first of each value's consecutive scalars, and their count.
    values: FxHashMap<Value, (ValueId, u32)>,
    pub blocks: FxHashMap<Block, BlockId>,
    /// Set while reading a phi, whose computed constants go to the entry block.
    hoisting: bool,
    pub variables: Variables,
    /// Whether an index into a member array is known to stay inside it.
    pub keeps_arrays: bool,
    /// The C++ library, unlike some programs, never indexes from one member of a struct to the next.
    pub keeps_members: bool,
    pub is_sanitized: bool,
    pub variadic: bool,
    pub indirect_calls: u32,
    /// The number that LLVM prints for the next unnamed value.
    slot: u32,
}

pub(super) fn lower(unit: &mut Unit, function: Value) -> Body {
    let api = unit.api;
    let mut code = BodyBuilder::new();
    let entry = code.current();
    let blocks =
        api.blocks(function).enumerate().map(|(n, block)| (block, if n == 0 { entry } else { code.block() })).collect();
    code.at = unit.debug.function_position(function);
    let mut lowering = Lowering {
        api,
        keeps_arrays: unit.unoptimised && unit.kinds.is_noinline(api, function),
        keeps_members: ["_ZNSt", "_ZNKSt"].iter().any(|prefix| api.name(function).starts_with(prefix)),
        is_sanitized: unit.kinds.is_sanitized(api, function),
        variadic: api.is_variadic(api.value_type(function)) != 0,
        unit,
        code,
        values: FxHashMap::default(),
        blocks,
        hoisting: false,
        variables: Variables::default(),
        indirect_calls: 0,
        slot: 0,
    };
    lowering.parameters(function);
    lowering.instructions(function);
    lowering.close_scopes();
    lowering.code.finish()
}

impl Lowering<'_, '_> {
    fn parameters(&mut self, function: Value) {
        for (parameter, position) in self.api.parameters(function).zip(0..) {
            let layout = self.layout_of(parameter);
            let scalars: Results = layout.scalars.iter().map(|scalar| self.code.parameter(scalar.class)).collect();
            let Some(&(mut first)) = scalars.first() else { continue };
            // The callee gets a copy of a `byval` argument.
            if let Some(ty) = self.unit.kinds.byval_parameter(self.api, function, position) {
                let (from, length) = (first.into(), Operand::Int(self.unit.layouts.of(ty).size as i64));
                first = self.code.value(Class::Pointer);
                self.code.push(Op::Alloc { result: first, region: Region::Stack, size: length });
                self.code.push(Op::CopyMemory { to: first.into(), from, length, element: 0 });
            }
            self.values.insert(parameter, (first, scalars.len() as u32));
            self.code.value_mut(first).label = self.label(parameter);
        }
        if self.variadic {
            self.code.rest();
        }
    }

    fn instructions(&mut self, function: Value) {
        let (api, mut origin) = (self.api, 0);
        for block in api.blocks(function) {
            self.code.switch_to(self.blocks[&block]);
            self.label(api.block_value(block));
            for instruction in api.instructions(block) {
                let opcode = api.opcode(instruction);
                if opcode == opcode::CALL && self.debug_intrinsic(instruction) {
                    continue;
                }
                self.debug_records(instruction);
                self.code.at = self.position(instruction);
                self.code.origin = Some(origin);
                origin += 1;
                let layout = self.layout_of(instruction);
                let results: Results = self.scalars(instruction, &layout).collect();
                if layout.kind != ty::VOID {
                    let label = self.label(instruction);
                    if let Some(&first) = results.first() {
                        self.code.value_mut(first).label = label;
                    }
                }
                self.instruction(instruction, opcode, &layout, &results);
            }
        }
    }

    fn label(&mut self, value: Value) -> Label {
        let name = self.api.name(value);
        if !name.is_empty() {
            return Label::Name(name.into());
        }
        self.slot += 1;
        Label::Slot(self.slot - 1)
    }

    pub fn layout_of(&mut self, value: Value) -> Rc<Layout> {
        self.unit.layouts.of(self.api.type_of(value))
    }

    /// A use may come before the definition, so whichever is first makes the values.
    fn scalars(&mut self, value: Value, layout: &Layout) -> impl Iterator<Item = ValueId> + use<> {
        let (first, count) = match layout.scalars.len() {
            0 => (ValueId::new(0), 0),
            count => *self.values.entry(value).or_insert_with(|| {
                let made: Results = layout.scalars.iter().map(|scalar| self.code.value(scalar.class)).collect();
                (made[0], count as u32)
            }),
        };
        (first.as_u32()..first.as_u32() + count).map(ValueId::from_u32)
    }

    /// One operand for each scalar of a value.
    pub fn operands(&mut self, value: Value) -> Operands {
        if let Some(&(first, count)) = self.values.get(&value) {
            return (0..count).map(|n| ValueId::from_u32(first.as_u32() + n).into()).collect();
        }
        let (kind, layout) = (self.api.value_kind(value), self.layout_of(value));
        if matches!(kind, value::INSTRUCTION | value::ARGUMENT) && self.api.is_constant(value) == 0 {
            return self.scalars(value, &layout).map(Operand::Value).collect();
        }
        if matches!(kind, value::STRUCT | value::ARRAY | value::VECTOR) && !layout.merged {
            let api = self.api;
            return api.operands(value).flat_map(|part| self.operands(part)).collect();
        }
        if layout.scalars.is_empty() {
            return Operands::new();
        }
        smallvec![self.constant(value, kind); layout.scalars.len()]
    }

    fn constant(&mut self, constant: Value, kind: u32) -> Operand {
        let is_gep = kind == value::EXPRESSION && self.api.constant_opcode(constant) == opcode::GEP;
        if is_gep && self.keeps_arrays && !self.hoisting && self.unit.path(constant).ends_at_member_array() {
            let result = self.code.value(Class::Pointer);
            self.address(constant, None, result);
            return result.into();
        }
        self.unit.exact_constant(constant).unwrap_or_else(|| {
            let mut operands = self.unit.addresses_in(constant);
            operands.push(Operand::Number);
            if self.hoisting {
                self.code.compute_at_entry(Operator::Mix, operands)
            } else {
                self.code.compute(Operator::Mix, operands)
            }
        })
    }

    /// The operands of a value that a phi takes, where no instruction may be put.
    pub fn incoming(&mut self, value: Value) -> Operands {
        self.hoisting = true;
        let operands = self.operands(value);
        self.hoisting = false;
        operands
    }

    /// One operand that carries all the addresses of a value.
    pub fn operand(&mut self, value: Value) -> Operand {
        let operands = self.operands(value);
        self.merge(&operands)
    }

    pub fn operand_at(&mut self, user: Value, position: u32) -> Operand {
        self.operand(self.api.operand(user, position))
    }

    /// One lane of a vector that is split, or else the whole value.
    pub fn lane(&mut self, value: Value, lane: Option<usize>) -> Operand {
        let operands = self.operands(value);
        lane.and_then(|lane| operands.get(lane).copied()).unwrap_or_else(|| self.merge(&operands))
    }

    fn merge(&mut self, operands: &[Operand]) -> Operand {
        match operands {
            [only] => *only,
            _ => {
                let result = self.code.value(Class::Wide);
                self.pieces_of(&[result], operands);
                result.into()
            }
        }
    }

    /// Defines results that hold some of the bytes of `sources`, in any order.
    pub fn pieces_of(&mut self, results: &[ValueId], sources: &[Operand]) {
        for &result in results {
            self.code.push(Op::Choose {
                result,
                condition: Operand::Number,
                options: [sources, &[Operand::Number]].concat(),
            });
        }
    }

    pub fn copies(&mut self, results: &[ValueId], sources: &[Operand]) {
        if results.len() != sources.len() {
            return self.pieces_of(results, sources);
        }
        results.iter().zip(sources).for_each(|(&result, &source)| self.code.push(Op::Copy { result, source }));
    }

    /// Defines every result as one operand.
    pub fn all_are(&mut self, results: &[ValueId], source: Operand) {
        results.iter().for_each(|&result| self.code.push(Op::Copy { result, source }));
    }

    /// The pointer that an integer was cast from, if it is such a cast.
    pub fn cast_pointer(&self, integer: Value) -> Option<Value> {
        let api = self.api;
        let opcode = if api.value_kind(integer) == value::EXPRESSION {
            api.constant_opcode(integer)
        } else {
            api.opcode(integer)
        };
        matches!(opcode, opcode::PTR_TO_INT | opcode::PTR_TO_ADDR).then(|| api.operand(integer, 0))
    }
}
