//! Holds a solution to what real runs of its program do.
//!
//! ```no_run
//! use whither::validate::Validation;
//! use whither::{Analysis, Loader};
//!
//! let modules = Loader::new().load_with_modules(["list.c"])?;
//! let validation = Validation::new(&modules)?;
//! std::fs::create_dir_all("list.log")?;
//! validation.build("./list", "list.log", ["-lm"])?;
//! std::process::Command::new("./list").status()?;
//! let report = validation.runs("list.log")?.check(&modules.program().analyze(Analysis::Auto));
//! assert!(report.violations.is_empty());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod drawing;

use std::ffi::OsString;
use std::path::Path;

use whither_validate::{Build, Log, Plan, Unit};
pub use whither_validate::{Counts, Gap, Precision, Report, Share, Violation};

use crate::input::{clang, llvm};
use crate::{Error, Modules, Solution};

/// What to watch in a program. It depends on no analysis, so one set of runs serves them all.
pub struct Validation<'m> {
    modules: &'m Modules,
    plan: Plan,
}

/// What some runs of an instrumented program logged.
pub struct Runs<'v> {
    validation: &'v Validation<'v>,
    log: Log,
}

fn failure(error: whither_validate::Error) -> Error {
    match error {
        whither_validate::Error::NoLog { .. } => Error::NoRuns(error.to_string()),
        whither_validate::Error::Platform | whither_validate::Error::Compiler { .. } => Error::Tool(error.to_string()),
        whither_validate::Error::Runtime(_) | whither_validate::Error::Link { .. } => Error::Compile(error.to_string()),
        _ => Error::input(error),
    }
}

impl<'m> Validation<'m> {
    /// Fails if the program has too much to watch.
    pub fn new(modules: &'m Modules) -> Result<Self, Error> {
        Ok(Self { modules, plan: Plan::new(&modules.program.ir).map_err(failure)? })
    }

    /// Instruments the modules, and links them with further libraries, objects and flags. Each run of the executable
    /// logs to the folder `log`, which must exist, unless `$WHITHER_LOG` names another. This needs Linux with glibc, and
    /// a C compiler.
    pub fn build(
        &self,
        executable: impl AsRef<Path>,
        log: impl AsRef<Path>,
        link: impl IntoIterator<Item = impl Into<OsString>>,
    ) -> Result<(), Error> {
        let modules = &self.modules.linked;
        let units = modules.iter().map(|module| Unit {
            name: &module.name,
            bytes: &module.bytes,
            symbols: module.symbols.iter().map(|(symbol, linked)| (&**symbol, linked.target, linked.kept)).collect(),
        });
        let link = link.into_iter().map(Into::into).chain(modules.iter().flat_map(|it| it.link.iter().cloned()));
        let absolute = |path: &Path| std::path::absolute(path).map_err(Error::file(path));
        let (executable, log) = (absolute(executable.as_ref())?, absolute(log.as_ref())?);
        // Rust and bitcode need no clang, and any C compiler can link.
        let compiler = clang::find().unwrap_or_else(|_| "cc".into());
        let build = Build { llvm: llvm()?, units: units.collect(), compiler, link: link.collect(), log: &log };
        build.make(&self.plan, &executable).map_err(failure)
    }

    /// Reads the logs of this program in a folder. If there is none, the error is [`Error::NoRuns`].
    pub fn runs(&self, log: impl AsRef<Path>) -> Result<Runs<'_>, Error> {
        Ok(Runs { validation: self, log: Log::read(&self.plan, log.as_ref()).map_err(failure)? })
    }
}

/// # Panics
/// A method that takes a solution panics if that is of another program.
impl Runs<'_> {
    /// How many times the program was started.
    pub fn count(&self) -> u32 {
        self.log.runs
    }

    /// False if no code of the input ran, so that there is nothing to check.
    pub fn have_facts(&self) -> bool {
        !self.log.is_empty()
    }

    /// False if some run had no memory or disk space left for its log, and is checked only up to there.
    pub fn are_complete(&self) -> bool {
        !self.log.incomplete
    }

    /// Which claims of a solution the runs contradict, and how many they bear out.
    pub fn check(&self, solution: &Solution) -> Report {
        self.validation.modules.program.assert_is(solution.program());
        whither_validate::check(&self.validation.plan, &self.log, &solution.inner)
    }

    /// The pointers that were seen, drawn over those that were claimed, in the language of Graphviz.
    pub fn dot(&self, solution: &Solution) -> String {
        self.validation.modules.program.assert_is(solution.program());
        drawing::dot(&whither_validate::graph(&self.log, &solution.inner))
    }
}
