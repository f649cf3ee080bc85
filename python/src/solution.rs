//! The questions. Each releases the interpreter's lock, since the first of its kind may index the whole program.

use pyo3::prelude::*;
use serde::Serialize;

use crate::errors::{QuestionError, raise};
use crate::handles::{Call, Function, IndirectCall, Member, Position, Value};
use crate::held::Held;
use crate::objects::{Address, ModRef, Object};
use crate::program::Program;

/// The result of one analysis. Every answer holds for every execution.
#[pyclass(frozen, module = "whither")]
pub struct Solution(pub Held<Solution>);

/// `FILE:LINE`, or a `Position`.
#[derive(FromPyObject)]
enum Line<'py> {
    #[pyo3(annotation = "str")]
    Text(String),
    Position(Bound<'py, Position>),
}

impl Line<'_> {
    fn parse(self) -> PyResult<whither::Line> {
        let unplaced = || QuestionError::new_err("the position has no line; compile the input with -g");
        match self {
            Self::Text(text) => text.parse().map_err(raise::<whither::QueryError>),
            Self::Position(position) => position.get().0.get().to_line().ok_or_else(unplaced),
        }
    }
}

/// An answer as the command's `--json` has it.
fn as_json<T: Serialize>(py: Python, ask: impl Send + FnOnce() -> Result<T, whither::Error>) -> PyResult<Py<PyAny>> {
    let text = py.detach(|| ask().map(|answer| serde_json::to_string(&answer).expect("an answer is plain data")));
    Ok(py.import("json")?.call_method1("loads", (text.map_err(raise)?,))?.unbind())
}

impl Solution {
    fn touched(&self, ask: impl for<'a> Fn(&'a whither::Solution) -> whither::ModRef<'a>) -> ModRef {
        let (mut reads, mut uses_library_state) = (0, false);
        let mut objects = self.0.all(|it| {
            let found = ask(it);
            (reads, uses_library_state) = (found.reads().count(), found.uses_library_state());
            found.reads().chain(found.writes()).collect()
        });
        ModRef { writes: objects.split_off(reads), reads: objects, uses_library_state }
    }
}

#[pymethods]
impl Solution {
    /// The program that was analysed.
    #[getter]
    fn program(&self) -> Program {
        self.0.one(|it| it.program())
    }

