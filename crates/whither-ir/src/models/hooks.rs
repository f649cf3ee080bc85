//! The program's own definitions of what libraries, or the compiler's code, use by name.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::syntax::Hook;
use super::usage::Traits;
use super::{Models, is_pattern, means};
use crate::{BodyBuilder, Call, Class, FuncId, Function, Linkage, Op, Operand, Program};

/// Enough for any function that a library calls by name.
const ARGUMENTS: usize = 8;

/// Adds `whither.hooks`, which hands the hooks to the outside, if the program defines any. Returns the models whose
/// allocator it has replaced, and the definitions that only code without a model uses by name.
pub fn attach(program: &mut Program, models: &Models, traits: &Traits) -> (Vec<Range<usize>>, Vec<Operand>) {
    let exported = |linkage| linkage != Linkage::Internal;
    let functions = program.functions.iter().filter(|(_, it)| it.is_input_definition() && exported(it.linkage));
    let globals = program.globals.iter().filter(|(_, it)| it.defined && !it.library && exported(it.linkage));
    let defined = (functions.map(|(id, it)| (&it.symbol, Operand::Function(id))))
        .chain(globals.map(|(id, it)| (&it.symbol, Operand::Global(id, 0))));
    let (mut exact, mut patterns) = (FxHashMap::<&str, Vec<&Hook>>::default(), Vec::new());
    for hook in models.hooks.iter().filter(|hook| traits.meet(&hook.conditions)) {
        for name in &hook.names {
            if is_pattern(name) { patterns.push((name, hook)) } else { exact.entry(name).or_default().push(hook) }
        }
    }
    let (mut code, mut found, mut shared) = (BodyBuilder::new(), Vec::new(), Vec::new());
    for (symbol, operand) in defined {
        let matched = patterns.iter().filter(|(pattern, _)| means(pattern, symbol)).map(|(_, hook)| hook);
        // `--wrap` binds what the compiler's code calls, but not what a shared library calls itself.
        let wrapped = symbol.strip_prefix("__wrap_").and_then(|name| exact.get(name)).into_iter().flatten();
        let named = exact.get(&**symbol).into_iter().flatten().chain(wrapped.filter(|it| it.allocates_for.is_empty()));
        let hooks: Vec<&Hook> = named.chain(matched).copied().collect();
        if hooks.iter().all(|hook| hook.shared) {
            // A definition with the name of a library's function stands in for it in every other library too.
            let interposes = models.by_symbol.get(&**symbol).is_some_and(|all| !models.models[all[0]].replaces);
            shared.extend((interposes || !hooks.is_empty()).then_some(operand));
            continue;
        }
        found.extend(hooks.iter().map(|hook| hook.allocates_for.clone()));
        code.weak_store(Operand::Outside, operand, program.pointer_size);
        if matches!(operand, Operand::Function(_)) {
            // Modelled functions call it too, though their models do not say so.
            let call = Call::new(Vec::new(), operand, vec![Operand::Outside; ARGUMENTS]);
            code.push(Op::Call(Box::new(Call { spawns: true, interrupts: true, ..call })));
        }
    }
    if !found.is_empty() {
        add(program, "whither.hooks", code, false);
    }
    call_own_memory_functions(program);
    (found, shared)
}

/// A compiler makes a copy or a fill a call of `memcpy`, `memmove` or `memset` when it likes. In a program that
/// defines those, each becomes a call of a function that does the operation, and may call them.
fn call_own_memory_functions(program: &mut Program) {
    let is_own = |it: &Function| it.is_input_definition() && it.linkage != Linkage::Internal;
    let own = |names: &[&str]| -> Vec<FuncId> {
        let is_named = |it: &Function| names.contains(&it.symbol.strip_prefix("__wrap_").unwrap_or(&it.symbol));
        program.functions.iter().filter(|(_, it)| is_own(it) && is_named(it)).map(|(id, _)| id).collect()
    };
    let (copies, fill) = (own(&["memcpy", "memmove"]), own(&["memset"]));
    let mut stand_in = |symbol: &str, callees: &[FuncId], op: fn([Operand; 3]) -> Op| {
        let mut code = BodyBuilder::new();
        let parameters = [Class::Pointer, Class::Pointer, Class::Wide].map(|class| code.parameter(class).into());
        code.repeat_any(callees.len(), |code, index| code.call(Operand::Function(callees[index]), parameters.to_vec()));
        code.push(op(parameters));
        (!callees.is_empty()).then(|| Operand::Function(add(program, symbol, code, true)))
    };
    let copy = stand_in("whither.copy", &copies, |[to, from, length]| Op::CopyMemory { to, from, length, element: 0 });
    let fill = stand_in("whither.fill", &fill, |[to, byte, length]| Op::Fill { to, byte, length });
    if copy.is_none() && fill.is_none() {
        return;
    }
    let bodies = program.functions.values_mut().filter(|it| it.is_input_definition()).flat_map(|it| &mut it.body);
    for inst in bodies.flat_map(|body| body.insts.values_mut()).filter(|inst| inst.origin.is_some()) {
        let (callee, arguments) = match (&inst.op, copy, fill) {
            (&Op::CopyMemory { to, from, length, .. }, Some(copy), _) => (copy, [to, from, length]),
            (&Op::Fill { to, byte, length }, _, Some(fill)) => (fill, [to, byte, length]),
            _ => continue,
        };
        inst.op = Op::Call(Box::new(Call::new(Vec::new(), callee, arguments.to_vec())));
    }
}

fn add(program: &mut Program, symbol: &str, mut code: BodyBuilder, modelled: bool) -> FuncId {
    code.push(Op::Return(Vec::new()));
    let (symbol, body) = (symbol.to_owned(), Some(code.finish()));
    program.functions.push(Function {
        symbol,
        linkage: Linkage::Internal,
        body,
        modelled,
        synthetic: true,
        ..Function::default()
    })
}
