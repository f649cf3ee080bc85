//! Random programs that mostly run to their end.
//!
//! The analyses see only bytes, but the generator keeps to three types, so that few runs meet undefined behaviour:
//!
//! ```text
//! struct Node { Node *left, *right; Code *code; Node **cell; Node *pair[2]; };
//! typedef Node *Code(Node *, Node *, Node **);
//! ```
//!
//! Each statement has a line of its own in `generated.c`.

mod expression;
mod idioms;
mod scaled;
mod statement;

use std::sync::Arc;

use fastrand::Rng;
pub use idioms::idioms;
pub use scaled::{Scaled, scaled};
use whither_ir::{
    BlockId, BodyBuilder, Class, FileId, FuncId, Function, Global, GlobalId, Initial, Op, Operand, Position, Program,
    Region, promote_locals,
};

const WORD: u32 = 8;
const NODE_SIZE: i64 = 48;
const CODE: i64 = 16;
const CELL: i64 = 24;
const PAIR: i64 = 32;

macro_rules! features {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// What a program may do, beside loads, stores, fields, branches, loops and direct calls.
        #[derive(Clone, Copy, Debug)]
        pub struct Features {
            $($(#[$doc])* pub $name: bool,)*
        }

        impl Features {
            pub const NONE: Self = Self { $($name: false,)* };
            pub const ALL: Self = Self { $($name: true,)* };

            /// A different mix for each seed. With everything at once, most pointers point to most things.
            pub fn some(seed: u64) -> Self {
                let mut random = Rng::with_seed(!seed);
                let density = random.u32(1..=4);
                Self { $($name: random.u32(0..6) < density,)* }
            }
        }
    };
}

features! {
    heap,
    /// `malloc`, a wrapper of it, and `memcpy`, through their models.
    library,
    arrays,
    /// Pointers that a loop steps through an array.
    walks,
    copies,
    /// Pointers through arithmetic, differences and single bytes.
    integers,
    nulls,
    indirect_calls,
    recursion,
    variadic,
    /// Calls of a function that has no body.
    outside,
    exceptions,
    long_jumps,
    threads,
}

/// The same program for the same arguments, complete and ready for analysis.
pub fn generate(seed: u64, features: Features) -> Arc<Program> {
    let mut random = Rng::with_seed(seed);
    let mut program = Program::new(WORD);
    let symbols = Symbols::new(&mut program, &mut random, features);
    let mut line = 0;
    for (index, &function) in [symbols.main].iter().chain(&symbols.functions).enumerate() {
        line += 1;
        let at = Position { file: symbols.file, line, column: 0 };
        let mut writer = Writer {
            code: BodyBuilder::new(),
            random: &mut random,
            features,
            symbols: &symbols,
            line: &mut line,
            first_callee: index,
            variables: Vec::new(),
            cell_variable: Operand::Undefined,
            local_cell: None,
            local_node: None,
            handler: None,
            in_main: index == 0,
        };
        writer.code.at = Some(at);
        writer.function(index);
        let mut body = writer.code.finish();
        promote_locals(&mut body, |callee| callee == symbols.setjmp);
        (program.functions[function].body, program.functions[function].at) = (Some(body), Some(at));
    }
    crate::completed(program)
}

struct Symbols {
    file: FileId,
    main: FuncId,
    functions: Vec<FuncId>,
    nodes: Vec<GlobalId>,
    cells: Vec<GlobalId>,
    /// An array of four cells.
    table: GlobalId,
    jump_buffer: GlobalId,
    malloc: FuncId,
    wrapper: FuncId,
    memcpy: FuncId,
    pick_any: FuncId,
    setjmp: FuncId,
    longjmp: FuncId,
    unknown: FuncId,
    marker: FuncId,
}

impl Symbols {
    fn new(program: &mut Program, random: &mut Rng, features: Features) -> Self {
        let mut declare = |name: &str| program.functions.push(Function { symbol: name.into(), ..Function::default() });
        let functions: Vec<FuncId> = (0..random.usize(1..6)).map(|index| declare(&format!("f{index}"))).collect();
        let [main, malloc, wrapper, memcpy, pick_any, setjmp, longjmp, unknown, marker] =
            ["main", "malloc", "wrapper", "memcpy", "pick_any", "setjmp", "longjmp", "unknown", "MAYALIAS"]
                .map(declare);
        program.functions[setjmp].attributes.returns_twice = true;
        for function in [malloc, memcpy, unknown] {
            program.functions[function].attributes.returns_pointer = true;
        }

        let mut code = BodyBuilder::new();
        let (size, block) = (code.parameter(Class::Wide), code.value(Class::Pointer));
        code.push(Op::Call(Box::new(whither_ir::Call::new(vec![block], Operand::Function(malloc), vec![size.into()]))));
        code.push(Op::Return(vec![block.into()]));
        program.functions[wrapper].body = Some(code.finish());
        let mut code = BodyBuilder::new();
        let rest = code.rest();
        code.push(Op::Return(vec![rest.into()]));
        program.functions[pick_any].body = Some(code.finish());

        let mut define = |symbol: String, size: i64| {
            program.globals.push(Global { symbol, size: Some(size as u64), defined: true, ..Global::default() })
        };
        let nodes: Vec<GlobalId> = (0..random.usize(3..12)).map(|it| define(format!("node{it}"), NODE_SIZE)).collect();
        let cells: Vec<GlobalId> = (0..random.usize(1..5)).map(|it| define(format!("cell{it}"), 8)).collect();
        let (table, jump_buffer) = (define("table".into(), 32), define("jump_buffer".into(), 64));
        for &global in nodes.iter().chain(&cells).chain([&table]) {
            let is_node = nodes.contains(&global);
            let home = if is_node { global } else { nodes[random.usize(..nodes.len())] };
            for offset in (0..program.globals[global].size.unwrap_or(0)).step_by(WORD as usize) {
                let value = match offset as i64 {
                    // The last function calls nothing, so these calls cannot recurse.
                    CODE if is_node && !features.recursion => Operand::Function(functions[functions.len() - 1]),
                    CODE if is_node => Operand::Function(functions[random.usize(..functions.len())]),
                    CELL if is_node => Operand::Global(cells[random.usize(..cells.len())], 0),
                    _ if random.u32(0..6) == 0 => Operand::Global(nodes[random.usize(..nodes.len())], 0),
                    _ => Operand::Global(home, 0),
                };
                program.globals[global].initial.push(Initial { offset, value, exact: true });
            }
        }
        let file = program.files.push("generated.c".into());
        Self {
            file,
            main,
            functions,
            nodes,
            cells,
            table,
            jump_buffer,
            malloc,
            wrapper,
            memcpy,
            pick_any,
            setjmp,
            longjmp,
            unknown,
            marker,
        }
    }
}

/// Writes one function, with its variables in memory as a compiler would.
struct Writer<'a> {
    code: BodyBuilder,
    random: &'a mut Rng,
    features: Features,
    symbols: &'a Symbols,
    line: &'a mut u32,
    /// It calls this function and later ones, unless it recurses.
    first_callee: usize,
    /// The addresses of its `Node *` variables and of its `Node **` variable, none of which is ever taken.
    variables: Vec<Operand>,
    cell_variable: Operand,
    /// Locals whose addresses may be taken.
    local_cell: Option<Operand>,
    local_node: Option<Operand>,
    /// Where a call that unwinds goes.
    handler: Option<BlockId>,
    in_main: bool,
}

