//! Which differences of pointers may become pointers again. Most are only lengths and indices, and expose nothing.

use cranelift_entity::EntitySet;
use whither_ir::{Body, Operand, ValueId};

use crate::constraints::Constraint;

/// The values that may be cast to a pointer, stored, passed or returned, themselves or as part of another.
pub fn handed_on(body: &Body) -> EntitySet<ValueId> {
    let (definitions, mut work) = (body.definitions(), Vec::<Operand>::new());
    for inst in body.insts.values() {
        match Constraint::of(&inst.op) {
            Constraint::Cast(value) | Constraint::Store { value, .. } => work.push(value),
            Constraint::Call(call) => work.extend(&call.arguments),
            Constraint::Return(values) => work.extend(values),
            _ => {}
        }
    }
    let mut found = EntitySet::new();
    while let Some(operand) = work.pop() {
        let Some(inst) = operand.value().filter(|&value| found.insert(value)).and_then(|it| definitions[it]) else {
            continue;
        };
        match Constraint::of(&body.insts[inst].op) {
            Constraint::Assign(assignment) => work.extend(assignment.sources),
            Constraint::Difference(operands) => work.extend(operands),
            _ => {}
        }
    }
    found
}
