//! `whither cache`.

use clap::Args;

use crate::context::Context;
use crate::output::{Failure, Outcome};

/// Not built yet
#[derive(Args)]
pub struct Cache {}

impl Cache {
    pub fn run(self, _: &mut Context) -> Outcome {
        Err(Failure::Usage("`cache` is not built yet".into()))
    }
}
