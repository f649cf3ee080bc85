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

use whither_ir::graph::Components;
use whither_ir::{FuncId, Operand, Program};

/// The components of the graph of direct calls, callees first.
pub fn direct_call_components(program: &Program) -> Components {
    Components::new(program.functions.len(), |function| {
        let calls = program.functions[FuncId::from_u32(function)].body.iter().flat_map(|body| body.calls());
        calls.filter_map(|(_, call)| match call.callee {
            Operand::Function(callee) => Some(callee.as_u32()),
            _ => None,
        })
    })
}
