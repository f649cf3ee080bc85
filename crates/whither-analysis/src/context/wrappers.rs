//! Finds allocation wrappers by their bodies.
//!
//! A wrapper hands its caller a block that it allocated or got from another wrapper: as its result, or through
//! a parameter. A call through a pointer that is given a number may be an allocator hook, and counts as one.
//! This only guides cloning, so a mistake costs precision or time, never soundness.

use cranelift_entity::{EntityRef, SecondaryMap};
use whither_ir::graph::Components;
use whither_ir::{Body, Call, Class, FuncId, Op, Operand, Operator, Program, Region, ValueId};

pub fn allocation_wrappers(program: &Program, components: &Components) -> SecondaryMap<FuncId, bool> {
    let mut wrappers: SecondaryMap<FuncId, bool> = SecondaryMap::new();
    for members in components.iter() {
        // In a cycle, a second round sees the members that the first one came to too early.
        for &member in members.iter().cycle().take(if members.len() > 1 { 2 * members.len() } else { 1 }) {
            let function = FuncId::from_u32(member);
            if let Some(body) = program.functions[function].body.as_ref().filter(|_| !wrappers[function]) {
                wrappers[function] = hands_out_fresh(body, &wrappers);
            }
        }
    }
    wrappers
}

fn hands_out_fresh(body: &Body, wrappers: &SecondaryMap<FuncId, bool>) -> bool {
    let is_number = |operand: &Operand| match *operand {
        Operand::Value(value) => body.values[value].class != Class::Pointer,
        other => matches!(other, Operand::Int(1..)),
    };
    let call_allocates = |call: &Call| match call.callee {
        Operand::Function(callee) => wrappers[callee],
        Operand::Value(_) => call.arguments.iter().any(is_number),
        _ => false,
    };
    let allocates =
        |op: &Op| matches!(op, Op::Alloc { region: Region::Heap, .. }) || op.as_call().is_some_and(call_allocates);
    if !body.insts.values().any(|inst| allocates(&inst.op)) {
        return false;
    }
    let (definitions, sources) = (body.definitions(), body.copy_sources());
    let source = |operand: Operand| operand.value().and_then(|value| sources[value].value());
    let is_parameter = |operand: Operand| source(operand).is_some_and(|value| definitions[value].is_none());
    // What is put in each local that stays in memory, and whether an allocating call may fill it.
    let mut stored: SecondaryMap<ValueId, (Vec<Operand>, bool)> = SecondaryMap::new();
    let mut work: Vec<Operand> = Vec::new();
    for inst in body.insts.values() {
        match &inst.op {
            Op::Return(values) => work.extend(values.iter().filter(|value| !is_number(value))),
            Op::Store { address, value, .. } if is_parameter(*address) => work.push(*value),
            Op::Store { address, value, .. } => {
                source(*address).into_iter().for_each(|local| stored[local].0.push(*value))
            }
            Op::Call(call) if call_allocates(call) => {
                call.arguments.iter().filter_map(|&argument| source(argument)).for_each(|local| stored[local].1 = true);
            }
            _ => {}
        }
    }
    let mut seen = vec![false; body.values.len()];
    while let Some(operand) = work.pop() {
        let Some(value) = source(operand).filter(|value| !std::mem::replace(&mut seen[value.index()], true)) else {
            continue;
        };
        match definitions[value].map(|inst| &body.insts[inst].op) {
            Some(op) if allocates(op) && body.values[value].class == Class::Pointer => return true,
            Some(&Op::Offset { base, .. }) => work.push(base),
            Some(&Op::Load { address, .. }) => {
                let is_local =
                    |it: &ValueId| definitions[*it].is_some_and(|inst| matches!(body.insts[inst].op, Op::Alloc { .. }));
                match source(address).filter(is_local).map(|local| &stored[local]) {
                    Some((_, true)) => return true,
                    Some((values, _)) => work.extend(values),
                    None => {}
                }
            }
            Some(Op::Compute { operator: Operator::Data | Operator::Difference, .. }) => {}
            Some(op @ (Op::Phi { .. } | Op::Choose { .. } | Op::Compute { .. })) => {
                op.for_each_operand(|it| work.push(it))
            }
            _ => {}
        }
    }
    false
}
