//! Loading and solving, with the interpreter's lock released.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::PathBuf;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::prelude::*;
use whither::{Analysis, CargoOptions, Loader, Monitor, Options, text};

use crate::errors::{QuestionError, ToolError, raise};
use crate::handles::{Call, Function, Member};
use crate::held::{self, Held};
use crate::solution::Solution;

/// A whole program, linked and ready for any number of analyses.
#[pyclass(frozen, module = "whither")]
pub struct Program(pub Held<Program>);

/// Does some long work on threads of its own, which a process that forks later does not miss. Meanwhile this thread
/// runs Python's signal handlers. If one raises, as for Ctrl-C, the work is interrupted, and so is this call.
fn in_background<T: Send>(py: Python, work: impl Send + FnOnce(&Monitor) -> T) -> PyResult<T> {
    /// LLVM recurses on the depth of its input, and is used to the stack of a main thread.
    const STACK_BYTES: usize = 8 << 20;
    const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
    let threads = rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).build();
    let threads = threads.map_err(|error| ToolError::new_err(format!("cannot start threads: {error}")))?;
    let monitor = &Monitor::new();
    py.detach(|| {
        let (sender, receiver) = channel();
        threads.in_place_scope(|scope| {
            scope.spawn(move |_| _ = sender.send(catch_unwind(AssertUnwindSafe(|| work(monitor)))));
            loop {
                match receiver.recv_timeout(SIGNAL_INTERVAL) {
                    Ok(outcome) => return Ok(outcome.unwrap_or_else(|panic| resume_unwind(panic))),
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(|py| py.check_signals()).inspect_err(|_| monitor.interrupt())?;
                    }
                    Err(RecvTimeoutError::Disconnected) => unreachable!("the work always sends its outcome"),
                }
            }
        })
    })
}

/// Reads, compiles and links the inputs: C, C++ or Rust source, LLVM bitcode or text, archives, `.wir`, `.alias`,
/// `compile_commands.json`, `Cargo.toml`, or a folder that holds one of the last two.
///
/// The options are the command's flags of the same names; `entries` is `--entry`. `whither.toml` is not read.
#[pyfunction]
#[pyo3(signature = (
    *inputs, cflags = None, rustflags = None, models = None, entries = None, main = None, library = false,
    keep_going = false, trust_project = false, package = None, bin = None, lib = false, features = None,
))]
#[expect(clippy::too_many_arguments, reason = "they are Python's keywords")]
pub fn load(
    py: Python,
    inputs: Vec<PathBuf>,
    cflags: Option<Vec<String>>,
    rustflags: Option<Vec<String>>,
    models: Option<Vec<PathBuf>>,
    entries: Option<Vec<String>>,
    main: Option<PathBuf>,
    library: bool,
    keep_going: bool,
    trust_project: bool,
    package: Option<String>,
    bin: Option<String>,
    lib: bool,
    features: Option<Vec<String>>,
) -> PyResult<Program> {
    let mut cargo = CargoOptions::default();
    (cargo.package, cargo.bin, cargo.lib, cargo.features) = (package, bin, lib, features.unwrap_or_default());
    let loader = Loader::new().cargo(cargo).library(library).keep_going(keep_going).trust_project(trust_project);
    let loader = loader.compiler_flags(cflags.unwrap_or_default()).rustc_flags(rustflags.unwrap_or_default());
    let loader = models.into_iter().flatten().fold(loader, Loader::models);
    let loader = entries.into_iter().flatten().fold(loader, Loader::entry);
    let loader = main.into_iter().fold(loader, Loader::main);
    in_background(py, |monitor| loader.monitor(monitor).load(inputs))?.map(held::program).map_err(raise)
}

#[pymethods]
impl Program {
    /// Works out what every pointer may point to, with one of `ANALYSES`.
    ///
    /// `types` says whether to trust the source's types; by default `auto` and `members` do. Past `budget` seconds, or
    /// once the process holds `memory` bytes, the answer is a coarser one, and `Solution.degraded` says so.
    #[pyo3(signature = (analysis = "auto", *, types = None, budget = None, memory = None))]
    fn analyze(
        &self,
        py: Python,
        analysis: &str,
        types: Option<bool>,
        budget: Option<f64>,
        memory: Option<u64>,
    ) -> PyResult<Solution> {
        let analysis = Analysis::named(analysis).ok_or_else(|| {
            let offer = text::suggestion(analysis, Analysis::ALL.iter().map(|it| it.name()));
            QuestionError::new_err(format!("there is no analysis `{analysis}`{offer}"))
        })?;
        let budget = budget.map(Duration::try_from_secs_f64).transpose();
        let budget = budget.map_err(|_| QuestionError::new_err("a budget is a finite number of seconds, from 0"))?;
        let options = types.into_iter().fold(Options::new(), Options::types);
        let options = memory.into_iter().fold(budget.into_iter().fold(options, Options::budget), Options::memory);
        let solution = in_background(py, |monitor| self.0.get().analyze_with(analysis, &options.monitor(monitor)))?;
        Ok(self.0.solved(solution))
    }

    /// Where loading had to guess, as between two units that define one symbol. Usually nothing.
    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.0.get().warnings().to_vec()
    }

    /// Without it, answers have no source names or lines.
    #[getter]
    fn has_debug_info(&self) -> bool {
        self.0.get().has_debug_info()
    }

    /// Every function that the input defines or declares.
    fn functions(&self) -> Vec<Function> {
        self.0.all(|it| it.functions().collect())
    }

    /// The functions that have this symbol, or this source name with or without its outer scopes.
    fn functions_named(&self, name: &str) -> Vec<Function> {
        self.0.all(|it| it.functions_named(name).collect())
    }

    /// The one function that has this symbol, or else this source name. Raises `NotFoundError` or `AmbiguousError`.
    fn function(&self, name: &str) -> PyResult<Function> {
        self.0.try_one(|it| it.function(name))
    }

    /// Every call in the input's code, whether or not it can run.
    fn calls(&self) -> Vec<Call> {
        self.0.all(|it| it.calls().collect())
    }

    /// The members of the records that have this name, without scopes.
    fn members(&self, record: &str) -> Vec<Member> {
        self.0.all(|it| it.members(record).collect())
    }

    /// The one member that has this name in the records of that name. Raises `NotFoundError` or `AmbiguousError`.
    fn member(&self, record: &str, name: &str) -> PyResult<Member> {
        self.0.try_one(|it| it.member(record, name))
    }

    fn __repr__(&self) -> String {
        format!("<Program of {} functions>", self.0.get().functions().count())
    }
}
