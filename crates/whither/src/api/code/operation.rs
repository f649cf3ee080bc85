//! What an instruction does.

use whither_ir::{Meaning, Op, Operand, Operator, Region};

use super::{Block, Instruction, Variable};
use crate::{Call, Value};

/// What an [`Instruction`] does. Sizes and offsets are in bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant describes its fields")]
pub enum Operation<'p> {
    /// Gives the address of new memory of `size` bytes: on the stack, unless it `is_heap`.
    #[non_exhaustive]
    Allocate { size: Value<'p>, is_heap: bool },
    /// Gives this value.
    Copy(Value<'p>),
    /// Gives one of the `options`. Of two, a `condition` that is not zero picks the first.
    #[non_exhaustive]
    Select { condition: Value<'p>, options: Vec<Value<'p>> },
    /// Gives the value that goes with the block that ran last.
    Phi(Vec<(Block<'p>, Value<'p>)>),
    /// Gives `base + bytes`, plus the `index` times its scale.
    #[non_exhaustive]
    Offset { base: Value<'p>, bytes: i64, index: Option<(Value<'p>, u32)> },
    /// Computes with one or two integers, or compares pointers. `bits` is the width of the `operands`; of a change of
    /// width, the narrower one. Constants are extended by their sign, so a `true` of one bit is -1.
    #[non_exhaustive]
    Integer { arithmetic: Arithmetic, bits: u8, operands: Vec<Value<'p>> },
    /// Computes something else from the `operands`, which may lead into their objects if it `carries_address`.
    #[non_exhaustive]
    Compute { operands: Vec<Value<'p>>, carries_address: bool },
    /// Gives the `size` bytes at an `address`.
    #[non_exhaustive]
    Load { address: Value<'p>, size: u32 },
    /// Puts a `value` of `size` bytes at an `address`. One that `is_weak` may not happen.
    #[non_exhaustive]
    Store { address: Value<'p>, value: Value<'p>, size: u32, is_weak: bool },
    /// Copies `length` bytes `from` one address `to` another.
    #[non_exhaustive]
    CopyMemory { to: Value<'p>, from: Value<'p>, length: Value<'p> },
    /// Writes `length` copies of a `byte` `to` an address.
    #[non_exhaustive]
    Fill { to: Value<'p>, byte: Value<'p>, length: Value<'p> },
    /// Reads `length` bytes `from` an address, as data.
    #[non_exhaustive]
    Scan { from: Value<'p>, length: Value<'p> },
    /// Calls a function.
    Call(Call<'p>),
    /// Says that a `variable` has this `value` from here on. It has no effect.
    #[non_exhaustive]
    Assign { variable: Variable<'p>, value: Value<'p> },

    /// Goes to the only [successor](Block::successors).
    Jump,
    /// Goes to the first of two successors if this is not zero, and else to the second. Among more, to any.
    Branch(Value<'p>),
    /// Goes to successor `n + 1` if the `value` is `cases[n]`, and else to the first.
    #[non_exhaustive]
    Switch { value: Value<'p>, cases: &'p [i64] },
    /// Follows a call: goes to the first successor if that returned, and to the second if it threw. Any other call
    /// that throws leaves its function.
    Catch,
    /// Returns these, which are the [results](Call::results) of the call.
    Return(Vec<Value<'p>>),
    /// Leaves the function with an exception.
    Unwind,
    /// Resumes after an earlier call of a function that [returns twice](crate::Function::returns_twice).
    LongJump,
    /// Goes no further.
    Stop,
}

macro_rules! arithmetic {
    ($($name:ident: $text:literal,)*) => {
        /// An operation on integers. It wraps around, and a comparison gives one bit.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Arithmetic {
            $(#[doc = $text] $name,)*
        }

        fn published(operation: whither_ir::Arithmetic) -> Arithmetic {
            match operation {
                $(whither_ir::Arithmetic::$name => Arithmetic::$name,)*
            }
        }
    };
}

arithmetic! {
    Add: "`a + b`",
    Subtract: "`a - b`",
    Multiply: "`a * b`",
    And: "`a & b`",
    Or: "`a | b`",
    Xor: "`a ^ b`",
    Equal: "`a == b`",
    NotEqual: "`a != b`",
    Less: "`a < b`, with a sign",
    LessOrEqual: "`a <= b`, with a sign",
    Greater: "`a > b`, with a sign",
    GreaterOrEqual: "`a >= b`, with a sign",
    Below: "`a < b`, without a sign",
    BelowOrEqual: "`a <= b`, without a sign",
    Above: "`a > b`, without a sign",
    AboveOrEqual: "`a >= b`, without a sign",
    Truncate: "The low bits of one operand",
    ZeroExtend: "One operand, widened with zeros",
    SignExtend: "One operand, widened with its sign",
}

impl<'p> Instruction<'p> {
    /// What it does.
    pub fn operation(self) -> Operation<'p> {
        let (function, inst) = (self.function(), self.ir());
        let one = |operand: Operand| Value::new(function, operand);
        let many = |operands: &[Operand]| operands.iter().copied().map(one).collect();
        match (&inst.op, inst.meaning) {
            (&Op::Alloc { region, size, .. }, _) => {
                Operation::Allocate { size: one(size), is_heap: region == Region::Heap }
            }
            (&Op::Copy { source, .. }, _) => Operation::Copy(one(source)),
            (Op::Choose { condition, options, .. }, _) => {
                Operation::Select { condition: one(*condition), options: many(options) }
            }
            (Op::Phi { incoming, .. }, _) => {
                Operation::Phi(incoming.iter().map(|&(from, it)| (Block::new(function, from), one(it))).collect())
            }
            (&Op::Offset { base, bytes, index, .. }, _) => {
                Operation::Offset { base: one(base), bytes, index: index.map(|it| (one(it.value), it.scale)) }
            }
            (Op::Compute { operands, .. }, Some(Meaning::Integer { operation, bits })) => {
                Operation::Integer { arithmetic: published(operation), bits, operands: many(operands) }
            }
            (Op::Compute { operator, operands, .. }, _) => {
                let carries_address = !matches!(operator, Operator::Data | Operator::Difference);
                Operation::Compute { operands: many(operands), carries_address }
            }
            (&Op::Load { address, size, .. }, _) => Operation::Load { address: one(address), size },
            (&Op::Store { address, value, size, weak }, _) => {
                Operation::Store { address: one(address), value: one(value), size, is_weak: weak }
            }
            (&Op::CopyMemory { to, from, length, .. }, _) => {
                Operation::CopyMemory { to: one(to), from: one(from), length: one(length) }
            }
            (&Op::Fill { to, byte, length }, _) => {
                Operation::Fill { to: one(to), byte: one(byte), length: one(length) }
            }
            (&Op::Scan { from, length, .. }, _) => Operation::Scan { from: one(from), length: one(length) },
            (Op::Call(_), _) => Operation::Call(Call::new(function.program(), self.point())),
            (&Op::Bind { variable, value }, _) => {
                Operation::Assign { variable: Variable::new(function, variable), value: one(value) }
            }
            (Op::Jump(_), _) => Operation::Jump,
            (&Op::Branch { condition, .. }, Some(Meaning::Switch(index))) => {
                let cases = &function.program().ir.body(function.id()).cases[index as usize];
                Operation::Switch { value: one(condition), cases }
            }
            (&Op::Branch { condition, .. }, _) => Operation::Branch(one(condition)),
            (Op::Catch(_), _) => Operation::Catch,
            (Op::Return(values), _) => Operation::Return(many(values)),
            (Op::Unwind, _) => Operation::Unwind,
            (Op::LongJump, _) => Operation::LongJump,
            (Op::Stop, _) => Operation::Stop,
        }
    }
}
