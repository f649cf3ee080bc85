//! The calls that print to standard output or error.
//!
//! What is printed there leaves the program, so such a call changes nothing that later code can see. Without this
//! rule every `printf` would write one stream that every other depends on. Where a program may get its output back,
//! the rule is off.

use rustc_hash::{FxHashMap, FxHashSet};
use whither_analysis::Solution;
use whither_analysis::memory::{ObjectSet, PointsTo, Step};
use whither_ir::{Body, Call, FuncId, GlobalId, Op, Operand, Point, Program, names};

/// C's variables, which point to the streams, and C++'s, which are the streams.
const POINTERS: [&str; 2] = ["stdout", "stderr"];
const OBJECTS: [&str; 3] = ["std::cout", "std::cerr", "std::clog"];
/// Those whose models do not name the stream.
const PRINTERS: [&str; 4] = ["puts", "perror", "std::io::stdio::_print", "std::io::stdio::_eprint"];
/// What the models of Rust's library print through.
const RUST_FORMATTER: &str = "whither.rust.formatter";
/// Each can send output elsewhere, or make it run the program's code.
const REDIRECTIONS: [&str; 7] = [
    "dup2",
    "dup3",
    "freopen",
    "freopen64",
    "std::basic_ios::rdbuf",
    "std::basic_ios::exceptions",
    "std::basic_ios::imbue",
];
/// Each tells how much was printed.
const POSITIONS: [&str; 6] = ["ftell", "ftello", "ftello64", "fgetpos", "__fpending", "std::ostream::tellp"];

#[derive(Clone, Copy, PartialEq)]
pub enum Stream {
    C,
    /// Its code is beyond the input, but neither throws nor calls back.
    Cpp,
}

#[derive(Default)]
pub struct Output {
    calls: FxHashMap<Point, Stream>,
    /// The operands that are always one of the streams.
    streams: FxHashMap<(FuncId, Operand), Stream>,
    /// What libraries keep the streams in.
    pub memory: ObjectSet,
}

impl Output {
    pub fn new(solution: &Solution) -> Self {
        let (program, facts) = (&**solution.program(), solution.facts());
        let globals = |wanted: &[&str]| -> Vec<GlobalId> {
            let foreign = program.globals.iter().filter(|(_, it)| it.library || !it.defined);
            foreign.filter(|(_, it)| wanted.contains(&&*names::demangle(&it.symbol))).map(|it| it.0).collect()
        };
        let (pointers, objects) = (globals(&POINTERS), globals(&OBJECTS));
        let named = |wanted: &[&str]| -> FxHashSet<FuncId> {
            let library = program.functions.iter().filter(|(_, it)| !it.is_input_definition());
            library.filter(|(_, it)| wanted.contains(&&*names::short(&it.symbol))).map(|it| it.0).collect()
        };
        if named(&REDIRECTIONS).into_iter().any(|function| solution.is_reachable(function)) {
            return Self::default();
        }
        let printers = with_users(program, named(&PRINTERS), &pointers);
        let mut finder =
            Finder { program, pointers, objects, printers, positions: named(&POSITIONS), found: Self::default() };
        if !program.input_bodies().filter(|it| solution.is_reachable(it.0)).all(|(id, body)| finder.search(id, body)) {
            return Self::default();
        }
        let held = |set: &PointsTo| facts.contents(&set.step(Step::Anywhere), program.pointer_size, None);
        let variables: Vec<PointsTo> =
            finder.pointers.iter().map(|&id| facts.objects().constant(Operand::Global(id, 0))).collect();
        let streams = held(&PointsTo::union_of(&variables));
        let mut memory = streams.objects().union(&held(&streams).objects());
        // Only the library's own: with the outside, a set may also list what has escaped.
        memory = memory.intersection(facts.objects().library());
        let formatter = program.globals.iter().filter(|(_, it)| it.symbol == RUST_FORMATTER);
        memory = memory.union(&formatter.map(|(id, _)| facts.objects().of_global(id)).collect());
        Self { memory, ..finder.found }
    }

