//! Named sections that the program walks itself.
//!
//! A linker puts what has the section `NAME` side by side, between `__start_NAME` and `__stop_NAME`. If the program
//! names either bound, the section is its own array: both bounds point into every member, and no member escapes for
//! being there. Any other section may be read through a linker script, so its members are retained.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::substitute::{Choice, Uses, substitute};
use crate::{Contents, Operand, Program};

/// With `is_whole`, no unit but the input's adds to a section or walks it.
pub fn resolve_bounds(program: &mut Program, is_whole: bool) {
    let mut bounds: BTreeMap<String, Vec<Operand>> = BTreeMap::new();
    let globals = program.globals.iter().filter(|(_, it)| !it.defined);
    let functions = program.functions.iter().filter(|(_, it)| it.body.is_none());
    let declared = (globals.map(|(id, it)| (&it.symbol, Operand::Global(id, 0))))
        .chain(functions.map(|(id, it)| (&it.symbol, Operand::Function(id))));
    for (symbol, bound) in declared {
        if let Some(section) = symbol.strip_prefix("__start_").or(symbol.strip_prefix("__stop_")) {
            bounds.entry(section.to_owned()).or_default().push(bound);
        }
    }
    let mut choices = FxHashMap::default();
    for (section, bounds) in bounds {
        let (options, stride) = match is_whole.then(|| take_members(program, &section)).flatten() {
            Some((members, stride)) => (members, Some(stride)),
            None => (vec![Operand::Outside], None),
        };
        for bound in bounds {
            choices.insert(bound, Choice { options: options.clone(), stride });
            if let Operand::Global(id, _) = bound {
                // Nothing refers to it any more, and it is no variable of the outside's.
                let global = &mut program.globals[id];
                (global.defined, global.library, global.contents) = (true, true, Contents::Constant);
            }
        }
    }
    substitute(program, &choices, Uses::All);
}

/// The members of a section, which are no longer retained, and the distance between two.
fn take_members(program: &mut Program, section: &str) -> Option<(Vec<Operand>, u32)> {
    let (mut members, mut sizes) = (Vec::new(), Vec::new());
    for (id, global) in program.globals.iter_mut().filter(|(_, it)| it.section.as_deref() == Some(section)) {
        global.retained = false;
        members.push(Operand::Global(id, 0));
        sizes.extend(global.size.filter(|&size| size > 0));
    }
    for (id, function) in program.functions.iter_mut().filter(|(_, it)| it.section.as_deref() == Some(section)) {
        function.attributes.retained = false;
        members.push(Operand::Function(id));
    }
    // Alignment may leave a gap after each member, but a loop that steps over it widens the stride by itself.
    let common = sizes.first().filter(|first| sizes.iter().all(|size| size == *first));
    (!members.is_empty()).then(|| (members, common.and_then(|&size| u32::try_from(size).ok()).unwrap_or(1)))
}
