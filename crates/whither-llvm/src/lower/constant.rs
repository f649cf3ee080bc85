//! Constants and initialisers.

use rustc_hash::FxHashSet;
use whither_ir::{Initial, Operand};

use super::Unit;
use crate::api::Value;
use crate::codes::{opcode, ty, value};

impl Unit<'_> {
    pub(super) fn integer(&self, constant: Value) -> Option<i64> {
        let (api, ty) = (self.api, self.api.type_of(constant));
        let fits =
            api.value_kind(constant) == value::INT && api.type_kind(ty) == ty::INTEGER && api.integer_width(ty) <= 64;
        fits.then(|| api.signed_value(constant))
    }

    /// A scalar constant, unless it is computed from an address by more than an offset.
    pub(super) fn exact_constant(&mut self, mut constant: Value) -> Option<Operand> {
        let (api, mut bytes, mut made_pointer) = (self.api, 0i64, false);
        let base = loop {
            match api.value_kind(constant) {
                value::FUNCTION | value::GLOBAL | value::ALIAS | value::IFUNC => {
                    break self.symbols.get(&constant).copied().unwrap_or(Operand::Outside);
                }
                value::INT => break self.integer(constant).map_or(Operand::Number, Operand::Int),
                value::NULL | value::ZERO => break Operand::NULL,
                value::UNDEF | value::POISON => break Operand::Undefined,
                value::FLOAT | value::BLOCK_ADDRESS | value::DATA_ARRAY | value::DATA_VECTOR => break Operand::Number,
                value::BLOCK | value::TOKEN | value::METADATA => break Operand::Number,
                value::INLINE_ASM => break Operand::Outside,
                // The C API has no kind for `no_cfi` and `dso_local_equivalent`, which are their function's address.
                value::INSTRUCTION if api.is_constant(constant) != 0 && api.operand_count(constant) == 1 => {}
                value::EXPRESSION => match api.constant_opcode(constant) {
                    opcode::INT_TO_PTR => made_pointer = true,
                    opcode::BITCAST | opcode::ADDRSPACE_CAST => {}
                    opcode::PTR_TO_INT | opcode::PTR_TO_ADDR
                        if self.layouts.of(api.type_of(constant)).size >= self.layouts.pointer_size.into() => {}
                    opcode::GEP => bytes = bytes.wrapping_add(self.path(constant).constant_bytes()?),
                    _ => return None,
                },
                _ => return None,
            }
            constant = api.operand(constant, 0);
        };
        match base {
            Operand::Global(global, _) => Some(Operand::Global(global, bytes)),
            Operand::Int(integer) if made_pointer && !Operand::is_near_null(integer.wrapping_add(bytes)) => {
                Some(Operand::Outside)
            }
            Operand::Int(integer) => Some(Operand::Int(integer.wrapping_add(bytes))),
            Operand::Function(_) if bytes != 0 => None,
            other => Some(other),
        }
    }

    /// Every address that a constant is computed from.
    pub(super) fn addresses_in(&mut self, constant: Value) -> Vec<Operand> {
        let (mut found, mut work, mut seen) = (Vec::new(), vec![constant], FxHashSet::default());
        while let Some(constant) = work.pop() {
            match self.exact_constant(constant) {
                Some(address @ (Operand::Global(..) | Operand::Function(_) | Operand::Outside)) => found.push(address),
                Some(_) => {}
                None => work.extend(self.api.operands(constant).filter(|&part| seen.insert(part))),
            }
        }
        found
    }

    /// The text of an initialiser that is a C string, which a model may want to see.
    pub(super) fn literal(&self, constant: Value) -> Option<String> {
        const LONGEST: u64 = 1024;
        let api = self.api;
        let is_text = api.value_kind(constant) == value::DATA_ARRAY
            && api.is_string(constant) != 0
            && api.array_length(api.type_of(constant)) <= LONGEST;
        let bytes = is_text.then(|| api.counted(|length| api.string(constant, length)))?;
        bytes.strip_suffix('\0').filter(|text| !text.contains('\0')).map(str::to_owned)
    }

    /// The addresses in an initialiser, and whether the rest has any byte that is not zero.
    pub(super) fn initializer(&mut self, constant: Value) -> (Vec<Initial>, bool) {
        let (api, mut pieces, mut has_numbers) = (self.api, Vec::new(), false);
        let mut work = vec![(0, constant)];
        while let Some((offset, constant)) = work.pop() {
            let ty = api.type_of(constant);
            let parts = || api.operands(constant).zip(0..);
            match api.value_kind(constant) {
                value::STRUCT => {
                    work.extend(parts().map(|(part, n)| (offset + self.layouts.member_offset(ty, n), part)))
                }
                value::ARRAY | value::VECTOR => {
                    let size = self.layouts.of(api.element_type(ty)).size;
                    work.extend(parts().map(|(part, n)| (offset + size * u64::from(n), part)));
                }
                _ => match self.exact_constant(constant) {
                    Some(Operand::NULL | Operand::Undefined) => {}
                    Some(Operand::Int(_) | Operand::Number) => has_numbers = true,
                    Some(value) => pieces.push(Initial { offset, value, exact: true }),
                    None => {
                        has_numbers = true;
                        pieces.extend(self.addresses_in(constant).into_iter().map(|value| Initial {
                            offset,
                            value,
                            exact: false,
                        }));
                    }
                },
            }
        }
        pieces.sort_by_key(|piece| piece.offset);
        (pieces, has_numbers)
    }
}
