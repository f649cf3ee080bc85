//! `whither report`.

use clap::Args;

use crate::context::Context;
use crate::output::{Failure, Outcome};

/// Not built yet
#[derive(Args)]
pub struct Report {}

impl Report {
    pub fn run(self, _: &mut Context) -> Outcome {
        Err(Failure::Usage("`report` is not built yet".into()))
    }
}
