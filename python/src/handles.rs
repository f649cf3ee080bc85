//! The parts of a program.

use pyo3::prelude::*;

use crate::held::handle;
use crate::solution::Solution;

handle! {
    /// A place in the source, as far as the input tells. It prints as `server.c:12`, or without debug information as
    /// the function that it is in.
    class Position {
        /// The path that the compiler recorded.
        #[getter]
        fn file(&self) -> Option<&str> {
            self.0.get().file()
        }

        /// Counted from 1.
        #[getter]
        fn line(&self) -> Option<u32> {
            self.0.get().line()
        }

        /// Counted from 1.
        #[getter]
        fn column(&self) -> Option<u32> {
            self.0.get().column()
        }
    }
}

handle! {
    /// A function that the input defines or declares.
    class Function {
        /// As the source calls it: demangled, with its scopes and without its parameters.
        #[getter]
        fn name(&self) -> String {
            self.0.get().name()
        }

        /// As the linker has it.
        #[getter]
        fn symbol(&self) -> &str {
            self.0.get().symbol()
        }

        /// Where it is defined.
        #[getter]
        fn at(&self) -> Position {
            self.0.one(|it| it.at())
        }

        /// Whether the input has its code. If not, it has no parameters, values or calls here.
        #[getter]
        fn is_defined(&self) -> bool {
            self.0.get().is_defined()
        }

        /// Whether a library model says what it does.
        #[getter]
        fn is_modelled(&self) -> bool {
            self.0.get().is_modelled()
        }

        /// As the compiler passes them: see `Call.arguments`.
        #[getter]
        fn parameters(&self) -> Vec<Value> {
            self.0.all(|it| it.parameters().collect())
        }

        /// Its parameters, and all that it computes.
        fn values(&self) -> Vec<Value> {
            self.0.all(|it| it.values().collect())
        }

        /// The calls in its code, whether or not they can run.
        fn calls(&self) -> Vec<Call> {
            self.0.all(|it| it.calls().collect())
        }
    }
}

handle! {
    /// One call in the code of a function, by name or through a pointer.
    #[pyo3(subclass)]
    class Call {
        /// The function that it is in.
        #[getter]
        fn caller(&self) -> Function {
            self.0.one(|it| it.caller())
        }

        /// Where it is.
        #[getter]
        fn at(&self) -> Position {
            self.0.one(|it| it.at())
        }

        /// The function that it names, if it names one. `Solution.callees` answers for any call.
        #[getter]
        fn callee(&self) -> Option<Function> {
            self.0.optional(|it| it.callee())
        }

        /// Whether the input calls through a pointer here.
        #[getter]
        fn is_indirect(&self) -> bool {
            self.0.get().is_indirect()
        }

        /// `SYMBOL#N`, by which the command names a call through a pointer.
        #[getter]
        fn site(&self) -> Option<String> {
            self.0.get().site()
        }

        /// The address that it calls.
        #[getter]
        fn pointer(&self) -> Value {
            self.0.one(|it| it.pointer())
        }

        /// As the compiler passes them: `this` and the address of a large result are arguments, and a small struct is
        /// one argument for each of its words.
        #[getter]
        fn arguments(&self) -> Vec<Value> {
            self.0.all(|it| it.arguments().collect())
        }

        /// What it returns: no value for `void`, and one for each word of a small struct.
        #[getter]
        fn results(&self) -> Vec<Value> {
            self.0.all(|it| it.results().collect())
        }

        /// Counted from 0. Past the last it is undefined, as it would be to the callee.
        fn argument(&self, position: usize) -> Value {
            self.0.one(|it| it.argument(position))
        }
    }
}

handle! {
    /// A scalar that a function uses: a parameter, the result of an instruction, or a constant. The code is in SSA
    /// form, so a variable that is assigned twice is two values.
    class Value {
        /// The function that uses it.
        #[getter]
        fn function(&self) -> Function {
            self.0.one(|it| it.function())
        }

        /// Where it is computed; for a parameter or a constant, where its function is.
        #[getter]
        fn at(&self) -> Position {
            self.0.one(|it| it.at())
        }

        /// The source variable that holds it, if one does.
        #[getter]
        fn name(&self) -> Option<&str> {
            self.0.get().name()
        }

        /// Whether the input gives it the type of a pointer. Any value may carry an address.
        #[getter]
        fn is_pointer(&self) -> bool {
            self.0.get().is_pointer()
        }

        /// Whether it is neither a parameter nor computed.
        #[getter]
        fn is_constant(&self) -> bool {
            self.0.get().is_constant()
        }

        /// The number, if it is an integer constant. The null pointer is 0.
        #[getter]
        fn integer(&self) -> Option<i64> {
            self.0.get().integer()
        }

        /// Whether it stands for all that code beyond the input holds.
        #[getter]
        fn is_outside(&self) -> bool {
            self.0.get().is_outside()
        }

        /// Whether it is no value at all. It then has no targets.
        #[getter]
        fn is_undefined(&self) -> bool {
            self.0.get().is_undefined()
        }
    }
}

handle! {
    /// A member of a struct, a union or a class. It prints as `node.next`.
    class Member {
        /// Its own name: `next`.
        #[getter]
        fn name(&self) -> &str {
            self.0.get().name()
        }

        /// Where it is declared.
        #[getter]
        fn at(&self) -> Position {
            self.0.one(|it| it.at())
        }

        /// The name of its record, without scopes; empty if that has none.
        #[getter]
        fn record(&self) -> &str {
            self.0.get().record()
        }

        /// In bytes from the start of its record.
        #[getter]
        fn offset(&self) -> u64 {
            self.0.get().offset()
        }

        /// In bytes, if that is known.
        #[getter]
        fn size(&self) -> Option<u64> {
            self.0.get().size()
        }
    }
}

/// A call through a pointer, with what one solution says of it.
#[pyclass(frozen, extends = Call, module = "whither")]
pub struct IndirectCall(pub Solution);

#[pymethods]
impl IndirectCall {
    /// Every function of the input that it may reach. Empty if it never runs.
    #[getter]
    fn targets(this: &Bound<Self>) -> PyResult<Vec<Function>> {
        this.get().0.callees(this.py(), this.as_super().get())
    }

    /// Whether it may also run code that is neither in the input nor modelled.
    #[getter]
    fn outside(this: &Bound<Self>) -> PyResult<bool> {
        this.get().0.may_call_outside(this.py(), this.as_super().get())
    }
}
