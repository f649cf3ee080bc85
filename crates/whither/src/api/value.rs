//! Values.

use std::fmt::{self, Display};

use whither_ir::{Class, Label, Operand, Point};
use whither_query::lookup;

use super::{Function, Position};

/// A scalar that a function uses: a parameter, the result of an instruction, or a constant.
///
/// The code is in SSA form, so a variable that is assigned twice is two values. Any value may carry an address.
/// It displays as the variable that holds it, as the constant that it is, or else as the input names it: `%5`.
#[derive(Clone, Copy)]
pub struct Value<'p> {
    function: Function<'p>,
    operand: Operand,
}

handle!(Value, |it| (it.function.program().identity(), it.function.id(), rank(it.operand)));

/// An order of operands.
fn rank(operand: Operand) -> (u8, u32, i64) {
    match operand {
        Operand::Value(value) => (0, value.as_u32(), 0),
        Operand::Global(global, bytes) => (1, global.as_u32(), bytes),
        Operand::Function(function) => (2, function.as_u32(), 0),
        Operand::Int(integer) => (3, 0, integer),
        Operand::Number => (4, 0, 0),
        Operand::Outside => (5, 0, 0),
        Operand::Undefined => (6, 0, 0),
    }
}

impl<'p> Value<'p> {
    pub(crate) fn new(function: Function<'p>, operand: Operand) -> Self {
        Self { function, operand }
    }

    pub(crate) fn operand(self) -> Operand {
        self.operand
    }

    /// The instruction that computes it; none for a parameter or a constant.
    pub(crate) fn defined_at(self) -> Option<Point> {
        let function = self.function.id();
        Some(Point { function, inst: self.function.program().definition(function, self.operand.value()?)? })
    }

    /// The function that uses it.
    pub fn function(self) -> Function<'p> {
        self.function
    }

    /// Where it is computed; for a parameter or a constant, where its function is.
    pub fn at(self) -> Position<'p> {
        let program = self.function.program();
        let at = self.defined_at().and_then(|point| program.ir.inst(point).at);
        Position::new(program, at.or(self.function.ir().at), Some(self.function.id()))
    }

    /// The source variable that holds it, if one does. This searches its function.
    pub fn name(self) -> Option<&'p str> {
        lookup::variable(self.function.ir().body.as_ref()?, self.operand.value()?)
    }

    /// Whether the input gives it the type of a pointer. A null constant counts.
    pub fn is_pointer(self) -> bool {
        match self.operand {
            Operand::Value(value) => self.ir(value).class == Class::Pointer,
            Operand::Global(..) | Operand::Function(_) | Operand::Outside | Operand::NULL => true,
            Operand::Int(_) | Operand::Number | Operand::Undefined => false,
        }
    }

    /// Whether it is neither a parameter nor computed.
    pub fn is_constant(self) -> bool {
        self.operand.value().is_none()
    }

    /// The number, if it is an integer constant. The null pointer is 0.
    pub fn integer(self) -> Option<i64> {
        let Operand::Int(integer) = self.operand else { return None };
        Some(integer)
    }

    /// Whether it stands for all that code beyond the input holds, as [value flow](crate::Solution::sources) has it.
    pub fn is_outside(self) -> bool {
        self.operand == Operand::Outside
    }

    /// Whether it is no value at all. It then has no targets.
    pub fn is_undefined(self) -> bool {
        self.operand == Operand::Undefined
    }

    fn ir(self, value: whither_ir::ValueId) -> &'p whither_ir::Value {
        &self.function.program().ir.body(self.function.id()).values[value]
    }
}

impl Display for Value<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let program = &self.function.program().ir;
        out.pad(&match self.operand {
            Operand::Value(value) => match (self.name(), &self.ir(value).label) {
                (Some(name), _) => name.to_owned(),
                (None, Label::Name(name)) => format!("%{name}"),
                (None, Label::Slot(slot)) => format!("%{slot}"),
                (None, Label::None) => format!("%{value}"),
            },
            Operand::Global(global, 0) => format!("&{}", program.globals[global].name()),
            Operand::Global(global, bytes) => format!("&{} + {bytes}", program.globals[global].name()),
            Operand::Function(function) => program.functions[function].name(),
            Operand::Int(integer) => integer.to_string(),
            Operand::Number => "a number".to_owned(),
            Operand::Outside => "outside".to_owned(),
            Operand::Undefined => "undefined".to_owned(),
        })
    }
}
