//! Random statements.

use whither_ir::{Call, Class, Op, Operand, Operator};

use super::{CELL, CODE, NODE_SIZE, PAIR, WORD, Writer};

const MAX_NESTING: u32 = 2;

impl Writer<'_> {
    pub(super) fn statements(&mut self, count: usize, nesting: u32) {
        for _ in 0..count {
            self.next_line();
            while !self.statement(nesting) {}
        }
    }

    fn nested(&mut self, nesting: u32) {
        let count = self.random.usize(1..4);
        self.statements(count, nesting + 1);
    }

    /// False if the kind that was drawn is not allowed here.
    fn statement(&mut self, nesting: u32) -> bool {
        let (features, may_nest) = (self.features, nesting < MAX_NESTING);
        let may_call = self.first_callee < self.symbols.functions.len();
        match self.random.u32(0..40) {
            0..=4 => {
                let (variable, value) = (self.variable(), self.node(2));
                self.store(variable, value);
            }
            5..=10 => {
                let value = if features.nulls && self.one_in(4) { Operand::NULL } else { self.node(1) };
                let cell = self.cell(1);
                self.store(cell, value);
            }
            11 | 12 => {
                let cell = self.cell(1);
                let target = if self.one_in(2) { self.cell_variable } else { self.field(CELL) };
                self.store(target, cell);
            }
            13 | 14 => {
                let pointers =
                    if self.one_in(2) { vec![self.node(1), self.node(1)] } else { vec![self.cell(0), self.cell(0)] };
                self.code.call(Operand::Function(self.symbols.marker), pointers);
            }
            15..=19 if may_call => {
                let callee = self.pick(&self.symbols.functions[self.first_callee..]);
                self.call_statement(Operand::Function(callee));
            }
            20 | 21 if may_nest => {
                let condition = self.bit();
                self.either(condition, |this| this.nested(nesting), |this| this.nested(nesting));
            }
            22 if may_nest => self.sometimes(|this| this.nested(nesting)),
            23 | 24 if may_nest => self.repeat(|this| this.nested(nesting)),
            25 if features.indirect_calls => {
                let (value, field) = (self.code_pointer(), self.field(CODE));
                self.store(field, value);
            }
            26 | 27 if features.indirect_calls && (may_call || features.recursion) => self.sometimes(|this| {
                let field = this.field(CODE);
                let callee = this.load(field);
                this.call_statement(callee);
            }),
            28 | 29 if features.recursion => self.sometimes(|this| {
                let callee = this.pick(&this.symbols.functions);
                this.call_statement(Operand::Function(callee));
            }),
            30 if features.copies => self.copy(),
            31 if features.outside => self.call_statement(Operand::Function(self.symbols.unknown)),
            32 if features.exceptions && !self.in_main => self.sometimes(|this| this.leave(Op::Unwind)),
            33 | 34 if features.exceptions && may_nest && may_call => self.catch(nesting),
            35 if features.long_jumps && !self.in_main => self.sometimes(|this| {
                let buffer = Operand::Global(this.symbols.jump_buffer, 0);
                this.code.call(Operand::Function(this.symbols.longjmp), vec![buffer, Operand::Int(1)]);
                this.leave(Op::Stop);
            }),
            36 if features.long_jumps && may_nest && may_call => self.set_jump(nesting),
            37 if features.threads && may_call => {
                let callee = Operand::Function(self.pick(&self.symbols.functions[self.first_callee..]));
                let call = Call { spawns: true, ..Call::new(Vec::new(), callee, self.arguments()) };
                self.code.push(Op::Call(Box::new(call)));
            }
            38 if features.walks => self.walk(),
            39 if features.integers => self.copy_bytes(),
            _ => return false,
        }
        true
    }

    fn field(&mut self, offset: i64) -> Operand {
        let node = self.node(1);
        self.code.offset(node, offset)
    }

    fn arguments(&mut self) -> Vec<Operand> {
        vec![self.node(1), self.node(0), self.cell(0)]
    }

    fn call_statement(&mut self, callee: Operand) {
        let arguments = self.arguments();
        let result = self.call(callee, arguments);
        if !self.one_in(3) {
            let variable = self.variable();
            self.store(variable, result);
        }
    }

    /// Ends the block; what follows never runs.
    fn leave(&mut self, op: Op) {
        self.code.push(op);
        let dead = self.code.block();
        self.code.switch_to(dead);
    }

    fn either(&mut self, condition: Operand, first: impl FnOnce(&mut Self), second: impl FnOnce(&mut Self)) {
        let (at, [taken, other, join]) = (self.code.at, [(); 3].map(|()| self.code.block()));
        self.code.push(Op::Branch { condition, targets: vec![taken, other] });
        self.code.switch_to(taken);
        first(self);
        self.code.push(Op::Jump(join));
        self.code.switch_to(other);
        self.code.at = at;
        second(self);
        self.code.push(Op::Jump(join));
        self.code.switch_to(join);
    }

    /// The interpreter stops taking such a branch when it is deep in calls, or has taken it often.
    fn sometimes(&mut self, then: impl FnOnce(&mut Self)) {
        self.either(Operand::Number, then, |_| {});
    }

    fn repeat(&mut self, body: impl FnOnce(&mut Self)) {
        let [head, inside, after] = [(); 3].map(|()| self.code.block());
        self.code.push(Op::Jump(head));
        self.code.switch_to(head);
        self.code.push(Op::Branch { condition: Operand::Number, targets: vec![inside, after] });
        self.code.switch_to(inside);
        body(self);
        self.code.push(Op::Jump(head));
        self.code.switch_to(after);
    }

    fn guarded(&mut self, nesting: u32) {
        let callee = self.pick(&self.symbols.functions[self.first_callee..]);
        self.nested(nesting);
        self.next_line();
        self.call_statement(Operand::Function(callee));
    }

    fn catch(&mut self, nesting: u32) {
        let (handler, join) = (self.code.block(), self.code.block());
        let outer = self.handler.replace(handler);
        self.guarded(nesting);
        self.handler = outer;
        self.code.push(Op::Jump(join));
        self.code.switch_to(handler);
        self.nested(nesting);
        self.code.push(Op::Jump(join));
        self.code.switch_to(join);
    }

    fn set_jump(&mut self, nesting: u32) {
        let (callee, buffer) = (Operand::Function(self.symbols.setjmp), Operand::Global(self.symbols.jump_buffer, 0));
        let call = |result| Op::Call(Box::new(Call::new(vec![result], callee, vec![buffer])));
        let resumed = self.code.define(Class::Narrow, call);
        self.either(resumed, |this| this.nested(nesting), |this| this.guarded(nesting));
    }

    fn copy(&mut self) {
        let (to, from, mut length) = match self.random.u32(0..3) {
            0 => (self.cell(0), self.cell(0), Operand::Int(WORD.into())),
            1 => (self.node(1), self.node(1), Operand::Int(16)),
            _ => (self.node(1), self.node(1), Operand::Int(NODE_SIZE)),
        };
        if self.one_in(4) {
            let bit = self.bit();
            length = self.code.compute(Operator::Mul, vec![bit, length]);
        }
        if self.features.library && self.one_in(2) {
            self.call(Operand::Function(self.symbols.memcpy), vec![to, from, length]);
        } else if self.features.nulls && self.one_in(3) {
            let to = self.cell(0);
            self.code.push(Op::Fill { to, byte: Operand::NULL, length: Operand::Int(WORD.into()) });
        } else {
            self.code.push(Op::CopyMemory { to, from, length, element: 0 });
        }
    }

    /// Moves a pointer as two halves.
    fn copy_bytes(&mut self) {
        let (to, from) = (self.cell(0), self.cell(0));
        let halves = [0, 4].map(|offset| {
            let address = self.code.offset(from, offset);
            self.code.access(address, 4, false);
            (offset, self.code.define(Class::Narrow, |result| Op::Load { result, address, size: 4 }))
        });
        for (offset, half) in halves {
            let address = self.code.offset(to, offset);
            self.code.access(address, 4, true);
            self.code.push(Op::store(address, half, 4));
        }
    }

    /// `for (p = array; p != end; p++) *p = node;`
    fn walk(&mut self) {
        let (first, length) = if self.one_in(2) {
            (Operand::Global(self.symbols.table, 0), 32)
        } else {
            let (base, array) = (self.node(0), Some(2 * WORD));
            (
                self.code.define(Class::Pointer, |result| Op::Offset { result, base, bytes: PAIR, array, index: None }),
                16,
            )
        };
        let (value, end) = (self.node(0), self.code.offset(first, length));
        let (before, inside, after) = (self.code.current(), self.code.block(), self.code.block());
        let (pointer, next) = (self.code.value(Class::Pointer), self.code.value(Class::Pointer));
        self.code.push(Op::Jump(inside));
        self.code.switch_to(inside);
        self.code.push(Op::Phi { result: pointer, incoming: vec![(before, first), (inside, next.into())] });
        self.store(pointer.into(), value);
        self.code.push(Op::Offset { result: next, base: pointer.into(), bytes: WORD.into(), array: None, index: None });
        let condition = self.code.compute(Operator::Data, vec![next.into(), end]);
        self.code.push(Op::Branch { condition, targets: vec![inside, after] });
        self.code.switch_to(after);
    }
}
