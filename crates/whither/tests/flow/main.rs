//! `dense`, `sparse` and `points-to --by-object`, through the command.

mod by_object;
#[path = "../common/mod.rs"]
mod common;
mod paper;
mod updates;

const ANALYSES: [&str; 2] = ["dense", "sparse"];
