//! `whither validate`.

use clap::Args;

use crate::context::Context;
use crate::output::{Failure, Outcome};

/// Not built yet
#[derive(Args)]
pub struct Validate {}

impl Validate {
    pub fn run(self, _: &mut Context) -> Outcome {
        Err(Failure::Usage("`validate` is not built yet".into()))
    }
}
