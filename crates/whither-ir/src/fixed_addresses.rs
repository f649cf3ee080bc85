//! Calls of code at a fixed address, such as a boot ROM's.
//!
//! Analyses assume that no code is at an address that the program merely computes from numbers: any integer field
//! of a union would otherwise hand the whole heap to the outside. Where the calling function spells the address
//! out, it is meant, and so becomes an address of the outside.

use crate::{Body, InstId, Op, Operand, Operator};

pub fn give_to_outside(body: &mut Body) {
    let is_cast = |op: &Op| matches!(op, Op::Compute { operator: Operator::ToPointer, .. });
    let callees = body.calls().filter(|(_, call)| call.callee.value().is_some());
    // Each operand, with the cast that it went through on its way to a call.
    let mut work: Vec<(Operand, Option<InstId>)> = callees.map(|(_, call)| (call.callee, None)).collect();
    if work.is_empty() || !body.insts.values().any(|inst| is_cast(&inst.op)) {
        return;
    }
    let (definitions, mut seen, mut casts) = (body.definitions(), rustc_hash::FxHashSet::default(), Vec::new());
    while let Some((operand, cast)) = work.pop() {
        if matches!(operand, Operand::Int(integer) if !Operand::is_near_null(integer)) {
            casts.extend(cast);
        }
        let Some(inst) = operand.value().filter(|&value| seen.insert(value)).and_then(|it| definitions[it]) else {
            continue;
        };
        match &body.insts[inst].op {
            op if is_cast(op) => op.for_each_operand(|operand| work.push((operand, Some(inst)))),
            Op::Load { address: from, .. } | Op::Offset { base: from, .. } => work.push((*from, None)),
            Op::Choose { options, .. } => work.extend(options.iter().map(|&option| (option, cast))),
            op
            @ (Op::Copy { .. } | Op::Phi { .. } | Op::Compute { operator: Operator::Add | Operator::Resize, .. }) => {
                op.for_each_operand(|operand| work.push((operand, cast)));
            }
            _ => {}
        }
    }
    for cast in casts {
        if let Op::Compute { operator: Operator::ToPointer, result, operands } = &body.insts[cast].op {
            let options = vec![operands[0], Operand::Outside];
            body.insts[cast].op = Op::Choose { result: *result, condition: Operand::Number, options };
        }
    }
}
