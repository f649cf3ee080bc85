//! `whither completions`.

use clap::Args;

use crate::context::Context;
use crate::output::{Failure, Outcome};

/// Not built yet
#[derive(Args)]
pub struct Completions {}

impl Completions {
    pub fn run(self, _: &mut Context) -> Outcome {
        Err(Failure::Usage("`completions` is not built yet".into()))
    }
}
