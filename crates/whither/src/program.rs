//! A loaded program.

use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use whither_analysis::{Analysis, Control, Degraded, Settings};

use crate::api::ProgramIndex;
use crate::input::cache::{Cache, Key};
use crate::{Error, Loader, Solution};

/// A whole program, linked and ready for any number of analyses. Cheap to clone.
#[derive(Clone)]
pub struct Program {
    pub(crate) ir: Arc<whither_ir::Program>,
    /// What the inputs lack. Every solution repeats it.
    pub(crate) degraded: Vec<Degraded>,
    pub(crate) warnings: Vec<String>,
    pub(crate) cache: Option<(Cache, Key)>,
    pub(crate) index: Arc<ProgramIndex>,
}

/// Limits and assumptions for [`Program::analyze_with`].
#[derive(Clone, Debug, Default)]
pub struct Options {
    budget: Option<Duration>,
    memory: Option<u64>,
    settings: Settings,
    control: Option<Arc<Control>>,
}

impl Options {
    /// No limits.
    pub fn new() -> Self {
        Self::default()
    }

    /// After this long, the analysis gives a coarser answer, and [`Solution::degraded`] says so.
    #[must_use]
    pub fn budget(self, budget: Duration) -> Self {
        Self { budget: Some(budget), ..self }
    }

    /// Once the whole process holds this many bytes, the analysis gives a coarser answer, likewise.
    #[must_use]
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Whether to assume that the program changes the type of memory and of functions only in the ways that whither
    /// follows. That makes answers far narrower. Unless this is called, only [`Analysis::Auto`] and
    /// [`Analysis::Members`] assume it.
    #[must_use]
    pub fn types(mut self, types: bool) -> Self {
        self.settings.types = Some(types);
        self
    }

    /// For the command, which watches progress and has flags for particular analyses.
    #[doc(hidden)]
    #[must_use]
    pub fn for_command(self, control: Arc<Control>, settings: Settings) -> Self {
        Self { control: Some(control), settings, ..self }
    }
}

impl Program {
    /// Reads, compiles and links the inputs. [`Loader`] has the options.
    pub fn load(inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self, Error> {
        Loader::new().load(inputs)
    }

    /// Works out what every pointer may point to.
    pub fn analyze(&self, analysis: Analysis) -> Solution {
        self.analyze_with(analysis, &Options::new())
    }

    /// The same, within limits.
    pub fn analyze_with(&self, analysis: Analysis, options: &Options) -> Solution {
        let control = options.control.clone().unwrap_or_default();
        control.set_budget(options.budget);
        control.set_memory_limit(options.memory);
        let mut inner = self.recall_or_run(analysis, options, &control);
        inner.degraded.splice(0..0, self.degraded.iter().cloned());
        let uses_types = options.settings.types.unwrap_or(analysis.uses_types_by_default());
        let (program, options) = (self.clone(), Options { control: None, ..options.clone() });
        let confirm = move || program.with_unset_as_null().analyze_with(analysis, &options).inner;
        let with_unset_as_null = Arc::new(LazyLock::new(Box::new(confirm) as Box<_>));
        Solution { program: self.clone(), analysis, uses_types, inner, with_unset_as_null, index: Arc::default() }
    }

    fn with_unset_as_null(&self) -> Self {
        let cache = self.cache.clone().map(|(cache, key)| (cache, Key::of((key, "unset as null"))));
        Self { ir: Arc::new(whither_ir::with_unset_as_null(&self.ir)), cache, index: Arc::default(), ..self.clone() }
    }

    fn recall_or_run(&self, analysis: Analysis, options: &Options, control: &Control) -> whither_analysis::Solution {
        let run = || analysis.run(&self.ir, &options.settings, control);
        let Some((cache, program)) = &self.cache else { return run() };
        let key =
            Key::of((program, analysis.name(), format!("{:?}", options.settings), options.budget, options.memory));
        let restore = |bytes: Vec<u8>| {
            control.phase("restore solution", || whither_analysis::Solution::from_bytes(&self.ir, &bytes, control))
        };
        cache.get_bytes(key).and_then(restore).unwrap_or_else(|| {
            let solution = run();
            control.phase("store solution", || solution.to_bytes(analysis).map(|bytes| cache.put_bytes(key, &bytes)));
            solution
        })
    }

    /// Where loading had to guess, as between two units that define one symbol. Usually nothing.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Without it, answers have no source names or lines.
    pub fn has_debug_info(&self) -> bool {
        self.ir.has_debug_info()
    }

    #[doc(hidden)]
    pub fn internal(&self) -> &Arc<whither_ir::Program> {
        &self.ir
    }
}

impl std::fmt::Debug for Program {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Program").field("functions", &self.ir.functions.len()).finish_non_exhaustive()
    }
}