impl Writer<'_> {
    fn function(&mut self, index: usize) {
        let mut given = [self.global_node(), self.global_node(), Operand::Global(self.symbols.cells[0], 0)];
        if index > 0 {
            given = given.map(|_| self.code.parameter(Class::Pointer).into());
        }
        let third = self.global_node();
        self.variables = [given[0], given[1], third].map(|value| self.local(value)).into();
        self.cell_variable = self.local(given[2]);
        if self.in_main || self.one_in(3) {
            self.local_cell = Some(self.local(given[0]));
        }
        if self.in_main || self.one_in(4) {
            let node = self.code.alloc(Region::Stack, Operand::Int(NODE_SIZE));
            self.initialise(node);
            self.local_node = Some(node);
        }
        let count = self.random.usize(if self.in_main { 4..14 } else { 1..7 });
        self.statements(count, 0);
        self.next_line();
        let result = if self.in_main { Operand::Int(0) } else { self.node(1) };
        self.code.push(Op::Return(vec![result]));
    }

    fn local(&mut self, value: Operand) -> Operand {
        let address = self.code.alloc(Region::Stack, Operand::Int(WORD.into()));
        self.store(address, value);
        address
    }

    fn next_line(&mut self) {
        *self.line += 1;
        self.code.at = Some(Position { file: self.symbols.file, line: *self.line, column: 0 });
    }

    fn one_in(&mut self, count: u32) -> bool {
        self.random.u32(0..count) == 0
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.random.usize(..options.len())]
    }

    fn load(&mut self, address: Operand) -> Operand {
        self.code.access(address, WORD, false);
        self.code.load(address, WORD)
    }

    fn store(&mut self, address: Operand, value: Operand) {
        self.code.access(address, WORD, true);
        self.code.push(Op::store(address, value, WORD));
    }
}