    /// The name of the analysis that was asked for.
    #[getter]
    fn analysis(&self) -> &'static str {
        self.0.get().analysis().name()
    }

    /// Whether the answers rest on the source's types.
    #[getter]
    fn uses_types(&self) -> bool {
        self.0.get().uses_types()
    }

    /// What a budget or a limit made coarser, and why. Usually nothing.
    #[getter]
    fn degraded(&self) -> Vec<(&str, &str)> {
        self.0.get().degraded().iter().map(|part| (&*part.what, &*part.why)).collect()
    }

    /// Every call through a pointer, with its `targets`.
    fn indirect_calls(&self, py: Python) -> PyResult<Vec<Py<IndirectCall>>> {
        let calls: Vec<Call> = self.0.all(|it| it.program().calls().filter(|call| call.is_indirect()).collect());
        let solved = |call| PyClassInitializer::from(call).add_subclass(IndirectCall(Self(self.0.clone())));
        calls.into_iter().map(|call| Py::new(py, solved(call))).collect()
    }

    /// Every object, the outside first.
    fn objects(&self) -> Vec<Object> {
        self.0.all(|it| it.objects().collect())
    }

    /// The one global or static variable that has this symbol, or else this source name.
    fn global_variable(&self, name: &str) -> PyResult<Object> {
        self.0.try_one(|it| it.global(name))
    }

    /// A function as the target of pointers.
    fn code_of(&self, function: &Function) -> PyResult<Object> {
        let function = self.0.accept(&function.0)?;
        Ok(self.0.one(|it| it.code_of(function)))
    }

    /// The objects that a value may point into; none if its function never runs. If it may come from beyond the input,
    /// they start with one that `is_outside`, and include all that have escaped. Null is no object.
    fn targets(&self, py: Python, value: &Value) -> PyResult<Vec<Object>> {
        let value = self.0.accept(&value.0)?;
        Ok(py.detach(|| self.0.all(|it| it.targets(value).collect())))
    }

    /// The same with the offsets, so an object may come more than once.
    fn addresses(&self, py: Python, value: &Value) -> PyResult<Vec<Address>> {
        let value = self.0.accept(&value.0)?;
        Ok(py.detach(|| self.0.all(|it| it.addresses(value).collect())))
    }

    /// Whether an object is among the targets of a value.
    fn may_point_to(&self, py: Python, value: &Value, object: &Object) -> PyResult<bool> {
        let (value, object) = (self.0.accept(&value.0)?, self.0.accept_object(object)?);
        Ok(py.detach(|| self.0.get().may_point_to(value, object)))
    }

    /// Whether a value may be null, or some other number that is the address of no object.
    fn may_be_null(&self, py: Python, value: &Value) -> PyResult<bool> {
        let value = self.0.accept(&value.0)?;
        Ok(py.detach(|| self.0.get().may_be_null(value)))
    }

    /// The objects that a pointer anywhere in an object may point into, at any time.
    fn contents(&self, py: Python, object: &Object) -> PyResult<Vec<Object>> {
        let object = self.0.accept_object(object)?;
        Ok(py.detach(|| self.0.all(|it| it.contents(object).collect())))
    }

    /// The objects that one member may point into, at any time, if the object starts with that member's record.
    fn member_contents(&self, py: Python, object: &Object, member: &Member) -> PyResult<Vec<Object>> {
        let (object, member) = (self.0.accept_object(object)?, self.0.accept(&member.0)?);
        Ok(py.detach(|| self.0.all(|it| it.member_contents(object, member).collect())))
    }

    /// Whether two values, of any functions, may ever point to the same byte of an object while that lives.
    fn may_alias(&self, py: Python, a: &Value, b: &Value) -> PyResult<bool> {
        let (a, b) = (self.0.accept(&a.0)?, self.0.accept(&b.0)?);
        Ok(py.detach(|| self.0.get().may_alias(a, b)))
    }

    /// The other pointers of its function that may alias a value.
    fn aliases(&self, py: Python, value: &Value) -> PyResult<Vec<Value>> {
        let value = self.0.accept(&value.0)?;
        Ok(py.detach(|| self.0.all(|it| it.aliases(value).collect())))
    }

    /// The values from which a value may get its address in one step: a copy, a call, a return, or a store and a load.
    fn sources(&self, py: Python, value: &Value) -> PyResult<Vec<Value>> {
        let value = self.0.accept(&value.0)?;
        Ok(py.detach(|| self.0.all(|it| it.sources(value).collect())))
    }

    /// The values to which a value may give its address, likewise.
    fn destinations(&self, py: Python, value: &Value) -> PyResult<Vec<Value>> {
        let value = self.0.accept(&value.0)?;
        Ok(py.detach(|| self.0.all(|it| it.destinations(value).collect())))
    }

    /// False if no execution enters the function.
    fn may_run(&self, py: Python, function: &Function) -> PyResult<bool> {
        let function = self.0.accept(&function.0)?;
        Ok(py.detach(|| self.0.get().may_run(function)))
    }

    /// The functions that a call may reach, by name or through its pointer. See also `may_call_outside`.
    pub fn callees(&self, py: Python, call: &Call) -> PyResult<Vec<Function>> {
        let call = self.0.accept(&call.0)?;
        Ok(py.detach(|| self.0.all(|it| it.callees(call).collect())))
    }

    /// The functions that a library may run on behalf of a call: at once, or as a thread or a handler.
    fn callbacks(&self, py: Python, call: &Call) -> PyResult<Vec<Function>> {
        let call = self.0.accept(&call.0)?;
        Ok(py.detach(|| self.0.all(|it| it.callbacks(call).collect())))
    }

    /// Whether a call may run code that is neither in the input nor modelled.
    pub fn may_call_outside(&self, py: Python, call: &Call) -> PyResult<bool> {
        let call = self.0.accept(&call.0)?;
        Ok(py.detach(|| self.0.get().may_call_outside(call)))
    }

    /// The calls in the input's code that may have this function as a callee. `callers_of` also counts callbacks.
    fn calls_to(&self, py: Python, function: &Function) -> PyResult<Vec<Call>> {
        let function = self.0.accept(&function.0)?;
        Ok(py.detach(|| self.0.all(|it| it.calls_to(function).collect())))
    }

    /// The functions that may enter this one: by a call, as a callback, or through code beyond the input.
    fn callers_of(&self, py: Python, function: &Function) -> PyResult<Vec<Function>> {
        let function = self.0.accept(&function.0)?;
        Ok(py.detach(|| self.0.all(|it| it.callers_of(function).collect())))
    }

    /// The functions that this one may enter, likewise.
    fn callees_of(&self, py: Python, function: &Function) -> PyResult<Vec<Function>> {
        let function = self.0.accept(&function.0)?;
        Ok(py.detach(|| self.0.all(|it| it.callees_of(function).collect())))
    }

    /// The functions that may lead to this one by any number of calls.
    fn reaching(&self, py: Python, function: &Function) -> PyResult<Vec<Function>> {
        let function = self.0.accept(&function.0)?;
        Ok(py.detach(|| self.0.all(|it| it.reaching(function).collect())))
    }

    /// The functions that this one may lead to by any number of calls.
    fn reachable_from(&self, py: Python, function: &Function) -> PyResult<Vec<Function>> {
        let function = self.0.accept(&function.0)?;
        Ok(py.detach(|| self.0.all(|it| it.reachable_from(function).collect())))
    }

    /// Whether two arguments of a call point to the same byte whenever it is made: `no`, `may` or `must`.
    fn alias_arguments(&self, py: Python, call: &Call, a: usize, b: usize) -> PyResult<&'static str> {
        let call = self.0.accept(&call.0)?;
        Ok(py.detach(|| self.0.get().alias_arguments(call, a, b).name()))
    }

    /// What any call of a function may read and write. The locals that die with the call are left out.
    fn mod_ref(&self, py: Python, function: &Function) -> PyResult<ModRef> {
        let function = self.0.accept(&function.0)?;
        Ok(py.detach(|| self.touched(|it| it.mod_ref(function))))
    }

    /// What one call may read and write, with its own arguments.
    fn mod_ref_of_call(&self, py: Python, call: &Call) -> PyResult<ModRef> {
        let call = self.0.accept(&call.0)?;
        Ok(py.detach(|| self.touched(|it| it.mod_ref_of_call(call))))
    }

    /// A shortest chain of lines by which the address of an object gets into a value, as `whither why --json` has it.
    fn why_points_to(&self, py: Python, value: &Value, object: &Object) -> PyResult<Py<PyAny>> {
        let (value, object) = (self.0.accept(&value.0)?, self.0.accept_object(object)?);
        as_json(py, || Ok(self.0.get().why_points_to(value, object)))
    }

    /// What an expression such as `node->next` may point to, just before a line or else at any time: the `results` of
    /// `whither points-to --json`.
    #[pyo3(signature = (expression, at = None))]
    fn points_to(&self, py: Python, expression: &str, at: Option<Line>) -> PyResult<Py<PyAny>> {
        let at = at.map(Line::parse).transpose()?;
        as_json(py, || self.0.get().points_to(expression, at.as_ref()))
    }

    /// Whether two expressions point to the same memory, likewise: `no`, `may` or `must`.
    #[pyo3(signature = (a, b, at = None))]
    fn alias(&self, py: Python, a: &str, b: &str, at: Option<Line>) -> PyResult<&'static str> {
        let at = at.map(Line::parse).transpose()?;
        Ok(py.detach(|| self.0.get().alias(a, b, at.as_ref())).map_err(raise)?.name())
    }

    /// Every line and function that a change to one of some lines can affect, as `whither impact --json` has it.
    #[pyo3(signature = (*lines))]
    fn impact(&self, py: Python, lines: Vec<Line>) -> PyResult<Py<PyAny>> {
        let lines: Vec<whither::Line> = lines.into_iter().map(Line::parse).collect::<PyResult<_>>()?;
        as_json(py, || self.0.get().impact(&lines))
    }

    /// The program and the result in a few numbers, as `whither --json` has them.
    fn summary(&self, py: Python) -> PyResult<Py<PyAny>> {
        as_json(py, || Ok(self.0.get().summary()))
    }

    fn __repr__(&self) -> String {
        format!("<Solution of {}>", self.analysis())
    }
}
