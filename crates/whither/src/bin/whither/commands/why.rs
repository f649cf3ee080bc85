//! `whither why`.

use clap::Args;

use crate::context::Context;
use crate::output::{Failure, Outcome};

/// Not built yet
#[derive(Args)]
pub struct Why {}

impl Why {
    pub fn run(self, _: &mut Context) -> Outcome {
        Err(Failure::Usage("`why` is not built yet".into()))
    }
}
