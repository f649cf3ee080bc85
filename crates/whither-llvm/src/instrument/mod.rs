//! Adds the calls that let a run be observed.
