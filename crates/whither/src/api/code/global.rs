//! Global variables and constants.

use std::fmt::{self, Display};

use whither_ir::{Contents, GlobalId, Operand};

use crate::{Function, Object, Program, Solution, Value};

/// A global or static variable, or a constant in memory. It displays as its name.
#[derive(Clone, Copy)]
pub struct Global<'p> {
    program: &'p Program,
    id: GlobalId,
}

handle!(Global, |it| (it.program.identity(), it.id));

/// What is known before the program runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Constant<'p> {
    /// A number. The null pointer is 0.
    Integer(i64),
    /// The address of a global, plus bytes.
    Global(Global<'p>, i64),
    /// The address of a function.
    Function(Function<'p>),
}

impl<'p> Constant<'p> {
    fn of(program: &'p Program, operand: Operand) -> Option<Self> {
        match operand {
            Operand::Int(integer) => Some(Self::Integer(integer)),
            Operand::Global(id, bytes) => Some(Self::Global(Global { program, id }, bytes)),
            Operand::Function(id) => Function::of_input(program, id).map(Self::Function),
            _ => None,
        }
    }
}

impl<'p> Global<'p> {
    fn ir(self) -> &'p whither_ir::Global {
        &self.program.ir.globals[self.id]
    }

    /// Whether it is never written.
    pub fn is_constant(self) -> bool {
        self.ir().contents == Contents::Constant
    }

    /// Its text, if it is a string literal of at most 1,023 bytes.
    pub fn text(self) -> Option<&'p str> {
        self.ir().literal.as_deref()
    }

    /// The scalar that starts at an offset when the program does. None if it is not known, as for a table of numbers.
    pub fn initial_value(self, offset: u64) -> Option<Constant<'p>> {
        let global = Some(self.ir()).filter(|global| global.defined && !global.library)?;
        match global.initial.binary_search_by_key(&offset, |piece| piece.offset).map(|found| global.initial[found]) {
            Ok(piece) => Constant::of(self.program, piece.value).filter(|_| piece.exact),
            Err(_) if global.has_numbers => global.integer.filter(|_| offset == 0).map(Constant::Integer),
            Err(_) => Some(Constant::Integer(0)),
        }
    }

    /// The addresses that it holds when the program starts.
    pub fn initial_addresses(self) -> impl Iterator<Item = Constant<'p>> {
        self.ir().initial.iter().filter_map(move |piece| Constant::of(self.program, piece.value))
    }
}

impl Display for Global<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(&self.ir().name())
    }
}

/// # Code
impl Program {
    /// Every global that the input defines or declares.
    pub fn globals(&self) -> impl Iterator<Item = Global<'_>> {
        self.ir.globals.iter().filter(|(_, it)| !it.library).map(|(id, _)| Global { program: self, id })
    }

    /// In bytes.
    pub fn pointer_size(&self) -> u32 {
        self.ir.pointer_size
    }
}

/// # Code
impl<'p> Value<'p> {
    /// What it is, if it is a constant that is known: not a floating-point number, for one.
    pub fn to_constant(self) -> Option<Constant<'p>> {
        Constant::of(self.function().program(), self.operand())
    }
}

/// # Code
impl Solution {
    /// A global as the target of pointers.
    pub fn memory_of(&self, global: Global) -> Object<'_> {
        self.program.assert_is(global.program);
        Object::new(self, self.inner.facts().objects().of_global(global.id))
    }
}
