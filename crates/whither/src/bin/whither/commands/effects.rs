//! `whither effects`.

use clap::Args;

use crate::context::Context;
use crate::output::{Failure, Outcome};

/// Not built yet
#[derive(Args)]
pub struct Effects {}

impl Effects {
    pub fn run(self, _: &mut Context) -> Outcome {
        Err(Failure::Usage("`effects` is not built yet".into()))
    }
}
