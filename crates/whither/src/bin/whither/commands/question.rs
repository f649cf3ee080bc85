//! What the questions share. Each loads the program, checks its own words against it, and only then solves it.

use std::io;
use std::mem::ManuallyDrop;

use clap::Args;
use whither::explain::Step;
use whither::focus::Focus;
use whither::text::Sources;
use whither::{Program, Solution};

use super::page::{Page, start_of};
use crate::context::Context;
use crate::output::Failure;

/// The most columns of a source line that are quoted.
const MAX_CODE: usize = 56;

#[derive(Args)]
pub struct Within {
    /// Only what lies in this file, folder or crate; may be repeated
    #[arg(long = "in", value_name = "PATH")]
    places: Vec<String>,
}

impl Within {
    pub fn focus<'a>(&self, context: &Context, program: &'a Program) -> Result<Focus<'a>, Failure> {
        Ok(focus(context, program).within(&self.places)?)
    }
}

pub fn focus<'a>(context: &Context, program: &'a Program) -> Focus<'a> {
    if context.options.all { Focus::everything(program) } else { Focus::own(program) }
}

pub fn solve(context: &mut Context, program: &Program) -> ManuallyDrop<Solution> {
    context.analyze(program, context.analysis())
}

/// Does the work of a question, with progress on a terminal.
pub fn answer<T>(context: &mut Context, work: impl FnOnce() -> T) -> T {
    context.progress.start();
    let answer = context.monitor.phase("answer", work);
    context.progress.stop();
    answer
}

pub fn code(sources: &mut Sources, at: &whither::Location) -> String {
    start_of(&sources.line(at).unwrap_or_default(), MAX_CODE)
}

/// Each step with its line and the code there.
pub fn print_steps(page: &mut Page, steps: &[Step]) -> io::Result<()> {
    let mut sources = Sources::default();
    let row = |step: &Step| match (&step.at, &step.function) {
        (Some(at), _) => [at.to_string(), code(&mut sources, at), step.text.clone()],
        (None, Some(function)) => [function.short_name(), String::new(), step.text.clone()],
        (None, None) => ["-".to_owned(), String::new(), step.text.clone()],
    };
    let rows = page.table(steps.iter().map(row).collect(), &[40, MAX_CODE]);
    page.chain(rows, "step")
}
