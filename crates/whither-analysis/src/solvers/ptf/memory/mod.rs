//! The abstract memory of a summary: name blocks, location sets, and the sparse points-to function.

pub mod area;
pub mod heap;
pub mod layout;
pub mod sets;
pub mod store;
