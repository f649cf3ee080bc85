//! The integers that an instruction computes or tests.

use whither_ir::{Arithmetic, Meaning, Operator};

use super::function::Lowering;
use crate::api::Value;
use crate::codes::opcode::*;
use crate::codes::{FIRST_PREDICATE, ty};

/// In the order of LLVM's predicates.
const COMPARISONS: [Arithmetic; 10] = {
    use Arithmetic::*;
    [Equal, NotEqual, Above, AboveOrEqual, Below, BelowOrEqual, Greater, GreaterOrEqual, Less, LessOrEqual]
};

impl Lowering<'_, '_> {
    /// None for vectors, for integers of more than 64 bits, and for what is seldom tested, such as a quotient.
    pub(super) fn arithmetic(&mut self, it: Value, opcode: u32, operator: Operator) -> Option<Meaning> {
        let operation = match opcode {
            ADD => Arithmetic::Add,
            SUB => Arithmetic::Subtract,
            MUL => Arithmetic::Multiply,
            SHL if operator == Operator::Mul => Arithmetic::Multiply,
            AND => Arithmetic::And,
            OR => Arithmetic::Or,
            XOR => Arithmetic::Xor,
            TRUNC => Arithmetic::Truncate,
            ZEXT => Arithmetic::ZeroExtend,
            SEXT => Arithmetic::SignExtend,
            ICMP => *COMPARISONS.get(self.api.predicate(it).checked_sub(FIRST_PREDICATE)? as usize)?,
            _ => return None,
        };
        let ty = self.api.type_of(if opcode == TRUNC { it } else { self.api.operand(it, 0) });
        let bits = match self.api.type_kind(ty) {
            ty::INTEGER => self.api.integer_width(ty),
            ty::POINTER => self.unit.layouts.pointer_size * 8,
            _ => return None,
        };
        (bits <= 64).then_some(Meaning::Integer { operation, bits: bits as u8 })
    }

    /// The value that leads to each successor of a `switch` but the first.
    pub(super) fn cases(&self, it: Value) -> Option<Vec<i64>> {
        let (api, count) = (self.api, self.api.successor_count(it));
        let case = |n: u32| match api.operand_count(it) == 2 * count {
            true => Some(api.operand(it, 2 * n)),
            false => api.case_value(it, n),
        };
        (api.opcode(it) == SWITCH).then(|| (1..count).map(|n| self.unit.integer(case(n)?)).collect())?
    }
}
