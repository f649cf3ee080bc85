//! What every command does: load, analyse and print.

use std::io::{BufWriter, Stdout, Write};
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use whither::{Analysis, Cache, Degraded, Loader, Modules, Monitor, Outputs, Program, Solution, text};

use crate::arguments::{Inputs, Options};
use crate::output::{Failure, say};
use crate::progress::Progress;
use crate::settings::Project;

/// How much of the debug information a command needs.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    Positions,
    Variables,
}

/// A part of an answer that is coarser than promised.
#[derive(Serialize, Deserialize)]
pub struct Coarser {
    pub what: String,
    pub why: String,
}

impl From<&Degraded> for Coarser {
    fn from(part: &Degraded) -> Self {
        Self { what: part.what.clone(), why: part.why.clone() }
    }
}

pub struct Context {
    pub options: Options,
    pub monitor: Monitor,
    pub progress: Progress,
    pub out: BufWriter<Stdout>,
    project: Project,
    outputs: Outputs,
}

#[derive(Serialize)]
struct Envelope<'a, T> {
    format: u32,
    analysis: &'a str,
    types: bool,
    #[serde(flatten)]
    body: T,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    degraded: Vec<Coarser>,
}

/// `None` if the user has no folder for one.
pub fn open_cache() -> Result<Option<Cache>, Failure> {
    let stated = std::env::var("WHITHER_CACHE_SIZE").ok().filter(|size| !size.is_empty());
    let capacity = stated.map_or(Ok(Cache::DEFAULT_CAPACITY), |size| text::parse_size(&size));
    let capacity = capacity.map_err(|problem| Failure::Usage(format!("WHITHER_CACHE_SIZE: {problem}")))?;
    Ok(Cache::default_folder().and_then(|folder| Cache::new(folder, capacity)))
}

/// The flags from `whither.toml` and the command line, and then the words of each `--cflags` or the like.
fn joined(flags: &[String], option: &str, lines: &[String]) -> Result<Vec<String>, Failure> {
    let mut flags = flags.to_vec();
    for line in lines {
        flags.extend(
            shlex::split(line)
                .ok_or_else(|| Failure::Usage(format!("{option} has a quote that is never closed: {line}")))?,
        );
    }
    Ok(flags)
}

impl Context {
    pub fn new(options: Options, project: Project) -> Self {
        // LLVM recurses on the depth of its input, and is used to the stack of a main thread.
        let threads = rayon::ThreadPoolBuilder::new().stack_size(8 << 20);
        // This fails only if threads cannot be made, and then the work that needs them says so.
        _ = threads.num_threads(options.jobs.map_or(0, |jobs| jobs.get().min(256))).build_global();
        let monitor = Monitor::new();
        let out = BufWriter::with_capacity(1 << 16, std::io::stdout());
        Self { options, progress: Progress::new(monitor.clone()), monitor, out, project, outputs: Outputs::default() }
    }

    /// The last `-a`, or else that of `whither.toml`.
    pub fn analysis(&self) -> Analysis {
        self.options.analyses.last().copied().or(self.options.default_analysis).unwrap_or(Analysis::Auto)
    }

    /// Whether any of the chosen analyses trusts the source's types.
    pub fn uses_types(&self) -> bool {
        let mut chosen = self.options.analyses.iter().copied().chain([self.analysis()]);
        self.options.types.unwrap_or_else(|| chosen.any(Analysis::uses_types_by_default))
    }

    /// The inputs of `whither.toml`, if one applies, or else those that were named.
    pub fn paths<'a>(&'a self, inputs: &'a Inputs) -> &'a [PathBuf] {
        self.project.inputs.as_ref().unwrap_or(&inputs.paths)
    }

    /// The words that name the same program in another command line.
    pub fn repeat_inputs(&self, inputs: &Inputs) -> String {
        let text = |path: &PathBuf| path.to_string_lossy().into_owned();
        let (options, cargo) = (&self.options, self.options.cargo.options());
        let mut words: Vec<String> =
            if inputs.paths.len() > 3 { vec!["INPUT...".into()] } else { inputs.paths.iter().map(text).collect() };
        if self.project.inputs.is_none() {
            let mains = options.mains.iter().map(|main| ("--main", text(main)));
            let valued =
                mains.chain(cargo.package.map(|name| ("-p", name))).chain(cargo.bin.map(|name| ("--bin", name)));
            words.extend(valued.flat_map(|(flag, value)| [flag.to_owned(), value]));
            let switches = [
                ("--lib", cargo.lib),
                ("--keep-going", options.keep_going),
                ("--trust-project", options.trust_project),
            ];
            words.extend(switches.into_iter().filter(|(_, on)| *on).map(|(flag, _)| flag.to_owned()));
            words.extend(self.project.compiler_flags.iter().cloned());
        }
        shlex::try_join(words.iter().map(String::as_str)).unwrap_or_default()
    }

