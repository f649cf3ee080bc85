//! Instructions and their operands.
//!
//! Every value is a scalar, and any of them may carry an address: memory is untyped, and addressed by bytes.

use serde::{Deserialize, Serialize};

use crate::{BlockId, FuncId, GlobalId, ValueId, VariableId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Operand {
    Value(ValueId),
    /// The address of a global, plus bytes.
    Global(GlobalId, i64),
    Function(FuncId),
    /// An integer; zero is also the null pointer.
    Int(i64),
    /// Some data that is not the address of an object.
    Number,
    /// Any address that code beyond the input could know. Storing through it makes a value escape.
    Outside,
    Undefined,
}

impl Operand {
    pub const NULL: Self = Self::Int(0);

    pub fn function(self) -> Option<FuncId> {
        if let Self::Function(function) = self { Some(function) } else { None }
    }

    pub fn value(self) -> Option<ValueId> {
        match self {
            Self::Value(value) => Some(value),
            _ => None,
        }
    }

    /// Whether an integer is so near zero that nothing is mapped there, as with `(void *)-1`.
    pub fn is_near_null(integer: i64) -> bool {
        integer.unsigned_abs() < 4096
    }
}

impl From<ValueId> for Operand {
    fn from(value: ValueId) -> Self {
        Self::Value(value)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Region {
    /// Lives until the function returns.
    Stack,
    Heap,
}

/// What an [`Op::Compute`] does, and so which addresses its result carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Operator {
    /// Arithmetic, like `Mul` and `Mix`: the result may point anywhere in the objects of its operands.
    Add,
    Mul,
    /// Any other arithmetic on bits that may be an address.
    Mix,
    /// A truncation or an extension: the same addresses, or pieces of them.
    Resize,
    /// The distance between two pointers. It exposes their objects, and carries only a mark.
    Difference,
    /// An integer made a pointer: its addresses, the exposed objects if it has the mark, and
    /// absolute memory if it may be a plain number.
    ToPointer,
    /// A comparison, or anything else whose result carries no address.
    Data,
}

/// The variable part of an [`Op::Offset`]: `value * scale` bytes, of either sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Index {
    pub value: Operand,
    pub scale: u32,
}

/// How many bytes a bulk operation touches. One that is not constant stays inside the array that it starts in.
pub type Length = Operand;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Call {
    /// One for each scalar of the returned value, matched by position with the callee's `Return`.
    pub results: Vec<ValueId>,
    /// [`Operand::Outside`] for inline assembly, and for an instruction that is not understood.
    pub callee: Operand,
    /// Matched by position with the callee's parameters. Further ones go to its [`Body::rest`](crate::Body::rest).
    pub arguments: Vec<Operand>,
    /// The `N` of `SYMBOL#N`, if the input calls through a value here.
    pub site: Option<u32>,
    /// The callee is a thread or a handler: it runs at any later time, any number of times, beside other code.
    pub spawns: bool,
    /// With `spawns`: the callee is a handler, so the code that it interrupts stands still while it runs.
    pub interrupts: bool,
}

impl Call {
    pub fn new(results: Vec<ValueId>, callee: Operand, arguments: Vec<Operand>) -> Self {
        Self { results, callee, arguments, site: None, spawns: false, interrupts: false }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Op {
    /// A new block of `size` bytes, whose contents are undefined.
    Alloc {
        result: ValueId,
        region: Region,
        size: Operand,
    },
    Copy {
        result: ValueId,
        source: Operand,
    },
    /// One of the options. With two, a `condition` that is not zero picks the first.
    Choose {
        result: ValueId,
        condition: Operand,
        options: Vec<Operand>,
    },
    Phi {
        result: ValueId,
        incoming: Vec<(BlockId, Operand)>,
    },
    /// `base + bytes + index`. With `array`, `base + bytes` is the start of a member array of that many bytes
    /// (`u32::MAX`: open-ended), which indexing does not leave.
    Offset {
        result: ValueId,
        base: Operand,
        bytes: i64,
        array: Option<u32>,
        index: Option<Index>,
    },
    Compute {
        result: ValueId,
        operator: Operator,
        operands: Vec<Operand>,
    },
    /// The result carries every address that overlaps the bytes read.
    Load {
        result: ValueId,
        address: Operand,
        size: u32,
    },
    /// A `weak` store may not happen, as in a compare-and-exchange.
    Store {
        address: Operand,
        value: Operand,
        size: u32,
        weak: bool,
    },
    /// Copies bytes. A length that is not constant is probably a multiple of `element`, unless that is 0.
    CopyMemory {
        to: Operand,
        from: Operand,
        length: Length,
        element: u32,
    },
    /// Overwrites bytes with data that holds no address.
    Fill {
        to: Operand,
        byte: Operand,
        length: Length,
    },
    /// Reads bytes as data, as `strlen` does. The result carries no address.
    Scan {
        result: ValueId,
        from: Operand,
        length: Length,
    },
    Call(Box<Call>),
    /// From here on, a source variable has this value. It has no effect.
    Bind {
        variable: VariableId,
        value: Operand,
    },

    Jump(BlockId),
    /// Goes to one of the targets. With two, a `condition` that is not zero picks the first.
    Branch {
        condition: Operand,
        targets: Vec<BlockId>,
    },
    /// Follows a call: goes to the first block if it returned, and to the second if it unwound.
    /// Any other call that unwinds, unwinds its caller too.
    Catch([BlockId; 2]),
    Return(Vec<Operand>),
    /// Leaves the function with an exception. The thrown object travels through the outside.
    Unwind,
    /// Resumes after an earlier call of a function that returns twice.
    LongJump,
    /// Execution goes no further.
    Stop,
}

/// The one list of each instruction's operands, for shared and for mutable references.
macro_rules! visit_operands {
    ($op:expr, $visit:ident, $($mutable:tt)?) => {
        match $op {
            Op::Alloc { size: a, .. }
            | Op::Copy { source: a, .. }
            | Op::Load { address: a, .. }
            | Op::Bind { value: a, .. }
            | Op::Offset { base: a, index: None, .. }
            | Op::Branch { condition: a, .. } => $visit(a),
            Op::Offset { base: a, index: Some(Index { value: b, .. }), .. }
            | Op::Store { address: a, value: b, .. }
            | Op::Scan { from: a, length: b, .. } => {
                $visit(a);
                $visit(b);
            }
            Op::CopyMemory { to: a, from: b, length: c, .. } | Op::Fill { to: a, byte: b, length: c } => {
                $visit(a);
                $visit(b);
                $visit(c);
            }
            Op::Choose { condition, options, .. } => {
                $visit(condition);
                options.into_iter().for_each($visit);
            }
            Op::Phi { incoming, .. } => incoming.into_iter().for_each(|(_, operand)| $visit(operand)),
            Op::Compute { operands, .. } | Op::Return(operands) => operands.into_iter().for_each($visit),
            Op::Call(call) => {
                $visit(& $($mutable)? call.callee);
                (& $($mutable)? call.arguments).into_iter().for_each($visit);
            }
            Op::Jump(_) | Op::Catch(_) | Op::Unwind | Op::LongJump | Op::Stop => {}
        }
    };
}

impl Op {
    pub fn store(address: Operand, value: Operand, size: u32) -> Self {
        Self::Store { address, value, size, weak: false }
    }

    pub fn results(&self) -> &[ValueId] {
        match self {
            Self::Alloc { result, .. }
            | Self::Copy { result, .. }
            | Self::Choose { result, .. }
            | Self::Phi { result, .. }
            | Self::Offset { result, .. }
            | Self::Compute { result, .. }
            | Self::Load { result, .. }
            | Self::Scan { result, .. } => std::slice::from_ref(result),
            Self::Call(call) => &call.results,
            _ => &[],
        }
    }

    pub fn for_each_operand(&self, mut visit: impl FnMut(Operand)) {
        let mut by_reference = |operand: &Operand| visit(*operand);
        visit_operands!(self, by_reference,);
    }

    pub fn for_each_operand_mut(&mut self, mut visit: impl FnMut(&mut Operand)) {
        visit_operands!(self, visit, mut);
    }

    pub fn as_call(&self) -> Option<&Call> {
        match self {
            Self::Call(call) => Some(call),
            _ => None,
        }
    }

    pub fn is_terminator(&self) -> bool {
        use Op::{Branch, Catch, Jump, LongJump, Return, Stop, Unwind};
        matches!(self, Jump(_) | Branch { .. } | Catch(_) | Return(_) | Unwind | LongJump | Stop)
    }

    pub fn successors(&self) -> &[BlockId] {
        match self {
            Self::Jump(target) => std::slice::from_ref(target),
            Self::Branch { targets, .. } => targets,
            Self::Catch(targets) => targets,
            _ => &[],
        }
    }
}
