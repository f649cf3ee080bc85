//! Builds a body block by block, in any order.

use cranelift_entity::{EntityRef, PrimaryMap};

use crate::{
    Access, BlockId, Body, Call, Class, Index, Inst, InstId, Label, Meaning, Op, Operand, Operator, Position, Region,
    Value, ValueId, Variable, VariableId, View,
};

pub struct BodyBuilder {
    body: Body,
    /// In the order of their making, each with its block.
    insts: Vec<(BlockId, Inst)>,
    blocks: PrimaryMap<BlockId, ()>,
    current: BlockId,
    /// Given to the instructions that follow.
    pub at: Option<Position>,
    /// Given to the instructions that follow.
    pub origin: Option<u32>,
}

impl Default for BodyBuilder {
    fn default() -> Self {
        Self::new()
    }
}

impl BodyBuilder {
    /// Starts in the entry block.
    pub fn new() -> Self {
        let mut blocks = PrimaryMap::new();
        let current = blocks.push(());
        Self { body: Body::default(), insts: Vec::new(), blocks, current, at: None, origin: None }
    }

    pub fn block(&mut self) -> BlockId {
        self.blocks.push(())
    }

    pub fn current(&self) -> BlockId {
        self.current
    }

    pub fn switch_to(&mut self, block: BlockId) {
        self.current = block;
    }

    /// A value that an instruction is yet to define.
    pub fn value(&mut self, class: Class) -> ValueId {
        self.body.values.push(Value { class, label: Label::None })
    }

    pub fn value_mut(&mut self, value: ValueId) -> &mut Value {
        &mut self.body.values[value]
    }

    pub fn parameter(&mut self, class: Class) -> ValueId {
        let value = self.value(class);
        self.body.parameters.push(value);
        value
    }

    /// The parameter for all further arguments; asking for it makes the function variadic.
    pub fn rest(&mut self) -> ValueId {
        let value = self.body.rest.unwrap_or_else(|| self.value(Class::Wide));
        *self.body.rest.insert(value)
    }

    pub fn variable(&mut self, variable: Variable) -> VariableId {
        self.body.variables.push(variable)
    }

    pub fn variable_mut(&mut self, variable: VariableId) -> &mut Variable {
        &mut self.body.variables[variable]
    }

    pub fn push(&mut self, op: Op) {
        self.push_viewed(op, None);
    }

    pub fn push_viewed(&mut self, op: Op, view: Option<View>) {
        self.insts.push((self.current, Inst { op, at: self.at, origin: self.origin, view, meaning: None }));
    }

    /// Gives the latest instruction its meaning.
    pub fn mean(&mut self, meaning: Option<Meaning>) {
        self.insts.last_mut().expect("an instruction was pushed").1.meaning = meaning;
    }

    /// The meaning of a `switch` with these cases.
    pub fn switch(&mut self, cases: Vec<i64>) -> Meaning {
        self.body.cases.push(cases);
        Meaning::Switch(self.body.cases.len() as u32 - 1)
    }

    /// Records that the next instruction is, or begins, the input's next load or store.
    pub fn access(&mut self, address: Operand, size: u32, writes: bool) {
        self.body.accesses.push(Access { inst: InstId::new(self.insts.len()), address, size, writes });
    }

    /// Pushes an instruction that defines a new value.
    pub fn define(&mut self, class: Class, op: impl FnOnce(ValueId) -> Op) -> Operand {
        let result = self.value(class);
        self.push(op(result));
        result.into()
    }

    pub fn alloc(&mut self, region: Region, size: Operand) -> Operand {
        self.define(Class::Pointer, |result| Op::Alloc { result, region, size })
    }

    pub fn load(&mut self, address: Operand, size: u32) -> Operand {
        self.define(Class::Pointer, |result| Op::Load { result, address, size })
    }

    pub fn offset(&mut self, base: Operand, bytes: i64) -> Operand {
        if bytes == 0 {
            return base;
        }
        self.define(Class::Pointer, |result| Op::Offset { result, base, bytes, array: None, index: None })
    }

    /// `base` plus an unknown multiple of `scale` bytes.
    pub fn any_element(&mut self, base: Operand, scale: u32) -> Operand {
        let index = Some(Index { value: Operand::Number, scale });
        self.define(Class::Pointer, |result| Op::Offset { result, base, bytes: 0, array: None, index })
    }

    pub fn compute(&mut self, operator: Operator, operands: Vec<Operand>) -> Operand {
        self.define(Class::Wide, |result| Op::Compute { result, operator, operands })
    }

    /// Computes from constants, at the very start of the function.
    pub fn compute_at_entry(&mut self, operator: Operator, operands: Vec<Operand>) -> Operand {
        let result = self.value(Class::Wide);
        let inst = Inst::unplaced(Op::Compute { result, operator, operands });
        self.insts.insert(0, (BlockId::new(0), inst));
        self.body.accesses.iter_mut().for_each(|access| access.inst = InstId::new(access.inst.index() + 1));
        result.into()
    }

    /// Any one of the options.
    pub fn choose(&mut self, options: Vec<Operand>) -> Operand {
        self.define(Class::Pointer, |result| Op::Choose { result, condition: Operand::Number, options })
    }

    /// A call whose result is not used.
    pub fn call(&mut self, callee: Operand, arguments: Vec<Operand>) {
        self.push(Op::Call(Box::new(Call::new(Vec::new(), callee, arguments))));
    }

    pub fn weak_store(&mut self, address: Operand, value: Operand, size: u32) {
        self.push(Op::Store { address, value, size, weak: true });
    }

    /// Runs the `count` pieces of code that `emit` makes any number of times, in any order.
    pub fn repeat_any(&mut self, count: usize, mut emit: impl FnMut(&mut Self, usize)) {
        let head = self.block();
        self.push(Op::Jump(head));
        let targets: Vec<BlockId> = (0..=count).map(|_| self.block()).collect();
        for (piece, &block) in targets[..count].iter().enumerate() {
            self.switch_to(block);
            emit(self, piece);
            self.push(Op::Jump(head));
        }
        let after = targets[count];
        self.switch_to(head);
        self.push(Op::Branch { condition: Operand::Number, targets });
        self.switch_to(after);
    }

    /// Lays the blocks out. Each must have been given a terminator.
    pub fn finish(self) -> Body {
        let Self { mut body, mut insts, blocks, .. } = self;
        let mut next = vec![0; blocks.len() + 1];
        insts.iter().for_each(|(block, _)| next[block.index() + 1] += 1);
        for block in 0..blocks.len() {
            next[block + 1] += next[block];
            body.block_starts.push(InstId::new(next[block]));
        }
        if !insts.is_sorted_by_key(|(block, _)| *block) {
            let mut place = |block: BlockId| {
                next[block.index()] += 1;
                InstId::new(next[block.index()] - 1)
            };
            let places: Vec<InstId> = insts.iter().map(|(block, _)| place(*block)).collect();
            body.accesses.iter_mut().for_each(|access| access.inst = places[access.inst.index()]);
            insts.sort_by_key(|(block, _)| *block);
        }
        body.insts = insts.into_iter().map(|(_, inst)| inst).collect();
        body
    }
}
