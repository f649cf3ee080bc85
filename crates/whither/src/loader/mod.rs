//! Builds a [`Program`] from files: opens them, lowers each unit, selects the units of one program, and links them.

mod interface;
mod join;
mod lower;
mod project_flags;
mod select;
mod text;
mod variants;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;
use whither_ir::Entries;
use whither_ir::decode::on_disk;
use whither_ir::models::Models;
use whither_llvm::Detail;

use crate::input::cache::{Cache, DEFAULT_CAPACITY, Key};
use crate::input::{self, CargoOptions, Outputs, Request, read_text};
use crate::{Error, Modules, Monitor, Program};
use join::Linked;
use lower::{Form, Lowering};
pub use project_flags::ProjectFlags;
pub use text::Lowered;

/// Loads a program with other than the default options.
///
/// ```no_run
/// let program = whither::Loader::new().compiler_flags(["-Iinclude"]).models("ssl.models").load(["a.c", "b.c"])?;
/// let tool = whither::Loader::new().main("src/tool.c").cache("/var/cache/whither").load(["build"])?;
/// # Ok::<(), whither::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Loader {
    request: Request,
    models: Vec<PathBuf>,
    entries: Entries,
    mains: Vec<PathBuf>,
    keep_going: bool,
    cache: Option<Cache>,
    detail: Detail,
    short_lived: bool,
    outputs: Outputs,
}

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Analysis,
    Rewriting,
    Storage,
}

impl Loader {
    /// The defaults: no flags, the built-in models, `main` as the entry point, and no cache.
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

    /// Chooses among several executables, by the file that has its `main`. Other units are then pulled in as a linker
    /// would. Each further call adds a file that is linked in any case.
    #[must_use]
    pub fn main(mut self, file: impl Into<PathBuf>) -> Self {
        self.mains.push(file.into());
        self
    }

    /// Treats a C or C++ file that does not compile as code beyond the input, rather than as an error.
    /// [`Solution::degraded`](crate::Solution::degraded) then names it.
    #[must_use]
    pub fn keep_going(self, keep_going: bool) -> Self {
        Self { keep_going, ..self }
    }

    /// Lets a compilation database give clang any flag, even one that loads a plug-in. Otherwise such a flag is left
    /// out, and [`Solution::degraded`](crate::Solution::degraded) names it.
    #[must_use]
    pub fn trust_project(self, trusted: bool) -> Self {
        Self { request: Request { trusted, ..self.request }, ..self }
    }

    /// Makes loading fail if one of these goes into the program, or is a source file, so that writing it loses nothing.
    #[must_use]
    pub fn outputs(self, outputs: Outputs) -> Self {
        Self { outputs, ..self }
    }

    /// Keeps lowered units and solutions in this folder, for later runs of the same executable.
    #[must_use]
    pub fn cache(self, folder: impl AsRef<Path>) -> Self {
        Self { cache: Cache::new(folder.as_ref(), DEFAULT_CAPACITY), ..self }
    }

    /// The same for a cache of another capacity; or for none.
    #[must_use]
    pub fn use_cache(self, cache: Option<&crate::Cache>) -> Self {
        Self { cache: cache.map(|cache| cache.0.clone()), ..self }
    }

    /// Adds flags for rustc.
    #[must_use]
    pub fn rustc_flags(mut self, flags: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.request.rustc_flags.extend(flags.into_iter().map(Into::into));
        self
    }

    /// Chooses the target of a Cargo project.
    #[must_use]
    pub fn cargo(self, cargo: CargoOptions) -> Self {
        Self { request: Request { cargo, ..self.request }, ..self }
    }

    /// With `false`, variables and types may be left out of the debug information. That is quicker, and enough for calls
    /// and accesses with [`Options::types`](crate::Options::types) off.
    #[must_use]
    pub fn variables(self, variables: bool) -> Self {
        Self { detail: if variables { Detail::Variables } else { Detail::Positions }, ..self }
    }

    /// Says that the process ends soon, so that LLVM's copy of a small input need not be freed.
    #[must_use]
    pub fn short_lived(self, short_lived: bool) -> Self {
        Self { short_lived, ..self }
    }

