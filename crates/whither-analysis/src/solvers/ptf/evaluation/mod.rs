//! Evaluates functions on an activation stack, and so makes their summaries.

pub mod calls;
pub mod cycles;
pub mod evaluate;
pub mod frame;
pub mod plan;
pub mod reading;
pub mod solver;
