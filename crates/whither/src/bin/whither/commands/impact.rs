//! `whither impact`.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args};
use whither::explain::{self, Affected, Step};
use whither::focus::{Change, Focus};
use whither::text::Sources;
use whither::{Line, Location};

use super::page::{self, Page};
use super::question::{self, Within};
use crate::arguments::Inputs;
use crate::context::{Context, Detail};
use crate::output::{Failure, Outcome, Status, count, some_of};

/// How many lines are quoted, and how many files are named for the rest.
const NEAREST: usize = 200;
const FILES: usize = 40;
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
    /// Show the chain from the change to this line
    #[arg(long, value_name = "FILE:LINE")]
    why: Option<Line>,
    #[command(flatten)]
    within: Within,
}

impl Impact {
    pub fn run(self, context: &mut Context) -> Outcome {
        let diff = self.diff.as_deref().map(read).transpose()?;
        let program = context.load(&self.inputs, Detail::Variables)?;
        let mut focus = self.within.focus(context, &program)?;
        let change = match &diff {
            Some(diff) => Change::of_diff(&program, diff)?,
            None => Change::of_lines(&program, &self.at)?,
        };
        focus.unfold_change(&change, self.why.as_ref())?;
        let solution = question::solve(context, &program);
        let impact = question::answer(context, || solution.focused(&focus).impact(&change, self.why.as_ref()))?;
        if !impact.unknown_files.is_empty() {
            context.note(&format!("note: not among the program's sources: {}", some_of(&impact.unknown_files, 5)));
        }
        if !impact.unplaced.is_empty() {
            let places = some_of(&impact.unplaced, 5);
            context.note(&format!("warning: what a change outside all functions affects may be missing: {places}"));
        }
        context.warn(&[], &impact.degraded);
        if context.options.json {
            context.json_with_degraded(Some(&solution), &impact.degraded, &impact)?;
        } else {
            page::print(context, |page| match self.why.as_ref().zip(impact.steps.as_ref()) {
                Some((line, steps)) => print_chain(page, line, steps),
                None => print(page, &focus, &impact),
            })?;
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

fn print_chain(page: &mut Page, line: &Line, steps: &[Step]) -> io::Result<()> {
    match steps.len().checked_sub(1) {
        None => page.line(format!("the change does not affect {line}"))?,
        Some(distance) => page.line(format!("the change affects {line} at distance {distance}"))?,
    }
    question::print_steps(page, steps)
}

fn print(page: &mut Page, focus: &Focus, impact: &explain::Impact) -> io::Result<()> {
    let (own, folded): (Vec<&Affected>, Vec<_>) = impact.nearest.iter().partition(|it| focus.unfolds(Some(&it.at)));
    let functions: BTreeSet<_> = own.iter().flat_map(|it| &it.function).collect();
    let (lines, functions) = (count(own.len(), "line"), count(functions.len(), "function"));
    page.line(format!("the change can affect {lines} in {functions}, here by distance"))?;
    let (near, far) = own.split_at(if page.all { own.len() } else { own.len().min(NEAREST) });
    let mut sources = Sources::default();
    let row = |it: &&Affected| {
        let function = it.function.as_ref().map_or(String::new(), |function| focus.label(function));
        [it.distance.to_string(), it.at.to_string(), function, question::code(&mut sources, &it.at)]
    };
    page.table(near.iter().map(row).collect(), &[8, 40, 60]).into_iter().try_for_each(|row| page.line(row))?;
    page.left_out(far.len(), "more line", "")?;
    page.left_out(folded.len(), "line", " of libraries")?;
    if far.is_empty() { Ok(()) } else { print_files(page, &own) }
}

fn print_files(page: &mut Page, lines: &[&Affected]) -> io::Result<()> {
    let mut files: BTreeMap<&str, (u32, usize)> = BTreeMap::new();
    lines.iter().for_each(|it| files.entry(&it.at.file).or_insert((it.distance, 0)).1 += 1);
    let mut files: Vec<_> = files.into_iter().collect();
    files.sort_by_key(|&(_, (distance, lines))| (distance, Reverse(lines)));
    page.line("by file; --in FILE shows one, and --why FILE:LINE how the change gets to a line")?;
    let row = |(file, (distance, lines)): (&str, (u32, usize))| {
        [distance.to_string(), Location::tail_of(file).to_owned(), count(lines, "line")]
    };
    let rows = page.table(files.into_iter().map(row).collect(), &[8, 60]);
    page.list(rows, FILES, "file", |page, row| page.line(row))
}