    /// Reports progress to a monitor.
    #[must_use]
    pub fn monitor(self, monitor: &Monitor) -> Self {
        Self { request: Request { control: Arc::clone(&monitor.0), ..self.request }, ..self }
    }

    /// Reads, compiles and links the inputs: C, C++ or Rust source, LLVM bitcode or text, archives, `.wir`, `.alias`,
    /// `compile_commands.json`, `Cargo.toml`, or a folder that holds one of the last two.
    pub fn load(&self, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Program, Error> {
        let models = self.read_models()?;
        self.complete(self.link(inputs, Purpose::Analysis)?, models)
    }

    /// Like [`load`](Self::load), and keeps the LLVM modules. An input that has none is an error.
    pub fn load_with_modules(&self, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Modules, Error> {
        let (models, mut linked) = (self.read_models()?, self.link(inputs, Purpose::Rewriting)?);
        let modules = std::mem::take(&mut linked.modules).into_iter().collect::<Result<_, String>>();
        let modules =
            modules.map_err(|name| Error::Input(format!("{name} has no LLVM form; pass the source or its bitcode")))?;
        let monitor = Monitor(Arc::clone(&self.request.control));
        Ok(Modules { program: self.complete(linked, models)?, linked: modules, monitor })
    }

    fn link(&self, inputs: impl IntoIterator<Item = impl AsRef<Path>>, purpose: Purpose) -> Result<Linked, Error> {
        let (keep_modules, partial) = (purpose == Purpose::Rewriting, purpose == Purpose::Storage);
        let paths: Vec<PathBuf> = inputs.into_iter().map(|path| path.as_ref().to_owned()).collect();
        if paths.is_empty() {
            return Err(Error::input(
                "there is no input; name a file or a project's folder, or list them in whither.toml",
            ));
        }
        self.outputs.refuse_among(paths.iter().chain(&self.models))?;
        self.outputs.refuse_sources()?;
        let (control, cache, alone) = (&self.request.control, self.cache.as_ref(), paths.len() == 1 && !partial);
        let units =
            control.phase("open", || in_parallel(paths, |path| input::open(&path, alone, &self.request, cache)))?;
        let lowering = Lowering { cache, detail: self.detail, keep_modules, short_lived: self.short_lived };
        let lowered = lowering.run(units.into_iter().flatten().collect(), control)?;
        for unit in &lowered {
            self.outputs.refuse_among(&unit.read)?;
            if let Form::Program(program, _) = &unit.form {
                self.outputs.refuse_among(program.files.values().map(|file| on_disk(file.as_ref())))?;
            }
        }
        control.phase("link", || {
            let mut warnings = Vec::new();
            let chosen = select::select(lowered, &self.mains, &self.entries, &mut warnings)?;
            let users = self.request.users_flags(Path::new(""))?.for_linker;
            let unfollowed = join::unfollowed(chosen.iter().flat_map(|unit| &unit.unfollowed).chain(&users));
            let mut linked = join::join(chosen, self.keep_going, partial, warnings)?;
            linked.degraded.extend(unfollowed);
            Ok(linked)
        })
    }

    /// Done first, so that a mistake in them does not wait for a long build.
    fn read_models(&self) -> Result<(Models, Key), Error> {
        let texts: Vec<String> = self.models.iter().map(|path| read_text(path)).collect::<Result<_, Error>>()?;
        let mut models = Models::built_in();
        for (path, text) in self.models.iter().zip(&texts) {
            models.add(text).map_err(|error| Error::Input(format!("{}:{error}", path.display())))?;
        }
        Ok((models, Key::of(texts)))
    }

    fn complete(&self, linked: Linked, (models, models_key): (Models, Key)) -> Result<Program, Error> {
        let Linked { mut program, degraded, warnings, key, .. } = linked;
        let complete = || whither_ir::complete(&mut program, &models, &self.entries).map_err(Error::input);
        self.request.control.phase("models", complete)?;
        let key = key.map(|key| Key::of((key, models_key, format!("{:?}", self.entries))));
        let cache = self.cache.clone().zip(key);
        Ok(Program { ir: Arc::new(program), degraded, warnings, cache, index: Default::default() })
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
