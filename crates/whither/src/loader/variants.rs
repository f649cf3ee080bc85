//! One source that a build compiles in several ways.

use std::path::PathBuf;

use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{Linkage, names};

use super::lower::{Form, Lowered};
use crate::input::clang::Doubt;
use crate::input::{Key, Role};

/// Keeps one of the units that come out the same, as libtool's with and without `-fPIC` nearly always do.
pub fn drop_copies(units: &mut Vec<Lowered>) {
    let mut kept: FxHashMap<&Role, Vec<&whither_ir::Program>> = FxHashMap::default();
    let mut is_new = Vec::new();
    for unit in units.iter() {
        let (Role::Listed { .. }, Form::Program(program, _)) = (&unit.role, &unit.form) else {
            is_new.push(true);
            continue;
        };
        let earlier = kept.entry(&unit.role).or_default();
        is_new.push(!earlier.contains(&&**program));
        earlier.push(program);
    }
    let mut is_new = is_new.into_iter();
    units.retain(|_| is_new.next().unwrap_or(true));
}

/// Two variants that are both needed may also have definitions in common. The build can link those only through
/// shared libraries or `-z muldefs`, and the first definition then wins, unless a library hides its own.
pub fn settle_clashes(units: &mut [Lowered]) {
    let mut counts: FxHashMap<PathBuf, usize> = FxHashMap::default();
    for unit in units.iter() {
        if let Role::Listed { file, .. } = &unit.role {
            *counts.entry(file.clone()).or_default() += 1;
        }
    }
    let mut defined: FxHashMap<&PathBuf, FxHashSet<String>> = FxHashMap::default();
    for Lowered { role, form, doubts, .. } in units {
        let (Role::Listed { file, .. }, Form::Program(program, key)) = (&*role, form) else { continue };
        if counts[file] == 1 {
            continue;
        }
        let (defined, program) = (defined.entry(file).or_default(), &mut **program);
        let functions =
            program.functions.values_mut().filter(|it| it.body.is_some()).map(|it| (&it.symbol, &mut it.linkage));
        let globals = program.globals.values_mut().filter(|it| it.defined).map(|it| (&it.symbol, &mut it.linkage));
        let mut first_clash = None;
        for (symbol, linkage) in functions.chain(globals) {
            if *linkage == Linkage::Strong && !defined.insert(symbol.clone()) {
                *linkage = Linkage::Weak;
                first_clash.get_or_insert(symbol);
            }
        }
        if let Some(symbol) = first_clash.map(|symbol| names::demangle(symbol)) {
            doubts.push(Doubt::new(format!("it is linked twice, and whither takes the first of its two `{symbol}`")));
            *key = key.map(|key| Key::of((key, "yields")));
        }
    }
}
