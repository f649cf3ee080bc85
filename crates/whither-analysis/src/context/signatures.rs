//! Which functions a call through a pointer can enter.
//!
//! Types do not decide: C programs call through casts, and pass more arguments than are taken. The one call that
//! is ruled out passes fewer arguments than the callee uses, which would make it compute with garbage.

use std::sync::OnceLock;

use cranelift_entity::EntityRef;
use whither_ir::{Body, FuncId, Op, Program};

pub struct Signatures {
    needed: Vec<OnceLock<usize>>,
}

impl Signatures {
    pub fn new(program: &Program) -> Self {
        Self { needed: vec![OnceLock::new(); program.functions.len()] }
    }

    /// Whether an indirect call with so many arguments can enter `callee`.
    pub fn accepts(&self, program: &Program, callee: FuncId, arguments: usize) -> bool {
        let function = &program.functions[callee];
        let Some(body) = function.body.as_ref().filter(|body| body.parameters.len() > arguments && !function.modelled)
        else {
            return true;
        };
        arguments >= *self.needed[callee.index()].get_or_init(|| needed_arguments(body))
    }
}

/// Counts up to the last parameter that is used. A variadic function may forward parameters that it was not given.
fn needed_arguments(body: &Body) -> usize {
    let (sources, mut used) = (body.copy_sources(), vec![false; body.values.len()]);
    for inst in body.insts.values() {
        let forwards = body.rest.is_some() && inst.op.as_call().is_some();
        if !forwards && !matches!(inst.op, Op::Copy { .. } | Op::Bind { .. }) {
            inst.op.for_each_operand(|operand| {
                operand
                    .value()
                    .and_then(|value| sources[value].value())
                    .into_iter()
                    .for_each(|value| used[value.index()] = true);
            });
        }
    }
    body.parameters.iter().rposition(|parameter| used[parameter.index()]).map_or(0, |last| last + 1)
}
