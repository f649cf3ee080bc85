//! The questions: what an expression points to, whether two alias, whom a call reaches. Plain data out.
//!
//! A question never asks which analysis answered.
//! This crate is internal to whither: only what the `whither` crate re-exports has a stable interface.

mod alias;
mod block_types;
pub mod by_object;
mod calls;
mod casts;
mod check;
pub mod clones;
pub mod compare;
pub mod effects;
mod error;
pub mod expression;
mod focus;
pub mod functions;
pub mod graph;
pub mod impact;
mod location;
pub mod lookup;
mod losses;
mod pairs;
mod points_to;
pub mod proofs;
pub mod reach;
pub mod report;
mod sources;
mod summary;
mod targets;
pub mod value_flow;
pub mod why;

pub use alias::alias;
pub use calls::{CallGraph, DirectCall, IndirectCall, Symbol, call_graph};
pub use casts::Cast;
pub use check::{Assertion, check};
pub use error::QueryError;
pub use focus::Focus;
pub use location::{Line, Location};
pub use losses::{Cause, Loss};
pub use pairs::{Accesses, answer_pairs};
pub use points_to::{Pointees, Pointer, pointers, points_to};
pub use sources::{Sources, read_source};
pub use summary::{Summary, summary};
pub use targets::{Namer, Target, TargetKind};
