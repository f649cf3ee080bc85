//! `getelementptr`, as bytes.

use smallvec::SmallVec;
use whither_ir::{Class, Index, Op, Operand, Operator, ValueId};

use super::Unit;
use super::function::Lowering;
use crate::api::{Type, Value};
use crate::codes::{opcode, ty};

/// The base plus `bytes`, plus each index times its scale.
#[derive(Default)]
pub struct Path {
    bytes: i64,
    indices: SmallVec<[(Value, u32); 2]>,
    /// The struct and the number of the member, if the path ends at a member that is an array.
    member_array: Option<(Type, u32)>,
    ends_at_member_pointer: bool,
}

impl Path {
    pub fn constant_bytes(&self) -> Option<i64> {
        self.indices.is_empty().then_some(self.bytes)
    }

    pub fn ends_at_member_array(&self) -> bool {
        self.member_array.is_some()
    }
}

impl Unit<'_> {
    pub(super) fn path(&mut self, gep: Value) -> Path {
        let (api, mut path) = (self.api, Path::default());
        let mut current = api.indexed_type(gep);
        for position in 1..api.operand_count(gep) {
            let index = api.operand(gep, position);
            (path.member_array, path.ends_at_member_pointer) = (None, false);
            if position > 1 && api.type_kind(current) == ty::STRUCT {
                // In a vector of addresses, a member's number is repeated in each lane.
                let member =
                    self.integer(index).or_else(|| self.integer(api.constant_element(index, 0).some()?)).unwrap_or(0)
                        as u32;
                path.bytes = path.bytes.wrapping_add(self.layouts.member_offset(current, member) as i64);
                let record = std::mem::replace(&mut current, Type::NULL);
                current = api.member_type(record, member);
                path.member_array = self.is_array(current).then_some((record, member));
                path.ends_at_member_pointer = api.type_kind(current) == ty::POINTER;
                continue;
            }
            if position > 1 {
                current = api.element_type(current);
            }
            let element = self.layouts.of(current);
            match self.integer(index) {
                Some(0) => {}
                _ if element.kind == ty::SCALABLE => path.indices.push((index, 1)),
                Some(count) => path.bytes = path.bytes.wrapping_add(count.wrapping_mul(element.size as i64)),
                None if element.size == 0 => {}
                None => path.indices.push((index, u32::try_from(element.size).unwrap_or(1))),
            }
        }
        path
    }

    /// A struct of nothing but an array, such as a bit set or a `std::array`, counts as one.
    fn is_array(&self, mut ty: Type) -> bool {
        let (api, mut wrapped) = (self.api, false);
        while api.type_kind(ty) == ty::STRUCT && api.member_count(ty) == 1 {
            (ty, wrapped) = (api.member_type(ty, 0), true);
        }
        api.type_kind(ty) == ty::ARRAY && (!wrapped || api.array_length(ty) > 1)
    }

    /// How far indexing a member array may go. Programs allocate past an array that ends its struct,
    /// and use one of at most one element as a mere label.
    fn array_size(&mut self, (record, member): (Type, u32)) -> u32 {
        let (api, array) = (self.api, self.api.member_type(record, member));
        let mut is_padding = |later: u32| {
            let ty = api.member_type(record, later);
            api.type_kind(ty) == ty::ARRAY
                && self.layouts.of(api.element_type(ty)).size == 1
                && api.array_length(ty) < 8
        };
        let is_label = api.type_kind(array) == ty::ARRAY && api.array_length(array) <= 1;
        let open = is_label || (member + 1..api.member_count(record)).all(&mut is_padding);
        if open { u32::MAX } else { u32::try_from(self.layouts.of(array).size).unwrap_or(u32::MAX) }
    }
}

impl Lowering<'_, '_> {
    /// Defines one lane of the address that `gep` computes.
    pub(super) fn address(&mut self, gep: Value, lane: Option<usize>, result: ValueId) {
        let path = self.unit.path(gep);
        let mut base = self.lane(self.api.operand(gep, 0), lane);
        let mut indices: SmallVec<[Index; 2]> =
            path.indices.iter().map(|&(index, scale)| Index { value: self.lane(index, lane), scale }).collect();
        if matches!(base, Operand::Int(_)) && !indices.is_empty() {
            let sum = self.code.compute(Operator::Add, indices.iter().map(|index| index.value).collect());
            return self.code.push(Op::Compute { result, operator: Operator::ToPointer, operands: vec![sum] });
        }
        if let [(index, 1)] = path.indices[..] {
            base = self.rebase(base, gep, index, lane);
        }
        let bounded = self.keeps_arrays && indices.is_empty();
        let array = path.member_array.filter(|_| bounded).map(|member| self.unit.array_size(member));
        // A hash table with one bucket uses a plain member as its array.
        let is_array_of_one = bounded && self.keeps_members && path.ends_at_member_pointer;
        let array = array.or(is_array_of_one.then_some(self.unit.layouts.pointer_size));
        let last = indices.pop();
        for index in indices {
            base = self.code.define(Class::Pointer, |result| Op::Offset {
                result,
                base,
                bytes: 0,
                array: None,
                index: Some(index),
            });
        }
        let view = self.unit.view_of_address(gep);
        self.code.push_viewed(Op::Offset { result, base, bytes: path.bytes, array, index: last }, view);
    }

    /// Whether `index` was read from the very object that it is added to, as a relative pointer is.
    fn is_relative_to(&mut self, base: Value, mut index: Value) -> bool {
        let api = self.api;
        if api.opcode(index) == opcode::SEXT {
            index = api.operand(index, 0);
        }
        if api.opcode(index) != opcode::LOAD {
            return false;
        }
        // Unoptimised code loads a variable again for each use.
        let variable = |it: Value| Some(it).filter(|&it| api.opcode(it) == opcode::LOAD).map(|it| api.operand(it, 0));
        let record = |it: Value| if api.opcode(it) == opcode::GEP { api.operand(it, 0) } else { it };
        // `p->text[p->length]` stays in its array, and `p[p[0]]` counts bytes.
        let source = api.operand(index, 0);
        let is_member_array = api.opcode(base) == opcode::GEP && self.unit.path(base).ends_at_member_array();
        if is_member_array || self.unit.layouts.of(api.type_of(index)).size < 4 {
            return false;
        }
        let (ours, theirs) = (record(base), record(source));
        ours == theirs
            || variable(ours).is_some_and(|slot| api.opcode(slot) == opcode::ALLOCA && variable(theirs) == Some(slot))
    }

    /// Three idioms add bytes in order to leave an array or an object: `p - n`, `p + (q - p)` and `p + p->offset`.
    fn rebase(&mut self, base: Operand, gep: Value, index: Value, lane: Option<usize>) -> Operand {
        let api = self.api;
        if self.is_relative_to(api.operand(gep, 0), index) {
            let distance = self.lane(index, lane);
            let target = self.code.compute(Operator::ToPointer, vec![distance]);
            return self.code.choose(vec![base, target]);
        }
        if api.opcode(index) != opcode::SUB {
            return base;
        }
        let (left, right) = (api.operand(index, 0), api.operand(index, 1));
        if self.unit.integer(left) == Some(0) {
            return self.code.compute(Operator::Mix, vec![base]);
        }
        if self.cast_pointer(right) == Some(api.operand(gep, 0)) {
            let other = self.lane(left, lane);
            return self.code.choose(vec![base, other]);
        }
        base
    }
}
