//! Functions, and how to find them.

use std::fmt::{self, Display};

use whither_ir::{Body, FuncId, Point, names};
use whither_query::functions;

use super::{Call, Position, Value};
use crate::{Error, Line, Program, Symbol};

/// A function that the input defines or declares. It displays as its [name](Self::name).
#[derive(Clone, Copy)]
pub struct Function<'p> {
    program: &'p Program,
    id: FuncId,
}

handle!(Function, |it| (it.program.identity(), it.id));

impl<'p> Function<'p> {
    pub(crate) fn new(program: &'p Program, id: FuncId) -> Self {
        Self { program, id }
    }

    /// None for a function that whither has added to the program.
    pub(crate) fn of_input(program: &'p Program, id: FuncId) -> Option<Self> {
        (!program.ir.functions[id].synthetic).then_some(Self { program, id })
    }

    pub(crate) fn id(self) -> FuncId {
        self.id
    }

    pub(crate) fn ir(self) -> &'p whither_ir::Function {
        &self.program.ir.functions[self.id]
    }

    /// None for a library's function, even if a model gives it one.
    fn own_body(self) -> Option<&'p Body> {
        self.ir().body.as_ref().filter(|_| self.is_defined())
    }

    /// The program that it is part of.
    pub fn program(self) -> &'p Program {
        self.program
    }

    /// As the source calls it: demangled, with its scopes and without its parameters.
    pub fn name(self) -> String {
        self.ir().name()
    }

    /// As the linker has it.
    pub fn symbol(self) -> &'p str {
        &self.ir().symbol
    }

    /// Where it is defined.
    pub fn at(self) -> Position<'p> {
        Position::new(self.program, self.ir().at, Some(self.id))
    }

    /// Whether the input has its code. If not, it has no parameters, values or calls here.
    pub fn is_defined(self) -> bool {
        self.ir().is_input_definition()
    }

    /// Whether a library model says what it does. A function that is neither defined nor modelled is *the outside*.
    pub fn is_modelled(self) -> bool {
        self.ir().modelled
    }

    /// As the compiler passes them: see [`Call::arguments`].
    pub fn parameters(self) -> impl ExactSizeIterator<Item = Value<'p>> {
        let parameters = self.own_body().map_or(&[][..], |body| &body.parameters);
        parameters.iter().map(move |&value| Value::new(self, value.into()))
    }

    /// Its parameters, and all that it computes.
    pub fn values(self) -> impl Iterator<Item = Value<'p>> {
        let values = self.own_body().into_iter().flat_map(|body| body.values.keys());
        values.map(move |value| Value::new(self, value.into()))
    }

    /// The calls in its code, whether or not they can run.
    pub fn calls(self) -> impl Iterator<Item = Call<'p>> {
        let calls = self.own_body().into_iter().flat_map(Body::calls);
        calls.map(move |(inst, _)| Call::new(self.program, Point { function: self.id, inst }))
    }
}

impl Display for Function<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(&self.name())
    }
}

impl From<Function<'_>> for Symbol {
    fn from(function: Function) -> Self {
        Self::of(&function.program.ir, function.id)
    }
}

/// # Handles
impl Program {
    /// Every function that the input defines or declares.
    pub fn functions(&self) -> impl Iterator<Item = Function<'_>> {
        self.ir.functions.keys().filter_map(|id| Function::of_input(self, id))
    }

    /// The functions that have this symbol, or this source name with or without its outer scopes: overloads, the
    /// instances of a template, static functions of several files. The user's own hide those of libraries.
    pub fn functions_named<'p>(&'p self, name: &str) -> impl Iterator<Item = Function<'p>> + use<'p> {
        functions::declared(&self.ir, name).unwrap_or_default().into_iter().map(|id| Function::new(self, id))
    }

    /// The one function that has this symbol, or else this source name.
    ///
    /// # Errors
    /// [`Error::NotFound`] or [`Error::Ambiguous`].
    pub fn function(&self, name: &str) -> Result<Function<'_>, Error> {
        if let Some(exact) = self.functions().find(|function| function.symbol() == name) {
            return Ok(exact);
        }
        let known = self.functions().map(|function| names::short(function.symbol()));
        Error::only("function", name, self.functions_named(name), |function| function.symbol().to_owned(), known)
    }

    /// The code that is written under a name: each function of that name that the input defines, and the closures,
    /// lambdas and coroutine bodies in them. Fails if there is none.
    pub fn definitions_of<'p>(&'p self, name: &str) -> Result<impl Iterator<Item = Function<'p>> + use<'p>, Error> {
        let found = functions::with_nested(&self.ir, functions::defined(&self.ir, name)?);
        Ok(found.into_iter().map(|id| Function::new(self, id)))
    }

    /// Where a breakpoint on a line would stop: in each function that has code there, or else on its next line with
    /// some. Fails if there is no such place.
    pub fn breakpoints<'p>(
        &'p self,
        line: &Line,
    ) -> Result<impl Iterator<Item = (Function<'p>, Position<'p>)> + use<'p>, Error> {
        let place = |at: Point| (Function::new(self, at.function), Position::new(self, self.ir.inst(at).at, None));
        Ok(line.points(&self.ir)?.into_iter().map(place))
    }
}
