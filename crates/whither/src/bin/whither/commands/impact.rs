//! `whither impact`.

use clap::Args;

use crate::context::Context;
use crate::output::{Failure, Outcome};

/// Not built yet
#[derive(Args)]
pub struct Impact {}

impl Impact {
    pub fn run(self, _: &mut Context) -> Outcome {
        Err(Failure::Usage("`impact` is not built yet".into()))
    }
}
