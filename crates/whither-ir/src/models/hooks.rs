//! The program's own definitions of what libraries, or the compiler's code, use by name.

use std::ops::Range;

use super::means;
use super::syntax::Hook;
use crate::{BodyBuilder, Call, Class, FuncId, Function, Linkage, Op, Operand, Program};

/// Enough for any function that a library calls by name.
const ARGUMENTS: usize = 8;

/// Adds `whither.hooks`, which hands the hooks to the outside, if the program defines any.
/// Returns the models whose allocator it has replaced.
pub fn attach(program: &mut Program, hooks: &[Hook]) -> Vec<Range<usize>> {
    let exported = |linkage| linkage != Linkage::Internal;
    let functions = program.functions.iter().filter(|(_, it)| it.is_input_definition() && exported(it.linkage));
    let globals = program.globals.iter().filter(|(_, it)| it.defined && exported(it.linkage));
    let defined = (functions.map(|(id, it)| (&it.symbol, Operand::Function(id))))
        .chain(globals.map(|(id, it)| (&it.symbol, Operand::Global(id, 0))));
    let (mut code, mut found) = (BodyBuilder::new(), Vec::new());
    for (symbol, operand) in defined {
        let Some(hook) = hooks.iter().find(|hook| hook.names.iter().any(|name| means(name, symbol))) else { continue };
        found.push(hook.allocates_for.clone());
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
    found
}

/// A compiler makes a copy or a fill a call of `memcpy`, `memmove` or `memset` when it likes. In a program that
/// defines those, each becomes a call of a function that does the operation, and may call them.
fn call_own_memory_functions(program: &mut Program) {
    let is_own = |it: &Function| it.is_input_definition() && it.linkage != Linkage::Internal;
    let own = |symbol| program.function_by_symbol(symbol).filter(|&id| is_own(&program.functions[id]));
    let (copies, fill) = (Vec::from_iter(own("memcpy").into_iter().chain(own("memmove"))), own("memset"));
    let mut stand_in = |symbol: &str, callees: &[FuncId], op: fn([Operand; 3]) -> Op| {
        let mut code = BodyBuilder::new();
        let parameters = [Class::Pointer, Class::Pointer, Class::Wide].map(|class| code.parameter(class).into());
        code.repeat_any(callees.len(), |code, index| code.call(Operand::Function(callees[index]), parameters.to_vec()));
        code.push(op(parameters));
        (!callees.is_empty()).then(|| Operand::Function(add(program, symbol, code, true)))
    };
    let copy = stand_in("whither.copy", &copies, |[to, from, length]| Op::CopyMemory { to, from, length, element: 0 });
    let fill = stand_in("whither.fill", fill.as_slice(), |[to, byte, length]| Op::Fill { to, byte, length });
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
