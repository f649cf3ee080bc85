//! The flags of `-a ptf`.

use clap::Args;
use whither_analysis::ptf::Knobs;

#[derive(Args)]
#[command(next_help_heading = "Options of -a ptf")]
pub struct PtfFlags {}

impl PtfFlags {
    pub fn knobs(&self) -> Knobs {
        Knobs::default()
    }
}
