//! What `andersen` settles before any summary is made.

pub mod bounds;
pub mod footprint;
pub mod holders;
pub mod interference;
pub mod unsummarised;
