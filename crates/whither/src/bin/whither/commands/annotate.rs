//! `whither annotate`.

use clap::Args;

use crate::context::Context;
use crate::output::{Failure, Outcome};

/// Not built yet
#[derive(Args)]
pub struct Annotate {}

impl Annotate {
    pub fn run(self, _: &mut Context) -> Outcome {
        Err(Failure::Usage("`annotate` is not built yet".into()))
    }
}
