//! Whether two values point to the same memory.

use whither_analysis::{Pointer, Scope, compare_sets};
use whither_ir::{Operand, Point};
use whither_query::lookup;

use super::{Call, Function, Value};
use crate::{Answer, Solution};

/// # Aliases
///
/// Two values alias if they point to the same byte. Nothing is proved of a value that has no targets.
impl Solution {
    /// Whether two values, of any functions, may ever point to the same byte of an object while that lives.
    pub fn may_alias(&self, a: Value, b: Value) -> bool {
        let [a, b] = [a, b].map(|value| {
            self.program.assert_is(value.function().program());
            (value.function().id(), value.operand())
        });
        self.inner.stages().all(|facts| {
            let [a, b] = [a, b].map(|(function, operand)| facts.operand(function, operand));
            compare_sets(facts, (&a, 1), (&b, 1), Scope::Run) != Answer::No
        })
    }

    /// The other [pointers](Value::is_pointer) of its function that [may alias](Self::may_alias) a value.
    pub fn aliases<'s>(&'s self, value: Value) -> impl Iterator<Item = Value<'s>> + use<'s> {
        self.program.assert_is(value.function().program());
        let value = Value::new(Function::new(&self.program, value.function().id()), value.operand());
        value.function().values().filter(move |&it| it != value && it.is_pointer() && self.may_alias(value, it))
    }

    /// Whether two arguments of a call point to the same byte whenever it is made. This is sharper than
    /// [`may_alias`](Self::may_alias), and can prove [`Answer::Must`], for which the program is analysed a second
    /// time, once.
    pub fn alias_arguments(&self, call: Call, a: usize, b: usize) -> Answer {
        self.program.assert_is(call.caller().program());
        self.alias_before(call.point(), call.argument(a).operand(), call.argument(b).operand())
    }

    /// Of two operands whose definitions dominate an instruction, just before it runs.
    pub(crate) fn alias_before(&self, at: Point, a: Operand, b: Operand) -> Answer {
        let ask = |solution, at| {
            let [a, b] = [a, b].map(|operand| Pointer { at, operand, size: 1 });
            lookup::alias_at_one_moment(solution, &a, &b)
        };
        let is_confirmed = || {
            ask(&self.with_unset_as_null, whither_ir::point_with_unset_as_null(&self.program.ir, at)) == Answer::Must
        };
        match ask(&self.inner, at) {
            Answer::Must if !is_confirmed() => Answer::May,
            answer => answer,
        }
    }
}
