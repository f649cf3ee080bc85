//! `whither impact`.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args};
use whither::{Line, Location, explain};
use whither_ir::names::is_system_file;
use whither_llvm::Detail;

use crate::arguments::Inputs;
use crate::context::Context;
use crate::output::{Failure, Outcome, Status, count, some_of};

const MAX_DIFF_BYTES: u64 = 256 << 20;

/// Every line and function that a line or a diff can affect
#[derive(Args)]
#[command(group = ArgGroup::new("change").required(true).args(["at", "diff"]))]
pub struct Impact {
    #[command(flatten)]
    inputs: Inputs,
    /// The line that changes; may be repeated
    #[arg(long, value_name = "FILE:LINE")]
    at: Vec<Line>,
    /// A unified diff whose new version is the input, as from `git diff`; - for standard input
    #[arg(long, value_name = "FILE")]
    diff: Option<PathBuf>,
}

impl Impact {
    pub fn run(self, context: &mut Context) -> Outcome {
        let diff = self.diff.as_deref().map(read).transpose()?;
        let mut solution = context.solve(&self.inputs, Detail::Variables)?;
        let impact = context.control.phase("answer", || match &diff {
            Some(diff) => solution.impact_of_diff(diff),
            None => solution.impact(&self.at),
        })?;
        if !impact.unknown_files.is_empty() {
            context.note(&format!("note: not among the program's sources: {}", some_of(&impact.unknown_files, 5)));
        }
        if !impact.unplaced.is_empty() {
            let places = some_of(&impact.unplaced, 5);
            context.note(&format!("warning: what a change outside all functions affects may be missing: {places}"));
        }
        for part in &impact.degraded {
            context.note(&format!("warning: degraded: {}, because {}", part.what, part.why));
        }
        if context.options.json {
            solution.add_degraded(&impact.degraded);
            context.json(Some(&solution), &impact)?;
        } else {
            print(&mut context.out, &impact)?;
        }
        Ok(Status::Done)
    }
}

fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    let source: Box<dyn Read> = match path == Path::new("-") {
        true => Box::new(io::stdin()),
        false => Box::new(std::fs::File::open(path).map_err(whither::Error::file(path))?),
    };
    let mut diff = Vec::new();
    if source.take(MAX_DIFF_BYTES + 1).read_to_end(&mut diff).map_err(whither::Error::file(path))? as u64
        > MAX_DIFF_BYTES
    {
        return Err(Failure::Usage(format!("{} is over the limit of 256 MiB for a diff", path.display())));
    }
    Ok(diff)
}

fn print(out: &mut impl Write, impact: &explain::Impact) -> io::Result<()> {
    let (lines, functions) = (count(impact.lines.len(), "line"), count(impact.functions.len(), "function"));
    writeln!(out, "the change can affect {lines} in {functions}")?;
    let here = std::env::current_dir().unwrap_or_default();
    let files = impact.lines.chunk_by(|a, b| a.file == b.file);
    let (system, own): (Vec<_>, Vec<_>) = files.partition(|lines| is_system_file(&lines[0].file));
    for in_file in own {
        let run = |run: &[Location]| match run {
            [first, .., last] => format!("{}-{}", first.line, last.line),
            _ => run[0].line.to_string(),
        };
        let runs: Vec<String> = in_file.chunk_by(|a, b| a.line + 1 == b.line).map(run).collect();
        let path = Path::new(&in_file[0].file);
        writeln!(out, "  {}: {}", path.strip_prefix(&here).unwrap_or(path).display(), runs.join(", "))?;
    }
    if !system.is_empty() {
        writeln!(out, "  and {} of the system's libraries, which --json lists", count(system.concat().len(), "line"))?;
    }
    if !impact.functions.is_empty() {
        writeln!(out, "functions")?;
    }
    impact.functions.iter().try_for_each(|function| writeln!(out, "  {function}"))
}
