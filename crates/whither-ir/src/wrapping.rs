//! The linker's `--wrap=NAME`, which binds `NAME` to `__wrap_NAME`, and `__real_NAME` to `NAME`.
//!
//! No unit records the flag, so the names are the evidence. A program that uses `__real_NAME` does not link without
//! the flag; one that only defines `__wrap_NAME` may be linked either way. Linkers also differ on whether the unit that
//! defines `NAME` is wrapped. Where there is doubt, a reference stands for both functions.

use rustc_hash::FxHashMap;

use crate::substitute::{Choice, Uses, substitute};
use crate::{FuncId, Linkage, Operand, Program};

pub fn bind(program: &mut Program) {
    if !program.functions.values().any(|function| function.symbol.starts_with("__wrap_")) {
        return;
    }
    let exported = program.functions.iter().filter(|(_, function)| function.linkage != Linkage::Internal);
    let by_symbol: FxHashMap<&str, FuncId> = exported.map(|(id, function)| (&*function.symbol, id)).collect();
    let one_of =
        |options: &[FuncId]| Choice { options: options.iter().copied().map(Operand::Function).collect(), stride: None };
    let mut choices = FxHashMap::default();
    for (symbol, &wrapper) in &by_symbol {
        let Some((name, &wrapped)) = symbol.strip_prefix("__wrap_").and_then(|it| by_symbol.get_key_value(it)) else {
            continue;
        };
        let is_defined = |function: FuncId| program.functions[function].body.is_some();
        let real = by_symbol.get(&*format!("__real_{name}")).copied().filter(|&real| !is_defined(real));
        let is_certain = real.is_some() && !is_defined(wrapped);
        choices.insert(Operand::Function(wrapped), one_of(&[wrapper, wrapped][..if is_certain { 1 } else { 2 }]));
    }
    // The `__real_` name of a library's function stays, and gets that function's model.
    for (symbol, &real) in by_symbol.iter().filter(|&(_, &id)| program.functions[id].body.is_none()) {
        let named = symbol.strip_prefix("__real_").and_then(|name| by_symbol.get(name).copied());
        if let Some(defined) = named.filter(|&id| program.functions[id].body.is_some()) {
            choices.insert(Operand::Function(real), one_of(&[defined]));
        }
    }
    substitute(program, &choices, Uses::All);
}
