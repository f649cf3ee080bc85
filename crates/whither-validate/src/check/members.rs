//! What `--types on` assumes: a pointer is read as the member that it was written as, or as one that meets that.

use whither_analysis::Pointer;
use whither_ir::{Class, Op, Operand};

use super::Checker;

impl Checker<'_> {
    pub(super) fn members(&mut self) {
        let Some(types) = self.solution.types() else { return };
        for &(write, access) in &self.log.flows {
            let (store, load) = (self.pointer(write), self.pointer(access));
            if !self.moves_address(&store, &load) || self.solution.may_flow(&store, &load) {
                continue;
            }
            self.contradict(load.at, "member", |it| {
                let [written, read] = [&store, &load].map(|access| types.describe(types.tag_of(access)));
                (
                    format!(
                        "this load of {read} never reads what the store to {written} at {} wrote",
                        it.place(store.at)
                    ),
                    "it did; --types off does not assume that".to_owned(),
                )
            });
        }
    }

    /// A null or a number that is left over from a block's earlier use harms no answer.
    fn moves_address(&self, store: &Pointer, load: &Pointer) -> bool {
        let is_pointer = |at: &Pointer, operand: Operand| match operand {
            Operand::Value(value) => self.program.body(at.at.function).values[value].class == Class::Pointer,
            constant => matches!(constant, Operand::Global(..) | Operand::Function(_)),
        };
        match (&self.program.inst(store.at).op, &self.program.inst(load.at).op) {
            (&Op::Store { value, .. }, &Op::Load { result, .. }) => {
                is_pointer(store, value) && is_pointer(load, result.into())
            }
            _ => false,
        }
    }
}
