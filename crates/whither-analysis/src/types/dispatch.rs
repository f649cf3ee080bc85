//! Calls of a function that is read from an object's table, as in `object->methods->close(object)`.

use cranelift_entity::SecondaryMap;
use whither_ir::{BlockId, Body, Index, InstId, Op, Operand, Operator, ValueId};

use crate::limits::types::MAX_DISPLACEMENTS;

pub type Definitions = SecondaryMap<ValueId, Option<InstId>>;

/// The value from which an address is derived by copies and constant offsets, which all stay in its object, and the
/// sum of those offsets.
pub fn displaced(body: &Body, definitions: &Definitions, operand: Operand) -> (Operand, i64) {
    let earlier = |&(operand, offset): &(Operand, i64)| match body.insts[definitions[operand.value()?]?].op {
        Op::Copy { source, .. } => Some((source, offset)),
        Op::Offset { base, bytes, index: None, .. } => Some((base, offset.checked_add(bytes)?)),
        _ => None,
    };
    std::iter::successors(Some((operand, 0)), earlier).take(MAX_DISPLACEMENTS).last().unwrap_or((operand, 0))
}

/// The load that a value is displaced from, its address, and the distance.
fn load_of(body: &Body, definitions: &Definitions, operand: Operand) -> Option<(InstId, Operand, i64)> {
    let (loaded, offset) = displaced(body, definitions, operand);
    let inst = definitions[loaded.value()?]?;
    if let Op::Load { address, .. } = body.insts[inst].op { Some((inst, address, offset)) } else { None }
}

/// If `callee` is read from a table: the load of the table's address, and how far into the table it is.
pub fn table_load(body: &Body, definitions: &Definitions, callee: Operand) -> Option<(InstId, i64)> {
    let (_, slot, 0) = load_of(body, definitions, callee)? else { return None };
    load_of(body, definitions, slot).map(|(load, _, offset)| (load, offset))
}

/// A call through a pointer to a member function, as the Itanium ABI has it. The pointer is an address, or else a slot
/// plus one, and an adjustment of the object.
pub struct MemberCall {
    /// The first of these two.
    pub pointer: Operand,
    /// The callee, if the member is virtual.
    pub from_table: ValueId,
    /// The addition of the adjustment.
    pub adjusted: ValueId,
}

/// If `options` are the two ways in which such a call gets its callee.
pub fn member_call(body: &Body, definitions: &Definitions, options: &[(BlockId, Operand)]) -> Option<MemberCall> {
    let op = |operand: Operand| Some(&body.insts[definitions[displaced(body, definitions, operand).0.value()?]?].op);
    let &[(_, a), (_, b)] = options else { return None };
    [(a, b), (b, a)].into_iter().find_map(|(from_table, direct)| {
        let Op::Compute { operator: Operator::ToPointer, operands, .. } = op(direct)? else { return None };
        let &Op::Load { address: slot, .. } = op(from_table)? else { return None };
        let &Op::Offset { base: table, index: Some(Index { scale: 1, .. }), .. } = op(slot)? else { return None };
        let &Op::Load { address: object, .. } = op(table)? else { return None };
        let &Op::Offset { result: adjusted, index: Some(Index { scale: 1, .. }), .. } = op(object)? else {
            return None;
        };
        Some(MemberCall { pointer: operands[0], from_table: from_table.value()?, adjusted })
    })
}
