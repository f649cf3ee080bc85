//! `annotate` and `report`: the commands whose answer is a file.

mod annotate;
mod browser;
#[path = "../common/mod.rs"]
mod common;
mod report;
