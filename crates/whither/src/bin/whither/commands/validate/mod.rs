//! `whither validate`.

mod run;
mod text;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;
use whither::picture::Format;
use whither::validate::{Runs, Validation};
use whither::{Error, Program};

use crate::arguments::Inputs;
use crate::context::{Context, Detail};
use crate::output::{Failure, Outcome, Status, write_executable, write_file};

/// Run the program, and check every answer against what really happens
#[derive(Args)]
#[command(after_help = "Each -a is checked against the same runs.")]
pub struct Validate {
    #[command(flatten)]
    inputs: Inputs,
    /// Libraries, objects and flags for the linker, split as a shell would; may be repeated
    #[arg(long, value_name = "FLAGS", allow_hyphen_values = true)]
    link: Vec<String>,
    /// Write the instrumented executable here; without a command, stop there
    #[arg(long, value_name = "FILE")]
    emit: Option<PathBuf>,
    /// The folder that runs log to [default with --emit: FILE.log]; on its own, check the runs that are there
    #[arg(long, value_name = "DIR")]
    log: Option<PathBuf>,
    /// Draw the pointers that were seen over those that were claimed: .dot, .svg, .png or .pdf
    #[arg(long, value_name = "FILE")]
    graph: Option<PathBuf>,
    /// What to run, in which {} is the instrumented executable [default: {}]
    #[arg(last = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

fn absolute(path: &Path) -> Result<PathBuf, Error> {
    std::path::absolute(path).map_err(Error::file(path))
}

impl Validate {
    pub fn run(self, context: &mut Context) -> Outcome {
        let only_builds = self.emit.is_some() && self.command.is_empty();
        let only_checks = self.emit.is_none() && self.log.is_some() && self.command.is_empty();
        if only_builds && self.graph.is_some() {
            return Err(Failure::Usage(
                "--graph needs a run; give it with --log, after running what --emit writes".into(),
            ));
        }
        self.graph.as_deref().map(Format::of).transpose()?;
        let link = self.link_flags()?;
        self.emit.iter().chain(&self.graph).for_each(|output| context.will_write(output));
        context.will_read(&link)?;
        let modules = context.load_with_modules(&self.inputs, Detail::Variables)?;
        let validation = Validation::new(&modules)?;
        let scratch = tempfile::tempdir().map_err(Error::file(std::env::temp_dir()))?;
        // Programs print their own name, so it is that of the first input.
        let name = context.paths(&self.inputs).first().and_then(|path| path.file_stem()).unwrap_or("program".as_ref());
        let executable = self.emit.as_deref().map_or_else(|| Ok(scratch.path().join(name)), absolute)?;
        let folder = self.log.as_deref().map_or_else(|| Ok(executable.with_added_extension("log")), absolute)?;
        if !only_checks {
            std::fs::create_dir_all(&folder).map_err(Error::file(&folder))?;
            let linked = scratch.path().join(name);
            context.monitor.phase("instrument and link", || validation.build(&linked, &folder, link))?;
            if self.emit.is_some() {
                std::fs::read(&linked)
                    .and_then(|it| write_executable(&executable, &it))
                    .map_err(Error::file(&executable))?;
            }
        }
        if only_builds {
            return self.say_what_is_next(context, &executable, &folder);
        }
        if !only_checks {
            context.progress.stop();
            let status = run::run(&self.command, &executable, &folder, context.options.json)?;
            status.into_iter().for_each(|note| context.note(&note));
        }
        let unchecked = |since: &str| Err(Failure::Usage(format!("no fact was checked, since {since}")));
        match validation.runs(&folder) {
            Err(Error::NoRuns(_)) if !only_checks => unchecked("the command never ran the program; write {} for it"),
            Ok(runs) if !runs.have_facts() => unchecked("no code of the input ran"),
            runs => self.check(context, modules.program(), &runs?),
        }
    }

    fn link_flags(&self) -> Result<Vec<OsString>, Failure> {
        let split = |flags: &String| {
            shlex::split(flags)
                .ok_or_else(|| Failure::Usage(format!("--link has a quote that is never closed: {flags}")))
        };
        Ok(self
            .link
            .iter()
            .map(split)
            .collect::<Result<Vec<_>, _>>()?
            .concat()
            .into_iter()
            .map(OsString::from)
            .collect())
    }

    fn say_what_is_next(&self, context: &mut Context, executable: &Path, folder: &Path) -> Outcome {
        if context.options.json {
            context.json(None, json!({"executable": executable.to_string_lossy(), "log": folder.to_string_lossy()}))?;
        }
        let (executable, folder) = (executable.display(), folder.to_string_lossy());
        let folder = shlex::try_quote(&folder).unwrap_or_default();
        context.note(&format!(
            "wrote {executable}; run it as often as you like, then validate the same inputs with --log {folder}"
        ));
        Ok(Status::Done)
    }

    /// With several analyses, the JSON object is that of the last, and `others` has the rest.
    fn check(&self, context: &mut Context, program: &Program, runs: &Runs) -> Outcome {
        if !runs.are_complete() {
            context.note(
                "warning: some run had no memory or disk space left for its log, and is checked only up to there",
            );
        }
        let analyses =
            Some(context.options.analyses.clone()).filter(|it| !it.is_empty()).unwrap_or(vec![context.analysis()]);
        let (mut others, mut failed) = (Vec::new(), false);
        for (position, &analysis) in analyses.iter().enumerate() {
            let solution = std::mem::ManuallyDrop::into_inner(context.analyze(program, analysis));
            let report = context.monitor.phase("check", || runs.check(&solution));
            let is_last = position + 1 == analyses.len();
            failed |= !report.violations.is_empty();
            if let Some(file) = self.graph.as_deref().filter(|_| is_last) {
                write_file(file, &Format::of(file)?.render(&runs.dot(&solution))?).map_err(Error::file(file))?;
            }
            if !context.options.json {
                text::print(&mut context.out, analysis, runs.count(), &report)?;
                continue;
            }
            let mut body = json!(report);
            body["runs"] = runs.count().into();
            if is_last {
                if !others.is_empty() {
                    body["others"] = std::mem::take(&mut others).into();
                }
                context.json(Some(&solution), body)?;
            } else {
                body["analysis"] = analysis.name().into();
                body["degraded"] =
                    solution.degraded().iter().map(|it| json!({"what": it.what, "why": it.why})).collect();
                others.push(body);
            }
        }
        Ok(if failed { Status::Failed } else { Status::Done })
    }
}
