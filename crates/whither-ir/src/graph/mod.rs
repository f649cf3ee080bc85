//! Algorithms on any directed graph whose nodes are numbered.

mod components;
mod digraph;

pub use components::Components;
pub use digraph::Digraph;

use crate::{FuncId, Program};

/// The components of the graph of direct calls, callees first.
pub fn direct_call_components(program: &Program) -> Components {
    Components::new(program.functions.len(), |function| {
        let body = program.functions[FuncId::from_u32(function)].body.iter();
        body.flat_map(|body| body.direct_callees()).map(FuncId::as_u32)
    })
}
