//! The recursive cycles found so far. Those of direct calls are known from the start; the others show on the stack.

use cranelift_entity::{EntityRef, SecondaryMap};
use whither_ir::{FuncId, Operand};

use crate::limits::ptf::LARGE_CYCLE;
use crate::program::Unit;
use crate::solvers::ptf::first_stage::bounds::Bounds;
use crate::solvers::ptf::first_stage::interference::Interference;

#[derive(Clone)]
pub struct Cycles {
    /// For each function, the one that stands for its cycle; itself if it is in none.
    heads: Vec<FuncId>,
    /// For each head of a cycle, its members.
    members: SecondaryMap<FuncId, Vec<FuncId>>,
}

impl Cycles {
    pub fn new(bounds: &Bounds, interference: &Interference) -> Self {
        let (program, calls) = (bounds.program(), &bounds.calls);
        let mut cycles = Self { heads: program.functions.keys().collect(), members: SecondaryMap::new() };
        let direct = calls.digraph(|unit, site| {
            let call = program.body(calls.function(unit)).insts[site.inst].op.as_call();
            !site.spawns
                && !site.outside
                && call.is_some_and(
                    |call| matches!(call.callee, Operand::Function(it) if !interference.opaque[it] && !bounds.is_final[it]),
                )
        });
        // A call goes through the node of its group, so even a function that calls itself has company.
        for component in direct.components().iter().filter(|component| component.len() > 1) {
            let units = component.iter().filter(|&&node| (node as usize) < calls.units().len());
            cycles.unite(&units.map(|&node| calls.function(Unit::from_u32(node))).collect::<Vec<FuncId>>());
        }
        cycles
    }

    pub fn head(&self, function: FuncId) -> FuncId {
        self.heads[function.index()]
    }

    /// Empty if the function is in no cycle.
    pub fn members(&self, function: FuncId) -> &[FuncId] {
        &self.members[self.head(function)]
    }

    pub fn is_large(&self, function: FuncId) -> bool {
        self.members(function).len() > LARGE_CYCLE
    }

    /// Makes one cycle of the functions and the cycles that they are in.
    pub fn unite(&mut self, functions: &[FuncId]) {
        let head = self.head(functions[0]);
        let mut all = functions.to_vec();
        for &function in functions {
            let old = self.head(function);
            all.append(&mut self.members[old]);
        }
        all.sort_unstable();
        all.dedup();
        all.iter().for_each(|member| self.heads[member.index()] = head);
        self.members[head] = all;
    }
}
