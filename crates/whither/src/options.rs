//! How an analysis is limited and tuned.

use std::time::Duration;

use whither_analysis::Settings;
use whither_analysis::ptf::{Knobs, Presumed};

#[cfg(doc)]
use crate::Analysis;
use crate::Monitor;

/// Limits and assumptions for [`Program::analyze_with`](crate::Program::analyze_with).
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub(crate) budget: Option<Duration>,
    pub(crate) memory: Option<u64>,
    pub(crate) settings: Settings,
    pub(crate) monitor: Option<Monitor>,
}

impl Options {
    /// No limits.
    pub fn new() -> Self {
        Self::default()
    }

    /// After this long, the analysis gives a coarser answer, and [`Solution::degraded`](crate::Solution::degraded) says so.
    #[must_use]
    pub fn budget(self, budget: Duration) -> Self {
        Self { budget: Some(budget), ..self }
    }

    /// Once the whole process holds this many bytes, the analysis gives a coarser answer, likewise.
    #[must_use]
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Whether to assume that the program changes the type of memory and of functions only in the ways that whither
    /// follows. That makes answers far narrower. Unless this is called, only [`Analysis::Auto`] and
    /// [`Analysis::Members`] assume it.
    #[must_use]
    pub fn types(mut self, types: bool) -> Self {
        self.settings.types = Some(types);
        self
    }

    /// Tunes [`Analysis::Ptf`].
    #[must_use]
    pub fn ptf(mut self, ptf: &PtfOptions) -> Self {
        self.settings.ptf = Knobs {
            heap_depth: ptf.heap_depth,
            fields: ptf.fields,
            flow: ptf.flow,
            summaries: ptf.max_summaries.max(1),
            presumed: Presumed {
                entries: ptf.presume_entries,
                pointers: ptf.presume_pointers,
                callees: ptf.presume_callees,
            },
            work: ptf.max_work,
        };
        self
    }

    /// Reports progress to a monitor, and heeds its interruption.
    #[must_use]
    pub fn monitor(self, monitor: &Monitor) -> Self {
        Self { monitor: Some(monitor.clone()), ..self }
    }
}

/// The trade of precision for time in [`Analysis::Ptf`]. No choice can lose a fact. Start from the default.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PtfOptions {
    /// How many calls, innermost first, name a heap block. Allocation wrappers are always told apart.
    pub heap_depth: u32,
    /// Whether the fields of a block are told apart.
    pub fields: bool,
    /// Whether the order of statements counts.
    pub flow: bool,
    /// Past so many summaries of a function, at least one, a new context merges into the most similar one.
    pub max_summaries: u32,
    /// The summary of a recursive cycle presumes that any of its functions may be the first to be called.
    pub presume_entries: bool,
    /// It presumes that memory that holds no pointer yet will hold one.
    pub presume_pointers: bool,
    /// It presumes that a call through a pointer reaches all that [`Analysis::Andersen`] allows.
    pub presume_callees: bool,
    /// After so many steps, the remaining functions are left to [`Analysis::Andersen`].
    pub max_work: u64,
}

impl Default for PtfOptions {
    fn default() -> Self {
        let Knobs { heap_depth, fields, flow, summaries, presumed, work } = Knobs::DEFAULT;
        Self {
            heap_depth,
            fields,
            flow,
            max_summaries: summaries,
            presume_entries: presumed.entries,
            presume_pointers: presumed.pointers,
            presume_callees: presumed.callees,
            max_work: work,
        }
    }
}
