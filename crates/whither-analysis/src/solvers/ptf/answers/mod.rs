//! Reads the finished summaries in the program's own terms.

pub mod conflict;
pub mod contents;
pub mod dependences;
pub mod diagram;
pub mod naming;
pub mod objects;
pub mod result;
pub mod statistics;
