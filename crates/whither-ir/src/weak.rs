//! A weak symbol that the input only declares. A library may define it; if none does, its address is null.

use crate::substitute::{Choice, Uses, substitute};
use crate::{Linkage, Operand, Program};

/// A call of such a function stays direct, since a call of null leads nowhere.
pub fn admit_null(program: &mut Program) {
    let functions = program.functions.iter().filter(|(_, it)| it.linkage == Linkage::Weak && it.body.is_none());
    let globals = program.globals.iter().filter(|(_, it)| it.linkage == Linkage::Weak && !it.defined);
    let symbols = functions.map(|(id, _)| Operand::Function(id)).chain(globals.map(|(id, _)| Operand::Global(id, 0)));
    let choices = symbols.map(|it| (it, Choice { options: vec![it, Operand::NULL], stride: None })).collect();
    substitute(program, &choices, Uses::AllButCalls);
}
