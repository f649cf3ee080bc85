//! The `whither` command.

mod arguments;
mod bugs;
mod commands;
mod compiler_flags;
mod context;
mod help;
mod output;
mod progress;
mod ptf_flags;
mod settings;
mod wildcards;

use std::path::PathBuf;

use clap::{ArgMatches, FromArgMatches};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::arguments::Arguments;
use crate::context::Context;
use crate::output::{Failure, Outcome, Status};
use crate::settings::Project;

/// Solving makes and drops millions of small sets.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    whither::tools::exit_on_crash();
    std::process::exit(match run() {
        Ok(Status::Done) => 0,
        Ok(Status::Failed) => 1,
        Err(Failure::Output(error)) if error.kind() == std::io::ErrorKind::BrokenPipe => 0,
        Err(failure) => {
            output::say(&format!("error: {failure}"));
            2
        }
    })
}

fn run() -> Outcome {
    follow_solvers()?;
    let (words, compiler_flags) = compiler_flags::split(std::env::args_os());
    let bare = words.len() == 1;
    let matches = help::command().get_matches_from(arguments::command_first(words));
    let Arguments { command, inputs, mut options } =
        Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    if command.is_none() {
        arguments::refuse_misspelt_command(&inputs)?;
    }
    let mut project = match inputs_of(&matches).and_then(|inputs| settings::find(&inputs)) {
        Some(file) => settings::apply(&file, &mut options)?,
        None if bare => {
            output::say(help::command().render_help().to_string().trim_end());
            std::process::exit(2);
        }
        None => Project::default(),
    };
    project.compiler_flags.extend(compiler_flags);
    let mut context = Context::new(options, project);
    let outcome = commands::run(command, inputs, &mut context).and_then(|status| context.finish().map(|()| status));
    context.progress.stop();
    outcome
}

/// `WHITHER_TRACE` chooses what the analyses say of their work: a level such as `debug`, or `MODULE=LEVEL`.
fn follow_solvers() -> Result<(), Failure> {
    let Ok(wanted) = std::env::var("WHITHER_TRACE") else { return Ok(()) };
    let targets: Targets = wanted.parse().map_err(|error| Failure::Usage(format!("WHITHER_TRACE: {error}")))?;
    tracing_subscriber::registry()
        .with(tracing_subscriber::fmt::layer().with_writer(std::io::stderr))
        .with(targets)
        .init();
    Ok(())
}

/// `None` for a command that takes no inputs.
fn inputs_of(matches: &ArgMatches) -> Option<Vec<PathBuf>> {
    let Some((name, own)) = matches.subcommand() else {
        return Some(matches.get_many("paths").into_iter().flatten().cloned().collect());
    };
    help::command().find_subcommand(name)?.get_arguments().find(|argument| argument.get_id() == "paths")?;
    Some(own.get_many("paths").into_iter().flatten().cloned().collect())
}
