//! `whither graph`.

use clap::Args;

use crate::context::Context;
use crate::output::{Failure, Outcome};

/// Not built yet
#[derive(Args)]
pub struct Graph {}

impl Graph {
    pub fn run(self, _: &mut Context) -> Outcome {
        Err(Failure::Usage("`graph` is not built yet".into()))
    }
}
