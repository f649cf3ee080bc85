//! One file for each command: its arguments, and its text and JSON.

mod alias;
mod calls;
mod check;
mod doctor;
mod lower;
mod points_to;
mod summary;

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
    Lower(lower::Lower),
    Doctor(doctor::Doctor),
}

pub fn run(command: Option<Command>, inputs: Inputs, context: &mut Context) -> Outcome {
    match command {
        None => summary::run(&inputs, context),
        Some(Command::PointsTo(command)) => command.run(context),
        Some(Command::Alias(command)) => command.run(context),
        Some(Command::Calls(command)) => command.run(context),
        Some(Command::Check(command)) => command.run(context),
        Some(Command::Lower(command)) => command.run(context),
        Some(Command::Doctor(command)) => command.run(context),
    }
}
