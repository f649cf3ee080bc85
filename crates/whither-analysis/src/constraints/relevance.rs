//! Which values of a body need constraints.

use cranelift_entity::EntityRef;
use whither_ir::{Body, Class, Op, Operand, Operator};

use super::Constraint;

/// The pointers, and the numbers whose addresses could reach one.
pub fn followed_values(body: &Body) -> Vec<bool> {
    let mut work: Vec<Operand> = Vec::new();
    for inst in body.insts.values() {
        match &inst.op {
            Op::Store { .. } | Op::Call(_) | Op::Return(_) => inst.op.for_each_operand(|operand| work.push(operand)),
            Op::Compute { operator: Operator::Difference, operands, .. } => work.extend(operands),
            Op::Load { address, .. } | Op::Fill { to: address, .. } | Op::Scan { from: address, .. } => {
                work.push(*address)
            }
            Op::CopyMemory { to, from, .. } => work.extend([to, from]),
            Op::Bind { value, .. } if !body.is_narrow(*value) => work.push(*value),
            _ => {}
        }
    }
    work.extend(
        body.values.iter().filter(|(_, value)| value.class == Class::Pointer).map(|(id, _)| Operand::Value(id)),
    );
    let (definitions, mut followed) = (body.definitions(), vec![false; body.values.len()]);
    while let Some(operand) = work.pop() {
        let Some(value) = operand.value().filter(|value| !std::mem::replace(&mut followed[value.index()], true)) else {
            continue;
        };
        match definitions[value].map(|inst| Constraint::of(&body.insts[inst].op)) {
            Some(Constraint::Assign(assignment)) => work.extend(assignment.sources),
            Some(Constraint::Cast(source)) => work.push(source),
            _ => {}
        }
    }
    followed
}

/// The values that serve as more than the target of a write, directly or after an offset.
/// Most locals of unoptimised code are promoted, or exist only for a debugger, and are not among them.
pub fn read_through(body: &Body) -> Vec<bool> {
    let (mut read, mut offsets) = (vec![false; body.values.len()], Vec::new());
    let mut mark = |operand: Operand| operand.value().into_iter().for_each(|value| read[value.index()] = true);
    for inst in body.insts.values() {
        match &inst.op {
            Op::Offset { result, base, .. } => offsets.extend(base.value().map(|base| (*result, base))),
            Op::Store { value: from, .. } | Op::CopyMemory { from, .. } => mark(*from),
            Op::Fill { .. } => {}
            op => op.for_each_operand(&mut mark),
        }
    }
    let is_offset: rustc_hash::FxHashSet<_> = offsets.iter().map(|&(_, base)| base).collect();
    // An offset of an offset counts as a read, which spares an order among them.
    let through: Vec<_> =
        offsets.iter().filter(|(result, _)| read[result.index()] || is_offset.contains(result)).collect();
    through.into_iter().for_each(|(_, base)| read[base.index()] = true);
    read
}
