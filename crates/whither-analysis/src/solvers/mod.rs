//! A folder for each analysis, and the machinery that several of them share.
//!
//! One solver may run another, and read the facts that this gives. It never imports another's insides.

pub mod andersen;
pub(crate) mod anything;
pub(crate) mod auto;
pub mod cfhs;
pub mod dense;
pub mod dsa;
pub mod local;
pub(crate) mod members;
pub mod ptf;
pub mod sparse;
mod staged;
pub mod steensgaard;
mod unify;
