//! Makes a linked program ready for analysis: library models, and the function where execution starts.

use rustc_hash::FxHashSet;

use crate::models::{Boundary, Linker, Models};
use crate::{BodyBuilder, Class, FuncId, Function, Linkage, Op, Operand, Program};
use crate::{fixed_addresses, names, relocations, sections, weak, wrapping};

/// Where execution starts. By default at `main`, or else at every exported function.
#[derive(Clone, Debug, Default)]
pub struct Entries {
    /// Functions to start at instead of `main`. The outside may call them with anything, at any time.
    pub names: Vec<String>,
    /// Whether the outside may use every exported function and variable, even if there is a `main`.
    pub library: bool,
}

#[derive(Debug, thiserror::Error)]
#[error("the entry point `{name}` is not a function that the input defines{}", names::suggest(.nearest))]
pub struct UnknownEntry {
    pub name: String,
    pub nearest: Vec<String>,
}

/// The assertions that `whither check` answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Marker {
    May,
    No,
    Must,
    Partial,
    ExpectedFailMay,
    ExpectedFailNo,
}

impl Marker {
    pub fn name(self) -> &'static str {
        match self {
            Self::May => "MAYALIAS",
            Self::No => "NOALIAS",
            Self::Must => "MUSTALIAS",
            Self::Partial => "PARTIALALIAS",
            Self::ExpectedFailMay => "EXPECTEDFAIL_MAYALIAS",
            Self::ExpectedFailNo => "EXPECTEDFAIL_NOALIAS",
        }
    }

    /// The marker that a symbol names, mangled or not.
    pub fn of(symbol: &str) -> Option<Self> {
        let all = [Self::May, Self::No, Self::Must, Self::Partial, Self::ExpectedFailMay, Self::ExpectedFailNo];
        symbol.contains("ALIAS").then(|| all.into_iter().find(|marker| names::is_called(symbol, marker.name())))?
    }
}

/// Gives each declared function its model, and adds [`Program::start`].
pub fn complete(program: &mut Program, models: &Models, entries: &Entries) -> Result<(), UnknownEntry> {
    let mut chosen: Vec<FuncId> = Vec::new();
    for name in &entries.names {
        let found = program.functions_named(name);
        if found.is_empty() {
            let defined = program.input_bodies().map(|(id, _)| program.functions[id].name());
            return Err(UnknownEntry { name: name.clone(), nearest: names::nearest(name, defined) });
        }
        chosen.extend(found);
    }
    let main = program.function_by_symbol("main").filter(|&main| program.functions[main].body.is_some());
    let library = entries.library || main.is_none() && chosen.is_empty();
    let main = main.filter(|main| chosen.is_empty() || chosen.contains(main));
    chosen.retain(|&entry| Some(entry) != main);

    for function in program.functions.values_mut().filter(|function| Marker::of(&function.symbol).is_some()) {
        let mut nothing = BodyBuilder::new();
        nothing.push(Op::Return(vec![Operand::Number]));
        (function.body, function.modelled) = (Some(nothing.finish()), true);
    }

    program.functions.values_mut().flat_map(|function| &mut function.body).for_each(fixed_addresses::give_to_outside);
    // Units that could not be read stand among the constructors, as the outside.
    let has_unseen_units = library || program.constructors.iter().any(|&(_, it)| it == Operand::Outside);
    sections::resolve_bounds(program, !has_unseen_units);
    wrapping::bind(program);
    weak::admit_null(program);
    // The start-up code refers to `main` like any other unit.
    let wrapper = program.function_by_symbol("__wrap_main").filter(|_| main.is_some());

    let size = program.pointer_size;
    let (exported, retained) = visible_symbols(program);
    let mut export = BodyBuilder::new();
    exported.into_iter().for_each(|symbol| export.weak_store(Operand::Outside, symbol, size));
    let export = add_function(program, "whither.export_symbols", export);

    let (mut constructors, destructors) = (program.constructors.clone(), program.destructors.clone());
    constructors.sort_by_key(|(priority, _)| *priority);
    let mut finalise = BodyBuilder::new();
    finalise.repeat_any(destructors.len(), |code, index| code.call(destructors[index].1, Vec::new()));
    add_function(program, "whither.run_destructors", finalise);

    let mut linker = Linker::new(program, models);
    let (vectors, exit) = (linker.symbol("whither.environment"), linker.symbol("whither.exit"));
    let boundary = linker.attach_all();
    relocations::follow(program);

    let mut start = BodyBuilder::new();
    let arguments = vec![Operand::Number, start.any_element(vectors, size), start.any_element(vectors, size)];
    // What a library calls by name, such as the program's own `malloc`.
    let hooks = program.function_by_symbol("whither.hooks");
    let roots = [main, wrapper, hooks].into_iter().flatten().map(Operand::Function).chain([exit]);
    let roots = roots.chain(constructors.iter().map(|&(_, it)| it)).chain(retained.iter().copied());
    let is_open = has_unseen_units || !chosen.is_empty() || reaches_foreign_code(program, &boundary, roots.collect());
    let shared = boundary.shared.into_iter().filter(|_| is_open);
    retained.into_iter().chain(shared).for_each(|symbol| start.weak_store(Operand::Outside, symbol, size));
    hooks.into_iter().for_each(|hooks| start.call(Operand::Function(hooks), Vec::new()));
    // The order of constructors of one priority is the linker's choice.
    for peers in constructors.chunk_by(|a, b| a.0 == b.0) {
        match peers {
            [(_, only)] => start.call(*only, arguments.clone()),
            _ => start.repeat_any(peers.len(), |code, index| code.call(peers[index].1, arguments.clone())),
        }
    }
    chosen.iter().for_each(|&entry| start.weak_store(Operand::Outside, Operand::Function(entry), size));
    if library {
        start.call(Operand::Function(export), Vec::new());
    }
    if library || !chosen.is_empty() {
        start.call(Operand::Outside, Vec::new());
    }
    if let Some(main) = main {
        let status = start.value(Class::Narrow);
        let main = Operand::Function(main);
        let callee = wrapper.map_or(main, |wrapper| start.choose(vec![main, Operand::Function(wrapper)]));
        start.push(Op::Call(Box::new(crate::Call::new(vec![status], callee, arguments))));
    }
    start.call(exit, Vec::new());
    program.start = Some(add_function(program, "whither.start", start));
    Ok(())
}

