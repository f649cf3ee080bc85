//! Calls.

use std::fmt::{self, Display};

use whither_ir::{Operand, Point};

use super::{Function, Position, Value};
use crate::Program;

/// One call in the code of a function, by name or through a pointer. It displays as `call of free at list.c:12`.
#[derive(Clone, Copy)]
pub struct Call<'p> {
    program: &'p Program,
    point: Point,
}

handle!(Call, |it| (it.program.identity(), it.point));

impl<'p> Call<'p> {
    /// The instruction at `point` must be a call.
    pub(crate) fn new(program: &'p Program, point: Point) -> Self {
        debug_assert!(program.ir.inst(point).op.as_call().is_some());
        Self { program, point }
    }

    pub(crate) fn point(self) -> Point {
        self.point
    }

    pub(crate) fn ir(self) -> &'p whither_ir::Call {
        self.program.ir.inst(self.point).op.as_call().expect("the instruction is a call")
    }

    /// The function that it is in.
    pub fn caller(self) -> Function<'p> {
        Function::new(self.program, self.point.function)
    }

    /// Where it is.
    pub fn at(self) -> Position<'p> {
        Position::new(self.program, self.program.ir.inst(self.point).at, Some(self.point.function))
    }

    /// The function that it names, if it names one. [`Solution::callees`](crate::Solution::callees) answers for any call.
    pub fn callee(self) -> Option<Function<'p>> {
        let Operand::Function(callee) = self.ir().callee else { return None };
        Function::of_input(self.program, callee)
    }

    /// Whether the input calls through a pointer here.
    pub fn is_indirect(self) -> bool {
        self.ir().site.is_some()
    }

    /// `SYMBOL#N`, by which the command and [`IndirectCall`](crate::IndirectCall) name a call through a pointer.
    pub fn site(self) -> Option<String> {
        self.ir().site.map(|number| format!("{}#{number}", self.caller().symbol()))
    }

    /// The address that it calls.
    pub fn pointer(self) -> Value<'p> {
        Value::new(self.caller(), self.ir().callee)
    }

    /// As the compiler passes them: `this` and the address of a large result are arguments, and a small struct is one
    /// argument for each of its words.
    pub fn arguments(self) -> impl ExactSizeIterator<Item = Value<'p>> {
        self.ir().arguments.iter().map(move |&operand| Value::new(self.caller(), operand))
    }

    /// Counted from 0. Past the last it is [undefined](Value::is_undefined), as it would be to the callee.
    pub fn argument(self, position: usize) -> Value<'p> {
        Value::new(self.caller(), self.ir().arguments.get(position).copied().unwrap_or(Operand::Undefined))
    }

    /// What it returns: no value for `void`, and one for each word of a small struct.
    pub fn results(self) -> impl ExactSizeIterator<Item = Value<'p>> {
        self.ir().results.iter().map(move |&value| Value::new(self.caller(), value.into()))
    }
}

impl Display for Call<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(&match self.callee() {
            Some(callee) => format!("call of {callee} at {}", self.at()),
            None => format!("call at {}", self.at()),
        })
    }
}

impl Program {
    /// Every call in the input's code, whether or not it can run.
    pub fn calls(&self) -> impl Iterator<Item = Call<'_>> {
        self.functions().flat_map(Function::calls)
    }
}
