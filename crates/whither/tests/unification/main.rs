//! `steensgaard`, `dsa`, `cfhs` and `compare`, on C programs.

#[path = "../common/mod.rs"]
mod common;
mod compare;
mod figures;
mod rules;
