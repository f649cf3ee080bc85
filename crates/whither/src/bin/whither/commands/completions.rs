//! `whither completions`.

use std::io::Write;

use clap::Args;
use clap_complete::Shell;

use crate::context::Context;
use crate::output::{Outcome, Status};

/// Print a script that completes whither's commands and flags in a shell
#[derive(Args)]
pub struct Completions {
    shell: Shell,
}

impl Completions {
    pub fn run(self, context: &mut Context) -> Outcome {
        // The generator panics if it cannot write, as to a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut crate::help::command(), "whither", &mut script);
        context.out.write_all(&script)?;
        Ok(Status::Done)
    }
}
