//! Expressions and source names, in each language.

mod annotated;
#[path = "../common/mod.rs"]
mod common;
mod questions;
