//! Where the address in a value comes from, and where it goes.

use cranelift_entity::EntityRef;
use whither_analysis::memory::ObjectSet;
use whither_ir::{InstId, Point};
use whither_query::value_flow::{Direction, ValueFlow};
use whither_query::why::{self, Goal, Use};

use super::{Function, Object, Value};
use crate::Solution;
use crate::explain::Explanation;

/// # Value flow
///
/// An address flows by copies and arithmetic, from arguments to parameters, from returned values to results, from stores
/// to loads, and through a library's functions. These methods take one such step, whatever the order of statements and
/// the calling context. Null and plain numbers are not followed. Code beyond the input is one value, which [is
/// outside](Value::is_outside).
impl Solution {
    /// The values from which a value may get its address. Constants, such as `&table`, are among them. An allocation has
    /// none.
    pub fn sources<'s>(&'s self, value: Value) -> impl Iterator<Item = Value<'s>> + use<'s> {
        self.step(value, Direction::Backward)
    }

    /// The values to which a value may give its address.
    pub fn destinations<'s>(&'s self, value: Value) -> impl Iterator<Item = Value<'s>> + use<'s> {
        self.step(value, Direction::Forward)
    }

    /// A shortest chain of lines by which the address of an object gets into a value, with calls and returns matched
    /// where they can be. Each call searches anew.
    pub fn why_points_to(&self, value: Value, object: Object) -> Explanation {
        let is_target = self.may_point_to(value, object);
        let goal = object.id().map_or_else(Goal::outside, |id| Goal::objects(&self.inner, ObjectSet::one(id)));
        let at = value.defined_at().unwrap_or(Point { function: value.function().id(), inst: InstId::new(0) });
        let uses = Vec::from_iter(is_target.then_some(Use::Operand(at, value.operand())));
        why::explain(&self.inner, whither_query::Focus::own(&self.program.ir), &goal, &uses)
    }

    fn step<'s>(&'s self, value: Value, direction: Direction) -> impl Iterator<Item = Value<'s>> + use<'s> {
        self.program.assert_is(value.function().program());
        let graph = self.index.value_flow.get_or_init(|| ValueFlow::new(&self.inner));
        let found = graph.step(value.function().id(), value.operand(), direction).into_iter();
        let mut found: Vec<Value> =
            found.map(|(id, operand)| Value::new(Function::new(&self.program, id), operand)).collect();
        found.sort_unstable();
        found.dedup();
        found.into_iter()
    }
}
