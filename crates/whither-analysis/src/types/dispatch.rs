//! Calls of a function that is read from an object's table, as in `object->methods->close(object)`.

use cranelift_entity::SecondaryMap;
use whither_ir::{Body, InstId, Op, Operand, ValueId};

/// No compiler puts more copies and offsets between two loads.
const MAX_STEPS: usize = 16;

pub type Definitions = SecondaryMap<ValueId, Option<InstId>>;

/// The load that a value comes from through copies and constant offsets, its address, and the sum of those offsets.
fn load_of(body: &Body, definitions: &Definitions, mut operand: Operand) -> Option<(InstId, Operand, i64)> {
    let mut offset = 0i64;
    for _ in 0..MAX_STEPS {
        let inst = definitions[operand.value()?]?;
        (operand, offset) = match body.insts[inst].op {
            Op::Load { address, .. } => return Some((inst, address, offset)),
            Op::Copy { source, .. } => (source, offset),
            Op::Offset { base, bytes, index: None, .. } => (base, offset.checked_add(bytes)?),
            _ => return None,
        };
    }
    None
}

/// If `callee` is read from a table: the load of the table's address, and how far into the table it is.
pub fn table_load(body: &Body, definitions: &Definitions, callee: Operand) -> Option<(InstId, i64)> {
    let (_, slot, 0) = load_of(body, definitions, callee)? else { return None };
    load_of(body, definitions, slot).map(|(load, _, offset)| (load, offset))
}

/// The value from which an address is derived by copies and constant offsets, which all stay in its object.
pub fn object_of(body: &Body, definitions: &Definitions, operand: Operand) -> Operand {
    let source = |operand: &Operand| match body.insts[definitions[operand.value()?]?].op {
        Op::Copy { source, .. } | Op::Offset { base: source, index: None, .. } => Some(source),
        _ => None,
    };
    std::iter::successors(Some(operand), source).take(MAX_STEPS).last().unwrap_or(operand)
}
