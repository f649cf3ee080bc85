//! The things that pointers point to, and that code touches.

use pyo3::prelude::*;

use crate::handles::{Call, Function, Member, Position};
use crate::held::handle;

handle! {
    /// A piece of memory, or all the blocks that an analysis does not tell apart. It belongs to one solution.
    class Object {
        /// As the source would name it: `table`, or `block from list.c:12`. Two objects may have one name.
        #[getter]
        fn name(&self) -> &str {
            self.0.get().name()
        }

        /// Where it is declared. For a block, the outermost of its `allocations` in the user's own code.
        #[getter]
        fn at(&self) -> Position {
            self.0.one(|it| it.at())
        }

        /// Whether its kind is `heap`. An object beyond the input may be on the heap too.
        #[getter]
        fn is_heap(&self) -> bool {
            self.0.get().is_heap()
        }

        /// Whether it is memory or code beyond the input. Two such objects may be the same memory.
        #[getter]
        fn is_outside(&self) -> bool {
            self.0.get().is_outside()
        }

        /// Whether it is never written, like a string literal or a function.
        #[getter]
        fn is_constant(&self) -> bool {
            self.0.get().is_constant()
        }

        /// Whether code beyond the input may know its address.
        #[getter]
        fn escapes(&self) -> bool {
            self.0.get().escapes()
        }

        /// In bytes, if that is known and always the same.
        #[getter]
        fn size(&self) -> Option<u64> {
            self.0.get().size()
        }

        /// The function that it is, that has it as a local, or that asks for it as a block.
        #[getter]
        fn function(&self) -> Option<Function> {
            self.0.optional(|it| it.function())
        }

        /// The calls that lead to its allocation, innermost first, as far as the analysis tells them apart.
        fn allocations(&self) -> Vec<Call> {
            self.0.all(|it| it.allocations().collect())
        }

        /// Those of its declared type. The type of a block is a guess, from the pointers near its allocation.
        fn members(&self) -> Vec<Member> {
            self.0.all(|it| it.members().collect())
        }

        /// `global`, `local`, `heap`, `function` or `outside`.
        #[getter]
        fn kind(&self) -> &'static str {
            self.0.get().kind().name()
        }
    }
}

handle! {
    /// A place in an object that a pointer may point to. It prints as `table[*].handler`.
    class Address {
        /// The object that it is in.
        #[getter]
        fn object(&self) -> Object {
            self.0.one(|it| it.object())
        }

        /// In bytes from the start of the object.
        #[getter]
        fn offset(&self) -> i64 {
            self.0.get().offset()
        }

        /// If not 0, any multiple of this may be added to the offset. So 1 means anywhere.
        #[getter]
        fn stride(&self) -> u32 {
            self.0.get().stride()
        }

        /// Whether it can only be the first byte of its object.
        #[getter]
        fn is_start(&self) -> bool {
            self.0.get().is_start()
        }

        /// The one of its object's members that it is in, if the offset is exact.
        #[getter]
        fn member(&self) -> Option<Member> {
            self.0.optional(|it| it.member())
        }
    }
}

/// The objects that some code may modify and reference, with all that it calls or starts as a thread.
#[pyclass(frozen, module = "whither")]
pub struct ModRef {
    pub reads: Vec<Object>,
    pub writes: Vec<Object>,
    /// Whether it calls a library, which may also use `errno` and state of its own.
    #[pyo3(get)]
    pub uses_library_state: bool,
}

#[pymethods]
impl ModRef {
    /// The objects that it may read.
    #[getter]
    fn reads(&self) -> Vec<Object> {
        self.reads.iter().map(|object| Object(object.0.clone())).collect()
    }

    /// The objects that it may write.
    #[getter]
    fn writes(&self) -> Vec<Object> {
        self.writes.iter().map(|object| Object(object.0.clone())).collect()
    }

    fn __repr__(&self) -> String {
        format!("<ModRef of {} reads and {} writes>", self.reads.len(), self.writes.len())
    }
}
