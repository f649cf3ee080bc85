//! How a result says that it is coarser than its analysis promises.

use crate::Stopped;

/// A part of a result that is coarser than its analysis promises. It is still sound.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Degraded {
    /// What is coarser.
    pub what: String,
    /// Which limit made it so.
    pub why: String,
    /// The same, for a program to act on.
    pub cause: DegradedCause,
}

/// Why a result is [`Degraded`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DegradedCause {
    /// The time budget ran out. A larger one may help.
    Time,
    /// The memory limit was reached. A larger one may help.
    Memory,
    /// The run was interrupted.
    Interrupted,
    /// A limit on steps or on size was reached, which is the same on every machine.
    Limit,
    /// Some of the input could not be read, or may not be what the build compiled.
    Input,
}

impl Degraded {
    #[doc(hidden)]
    pub fn new(what: impl Into<String>, why: impl Into<String>) -> Self {
        Self { what: what.into(), why: why.into(), cause: DegradedCause::Limit }
    }

    #[doc(hidden)]
    pub fn by_input(what: impl Into<String>, why: impl Into<String>) -> Self {
        Self { cause: DegradedCause::Input, ..Self::new(what, why) }
    }

    pub(crate) fn stopped(what: impl Into<String>, analysis: &str, stopped: Stopped) -> Self {
        let cause = match stopped {
            Stopped::OutOfTime => DegradedCause::Time,
            Stopped::OutOfMemory => DegradedCause::Memory,
            Stopped::OutOfWork => DegradedCause::Limit,
            Stopped::Interrupted => DegradedCause::Interrupted,
        };
        Self { cause, ..Self::new(what, format!("{stopped} before {analysis} finished")) }
    }
}
