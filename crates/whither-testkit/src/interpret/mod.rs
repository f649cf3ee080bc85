//! Runs a `Program`, and records what happened.
//!
//! What the program leaves open (a branch on a `number`, a thread's turn, what the outside does) is drawn from the
//! seed, the call path and the visit, so a change to one statement disturbs only what depends on it. `data` of two
//! addresses says whether they differ. A run ends at the first undefined behaviour, and what it saw until then counts.

mod execute;
mod memory;
mod outside;

use std::hash::{BuildHasher, Hash};

use memory::Byte;
pub use memory::{Address, Block, Datum, Origin};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use whither_ir::{Contents, FuncId, Operand, Point, Program, ValueId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Finished,
    Undefined(&'static str),
    TooLong,
}

/// One execution of a load or a store of the input, or of a bulk operation.
#[derive(Clone, Debug)]
pub struct Touch {
    pub at: Point,
    pub pointer: Operand,
    pub address: Address,
    pub size: u32,
    pub writes: bool,
    /// Which call of its function it was in.
    pub frame: u32,
    /// The calls in progress, outermost first, back to the start of its thread.
    pub calls: Vec<Point>,
    /// What a load gave.
    pub loaded: Option<Datum>,
}

pub struct Run {
    pub end: End,
    pub blocks: Vec<Block>,
    /// Each value that was defined, but for addresses of dead locals.
    pub values: FxHashSet<(FuncId, ValueId, Datum)>,
    pub touches: Vec<Touch>,
    /// Each call with its callee; none for code that the program does not even declare.
    pub calls: FxHashSet<(Point, Option<FuncId>)>,
    pub entered: FxHashSet<FuncId>,
    /// The first two arguments of each call of an alias marker.
    pub moments: Vec<(Point, [Datum; 2])>,
    /// For each instruction, a digest of its operands and one of its results, each time that it ran.
    /// They can be compared with those of a slightly changed program under the same seed.
    pub trace: FxHashMap<Point, Vec<u64>>,
    /// Each turn that a thread was given: a digest of when, and by which call it was started.
    pub turns: Vec<(u64, Point)>,
}

pub fn run(program: &Program, seed: u64) -> Run {
    let (blocks, values, touches, calls, entered, moments, trace) = Default::default();
    let run = Run { end: End::Finished, blocks, values, touches, calls, entered, moments, trace, turns: Vec::new() };
    let (visits, calls, laps, threads, known) = Default::default();
    let mut machine = Machine { program, seed, run, steps: 0, visits, calls, laps, threads, known, nested_threads: 0 };
    machine.lay_out_symbols();
    let start = program.start.expect("the program is complete");
    if let Err(Exit::End(end)) = machine.enter(start, Vec::new(), 0) {
        machine.run.end = end;
    }
    machine.run
}

/// How a call ends, other than by returning.
enum Exit {
    Unwind,
    LongJump,
    End(End),
}

type Step<T> = Result<T, Exit>;

fn undefined(what: &'static str) -> Exit {
    Exit::End(End::Undefined(what))
}

struct Machine<'a> {
    program: &'a Program,
    seed: u64,
    run: Run,
    steps: u32,
    /// How often each instruction has run in each call.
    visits: FxHashMap<(u64, Point), u32>,
    calls: Vec<Point>,
    /// For each call in progress, on any thread, how often it has gone back to the start of a loop.
    laps: Vec<u32>,
    /// What was spawned, by which call and with which arguments. Each runs whole, between two instructions.
    threads: Vec<(Point, FuncId, Vec<Datum>)>,
    nested_threads: u32,
    /// The addresses that the outside has learned.
    known: Vec<Address>,
}

/// Mixed well enough that its low bits can make a choice.
fn digest(value: impl Hash) -> u64 {
    fastrand::Rng::with_seed(FxBuildHasher.hash_one(value)).u64(..)
}

impl Machine<'_> {
    fn word(&self) -> usize {
        self.program.pointer_size as usize
    }

    /// The functions are the first blocks, and the globals the next.
    fn lay_out_symbols(&mut self) {
        for function in self.program.functions.keys() {
            self.allocate(Origin::Function(function), digest(function), Vec::new());
        }
        for (id, global) in self.program.globals.iter() {
            let mut bytes = vec![Byte::Data(0); global.size.unwrap_or(256).min(1 << 16) as usize];
            for piece in &global.initial {
                let value = self.constant(piece.value).to_bytes(self.word(), self.word());
                bytes.iter_mut().skip(piece.offset as usize).zip(value).for_each(|(byte, new)| *byte = new);
            }
            let address = self.allocate(Origin::Global(id), digest((id, true)), bytes);
            self.run.blocks[address.block].is_constant = global.contents == Contents::Constant;
            self.known.extend((!global.defined).then_some(address));
        }
    }

    fn allocate(&mut self, origin: Origin, name: u64, bytes: Vec<Byte>) -> Address {
        self.run.blocks.push(Block { origin, name, life: self.steps..u32::MAX, bytes, is_constant: false });
        Address { block: self.run.blocks.len() - 1, offset: 0 }
    }

    fn constant(&self, operand: Operand) -> Datum {
        match operand {
            Operand::Global(global, offset) => {
                Datum::Address(Address { block: self.program.functions.len() + global.as_u32() as usize, offset })
            }
            Operand::Function(function) => Datum::Address(Address { block: function.as_u32() as usize, offset: 0 }),
            Operand::Int(integer) => Datum::Int(integer),
            _ => Datum::Undefined,
        }
    }

    fn bytes(&mut self, address: Address, size: usize) -> Step<&mut [Byte]> {
        self.run.blocks[address.block].range(address.offset, size).ok_or(undefined("an access outside a live block"))
    }

    /// A digest that does not depend on the order in which blocks were made.
    fn name(&self, datum: &Datum) -> u64 {
        let of = |address: &Address| (self.run.blocks[address.block].name, address.offset);
        match datum {
            Datum::Address(address) => digest(of(address)),
            Datum::Distance(a, b) => digest((of(a), of(b))),
            Datum::Pieces(bytes) => bytes.iter().fold(0, |before, byte| match byte {
                Byte::Part(address, index) => digest((before, of(address), index)),
                other => digest((before, other)),
            }),
            other => digest(other),
        }
    }
}
