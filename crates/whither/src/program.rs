//! A loaded program.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use whither_analysis::{Analysis, Control, Degraded};

use crate::api::{ProgramIndex, Shared};
use crate::input::cache::{Cache, Key};
use crate::{Error, Loader, Monitor, Options, Solution};

/// A whole program, linked and ready for any number of analyses. Cheap to clone.
#[derive(Clone)]
pub struct Program {
    pub(crate) ir: Arc<whither_ir::Program>,
    /// What the inputs lack. Every solution repeats it.
    pub(crate) degraded: Vec<Degraded>,
    pub(crate) warnings: Vec<String>,
    pub(crate) cache: Option<(Cache, Key)>,
    pub(crate) index: Shared<ProgramIndex>,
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
        let Monitor(control) = options.monitor.clone().unwrap_or_default();
        control.set_budget(options.budget);
        control.set_memory_limit(options.memory);
        let mut inner = self.recall_or_run(analysis, options, &control);
        inner.degraded.splice(0..0, self.degraded.iter().cloned());
        let uses_types = options.settings.types.unwrap_or(analysis.uses_types_by_default());
        let (program, options) = (self.clone(), Options { monitor: None, ..options.clone() });
        let confirm = move || program.with_unset_as_null().analyze_with(analysis, &options).inner;
        let with_unset_as_null = Shared::new(LazyLock::new(Box::new(confirm) as Box<_>));
        Solution { program: self.clone(), analysis, uses_types, inner, with_unset_as_null, index: Shared::default() }
    }

    /// The solution in which any pointer may point anywhere. It costs nearly nothing, and refuses a wrong expression or
    /// line just as a real one would: ask it first, and a mistake does not wait for the analysis.
    pub fn unsolved(&self) -> Solution {
        let (inner, program) = (whither_analysis::anything(&self.ir), self.clone());
        let confirm = move || whither_analysis::anything(&program.with_unset_as_null().ir);
        let with_unset_as_null = Shared::new(LazyLock::new(Box::new(confirm) as Box<_>));
        let (analysis, index) = (Analysis::Auto, Shared::default());
        Solution { program: self.clone(), analysis, uses_types: false, inner, with_unset_as_null, index }
    }

    fn with_unset_as_null(&self) -> Self {
        let cache = self.cache.clone().map(|(cache, key)| (cache, Key::of((key, "unset as null"))));
        Self { ir: Arc::new(whither_ir::with_unset_as_null(&self.ir)), cache, index: Shared::default(), ..self.clone() }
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

    /// What the inputs lack, such as a file that did not compile. Every solution repeats it.
    pub fn degraded(&self) -> &[Degraded] {
        &self.degraded
    }

    /// The code alone, for another process of the same executable. To store a program, use [`Loader::lower`].
    pub fn to_bytes(&self) -> Vec<u8> {
        postcard::to_stdvec(&*self.ir).expect("a program can be encoded")
    }

    /// Reads what [`to_bytes`](Self::to_bytes) gave. The bytes are trusted: damage is not always noticed.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let ir =
            postcard::from_bytes(bytes).map_err(|error| Error::Input(format!("the bytes are no program: {error}")))?;
        Ok(Self { ir: Arc::new(ir), degraded: Vec::new(), warnings: Vec::new(), cache: None, index: Shared::default() })
    }

    /// Without it, answers have no source names or lines.
    pub fn has_debug_info(&self) -> bool {
        self.ir.has_debug_info()
    }

    /// For whither's own tests.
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
