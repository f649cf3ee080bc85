//! The Python module: a thin layer over the public API of the `whither` crate. Doc comments become docstrings.

mod errors;
mod handles;
mod held;
mod objects;
mod program;
mod solution;

use pyo3::prelude::*;

/// The part of `whither` that is written in Rust. Import `whither` itself.
#[pymodule]
mod _native {
    use pyo3::prelude::*;
    use pyo3::types::PyTuple;

    #[pymodule_export]
    use crate::{
        handles::{Call, Function, IndirectCall, Member, Position, Value},
        objects::{Address, ModRef, Object},
        program::{Program, load},
        solution::Solution,
    };

    #[pymodule_init]
    fn init(module: &Bound<PyModule>) -> PyResult<()> {
        module.add("__version__", env!("CARGO_PKG_VERSION"))?;
        module.add("ANALYSES", PyTuple::new(module.py(), whither::Analysis::ALL.iter().map(|it| it.name()))?)
    }
}
