//! What a caller may choose about an analysis.

use std::sync::Arc;

use whither_ir::Program;

use crate::Control;
use crate::types::Types;

/// Options that tune particular analyses.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    pub ptf: Knobs,
    /// Whether to trust the source's types. None leaves that to the analysis.
    pub types: Option<bool>,
}

impl Settings {
    pub(crate) fn types_of(&self, program: &Arc<Program>, control: &Control) -> Option<Arc<Types>> {
        (self.types == Some(true)).then(|| control.phase("types", || Arc::new(Types::new(program))))
    }
}

/// What trades precision for time in `ptf`. No setting can lose a fact.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Knobs {
    /// How many calls of the input's functions, innermost first, name a heap block.
    pub heap_depth: u32,
    /// Whether the offsets in a block are told apart.
    pub fields: bool,
    /// Whether the order of a function's statements counts.
    pub flow: bool,
    /// Past so many summaries of one function, a new context extends the most similar one.
    pub summaries: u32,
    pub presumed: Presumed,
    /// How many steps the summaries may take before parts of the program are left to `andersen`.
    pub work: u64,
}

/// What the summary of a recursive cycle presumes from the start, so that fewer contexts make it start again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Presumed {
    /// Each member may be the entry, with a pointer in each parameter that can hold one.
    pub entries: bool,
    /// Memory that holds no pointer yet holds one.
    pub pointers: bool,
    /// A call through a pointer reaches all that `andersen` allows.
    pub callees: bool,
}

impl Knobs {
    pub const DEFAULT: Self = Self {
        heap_depth: 8,
        fields: true,
        flow: true,
        summaries: 6,
        presumed: Presumed { entries: false, pointers: false, callees: false },
        work: 800_000_000,
    };
}

impl Default for Knobs {
    fn default() -> Self {
        Self::DEFAULT
    }
}
