//! The call graph between instances, for the analyses that build on this one.

use rustc_hash::FxHashSet;
use whither_ir::{FuncId, InstId, Operand, Point};

use super::Andersen;
use crate::context::InstanceId;
use crate::program::{CallGraph, Unit};

impl Andersen {
    /// One unit for each instance, with the same number.
    pub fn call_graph(&self) -> CallGraph {
        let (instances, program) = (self.instances(), &**self.program());
        let mut graph = CallGraph::with_units(instances.ids().map(|instance| instances[instance].function));
        let shared = |function: FuncId| instances.shared(function).map(Unit::of);
        let entered = |unit: Unit, at: Point| match program.inst(at).op.as_call().map(|call| call.callee) {
            Some(Operand::Function(callee)) => {
                let instance = instances.entered(unit.instance(), at.inst, callee);
                (instance.into_iter().map(Unit::of).collect(), instance.is_none())
            }
            _ => {
                let entered = self.entered(unit.instance(), at.inst);
                (entered.instances.into_iter().map(Unit::of).collect(), entered.outside)
            }
        };
        let cloning: FxHashSet<(InstanceId, InstId)> = instances.ids().filter_map(|id| instances[id].caller).collect();
        graph.connect(program, self, shared, entered, |unit, inst, call| {
            let is_plain = call.callee.value().is_some() && !cloning.contains(&(unit.instance(), inst));
            let at = Point { function: instances[unit.instance()].function, inst };
            let ty = || self.types().map(|types| types.call_type(at));
            is_plain.then(|| (self.operand_in(unit.instance(), call.callee), call.arguments.len(), ty()))
        });
        graph
    }
}
