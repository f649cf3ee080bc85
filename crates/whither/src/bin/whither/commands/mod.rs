//! One file for each command: its arguments, and its text and JSON.

mod alias;
mod annotate;
mod bugs;
mod cache;
mod calls;
mod check;
mod clones;
mod compare;
mod completions;
mod doctor;
mod effects;
mod graph;
mod impact;
mod lower;
mod man;
mod page;
mod points_to;
mod question;
mod report;
mod sets;
mod summary;
mod validate;
mod why;

use clap::Subcommand;

use crate::arguments::Inputs;
use crate::context::Context;
use crate::output::Outcome;

#[derive(Subcommand)]
pub enum Command {
    PointsTo(points_to::PointsTo),
    Alias(alias::Alias),
    Calls(calls::Calls),
    Check(check::Check),
    Validate(validate::Validate),
    Graph(graph::Graph),
    Why(why::Why),
    Effects(effects::Effects),
    Impact(impact::Impact),
    Bugs(bugs::Bugs),
    Clones(clones::Clones),
    Annotate(annotate::Annotate),
    Report(report::Report),
    Compare(compare::Compare),
    Lower(lower::Lower),
    Doctor(doctor::Doctor),
    Cache(cache::Cache),
    Completions(completions::Completions),
    Man(man::Man),
}

pub fn run(command: Option<Command>, inputs: Inputs, context: &mut Context) -> Outcome {
    match command {
        None => summary::run(&inputs, context),
        Some(Command::PointsTo(command)) => command.run(context),
        Some(Command::Alias(command)) => command.run(context),
        Some(Command::Calls(command)) => command.run(context),
        Some(Command::Check(command)) => command.run(context),
        Some(Command::Validate(command)) => command.run(context),
        Some(Command::Graph(command)) => command.run(context),
        Some(Command::Why(command)) => command.run(context),
        Some(Command::Effects(command)) => command.run(context),
        Some(Command::Impact(command)) => command.run(context),
        Some(Command::Bugs(command)) => command.run(context),
        Some(Command::Clones(command)) => command.run(context),
        Some(Command::Annotate(command)) => command.run(context),
        Some(Command::Report(command)) => command.run(context),
        Some(Command::Compare(command)) => command.run(context),
        Some(Command::Cache(command)) => command.run(context),
        Some(Command::Completions(command)) => command.run(context),
        Some(Command::Man(command)) => command.run(context),
        Some(Command::Lower(command)) => command.run(context),
        Some(Command::Doctor(command)) => command.run(context),
    }
}
