//! `whither clones`.

use clap::Args;

use crate::context::Context;
use crate::output::{Failure, Outcome};

/// Not built yet
#[derive(Args)]
pub struct Clones {}

impl Clones {
    pub fn run(self, _: &mut Context) -> Outcome {
        Err(Failure::Usage("`clones` is not built yet".into()))
    }
}
