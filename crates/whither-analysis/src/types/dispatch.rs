//! Calls of a function that is read from an object's table, as in `object->methods->close(object)`.

use cranelift_entity::SecondaryMap;
use whither_ir::{Body, InstId, Op, Operand, ValueId};

/// No compiler puts more copies and offsets between two loads.
const MAX_STEPS: usize = 16;

pub type Definitions = SecondaryMap<ValueId, Option<InstId>>;

/// The load that a value comes from, through copies, and if `moves` then through constant offsets too.
fn load_of(body: &Body, definitions: &Definitions, mut operand: Operand, moves: bool) -> Option<(InstId, Operand)> {
    for _ in 0..MAX_STEPS {
        let inst = definitions[operand.value()?]?;
        operand = match body.insts[inst].op {
            Op::Load { address, .. } => return Some((inst, address)),
            Op::Copy { source, .. } => source,
            Op::Offset { base, index: None, .. } if moves => base,
            _ => return None,
        };
    }
    None
}

/// The load of the table's address, if `callee` is read from a table.
pub fn table_load(body: &Body, definitions: &Definitions, callee: Operand) -> Option<InstId> {
    let (_, slot) = load_of(body, definitions, callee, false)?;
    Some(load_of(body, definitions, slot, true)?.0)
}

/// The value from which an address is derived by copies and constant offsets, which all stay in its object.
pub fn object_of(body: &Body, definitions: &Definitions, operand: Operand) -> Operand {
    let source = |operand: &Operand| match body.insts[definitions[operand.value()?]?].op {
        Op::Copy { source, .. } | Op::Offset { base: source, index: None, .. } => Some(source),
        _ => None,
    };
    std::iter::successors(Some(operand), source).take(MAX_STEPS).last().unwrap_or(operand)
}
