//! Indices that lead from one object to another.
//!
//! An index carries no address, or else `target + (end - start)` would point into the text that it measures. C forbids
//! the exceptions, but programs rely on two of them, which become ordinary arithmetic here:
//!
//! ```text
//! p + (q - p)        is in q's object
//! p + (new - old)    moves p into a block that the function has just allocated
//! ```

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};

use crate::graph::direct_call_components;
use crate::{Body, Class, FuncId, Index, InstId, Op, Operand, Operator, Program, Region, ValueId};

/// How many instructions may lie between a difference and its use, or between an allocation and a difference.
const MAX_STEPS: usize = 8;

pub fn follow(program: &mut Program) {
    let allocates = allocating_functions(program);
    for body in program.functions.values_mut().flat_map(|function| &mut function.body) {
        if body.insts.values().any(|inst| matches!(inst.op, Op::Compute { operator: Operator::Difference, .. })) {
            let mut values = Values {
                body,
                sources: body.copy_sources(),
                definitions: body.definitions(),
                filled: Vec::new(),
                allocates: &allocates,
            };
            values.filled = values.places_of_new_blocks();
            let rewritten: Vec<(InstId, Op)> =
                body.insts.iter().filter_map(|(id, inst)| Some((id, values.rewrite(&inst.op)?))).collect();
            rewritten.into_iter().for_each(|(id, op)| body.insts[id].op = op);
        }
    }
}

/// Those that reach an allocation by direct calls, and those that may hide one behind a pointer or in the outside.
fn allocating_functions(program: &Program) -> Vec<bool> {
    let ops = |function: u32| {
        program.functions[FuncId::from_u32(function)]
            .body
            .iter()
            .flat_map(|body| body.insts.values())
            .map(|inst| &inst.op)
    };
    let mut allocates = vec![false; program.functions.len()];
    for members in direct_call_components(program).iter() {
        let may_allocate = |op: &Op| match op {
            Op::Call(call) => call.callee.function().is_none_or(|callee| allocates[callee.as_u32() as usize]),
            other => matches!(other, Op::Alloc { region: Region::Heap, .. }),
        };
        let is_unknown = |member: u32| program.functions[FuncId::from_u32(member)].body.is_none();
        let any = members.iter().any(|&member| is_unknown(member) || ops(member).any(may_allocate));
        members.iter().for_each(|&member| allocates[member as usize] = any);
    }
    allocates
}

/// A global and an offset in it, or else just an offset from some pointer.
type Place = (Option<Operand>, i64);

struct Values<'a> {
    body: &'a Body,
    sources: PrimaryMap<ValueId, Operand>,
    definitions: SecondaryMap<ValueId, Option<InstId>>,
    /// Where the function stores a new block.
    filled: Vec<Place>,
    allocates: &'a [bool],
}

impl Values<'_> {
    /// Looks through copies, and through the cast of a pointer to an integer.
    fn source(&self, operand: Operand) -> Operand {
        let copied = |operand: Operand| operand.value().map_or(operand, |value| self.sources[value]);
        match self.definition(copied(operand)) {
            Some(Op::Compute { operator: Operator::Resize, operands, .. }) => copied(operands[0]),
            _ => copied(operand),
        }
    }

    fn definition(&self, operand: Operand) -> Option<&Op> {
        Some(&self.body.insts[self.definitions[operand.value()?]?].op)
    }

    fn place(&self, address: Operand) -> Place {
        match (self.source(address), self.definition(self.source(address))) {
            (global @ Operand::Global(..), _) => (Some(global), 0),
            (_, Some(&Op::Offset { bytes, .. })) => (None, bytes),
            _ => (None, 0),
        }
    }

    fn places_of_new_blocks(&self) -> Vec<Place> {
        let filled = self.body.insts.values().filter_map(|inst| match inst.op {
            Op::Store { address, value, .. } if self.is_new(value, 2) => Some(self.place(address)),
            _ => None,
        });
        filled.collect()
    }

    fn is_new(&self, operand: Operand, depth: u32) -> bool {
        let source = self.source(operand);
        match self.definition(source) {
            _ if source.value().is_none_or(|value| self.body.values[value].class != Class::Pointer) => false,
            Some(Op::Call(call)) => {
                !matches!(call.callee, Operand::Function(callee) if !self.allocates[callee.index()])
            }
            Some(&Op::Load { address, .. }) => self.filled.contains(&self.place(address)),
            Some(Op::Phi { incoming, .. }) => {
                depth > 0 && incoming.iter().take(MAX_STEPS).any(|it| self.is_new(it.1, depth - 1))
            }
            _ => false,
        }
    }

    fn rewrite(&self, op: &Op) -> Option<Op> {
        let &Op::Offset { result, base, index: Some(Index { value: index, scale }), .. } = op else { return None };
        let (mut distance, mut divided, mut negated) = (index, false, false);
        for _ in 0..MAX_STEPS {
            let Op::Compute { operator, operands, .. } = self.definition(self.source(distance))? else { return None };
            match (operator, &operands[..]) {
                (Operator::Resize, &[only]) => distance = only,
                (Operator::Mix, &[Operand::Int(0), only]) => (distance, negated) = (only, !negated),
                (Operator::Mix, &[only, Operand::Int(_)]) => (distance, divided) = (only, true),
                (Operator::Difference, &[a, b]) => {
                    let [to, from] = if negated { [b, a] } else { [a, b] }.map(|it| self.source(it));
                    // Where elements are counted, both pointers are of one array.
                    let arrives = from == self.source(base) && scale == 1 && !divided;
                    let moved = || Op::Compute { result, operator: Operator::Add, operands: vec![base, to, index] };
                    return (arrives || self.is_new(to, 2)).then(moved);
                }
                _ => return None,
            }
        }
        None
    }
}
