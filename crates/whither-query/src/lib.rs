//! The questions: what an expression points to, whether two alias, whom a call reaches. Plain data out.
//!
//! A question never asks which analysis answered.
//! This crate is internal to whither: only what the `whither` crate re-exports has a stable interface.

mod alias;
mod calls;
mod check;
mod error;
pub mod expression;
mod location;
mod pairs;
mod points_to;
mod summary;
mod targets;

pub use alias::alias;
pub use calls::{CallGraph, DirectCall, IndirectCall, Symbol, call_graph};
pub use check::{Assertion, check};
pub use error::QueryError;
pub use location::{Line, Location};
pub use pairs::{Accesses, answer_pairs};
pub use points_to::{Pointees, points_to};
pub use summary::{Summary, summary};
pub use targets::{Namer, Target, TargetKind};
