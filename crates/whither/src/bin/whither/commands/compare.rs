//! `whither compare`.

use clap::Args;

use crate::context::Context;
use crate::output::{Failure, Outcome};

/// Not built yet
#[derive(Args)]
pub struct Compare {}

impl Compare {
    pub fn run(self, _: &mut Context) -> Outcome {
        Err(Failure::Usage("`compare` is not built yet".into()))
    }
}
