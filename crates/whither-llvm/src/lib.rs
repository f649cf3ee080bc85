//! Finds and loads libLLVM at run time, and lowers its modules to [`whither_ir::Program`].
//!
//! This crate is internal to whither: only the `whither` crate has a stable interface.

pub mod annotate;
mod api;
mod codes;
mod crash;
pub mod instrument;
mod library;
mod lower;
mod module;
mod names;
mod parts;

pub use crash::exit_on_crash;
pub use library::{Llvm, LoadError};
pub use lower::Detail;
pub use module::{Module, ReadError, is_bitcode};