    /// For a command to call before it loads. Loading then fails if `output` goes into the program.
    pub fn will_write(&mut self, output: &Path) {
        self.outputs.add(output);
    }

    /// For files that the command reads itself, once it has named its outputs.
    pub fn will_read(&self, files: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<(), Failure> {
        Ok(self.outputs.refuse_among(files)?)
    }

    pub fn loader(&mut self, detail: Detail) -> Result<Loader, Failure> {
        self.will_read(&self.project.response_files)?;
        let warnings = std::mem::take(&mut self.project.warnings);
        self.warn(&warnings, &[]);
        self.progress.start();
        let needs_variables = self.uses_types() || detail == Detail::Variables;
        let (options, project) = (&self.options, &self.project);
        let cache = if options.no_cache { None } else { open_cache()? };
        let loader = Loader::new()
            .monitor(&self.monitor)
            .variables(needs_variables)
            .use_cache(cache.as_ref())
            .short_lived(true)
            .library(options.library)
            .keep_going(options.keep_going)
            .trust_project(options.trust_project)
            .outputs(self.outputs.clone())
            .compiler_flags(joined(&project.compiler_flags, "--cflags", &options.cflags)?)
            .cargo(options.cargo.options())
            .rustc_flags(joined(&project.rustc_flags, "--rustflags", &options.rustflags)?);
        let loader = options.mains.iter().fold(loader, Loader::main);
        let loader = options.models.iter().fold(loader, Loader::models);
        Ok(options.entries.iter().fold(loader, Loader::entry))
    }

    pub fn load(&mut self, inputs: &Inputs, detail: Detail) -> Result<Program, Failure> {
        let program = self.loader(detail)?.load(self.paths(inputs))?;
        self.remark_on(&program);
        Ok(program)
    }

    /// For commands that rewrite the input's LLVM modules. An input that has none is an error.
    pub fn load_with_modules(&mut self, inputs: &Inputs, detail: Detail) -> Result<Modules, Failure> {
        let modules = self.loader(detail)?.load_with_modules(self.paths(inputs))?;
        self.remark_on(modules.program());
        Ok(modules)
    }

    fn remark_on(&mut self, program: &Program) {
        self.warn(program.warnings(), &[]);
        if !program.has_debug_info() {
            self.note("note: the input has no debug information; compile it with -g to get source names and lines");
        }
    }

    pub fn warn(&mut self, warnings: &[String], degraded: &[Degraded]) {
        warnings.iter().for_each(|warning| self.note(&format!("warning: {warning}")));
        degraded.iter().for_each(|part| self.warn_of(&part.into()));
    }

    pub fn warn_of(&mut self, part: &Coarser) {
        self.note(&format!("warning: degraded: {}, because {}", part.what, part.why));
    }

    pub fn analysis_options(&self) -> whither::Options {
        let options = whither::Options::new().monitor(&self.monitor).ptf(&self.options.ptf.options());
        let options = self.options.types.into_iter().fold(options, whither::Options::types);
        let options = self.options.budget.into_iter().fold(options, whither::Options::budget);
        self.options.memory.into_iter().fold(options, whither::Options::memory)
    }

    /// The process ends soon, so the result is not freed.
    pub fn analyze(&mut self, program: &Program, analysis: Analysis) -> ManuallyDrop<Solution> {
        self.progress.start();
        let solution = program.analyze_with(analysis, &self.analysis_options());
        self.progress.stop();
        self.warn(&[], solution.degraded());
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
        self.json_with_degraded(solution, &[], body)
    }

    /// The same for an answer that had to coarsen something beside what the analysis did.
    pub fn json_with_degraded(
        &mut self,
        solution: Option<&Solution>,
        more: &[Degraded],
        body: impl Serialize,
    ) -> std::io::Result<()> {
        let degraded = solution.map_or(&[][..], Solution::degraded).iter().chain(more).map(Coarser::from).collect();
        let types = solution.map_or(self.uses_types(), Solution::uses_types);
        let envelope = Envelope { format: 1, analysis: self.analysis().name(), types, body, degraded };
        serde_json::to_writer(&mut self.out, &envelope)?;
        writeln!(self.out)
    }

    pub fn finish(&mut self) -> Result<(), Failure> {
        self.progress.stop();
        self.out.flush()?;
        if self.options.timings {
            self.monitor.timings().iter().for_each(|(name, value)| say(&format!("{name:>18}  {value}")));
        }
        Ok(())
    }
}
