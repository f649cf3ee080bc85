//! `call`, `invoke` and `callbr`.

use whither_ir::{Call, Class, Op, Operand, ValueId, View};

use super::function::Lowering;
use super::intrinsic::is_intrinsic;
use crate::api::Value;
use crate::codes::{MUST_TAIL, opcode, value};

impl Lowering<'_, '_> {
    pub(super) fn call(&mut self, it: Value, results: &[ValueId]) {
        let (api, callee) = (self.api, self.api.callee(it));
        let kind = api.value_kind(callee);
        if kind == value::FUNCTION && is_intrinsic(&api.name(callee)) {
            return self.intrinsic(it, callee, results);
        }
        if kind == value::INLINE_ASM {
            return self.assembly(it, callee, results);
        }
        let fixed = api.fixed_parameters(api.called_type(it));
        let mut arguments = Vec::new();
        for (argument, position) in self.arguments(it).zip(0..) {
            let operands = self.operands(argument);
            // A struct that goes through `...` has no parameter to copy it, so its contents are passed.
            match (position >= fixed).then(|| self.unit.kinds.byval_argument(api, it, position)).flatten() {
                Some(ty) => {
                    let (address, size) = (operands[0], self.unit.layouts.of(ty).size.max(1) as u32);
                    arguments.push(self.code.define(Class::Wide, |result| Op::Load { result, address, size }));
                }
                None => arguments.extend(operands),
            }
        }
        if self.variadic && api.opcode(it) == opcode::CALL && api.tail_call_kind(it) == MUST_TAIL {
            // A thunk forwards its own `...`, to however many parameters its target has.
            arguments.extend([Operand::Value(self.code.rest()); 16]);
        }
        let site = (api.is_constant(callee) == 0).then_some(self.indirect_calls);
        self.indirect_calls += u32::from(site.is_some());
        let callee = self.operand(callee);
        let signature = site.and_then(|_| self.unit.signature(api.called_type(it)));
        let call = Call { site, ..Call::new(results.to_vec(), callee, arguments) };
        self.code.push_viewed(Op::Call(Box::new(call)), signature.map(|ty| View { ty, offset: 0, is_scalar: false }));
    }

    pub(super) fn invoke(&mut self, it: Value, results: &[ValueId]) {
        self.call(it, results);
        let (callee, targets) = (self.api.callee(it), self.successors(it));
        if self.api.value_kind(callee) == value::FUNCTION && is_intrinsic(&self.api.name(callee)) {
            return self.branch(it, Operand::Number);
        }
        self.code.push(Op::Catch([targets[0], targets[1]]));
    }

    pub(super) fn arguments(&self, call: Value) -> impl Iterator<Item = Value> + use<> {
        self.api.operands(call).take(self.api.argument_count(call) as usize)
    }

    /// Hands the inputs to the outside, and takes the results from there.
    pub(super) fn black_box(&mut self, inputs: impl Iterator<Item = Value>, results: &[ValueId]) {
        let arguments = inputs.flat_map(|input| self.operands(input)).collect();
        self.code.push(Op::Call(Box::new(Call::new(results.to_vec(), Operand::Outside, arguments))));
    }
}
