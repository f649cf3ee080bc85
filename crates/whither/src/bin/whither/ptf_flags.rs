//! The flags of `-a ptf`.

use clap::{Args, ValueEnum};
use whither::PtfOptions;

#[derive(Args)]
#[command(next_help_heading = "Options of -a ptf (none can lose a fact)")]
pub struct PtfFlags {
    /// Name a heap block by up to K of the calls that lead to it; allocation wrappers are always told apart
    #[arg(long, global = true, value_name = "K", default_value_t = PtfOptions::default().heap_depth)]
    heap_depth: u32,
    /// Do not tell the fields of a block apart
    #[arg(long, global = true)]
    no_fields: bool,
    /// Ignore the order of statements, and so never replace a value
    #[arg(long, global = true)]
    no_flow: bool,
    /// Keep at most N summaries of a function; further contexts merge into the most similar one
    #[arg(long, global = true, value_name = "N", default_value_t = PtfOptions::default().max_summaries)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    max_summaries: u32,
    /// The same as --max-summaries 1
    #[arg(long, global = true, conflicts_with = "max_summaries")]
    one_summary: bool,
    /// Let the summary of a recursive cycle presume this from the start, so that it is remade less often
    #[arg(long, global = true, value_name = "WHAT", value_delimiter = ',')]
    presume: Vec<Presumption>,
    /// Leave functions to andersen once the summaries have taken so many steps
    #[arg(long, global = true, value_name = "STEPS", default_value_t = PtfOptions::default().max_work)]
    max_work: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Presumption {
    /// Any of its functions may be the first to be called
    Entries,
    /// Memory that holds no pointer yet will hold one
    Pointers,
    /// A call through a pointer reaches all that andersen allows
    Callees,
}

impl PtfFlags {
    pub fn options(&self) -> PtfOptions {
        let mut options = PtfOptions::default();
        (options.heap_depth, options.max_work) = (self.heap_depth, self.max_work);
        (options.fields, options.flow) = (!self.no_fields, !self.no_flow);
        options.max_summaries = if self.one_summary { 1 } else { self.max_summaries };
        options.presume_entries = self.presume.contains(&Presumption::Entries);
        options.presume_pointers = self.presume.contains(&Presumption::Pointers);
        options.presume_callees = self.presume.contains(&Presumption::Callees);
        options
    }
}
