//! Adds calls of a run-time part to a module, and compiles it for this machine.
//!
//! The caller says what to watch, and under which numbers. The functions that are called here are those of
//! `whither-validate/runtime/probes.c`.

pub(crate) mod api;
mod code;
mod function;
mod machine;

use rustc_hash::FxHashMap;

use crate::api::Value;
use crate::names::Names;
use crate::{Module, crash};
use code::Code;

/// What to watch in one module, by the symbols of the unit that it lowers to.
#[derive(Default)]
pub struct Probes<'a> {
    /// Tells this module's two registering functions from those of the others.
    pub number: usize,
    pub bodies: FxHashMap<&'a str, &'a BodyProbes>,
    /// The class of each function's address.
    pub functions: FxHashMap<&'a str, u32>,
    /// The class of each global's memory.
    pub globals: FxHashMap<&'a str, u32>,
    /// Declared functions that get an empty body, since no library has them.
    pub markers: Vec<&'a str>,
}

#[derive(Debug, Default)]
pub struct BodyProbes {
    pub entry: u32,
    /// The site of each `byval` parameter's memory, in order.
    pub copied_parameters: Vec<u32>,
    /// Each with the `origin` of its instruction, ascending. One that does not fit the instruction is left out.
    pub probes: Vec<(u32, Probe)>,
}

#[derive(Clone, Copy, Debug)]
pub enum Probe {
    /// The address of a load, a store or an atomic operation.
    Access {
        site: u32,
        writes: bool,
    },
    /// The target or the source of a copy or a fill: its first byte is one site, and its last byte the next.
    Range {
        site: u32,
        writes: bool,
    },
    Local {
        site: u32,
    },
    Call {
        site: u32,
        indirect: bool,
    },
    /// A call that returns a new block, whose size is this argument.
    Block {
        size: u32,
    },
    /// The first two arguments of a call.
    Compare {
        site: u32,
    },
}

#[derive(Debug, thiserror::Error)]
pub enum InstrumentError {
    #[error("the libLLVM in use lacks {0}, so it cannot make code for this machine; set WHITHER_LLVM to a full one")]
    Missing(String),
    #[error("it is compiled for {0}, and this machine cannot run that; compile it for this machine")]
    OtherMachine(String),
    #[error("LLVM cannot compile it: {0}")]
    Failed(String),
}

impl Module {
    /// The module with its probes, as an object file.
    pub fn instrument(self, probes: &Probes) -> Result<Vec<u8>, InstrumentError> {
        crash::guarded(&self.name, || {
            let (api, names) = (self.api, Names::new(&self));
            let code = Code::new(&self)?;
            let machine = machine::Machine::new(&code)?;
            code.writer.strip_debug_info(self.raw);
            let functions: Vec<(Value, String)> = api.functions(self.raw).map(|it| (it, names.of(it))).collect();
            let globals: Vec<(Value, String)> = api.globals(self.raw).map(|it| (it, names.of(it))).collect();
            let ifuncs = api.ifuncs(self.raw).map(|it| (it, names.of(it)));
            register(&code, probes, &functions.iter().cloned().chain(ifuncs).collect::<Vec<_>>(), &globals);
            for (function, symbol) in &functions {
                match (api.is_declaration(*function) != 0, probes.bodies.get(&**symbol)) {
                    (false, Some(body)) => function::instrument(&code, *function, body),
                    (true, _) if probes.markers.contains(&&**symbol) => code.define_as_nothing(*function),
                    _ => {}
                }
            }
            machine.compile()
        })
    }
}

/// Writes the functions that say where each function and global is: one for the process, and one for each thread.
fn register(code: &Code, probes: &Probes, functions: &[(Value, String)], globals: &[(Value, String)]) {
    let (api, writer) = (code.api, &code.writer);
    let class_of = |classes: &FxHashMap<&str, u32>, symbol: &str| classes.get(symbol).map(|&class| code.int(class));
    // The globals of a named section may be read as one array, so their layout has to stay.
    let movable = |global: Value| api.is_declaration(global) == 0 && api.terminated(api.section(global)).is_empty();
    for (scope, thread_local) in [("thread", 1), ("process", 0)] {
        code.begin_function(&format!("__whither_{scope}_{}", probes.number));
        for (global, symbol) in
            globals.iter().filter(|(it, _)| movable(*it) && api.is_thread_local(*it) == thread_local)
        {
            code.align(*global, api.value_type(*global));
            // Or else the linker lets equal constants share their bytes.
            writer.set_unnamed_address(*global, 0);
            if let Some(class) = class_of(&probes.globals, symbol).filter(|_| code.is_plain_pointer(*global)) {
                code.call(
                    "global",
                    &[class, *global, code.size_of(api.value_type(*global)), code.int(thread_local as u32)],
                );
            }
        }
        for (function, symbol) in functions.iter().filter(|_| thread_local == 0) {
            // Naming a declaration that nothing uses could break the link.
            let exists = api.is_declaration(*function) == 0 || writer.first_use(*function).some().is_some();
            if let Some(class) = class_of(&probes.functions, symbol).filter(|_| exists && !symbol.starts_with("llvm."))
            {
                code.call("function", &[class, *function]);
            }
        }
        writer.build_return_void(code.builder);
    }
}
