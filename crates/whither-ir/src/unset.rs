//! Values that were never set.
//!
//! To an analysis they are no value at all, so a pointer that is either unset or `&x` seems to be just `&x`. That is
//! right for an access, which an unset pointer cannot make, and wrong for a comparison. In the program that this module
//! makes, they are null instead, which every analysis follows.

use crate::{InstId, Op, Operand, Point, Program};

/// The same program, in which each block starts as zeros and each undefined value is null.
pub fn with_unset_as_null(program: &Program) -> Program {
    let mut program = program.clone();
    for body in program.functions.values_mut().flat_map(|function| &mut function.body) {
        for inst in body.insts.values_mut() {
            inst.op.for_each_operand_mut(|operand| {
                if *operand == Operand::Undefined {
                    *operand = Operand::NULL;
                }
            });
        }
        body.insert_after(|op| match *op {
            Op::Alloc { result, size, .. } => Some(Op::Fill { to: result.into(), byte: Operand::NULL, length: size }),
            _ => None,
        });
    }
    program
}

/// Where an instruction of `program` lies in what [`with_unset_as_null`] makes of it.
pub fn point_with_unset_as_null(program: &Program, at: Point) -> Point {
    let before = program.body(at.function).insts.values().take(at.inst.as_u32() as usize);
    let fills = before.filter(|inst| matches!(inst.op, Op::Alloc { .. })).count() as u32;
    Point { inst: InstId::from_u32(at.inst.as_u32() + fills), ..at }
}
