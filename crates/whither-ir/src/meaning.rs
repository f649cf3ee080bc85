//! What integers an instruction computes or tests. The analyses do without it; a checker that follows paths reads it.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Meaning {
    /// Of an [`Op::Compute`](crate::Op::Compute). `bits` is the width of its operands; of a change of width, the narrower.
    Integer { operation: Arithmetic, bits: u8 },
    /// Of an [`Op::Branch`](crate::Op::Branch) that is a `switch`: its entry in [`Body::cases`](crate::Body::cases).
    Switch(u32),
}

/// `Below` and `Above` compare without a sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    And,
    Or,
    Xor,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Below,
    BelowOrEqual,
    Above,
    AboveOrEqual,
    Truncate,
    ZeroExtend,
    SignExtend,
}

impl Arithmetic {
    pub fn operand_count(self) -> usize {
        if matches!(self, Self::Truncate | Self::ZeroExtend | Self::SignExtend) { 1 } else { 2 }
    }
}
