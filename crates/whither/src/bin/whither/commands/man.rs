//! `whither man`.

use clap::Args;

use crate::context::Context;
use crate::output::{Failure, Outcome};

/// Not built yet
#[derive(Args)]
pub struct Man {}

impl Man {
    pub fn run(self, _: &mut Context) -> Outcome {
        Err(Failure::Usage("`man` is not built yet".into()))
    }
}
