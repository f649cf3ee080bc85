//! A program as text, to be linked later.

use std::path::Path;

use super::{Loader, Purpose};
use crate::{Degraded, Error};

/// Some inputs, linked into one unit in whither's own text form.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Lowered {
    /// As in a `.wir` file.
    pub text: String,
    /// As [`Program::warnings`](crate::Program::warnings).
    pub warnings: Vec<String>,
    /// What the inputs lack.
    pub degraded: Vec<Degraded>,
}

impl Loader {
    /// Links the inputs into one unit, which may be stored, read without LLVM, and linked with others later.
    pub fn lower(&self, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Lowered, Error> {
        let linked = self.link(inputs, Purpose::Storage)?;
        let text = self.request.control.phase("print", || whither_ir::text::print(&linked.program));
        Ok(Lowered { text, warnings: linked.warnings, degraded: linked.degraded })
    }
}
