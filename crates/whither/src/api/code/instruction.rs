//! Blocks, instructions and variables.

use std::fmt::{self, Display};

use whither_ir::{BlockId, Body, Inst, InstId, Op, VariableId};

use super::Type;
use crate::{Call, Function, Position, Value};

fn body(function: Function<'_>) -> &Body {
    function.program().ir.body(function.id())
}

/// Instructions that run one after another. It displays as `block 3 of main`.
#[derive(Clone, Copy)]
pub struct Block<'p> {
    function: Function<'p>,
    id: BlockId,
}

handle!(Block, |it| (it.function.program().identity(), it.function.id(), it.id));

impl<'p> Block<'p> {
    pub(super) fn new(function: Function<'p>, id: BlockId) -> Self {
        Self { function, id }
    }

    /// Its place among the [blocks](Function::blocks) of its function.
    pub fn index(self) -> usize {
        self.id.as_u32() as usize
    }

    /// Its phis come first, and its [terminator](Self::terminator) last.
    pub fn instructions(self) -> impl DoubleEndedIterator<Item = Instruction<'p>> + ExactSizeIterator {
        body(self.function).insts_of(self.id).map(move |id| Instruction { function: self.function, id })
    }

    /// The instruction that says where execution goes next.
    pub fn terminator(self) -> Instruction<'p> {
        Instruction { function: self.function, id: body(self.function).terminator(self.id) }
    }

    /// The blocks that may run next, in the order that its terminator's [`Operation`](super::Operation) describes.
    pub fn successors(self) -> impl ExactSizeIterator<Item = Self> {
        body(self.function).successors(self.id).iter().map(move |&id| Self { id, ..self })
    }
}

impl Display for Block<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(&format!("block {} of {}", self.index(), self.function))
    }
}

/// One step of a function. It displays as `instruction 7 of main`.
#[derive(Clone, Copy)]
pub struct Instruction<'p> {
    function: Function<'p>,
    id: InstId,
}

handle!(Instruction, |it| (it.function.program().identity(), it.function.id(), it.id));

impl<'p> Instruction<'p> {
    pub(super) fn ir(self) -> &'p Inst {
        &body(self.function).insts[self.id]
    }

    pub(super) fn point(self) -> whither_ir::Point {
        whither_ir::Point { function: self.function.id(), inst: self.id }
    }

    /// Its place among the [instructions](Function::instructions) of its function.
    pub fn index(self) -> usize {
        self.id.as_u32() as usize
    }

    /// The function that it is in.
    pub fn function(self) -> Function<'p> {
        self.function
    }

    /// The block that it is in.
    pub fn block(self) -> Block<'p> {
        Block::new(self.function, body(self.function).block_of(self.id))
    }

    /// Where it is. A phi and an assignment to a variable have no line.
    pub fn at(self) -> Position<'p> {
        Position::new(self.function.program(), self.ir().at, Some(self.function.id()))
    }

    /// The values that it defines. Only a call has more than one.
    pub fn results(self) -> impl ExactSizeIterator<Item = Value<'p>> {
        self.ir().op.results().iter().map(move |&value| Value::new(self.function, value.into()))
    }

    /// Every value that it uses.
    pub fn operands(self) -> impl ExactSizeIterator<Item = Value<'p>> {
        let mut operands = Vec::new();
        self.ir().op.for_each_operand(|operand| operands.push(Value::new(self.function, operand)));
        operands.into_iter()
    }
}

impl Display for Instruction<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(&format!("instruction {} of {}", self.index(), self.function))
    }
}

/// # Code
impl<'p> Call<'p> {
    /// The same call as an instruction.
    pub fn instruction(self) -> Instruction<'p> {
        Instruction { function: self.caller(), id: self.point().inst }
    }
}

/// A parameter or a local of the source. It displays as its name.
#[derive(Clone, Copy)]
pub struct Variable<'p> {
    function: Function<'p>,
    id: VariableId,
}

handle!(Variable, |it| (it.function.program().identity(), it.function.id(), it.id));

impl<'p> Variable<'p> {
    pub(super) fn new(function: Function<'p>, id: VariableId) -> Self {
        Self { function, id }
    }

    /// Its place among the [variables](Function::variables) of its function.
    pub fn index(self) -> usize {
        self.id.as_u32() as usize
    }

    /// As the source has it.
    pub fn name(self) -> &'p str {
        &body(self.function).variables[self.id].name
    }

    /// Where it is declared.
    pub fn at(self) -> Position<'p> {
        Position::new(self.function.program(), body(self.function).variables[self.id].at, Some(self.function.id()))
    }

    /// The last line on which its scope has code.
    pub fn last_line(self) -> Option<u32> {
        Some(body(self.function).variables[self.id].last_line).filter(|&line| line > 0)
    }

    /// As it is declared.
    pub fn ty(self) -> Option<Type<'p>> {
        Some(Type::new(self.function.program(), body(self.function).variables[self.id].ty?))
    }

    /// Its address, if it lives in memory. Else [assignments](super::Operation::Assign) give its values. This searches
    /// its function.
    pub fn address(self) -> Option<Value<'p>> {
        let body = body(self.function);
        let assigns = |inst: &Inst| matches!(inst.op, Op::Bind { variable, .. } if variable == self.id);
        let address = body.variables[self.id].address.filter(|_| !body.insts.values().any(assigns))?;
        Some(Value::new(self.function, address))
    }
}

impl Display for Variable<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(self.name())
    }
}
