//! Rust as input: single files, Cargo workspaces, and the models of the standard library.

mod cargo;
#[path = "../common/mod.rs"]
mod common;
mod files;
mod library;
