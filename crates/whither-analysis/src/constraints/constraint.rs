//! What an instruction does to addresses, in the few forms that every solver interprets (Andersen 1994, chapter 4).
//!
//! ```text
//! p = new     pts(p) ∋ the object of this site
//! p = q + k   pts(p) ⊇ step(pts(q), k), for each source q
//! p = *q      pts(p) ⊇ what the span of each address in pts(q) holds
//! *p = q      the span of each address in pts(p) holds pts(q)
//! ```

use smallvec::{SmallVec, smallvec};
use whither_ir::{Call, Length, Op, Operand, Operator};

use crate::memory::{Flags, Span, Step};

/// The result, where there is one, is the instruction's.
pub enum Constraint<'a> {
    Allocate,
    Assign(Assignment),
    /// An integer is made a pointer.
    Cast(Operand),
    /// The result is a [distance](Flags::DISTANCE), which exposes the operands.
    Difference(&'a [Operand]),
    Load {
        address: Operand,
        span: Span,
    },
    /// A `weak` one may not happen.
    Store {
        address: Operand,
        span: Span,
        value: Operand,
        weak: bool,
    },
    /// Each of its [lanes](Span::lanes) is loaded and stored.
    Copy {
        to: Operand,
        from: Operand,
        length: Length,
        element: u32,
    },
    Call(&'a Call),
    Return(&'a [Operand]),
    None,
}

/// The result may be each source after the step, and any of the flags.
pub struct Assignment {
    pub sources: SmallVec<[Operand; 2]>,
    pub step: Option<Step>,
    pub flags: Flags,
}

impl<'a> Constraint<'a> {
    #[inline]
    pub fn of(op: &'a Op) -> Self {
        let assign = |sources, step, flags| Self::Assign(Assignment { sources, step, flags });
        let any_of = |sources| assign(sources, None, Flags::NONE);
        match *op {
            Op::Alloc { .. } => Self::Allocate,
            Op::Copy { source, .. } | Op::Offset { base: source, .. } => {
                assign(smallvec![source], Step::of(op), Flags::NONE)
            }
            Op::Choose { ref options, .. } => any_of(SmallVec::from_slice(options)),
            Op::Phi { ref incoming, .. } => any_of(incoming.iter().map(|it| it.1).collect()),
            Op::Scan { .. } => any_of(smallvec![Operand::Number]),
            Op::Compute { operator, ref operands, .. } => match operator {
                Operator::Data => any_of(smallvec![Operand::Number]),
                Operator::Resize => assign(SmallVec::from_slice(operands), None, Flags::NUMBER),
                Operator::ToPointer => Self::Cast(operands[0]),
                Operator::Difference => Self::Difference(operands),
                Operator::Add | Operator::Mul | Operator::Mix => {
                    let mut carriers: SmallVec<_> =
                        operands.iter().copied().filter(|it| !matches!(it, Operand::Int(_))).collect();
                    carriers.extend(carriers.is_empty().then_some(Operand::Number));
                    assign(carriers, Some(Step::Anywhere), Flags::NONE)
                }
            },
            Op::Load { address, size, .. } => Self::Load { address, span: Span::bytes(size) },
            Op::Store { address, value, size, weak } => Self::Store { address, span: Span::bytes(size), value, weak },
            Op::Fill { to, byte, length } => {
                let value = if byte == Operand::NULL { byte } else { Operand::Number };
                Self::Store { address: to, span: Span::run(length), value, weak: false }
            }
            Op::CopyMemory { to, from, length, element } => Self::Copy { to, from, length, element },
            Op::Call(ref call) => Self::Call(call),
            Op::Return(ref values) => Self::Return(values),
            _ => Self::None,
        }
    }
}
