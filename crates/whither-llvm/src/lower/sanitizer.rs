//! The frames of AddressSanitizer.
//!
//! It puts all the locals of a function in one block, and finds each by adding to that block's address as an integer.
//! Arithmetic may lead anywhere in an object, which would merge all their members. But these sums are plain offsets.

use whither_ir::{Op, Operator, ValueId};

use super::function::Lowering;
use crate::api::Value;
use crate::codes::opcode;

impl Lowering<'_, '_> {
    /// Lowers an `inttoptr` if it gives the address of such a local.
    pub(super) fn sanitized_local(&mut self, cast: Value, results: &[ValueId]) -> bool {
        let (api, sum) = (self.api, self.api.operand(cast, 0));
        if api.opcode(sum) != opcode::ADD || !self.is_frame(api.operand(sum, 0)) {
            return false;
        }
        let (Some(bytes), &[result]) = (self.unit.integer(api.operand(sum, 1)), results) else { return false };
        let frame = self.operand_at(sum, 0);
        let base = self.code.compute(Operator::ToPointer, vec![frame]);
        self.code.push(Op::Offset { result, base, bytes, array: None, index: None });
        true
    }

    /// The address of a local as an integer, or a choice between that and a frame from the sanitizer's runtime.
    fn is_frame(&self, integer: Value) -> bool {
        let api = self.api;
        let is_local = |it: Value| self.cast_pointer(it).is_some_and(|pointer| api.opcode(pointer) == opcode::ALLOCA);
        self.is_sanitized
            && (is_local(integer) || api.opcode(integer) == opcode::PHI && api.operands(integer).any(is_local))
    }
}
