//! The code of one function.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use serde::{Deserialize, Serialize};

use crate::{BlockId, Call, InstId, Meaning, Op, Operand, Position, ValueId, Variable, VariableId, View};

/// How the input typed a value. Any class may carry an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Class {
    Pointer,
    /// A number that is at least as wide as a pointer.
    Wide,
    /// A narrower number: at most a piece of an address. None is passed to or from the outside.
    Narrow,
}

/// A value's name in the input, as in `%5` or `%call`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Label {
    #[default]
    None,
    Slot(u32),
    Name(Box<str>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Value {
    pub class: Class,
    pub label: Label,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Inst {
    pub op: Op,
    pub at: Option<Position>,
    /// The input instruction that this one came from, counted from 0 in its function, without debug intrinsics.
    pub origin: Option<u32>,
    pub view: Option<View>,
    pub meaning: Option<Meaning>,
}

/// A `load` or `store` of the input. It outlives the promotion of the local that it touches.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Access {
    pub inst: InstId,
    pub address: Operand,
    pub size: u32,
    pub writes: bool,
}

/// Blocks of instructions in SSA form. Block 0 is the entry, which nothing jumps to.
/// Each block starts with its phis and ends with its only terminator.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Body {
    pub parameters: Vec<ValueId>,
    /// In a variadic function, one value that stands for all the further arguments.
    pub rest: Option<ValueId>,
    pub values: PrimaryMap<ValueId, Value>,
    pub insts: PrimaryMap<InstId, Inst>,
    pub(crate) block_starts: PrimaryMap<BlockId, InstId>,
    /// Indexed by the `N` of `SYMBOL#N`.
    pub accesses: Vec<Access>,
    pub variables: PrimaryMap<VariableId, Variable>,
    /// For each [`Meaning::Switch`], the value that leads to each target but the first, which takes all others.
    pub cases: Vec<Vec<i64>>,
}

impl Inst {
    /// One that the input does not have.
    pub fn unplaced(op: Op) -> Self {
        Self { op, at: None, origin: None, view: None, meaning: None }
    }
}

impl Body {
    pub fn entry(&self) -> BlockId {
        BlockId::new(0)
    }

    pub fn block_count(&self) -> usize {
        self.block_starts.len()
    }

    pub fn blocks(&self) -> impl DoubleEndedIterator<Item = BlockId> + ExactSizeIterator + use<> {
        self.block_starts.keys()
    }

    pub fn first_inst(&self, block: BlockId) -> InstId {
        self.block_starts[block]
    }

    pub fn terminator(&self, block: BlockId) -> InstId {
        let next = self.block_starts.get(BlockId::new(block.index() + 1));
        InstId::new(next.map_or(self.insts.len(), |start| start.index()) - 1)
    }

    pub fn insts_of(&self, block: BlockId) -> impl DoubleEndedIterator<Item = InstId> + ExactSizeIterator + use<> {
        (self.first_inst(block).index()..self.terminator(block).index() + 1).map(InstId::new)
    }

    pub fn block_of(&self, inst: InstId) -> BlockId {
        BlockId::new(self.block_starts.values().as_slice().partition_point(|start| *start <= inst) - 1)
    }

    pub fn successors(&self, block: BlockId) -> &[BlockId] {
        self.insts[self.terminator(block)].op.successors()
    }

    /// The instructions that the entry reaches, each after the definitions that it uses unless it is a phi.
    pub fn live_insts(&self) -> impl Iterator<Item = InstId> {
        crate::cfg::reverse_postorder(self).into_iter().flat_map(|block| self.insts_of(block))
    }

    /// The functions that it calls by name, once for each call.
    pub fn direct_callees(&self) -> impl Iterator<Item = crate::FuncId> {
        self.calls().filter_map(|(_, call)| call.callee.function())
    }

    /// Each parameter's position with a variable that it goes to, as the entry binds or stores them.
    pub fn parameter_variables(&self) -> impl Iterator<Item = (usize, &Variable)> {
        let sources = self.copy_sources();
        self.insts_of(self.entry()).filter_map(move |inst| {
            let (variable, value) = match self.insts[inst].op {
                Op::Bind { variable, value } => (&self.variables[variable], value),
                Op::Store { address, value, .. } if value.value().is_some_and(|it| self.parameters.contains(&it)) => {
                    (self.variables.values().find(|variable| variable.address == Some(address))?, value)
                }
                _ => return None,
            };
            let source = sources[value.value()?].value()?;
            Some((self.parameters.iter().position(|&parameter| parameter == source)?, variable))
        })
    }

