//! Calling contexts: which functions get a copy for each call, and the copies that an analysis has made.

mod affordable;
mod cloning;
mod instances;
mod pools;
mod signatures;
mod wrappers;

pub use cloning::Cloning;
pub use instances::{Instance, InstanceId, Instances};
pub use pools::Pools;
pub use signatures::Signatures;
pub use wrappers::{HandsOut, allocation_wrappers};
