//! Builds a [`Program`] from files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;
use whither_analysis::Control;
use whither_ir::Entries;
use whither_ir::models::Models;
use whither_llvm::Detail;

use crate::input::{CargoOptions, Code, LinkedModule, LinkedSymbol, Request, Unit, read_text};
use crate::{Error, Program};

/// Loads a program with other than the default options.
///
/// ```no_run
/// let program = whither::Loader::new().compiler_flags(["-Iinclude"]).models("ssl.models").load(["a.c", "b.c"])?;
/// # Ok::<(), whither::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Loader {
    request: Request,
    models: Vec<PathBuf>,
    entries: Entries,
    detail: Detail,
    short_lived: bool,
}

impl Loader {
    /// The defaults: no flags, the built-in models, and `main` as the entry point.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds flags for compiling C and C++ files, such as `-I` and `-D`.
    #[must_use]
    pub fn compiler_flags(mut self, flags: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.request.compiler_flags.extend(flags.into_iter().map(Into::into));
        self
    }

    /// Adds a file of library models, which win over the built-in ones and over earlier files.
    #[must_use]
    pub fn models(mut self, file: impl Into<PathBuf>) -> Self {
        self.models.push(file.into());
        self
    }

    /// Adds a function to start at, instead of `main`. It may be called with anything.
    #[must_use]
    pub fn entry(mut self, function: impl Into<String>) -> Self {
        self.entries.names.push(function.into());
        self
    }

    /// Lets anyone use every exported function and variable, as is assumed anyway without a `main`.
    #[must_use]
    pub fn library(mut self, library: bool) -> Self {
        self.entries.library = library;
        self
    }

    /// For the command: it watches progress, may need no variables, and ends soon.
    #[doc(hidden)]
    #[must_use]
    pub fn for_command(self, control: Arc<Control>, detail: Detail) -> Self {
        Self { request: Request { control, ..self.request }, detail, short_lived: true, ..self }
    }

    #[doc(hidden)]
    #[must_use]
    pub fn cargo(mut self, options: CargoOptions) -> Self {
        self.request.cargo = options;
        self
    }

    /// Like [`load`](Self::load), and also returns the LLVM modules, in the order of linking.
    #[doc(hidden)]
    pub fn load_with_modules(
        &self,
        inputs: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<(Program, Vec<LinkedModule>), Error> {
        let (mut modules, times) = (Vec::new(), crate::input::Times::default());
        let units = self.open(inputs)?;
        let lowered = in_parallel(units.iter().collect(), |unit| {
            unit.lower(self.detail, false, &times).map(|program| (unit.name.clone(), program))
        })?;
        for Unit { name, code, link, .. } in units {
            let Code::Llvm(bytes) = code else {
                return Err(Error::Input(format!("{name} has no LLVM form; pass the source or its bitcode")));
            };
            modules.push(LinkedModule { name, bytes, link, symbols: Default::default() });
        }
        let program = whither_ir::Program::link_traced(lowered, |unit, symbol, target, kept| {
            modules[unit].symbols.insert(symbol.to_owned(), LinkedSymbol { target, kept });
        });
        Ok((self.complete(program.map_err(Error::input)?)?, modules))
    }

    /// Reads, compiles and links the inputs: C or C++ source, LLVM bitcode or text, or `.wir`.
    pub fn load(&self, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Program, Error> {
        self.complete(self.link(self.open(inputs)?)?)
    }

    /// The first step of [`load`](Self::load).
    #[doc(hidden)]
    pub fn open(&self, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Vec<Unit>, Error> {
        let paths: Vec<PathBuf> = inputs.into_iter().map(|path| path.as_ref().to_owned()).collect();
        if paths.is_empty() {
            return Err(Error::input("there is no input; name at least one file"));
        }
        let open = || in_parallel(paths, |path| crate::input::open(&path, &self.request));
        Ok(self.request.control.phase("open and compile", open)?.into_iter().flatten().collect())
    }

    /// The second step, whose result has a text form.
    #[doc(hidden)]
    pub fn link(&self, units: Vec<Unit>) -> Result<whither_ir::Program, Error> {
        const SMALL: usize = 16 << 20;
        let keep_memory =
            self.short_lived && matches!(&units[..], [Unit { code: Code::Llvm(bytes), .. }] if bytes.len() < SMALL);
        let times = crate::input::Times::default();
        self.request.control.set_activity("read and lower".into());
        let lowered = in_parallel(units, |unit| {
            unit.lower(self.detail, keep_memory, &times).map(|program| (unit.name, program))
        })?;
        times.report(&self.request.control);
        self.request.control.phase("link", || whither_ir::link(lowered).map_err(Error::input))
    }

    /// The last step.
    #[doc(hidden)]
    pub fn complete(&self, mut program: whither_ir::Program) -> Result<Program, Error> {
        self.request.control.phase("models", || {
            let mut models = Models::built_in();
            for path in &self.models {
                models.add(&read_text(path)?).map_err(|error| Error::Input(format!("{}:{error}", path.display())))?;
            }
            whither_ir::complete(&mut program, &models, &self.entries).map_err(Error::input)
        })?;
        Ok(Program { ir: Arc::new(program) })
    }
}

/// Keeps the order, and reports the first error in that order on any number of threads.
fn in_parallel<T: Send, U: Send>(
    items: Vec<T>,
    work: impl Fn(T) -> Result<U, Error> + Sync + Send,
) -> Result<Vec<U>, Error> {
    if items.len() == 1 {
        return items.into_iter().map(work).collect();
    }
    items.into_par_iter().with_max_len(1).map(work).collect::<Vec<_>>().into_iter().collect()
}
