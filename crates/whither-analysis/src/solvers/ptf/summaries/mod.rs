//! A summary, its domain, and how one is matched to a calling context.

pub mod binding;
pub mod choice;
pub mod domain;
pub mod exports;
pub mod fit;
pub mod general;
pub mod summary;
