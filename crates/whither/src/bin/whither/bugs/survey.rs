//! What the checkers need to know of the whole program before they start.

use rustc_hash::FxHashSet;
use whither::code::{Constant, Global, Operation};
use whither::{Function, Solution, Value};

pub struct Survey<'p> {
    /// Those that have code, and may run.
    pub functions: Vec<Function<'p>>,
    /// Those of them that only a library calls, such as the handlers of `atexit`.
    pub handlers: Vec<Function<'p>>,
    /// The globals that are handed to a library, as C++ does to have them destroyed at exit.
    pub registered: FxHashSet<Global<'p>>,
    /// The variables that the program only ever loads.
    unwritten: FxHashSet<Global<'p>>,
}

impl<'p> Survey<'p> {
    pub fn new(solution: &'p Solution) -> Self {
        let program = solution.program();
        let is_rust = |function: &Function| function.at().file().is_some_and(|file| file.ends_with(".rs"));
        let functions = program.functions().filter(|&it| it.is_defined() && solution.may_run(it) && !is_rust(&it));
        let functions: Vec<Function> = functions.collect();
        let is_handler = |&it: &Function| it.symbol() != "main" && solution.calls_to(it).next().is_none();
        let global = |constant| if let Constant::Global(global, _) = constant { Some(global) } else { None };
        let named = |value: Value<'p>| global(value.to_constant()?);
        let mut unwritten: FxHashSet<Global> =
            program.globals().filter(|&it| !solution.memory_of(it).escapes()).collect();
        program
            .globals()
            .flat_map(Global::initial_addresses)
            .filter_map(global)
            .for_each(|it| _ = unwritten.remove(&it));
        let mut registered = FxHashSet::default();
        for instruction in program.functions().filter(|&it| solution.may_run(it)).flat_map(Function::instructions) {
            for global in instruction.operands().filter_map(named) {
                match instruction.operation() {
                    Operation::Load { .. } => continue,
                    Operation::Call(call) if call.callee().is_some_and(|it| !it.is_defined()) => {
                        _ = registered.insert(global)
                    }
                    _ => {}
                }
                unwritten.remove(&global);
            }
        }
        Self { handlers: functions.iter().copied().filter(is_handler).collect(), functions, registered, unwritten }
    }

    /// Whether a global keeps the value that it starts with.
    pub fn is_fixed(&self, global: Global<'p>) -> bool {
        global.is_constant() || self.unwritten.contains(&global)
    }
}
