//! What every command does: load, analyse and print.

use std::io::{BufWriter, Stdout, Write};
use std::mem::ManuallyDrop;
use std::sync::Arc;

use serde::Serialize;
use whither::{Analysis, Loader, Program, Solution};
use whither_analysis::{Control, Settings};
use whither_llvm::Detail;

use crate::arguments::{Inputs, Options};
use crate::output::{Failure, say};
use crate::progress::Progress;

pub struct Context {
    pub options: Options,
    pub control: Arc<Control>,
    pub progress: Progress,
    pub out: BufWriter<Stdout>,
    compiler_flags: Vec<String>,
}

#[derive(Serialize)]
struct Envelope<'a, T> {
    format: u32,
    analysis: &'a str,
    #[serde(flatten)]
    body: T,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    degraded: Vec<serde_json::Value>,
}

impl Context {
    pub fn new(options: Options, compiler_flags: Vec<String>) -> Self {
        if let Some(jobs) = options.jobs {
            // This fails only if threads cannot be made, and then the work that needs them says so.
            _ = rayon::ThreadPoolBuilder::new().num_threads(jobs.get().min(1024)).build_global();
        }
        let control = Arc::new(Control::default());
        let out = BufWriter::with_capacity(1 << 16, std::io::stdout());
        Self { options, progress: Progress::new(Arc::clone(&control)), control, out, compiler_flags }
    }

    /// The last `-a`.
    pub fn analysis(&self) -> Analysis {
        self.options.analyses.last().copied().unwrap_or(Analysis::Auto)
    }

    pub fn loader(&mut self, detail: Detail) -> Result<Loader, Failure> {
        self.progress.start();
        let mut loader = Loader::new().for_command(Arc::clone(&self.control), detail).library(self.options.library);
        loader = loader.compiler_flags(&self.compiler_flags).cargo(self.options.cargo.options());
        for flags in &self.options.cflags {
            let split = shlex::split(flags)
                .ok_or_else(|| Failure::Usage(format!("--cflags has a quote that is never closed: {flags}")))?;
            loader = loader.compiler_flags(split);
        }
        loader = self.options.models.iter().fold(loader, Loader::models);
        Ok(self.options.entries.iter().fold(loader, Loader::entry))
    }

    pub fn load(&mut self, inputs: &Inputs, detail: Detail) -> Result<Program, Failure> {
        let program = self.loader(detail)?.load(&inputs.paths)?;
        if !program.has_debug_info() {
            self.note("note: the input has no debug information; compile it with -g to get source names and lines");
        }
        Ok(program)
    }

    /// For commands that rewrite the input's LLVM modules. An input that has none is an error.
    #[allow(dead_code)]
    pub fn load_with_modules(
        &mut self,
        inputs: &Inputs,
        detail: Detail,
    ) -> Result<(Program, Vec<whither::input::LinkedModule>), Failure> {
        Ok(self.loader(detail)?.load_with_modules(&inputs.paths)?)
    }

    /// The process ends soon, so the result is not freed.
    pub fn analyze(&mut self, program: &Program, analysis: Analysis) -> ManuallyDrop<Solution> {
        self.progress.start();
        let mut settings = Settings::default();
        settings.ptf = self.options.ptf.knobs();
        let options = whither::Options::new().for_command(Arc::clone(&self.control), settings);
        let solution =
            program.analyze_with(analysis, &self.options.budget.into_iter().fold(options, whither::Options::budget));
        self.progress.stop();
        solution
            .degraded()
            .iter()
            .for_each(|part| say(&format!("warning: degraded: {}, because {}", part.what, part.why)));
        ManuallyDrop::new(solution)
    }

    pub fn solve(&mut self, inputs: &Inputs, detail: Detail) -> Result<ManuallyDrop<Solution>, Failure> {
        let program = self.load(inputs, detail)?;
        Ok(self.analyze(&program, self.analysis()))
    }

    pub fn note(&mut self, message: &str) {
        self.progress.stop();
        say(message);
    }

    /// Prints the keys of `body` after those that every command has.
    pub fn json(&mut self, solution: Option<&Solution>, body: impl Serialize) -> std::io::Result<()> {
        let degraded = solution.map_or(&[][..], Solution::degraded).iter();
        let degraded = degraded.map(|part| serde_json::json!({"what": part.what, "why": part.why})).collect();
        let envelope = Envelope { format: 1, analysis: self.analysis().name(), body, degraded };
        serde_json::to_writer(&mut self.out, &envelope)?;
        writeln!(self.out)
    }

    pub fn finish(&mut self) -> Result<(), Failure> {
        self.progress.stop();
        self.out.flush()?;
        if self.options.timings {
            self.control.measurements().iter().for_each(|(name, value)| say(&format!("{name:>18}  {value}")));
        }
        Ok(())
    }
}