    /// The first variable of a parameter.
    pub fn variable_of(&self, parameter: ValueId) -> Option<&Variable> {
        self.parameter_variables().find(|&(position, _)| self.parameters[position] == parameter).map(|it| it.1)
    }

    pub fn calls(&self) -> impl Iterator<Item = (InstId, &Call)> {
        self.insts.iter().filter_map(|(id, inst)| Some((id, inst.op.as_call()?)))
    }

    /// The parameter that receives the argument at `position`.
    pub fn parameter_for(&self, position: usize) -> Option<ValueId> {
        self.parameters.get(position).copied().or(self.rest)
    }

    /// The instruction that defines each value; none for a parameter.
    pub fn definitions(&self) -> SecondaryMap<ValueId, Option<InstId>> {
        let mut definitions = SecondaryMap::with_capacity(self.values.len());
        for (id, inst) in self.insts.iter() {
            for &result in inst.op.results() {
                definitions[result] = Some(id);
            }
        }
        definitions
    }

    /// For each value, what it is a copy of, through any number of copies; else the value itself.
    pub fn copy_sources(&self) -> PrimaryMap<ValueId, Operand> {
        let mut sources: PrimaryMap<ValueId, Operand> = self.values.keys().map(Operand::Value).collect();
        for inst in self.insts.values() {
            if let Op::Copy { result, source } = inst.op {
                sources[result] = source;
            }
        }
        let mut chain = Vec::new();
        for value in self.values.keys() {
            let mut end = Operand::Value(value);
            while let Some(link) = end.value().filter(|&link| sources[link] != end) {
                chain.push(link);
                // Marks the link, so that a cycle of copies in dead code ends here.
                end = std::mem::replace(&mut sources[link], Operand::Undefined);
            }
            for link in chain.drain(..) {
                sources[link] = end;
            }
        }
        sources
    }

    /// Whether an operand is too narrow to hand an address to the outside.
    pub fn is_narrow(&self, operand: Operand) -> bool {
        operand.value().is_some_and(|value| self.values[value].class == Class::Narrow)
    }

    /// Puts straight-line code, which has no terminator, at the very start. Its values follow this body's.
    pub(crate) fn prepend(&mut self, mut code: Self) {
        let (first, count) = (self.values.len() as u32, code.insts.len());
        if count == 0 {
            return;
        }
        code.for_each_operand_mut(|operand| *operand = Self::renumbered(*operand, first));
        for inst in code.insts.values_mut() {
            let (Op::Choose { result, .. } | Op::Offset { result, .. }) = &mut inst.op else {
                unreachable!("only addresses are computed ahead")
            };
            *result = ValueId::from_u32(result.as_u32() + first);
        }
        code.values.into_iter().for_each(|(_, value)| _ = self.values.push(value));
        self.insts = code.insts.into_iter().chain(std::mem::take(&mut self.insts)).map(|(_, inst)| inst).collect();
        let moved = self.block_starts.values_mut().skip(1).chain(self.accesses.iter_mut().map(|it| &mut it.inst));
        moved.for_each(|inst| *inst = InstId::new(inst.index() + count));
    }

    /// Follows each instruction with the one that `added` gives for it, if any.
    pub(crate) fn insert_after(&mut self, mut added: impl FnMut(&Op) -> Option<Op>) {
        let mut moved: PrimaryMap<InstId, InstId> = PrimaryMap::with_capacity(self.insts.len());
        for (_, inst) in std::mem::take(&mut self.insts) {
            let next = added(&inst.op).map(Inst::unplaced);
            moved.push(self.insts.push(inst));
            next.into_iter().for_each(|next| _ = self.insts.push(next));
        }
        let places = self.block_starts.values_mut().chain(self.accesses.iter_mut().map(|access| &mut access.inst));
        places.for_each(|inst| *inst = moved[*inst]);
    }

    /// What an operand becomes when its code is [prepended](Self::prepend) to a body with so many values.
    pub(crate) fn renumbered(operand: Operand, values: u32) -> Operand {
        operand.value().map_or(operand, |value| ValueId::from_u32(value.as_u32() + values).into())
    }

    /// Visits every operand, those of accesses and variables too.
    pub fn for_each_operand_mut(&mut self, mut visit: impl FnMut(&mut Operand)) {
        self.insts.values_mut().for_each(|inst| inst.op.for_each_operand_mut(&mut visit));
        self.accesses.iter_mut().for_each(|access| visit(&mut access.address));
        self.variables.values_mut().filter_map(|variable| variable.address.as_mut()).for_each(visit);
    }
}
