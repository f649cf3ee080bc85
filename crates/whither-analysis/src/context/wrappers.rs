//! Finds allocation wrappers by their bodies.
//!
//! A wrapper hands its caller a block that it allocated or got from another wrapper: as its result, or through
//! a parameter. A call through a pointer that is given a number may be an allocator hook, and counts as one.
//! This only guides cloning, so a mistake costs precision or time, never soundness.

use cranelift_entity::{EntityRef, SecondaryMap};
use whither_ir::graph::Components;
use whither_ir::{Body, Call, Class, Contents, FuncId, GlobalId, Op, Operand, Operator, Program, Region, ValueId};

use super::Pools;

/// What a function may hand its caller.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct HandsOut {
    pub fresh_block: bool,
    /// It allocates, but also returns what a variable holds, such as a free list. Every caller may get every block.
    pub pooled_block: bool,
    /// Bit `n`: it may return its argument `n`, as a check for null or `std::move` does.
    pub arguments: u32,
}

pub fn allocation_wrappers(
    program: &Program,
    components: &Components,
    pools: &Pools,
) -> SecondaryMap<FuncId, HandsOut> {
    let mut wrappers: SecondaryMap<FuncId, HandsOut> = SecondaryMap::new();
    for members in components.iter() {
        // In a cycle, a second round sees the members that the first one came to too early.
        for &member in members.iter().cycle().take(if members.len() > 1 { 2 * members.len() } else { 1 }) {
            let function = FuncId::from_u32(member);
            if pools.get(function).is_some() {
                wrappers[function].fresh_block = true;
            } else if let Some(body) = program.functions[function].body.as_ref() {
                wrappers[function] = hands_out(program, body, &wrappers);
            }
        }
    }
    wrappers
}

fn hands_out(program: &Program, body: &Body, wrappers: &SecondaryMap<FuncId, HandsOut>) -> HandsOut {
    let is_number = |operand: &Operand| match *operand {
        Operand::Value(value) => body.values[value].class != Class::Pointer,
        other => matches!(other, Operand::Int(1..)),
    };
    let call_allocates = |call: &Call| match call.callee {
        Operand::Function(callee) => wrappers[callee].fresh_block,
        Operand::Value(_) => call.arguments.iter().any(is_number),
        _ => false,
    };
    let allocates =
        |op: &Op| matches!(op, Op::Alloc { region: Region::Heap, .. }) || op.as_call().is_some_and(call_allocates);
    let returns_pointer =
        |op: &Op| matches!(op, Op::Return(values) if values.iter().any(|it| it.value().is_some() && !is_number(it)));
    let mut found = HandsOut::default();
    if !body.insts.values().any(|inst| allocates(&inst.op) || returns_pointer(&inst.op)) {
        return found;
    }
    let (definitions, sources) = (body.definitions(), body.copy_sources());
    let source = |operand: Operand| operand.value().and_then(|value| sources[value].value());
    let is_parameter = |operand: Operand| source(operand).is_some_and(|value| definitions[value].is_none());
    // What is put in each local that stays in memory, and whether an allocating call may fill it.
    let mut stored: SecondaryMap<ValueId, (Vec<Operand>, bool)> = SecondaryMap::new();
    // Each with whether it is returned.
    let mut work: Vec<(Operand, bool)> = Vec::new();
    let mut results: Vec<(Operand, bool)> = Vec::new();
    for inst in body.insts.values() {
        match &inst.op {
            Op::Return(values) => results.extend(values.iter().filter(|it| !is_number(it)).map(|&it| (it, true))),
            Op::Store { address, value, .. } if is_parameter(*address) => work.push((*value, false)),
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
    let is_variable = |global: GlobalId| program.globals[global].contents == Contents::Mutable;
    let mut is_pool = false;
    work.extend(results);
    while let Some((operand, returned)) = work.pop() {
        let Some(value) = source(operand).filter(|value| !std::mem::replace(&mut seen[value.index()], true)) else {
            continue;
        };
        let op = definitions[value].map(|inst| &body.insts[inst].op);
        found.fresh_block |= op.is_some_and(allocates) && body.values[value].class == Class::Pointer;
        match op {
            None => {
                let position = body.parameters.iter().take(32).position(|&parameter| parameter == value);
                found.arguments |= position.filter(|_| returned).map_or(0, |position| 1 << position);
            }
            Some(Op::Call(call)) => {
                let Operand::Function(callee) = call.callee else { continue };
                let passed =
                    call.arguments.iter().zip(0..32).filter(|(_, bit)| wrappers[callee].arguments >> bit & 1 == 1);
                work.extend(passed.map(|(&argument, _)| (argument, returned)));
            }
            Some(&Op::Offset { base, .. }) => work.push((base, returned)),
            Some(&Op::Load { address, .. }) => {
                let is_local =
                    |it: &ValueId| definitions[*it].is_some_and(|inst| matches!(body.insts[inst].op, Op::Alloc { .. }));
                let base = match source(address).and_then(|it| definitions[it]).map(|inst| &body.insts[inst].op) {
                    Some(&Op::Offset { base, .. }) => base,
                    _ => address,
                };
                is_pool |= returned && matches!(base, Operand::Global(global, _) if is_variable(global));
                match source(address).filter(is_local).map(|local| &stored[local]) {
                    Some((_, true)) => found.fresh_block = true,
                    Some((values, _)) => work.extend(values.iter().map(|&value| (value, returned))),
                    None => {}
                }
            }
            Some(Op::Compute { operator: Operator::Data | Operator::Difference, .. }) => {}
            Some(op @ (Op::Phi { .. } | Op::Choose { .. } | Op::Compute { .. })) => {
                op.for_each_operand(|it| work.push((it, returned)))
            }
            _ => {}
        }
    }
    HandsOut { fresh_block: found.fresh_block && !is_pool, pooled_block: found.fresh_block && is_pool, ..found }
}
