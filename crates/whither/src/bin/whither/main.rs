//! The `whither` command.

mod arguments;
mod commands;
mod compiler_flags;
mod context;
mod output;
mod progress;
mod ptf_flags;

use clap::Parser;

use crate::arguments::Arguments;
use crate::context::Context;
use crate::output::{Failure, Status};

fn main() {
    whither_llvm::exit_on_crash();
    let (arguments, compiler_flags) = compiler_flags::split(std::env::args_os());
    let arguments = Arguments::parse_from(arguments::command_first(arguments));
    let mut context = Context::new(arguments.options, compiler_flags);
    let outcome = commands::run(arguments.command, arguments.inputs, &mut context)
        .and_then(|status| context.finish().map(|()| status));
    context.progress.stop();
    std::process::exit(match outcome {
        Ok(Status::Done) => 0,
        Ok(Status::Failed) => 1,
        Err(Failure::Output(error)) if error.kind() == std::io::ErrorKind::BrokenPipe => 0,
        Err(failure) => {
            output::say(&format!("error: {failure}"));
            2
        }
    })
}