    pub fn call(&self, at: Point) -> Option<Stream> {
        self.calls.get(&at).copied()
    }

    pub fn is_stream(&self, function: FuncId, operand: Operand) -> bool {
        self.streams.contains_key(&(function, operand))
    }
}

/// Adds the models that use one of the variables, or call a model that does.
fn with_users(program: &Program, mut found: FxHashSet<FuncId>, variables: &[GlobalId]) -> FxHashSet<FuncId> {
    let models: Vec<(FuncId, &Body)> = program.bodies().filter(|&(id, _)| program.functions[id].modelled).collect();
    loop {
        let prints = |op: &Op| match op {
            Op::Load { address: Operand::Global(global, _), .. } => variables.contains(global),
            Op::Call(call) => matches!(call.callee, Operand::Function(callee) if found.contains(&callee)),
            _ => false,
        };
        let new =
            models.iter().filter(|(id, body)| !found.contains(id) && body.insts.values().any(|it| prints(&it.op)));
        let new: Vec<FuncId> = new.map(|it| it.0).collect();
        if new.is_empty() {
            return found;
        }
        found.extend(new);
    }
}

struct Finder<'a> {
    program: &'a Program,
    pointers: Vec<GlobalId>,
    objects: Vec<GlobalId>,
    printers: FxHashSet<FuncId>,
    positions: FxHashSet<FuncId>,
    found: Output,
}

impl Finder<'_> {
    /// False if the function may set a stream's variable, or asks a stream for its position.
    fn search(&mut self, function: FuncId, body: &Body) -> bool {
        for inst in body.live_insts() {
            let op = &body.insts[inst].op;
            let mut names_pointer = false;
            op.for_each_operand(|operand| {
                let Operand::Global(global, offset) = operand else { return };
                names_pointer |= self.pointers.contains(&global);
                if offset == 0 && self.objects.contains(&global) {
                    self.found.streams.insert((function, operand), Stream::Cpp);
                }
            });
            let stream = |operand: &Operand| self.found.streams.get(&(function, *operand)).copied();
            let all = |operands: &mut dyn Iterator<Item = &Operand>| operands.map(stream).reduce(Option::and).flatten();
            let result = match op {
                Op::Load { .. } if names_pointer => Some(Stream::C),
                _ if names_pointer => return false,
                Op::Copy { source, .. } => stream(source),
                Op::Choose { options, .. } => all(&mut options.iter()),
                Op::Phi { incoming, .. } => all(&mut incoming.iter().map(|it| &it.1)),
                Op::Call(call) => {
                    let Operand::Function(callee) = call.callee else { continue };
                    let given = call.arguments.iter().find_map(stream);
                    if given.is_some() && self.positions.contains(&callee) {
                        return false;
                    }
                    let (prints, returns_stream) = self.classify(callee, call, given);
                    self.found.calls.extend(prints.map(|stream| (Point { function, inst }, stream)));
                    returns_stream.then_some(Stream::Cpp)
                }
                _ => None,
            };
            self.found
                .streams
                .extend(op.results().first().zip(result).map(|(&it, kind)| ((function, it.into()), kind)));
        }
        true
    }

    /// Whether a call only prints, and whether it returns the stream that it is given.
    fn classify(&self, callee: FuncId, call: &Call, given: Option<Stream>) -> (Option<Stream>, bool) {
        let function = &self.program.functions[callee];
        if given != Some(Stream::Cpp) {
            let prints = function.modelled && (given.is_some() || self.printers.contains(&callee));
            return (prints.then_some(Stream::C), false);
        }
        let name = function.name();
        let inserts = name.starts_with("std::") && name.contains("operator<<") && !function.is_input_definition();
        // A manipulator that the library compiles, as `endl`, only prints. The others change how the rest is printed.
        let is_compiled =
            |it: &Operand| matches!(*it, Operand::Function(id) if !self.program.functions[id].is_input_definition());
        let prints = function.modelled || inserts && call.arguments.get(1).is_some_and(is_compiled);
        (prints.then_some(Stream::Cpp), inserts)
    }
}
