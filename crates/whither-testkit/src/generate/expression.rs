//! Random expressions of each type. `depth` is how many more levels one may have.

use whither_ir::{Call, Class, Index, Op, Operand, Operator, Region};

use super::{CELL, CODE, NODE_SIZE, PAIR, WORD, Writer};

impl Writer<'_> {
    pub(super) fn global_node(&mut self) -> Operand {
        Operand::Global(self.pick(&self.symbols.nodes), 0)
    }

    pub(super) fn variable(&mut self) -> Operand {
        self.variables[self.random.usize(..self.variables.len())]
    }

    /// A `Node *` that is not null.
    pub(super) fn node(&mut self, depth: u32) -> Operand {
        match self.random.u32(if depth == 0 { 0..7 } else { 0..16 }) {
            0..=1 => self.global_node(),
            2 if self.local_node.is_some() => self.local_node.unwrap_or(Operand::Undefined),
            7..=10 => {
                let cell = self.cell(depth - 1);
                self.read(cell)
            }
            11 | 12 if self.features.heap => self.allocate(),
            13 if self.features.integers => self.through_integer(depth - 1),
            14 => {
                let options = vec![self.node(depth - 1), self.node(0)];
                self.code.choose(options)
            }
            15 if self.features.variadic => {
                let arguments = vec![self.node(0), self.node(0)];
                self.call(Operand::Function(self.symbols.pick_any), arguments)
            }
            _ => {
                let variable = self.variable();
                self.load(variable)
            }
        }
    }

    /// A `Node **`.
    pub(super) fn cell(&mut self, depth: u32) -> Operand {
        match self.random.u32(0..12) {
            0..=2 => Operand::Global(self.pick(&self.symbols.cells), 0),
            3 if self.local_cell.is_some() => self.local_cell.unwrap_or(Operand::Undefined),
            3..=5 => self.load(self.cell_variable),
            6 => {
                let node = self.node(depth);
                let field = self.code.offset(node, CELL);
                self.load(field)
            }
            7 if self.features.arrays => self.element(Operand::Global(self.symbols.table, 0), 0, None, 16),
            8 if self.features.arrays => {
                let node = self.node(depth);
                self.element(node, PAIR, Some(2 * WORD), WORD)
            }
            _ => {
                let (node, field) = (self.node(depth), self.pick(&[0, 0, 8, 8, PAIR + 8]));
                self.code.offset(node, field)
            }
        }
    }

    /// A `Code *`.
    pub(super) fn code_pointer(&mut self) -> Operand {
        if self.features.outside && self.one_in(8) {
            return Operand::Function(self.symbols.unknown);
        }
        let functions = &self.symbols.functions;
        Operand::Function(if self.features.recursion { self.pick(functions) } else { functions[functions.len() - 1] })
    }

    /// Zero or one.
    pub(super) fn bit(&mut self) -> Operand {
        let mut operands = vec![Operand::Number];
        if self.one_in(3) {
            operands = vec![self.node(0), self.node(0)];
        }
        self.code.compute(Operator::Data, operands)
    }

    pub(super) fn element(&mut self, base: Operand, bytes: i64, array: Option<u32>, scale: u32) -> Operand {
        let index = Some(Index { value: self.bit(), scale });
        self.code.define(Class::Pointer, |result| Op::Offset { result, base, bytes, array, index })
    }

    pub(super) fn read(&mut self, cell: Operand) -> Operand {
        let value = self.load(cell);
        if !self.features.nulls {
            return value;
        }
        let options = vec![value, self.global_node()];
        self.code.define(Class::Pointer, |result| Op::Choose { result, condition: value, options })
    }

    pub(super) fn call(&mut self, callee: Operand, arguments: Vec<Operand>) -> Operand {
        let site = callee.value().map(|_| *self.line);
        let call = |result| Op::Call(Box::new(Call { site, ..Call::new(vec![result], callee, arguments) }));
        let result = self.code.define(Class::Pointer, call);
        if let Some(handler) = self.handler {
            let next = self.code.block();
            self.code.push(Op::Catch([next, handler]));
            self.code.switch_to(next);
        }
        result
    }

    fn allocate(&mut self) -> Operand {
        let size = Operand::Int(NODE_SIZE);
        let node = if self.features.library {
            let allocator = self.pick(&[self.symbols.malloc, self.symbols.wrapper]);
            self.call(Operand::Function(allocator), vec![size])
        } else {
            self.code.alloc(Region::Heap, size)
        };
        self.initialise(node);
        node
    }

    pub(super) fn initialise(&mut self, node: Operand) {
        if self.features.copies && self.one_in(2) {
            let from = self.node(0);
            return self.code.push(Op::CopyMemory { to: node, from, length: Operand::Int(NODE_SIZE), element: 0 });
        }
        for offset in (0..NODE_SIZE).step_by(WORD as usize) {
            let value = match offset {
                CODE => self.code_pointer(),
                CELL => node,
                _ if self.one_in(4) => self.node(0),
                _ => node,
            };
            let field = self.code.offset(node, offset);
            self.store(field, value);
        }
    }

    fn through_integer(&mut self, depth: u32) -> Operand {
        let node = self.node(depth);
        let number = match self.random.u32(0..4) {
            0 => self.code.compute(Operator::Resize, vec![node]),
            1 => {
                let tagged = self.code.compute(Operator::Add, vec![node, Operand::Int(1)]);
                self.code.compute(Operator::Add, vec![tagged, Operand::Int(-1)])
            }
            2 => {
                let base = self.node(0);
                let distance = self.code.compute(Operator::Difference, vec![node, base]);
                self.code.compute(Operator::Add, vec![base, distance])
            }
            _ => {
                // As `container_of` does, from a member array.
                let array = Some(2 * WORD);
                let member = |result| Op::Offset { result, base: node, bytes: PAIR, array, index: None };
                let member = self.code.define(Class::Pointer, member);
                return self.code.offset(member, -PAIR);
            }
        };
        let operands = vec![number];
        self.code.define(Class::Pointer, |result| Op::Compute { result, operator: Operator::ToPointer, operands })
    }
}