/// Whether any chain of references leads from the roots to code that has neither a body nor a model.
fn reaches_foreign_code(program: &Program, boundary: &Boundary, mut work: Vec<Operand>) -> bool {
    if boundary.foreign.is_empty() {
        return false;
    }
    let mut seen = FxHashSet::default();
    while let Some(symbol) = work.pop() {
        if boundary.foreign.contains(&symbol) {
            return true;
        }
        let mut visit = |operand: Operand| match operand {
            Operand::Function(_) if seen.insert(operand) => work.push(operand),
            Operand::Global(id, _) if seen.insert(Operand::Global(id, 0)) => work.push(Operand::Global(id, 0)),
            _ => {}
        };
        match symbol {
            Operand::Function(id) => {
                let insts = program.functions[id].body.iter().flat_map(|body| body.insts.values());
                insts.for_each(|inst| inst.op.for_each_operand(&mut visit));
            }
            Operand::Global(id, _) => program.globals[id].initial.iter().for_each(|piece| visit(piece.value)),
            _ => {}
        }
    }
    false
}

/// The definitions that other code could name: those that are exported, and those that the linker keeps.
fn visible_symbols(program: &Program) -> (Vec<Operand>, Vec<Operand>) {
    let functions = program.functions.iter().filter(|(_, function)| function.is_input_definition());
    let functions = functions.map(|(id, f)| (Operand::Function(id), f.linkage, f.attributes.retained));
    let globals = program.globals.iter().filter(|(_, global)| global.defined && !global.library);
    let globals = globals.map(|(id, global)| (Operand::Global(id, 0), global.linkage, global.retained));
    let (mut exported, mut retained) = (Vec::new(), Vec::new());
    for (symbol, linkage, is_retained) in functions.chain(globals) {
        // Another unit's copy of an inline function, or of its static variable, may be merged with ours.
        exported.extend((linkage != Linkage::Internal).then_some(symbol));
        retained.extend(is_retained.then_some(symbol));
    }
    (exported, retained)
}

fn add_function(program: &mut Program, symbol: &str, mut code: BodyBuilder) -> FuncId {
    code.push(Op::Return(Vec::new()));
    program.functions.push(Function {
        symbol: symbol.to_owned(),
        linkage: Linkage::Internal,
        body: Some(code.finish()),
        synthetic: true,
        ..Function::default()
    })
}
