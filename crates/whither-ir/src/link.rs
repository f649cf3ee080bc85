//! Joins units by a linker's rules: a strong definition wins over a common one, that over a weak one, and that over
//! a declaration. Of equals the first wins, but of common ones the largest.

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Alias, FileId, FuncId, Function, Global, GlobalId, Linkage, Operand, Position, Program, TypeId, TypeKind};

#[derive(Debug, thiserror::Error)]
pub enum LinkError {
    #[error(
        "`{symbol}` is defined in both {first} and {second}; pass only the files of one program, or choose one with --main FILE"
    )]
    DefinedTwice { symbol: String, first: String, second: String },
    #[error("{first} and {second} have pointers of different sizes; compile them for one target")]
    DifferentTargets { first: String, second: String },
    #[error("the alias `{0}` leads back to itself; point it at a definition")]
    AliasCycle(String),
}

#[derive(Clone, Copy, PartialEq)]
enum Item {
    Function(FuncId),
    Global(GlobalId),
    Alias(usize),
}

impl Item {
    fn of(operand: Operand) -> Option<Self> {
        match operand {
            Operand::Function(id) => Some(Self::Function(id)),
            Operand::Global(id, _) => Some(Self::Global(id)),
            _ => None,
        }
    }
}

/// One unit's claim to a symbol. A declaration has no strength.
#[derive(Clone, Copy)]
struct Claim {
    unit: usize,
    item: Item,
    strength: Option<Linkage>,
}

/// What each of a unit's functions and globals became.
#[derive(Default)]
struct Renaming {
    functions: PrimaryMap<FuncId, Operand>,
    globals: PrimaryMap<GlobalId, Operand>,
}

impl Renaming {
    fn apply(&self, operand: Operand) -> Operand {
        match operand {
            Operand::Function(function) => self.functions[function],
            Operand::Global(global, bytes) => shifted(self.globals[global], bytes),
            other => other,
        }
    }
}

fn shifted(operand: Operand, bytes: i64) -> Operand {
    match operand {
        Operand::Global(global, base) => Operand::Global(global, base.wrapping_add(bytes)),
        other => other,
    }
}

/// Links units, each with a name for messages. The result has no aliases, and no two items with one symbol:
/// an internal symbol that clashes gets a number, as in `helper.1`.
pub fn link(units: Vec<(String, Program)>) -> Result<Program, LinkError> {
    Program::link_traced(units, false, |_, _, _, _| ())
}

impl Program {
    /// [`link`], which also tells `fate` of each function and global of each unit: the unit's position, the symbol
    /// there, what it stands for in the result, and whether that is this very item rather than another unit's.
    ///
    /// A `partial` result is a unit again: its exported aliases remain, for later units to use or to override.
    pub fn link_traced(
        units: Vec<(String, Program)>,
        partial: bool,
        fate: impl FnMut(usize, &str, Operand, bool),
    ) -> Result<Program, LinkError> {
        join(units, partial, fate)
    }
}

fn join(
    mut units: Vec<(String, Program)>,
    partial: bool,
    mut fate: impl FnMut(usize, &str, Operand, bool),
) -> Result<Program, LinkError> {
    let pointer_size = units.first().map_or(8, |(_, unit)| unit.pointer_size);
    if let Some((second, _)) = units.iter().find(|(_, unit)| unit.pointer_size != pointer_size) {
        return Err(LinkError::DifferentTargets { first: units[0].0.clone(), second: second.clone() });
    }
    keep_aliased_definitions(&mut units, partial)?;
    let architecture = units.iter().map(|(_, unit)| &unit.architecture).max().cloned().unwrap_or_default();
    let symbols = Symbols::new(&units, partial)?;
    let mut renamings: Vec<Renaming> = Vec::new();
    let mut kept: Vec<(Vec<bool>, Vec<bool>)> = Vec::new();
    let (mut functions, mut globals) = (0, 0);
    for (index, (_, unit)) in units.iter().enumerate() {
        let (mut renaming, mut keep) = (Renaming::default(), (Vec::new(), Vec::new()));
        for id in unit.functions.keys() {
            let wins = symbols.wins(index, Item::Function(id));
            renaming.functions.push(Operand::Function(FuncId::new(functions)));
            keep.0.push(wins);
            functions += usize::from(wins);
        }
        for id in unit.globals.keys() {
            let wins = symbols.wins(index, Item::Global(id));
            renaming.globals.push(Operand::Global(GlobalId::new(globals), 0));
            keep.1.push(wins);
            globals += usize::from(wins);
        }
        renamings.push(renaming);
        kept.push(keep);
    }
    let (mut exported_by_alias, mut aliases) = (Vec::new(), Vec::new());
    for (index, (_, unit)) in units.iter().enumerate() {
        for id in unit.functions.keys().filter(|id| !kept[index].0[id.index()]) {
            renamings[index].functions[id] = symbols.resolve(index, Item::Function(id), &renamings)?;
        }
        for id in unit.globals.keys().filter(|id| !kept[index].1[id.index()]) {
            renamings[index].globals[id] = symbols.resolve(index, Item::Global(id), &renamings)?;
        }
        for (id, function) in &unit.functions {
            fate(index, &function.symbol, renamings[index].functions[id], kept[index].0[id.index()]);
        }
        for (id, global) in &unit.globals {
            fate(index, &global.symbol, renamings[index].globals[id], kept[index].1[id.index()]);
        }
        for (number, alias) in unit.aliases.iter().enumerate() {
            if !partial {
                exported_by_alias.push((symbols.resolve(index, Item::Alias(number), &renamings)?, alias.linkage));
            } else if alias.linkage != Linkage::Internal && symbols.wins(index, Item::Alias(number)) {
                aliases.push(Alias { target: renamings[index].apply(alias.target), ..alias.clone() });
            }
        }
    }
    let mut program = Program { architecture, aliases, ..Program::new(pointer_size) };
    let mut files = FxHashMap::default();
    for (((_, mut unit), renaming), keep) in units.into_iter().zip(renamings).zip(kept) {
        unit.for_each_operand_mut(|operand| *operand = renaming.apply(*operand));
        move_source_tables(&mut unit, &mut program, &mut files);
        for (_, function) in unit.functions.into_iter().filter(|(id, _)| keep.0[id.index()]) {
            program.functions.push(function);
        }
        for (_, global) in unit.globals.into_iter().filter(|(id, _)| keep.1[id.index()]) {
            program.globals.push(global);
        }
        program.constructors.append(&mut unit.constructors);
        program.destructors.append(&mut unit.destructors);
    }
    number_clashes(&mut program);
    // What has an exported second name is exported.
    for (target, linkage) in exported_by_alias {
        let own = match target {
            Operand::Function(function) => &mut program.functions[function].linkage,
            Operand::Global(global, _) => &mut program.globals[global].linkage,
            _ => continue,
        };
        *own = linkage.max(*own);
    }
    Ok(program)
}

/// An alias names the code or the bytes in its own unit, even if their first name is weak and loses. Such a definition
/// becomes an internal one, as in `handler.weak`, and leaves a declaration in its place.
fn keep_aliased_definitions(units: &mut [(String, Program)], partial: bool) -> Result<(), LinkError> {
    let aliased = |unit: usize| {
        let targets = units[unit].1.aliases.iter().filter_map(|alias| Item::of(alias.target));
        targets.map(move |item| (unit, item))
    };
    let mut losers: Vec<(usize, Item)> = (0..units.len()).flat_map(aliased).collect();
    if !losers.is_empty() {
        let symbols = Symbols::new(units, partial)?;
        losers
            .retain(|&(unit, item)| symbols.describe(unit, item).1 == Some(Linkage::Weak) && !symbols.wins(unit, item));
    }
    for (unit, item) in losers {
        let Program { functions, globals, aliases, .. } = &mut units[unit].1;
        let linkage = Linkage::Internal;
        let kept = match item {
            Item::Function(id) if functions[id].body.is_some() => {
                let (symbol, body) = (format!("{}.weak", functions[id].symbol), functions[id].body.take());
                Operand::Function(functions.push(Function { symbol, linkage, body, ..functions[id].clone() }))
            }
            Item::Global(id) if globals[id].defined => {
                let copy = Global { symbol: format!("{}.weak", globals[id].symbol), linkage, ..globals[id].clone() };
                globals[id].defined = false;
                Operand::Global(globals.push(copy), 0)
            }
            _ => continue,
        };
        for alias in aliases.iter_mut().filter(|alias| Item::of(alias.target) == Some(item)) {
            alias.target = if let Operand::Global(_, bytes) = alias.target { shifted(kept, bytes) } else { kept };
        }
    }
    Ok(())
}

struct Symbols<'a> {
    units: &'a [(String, Program)],
    /// Keyed by symbol and, for an internal alias, by its unit.
    winners: FxHashMap<(&'a str, Option<usize>), Claim>,
    /// In a partial link, the declaration through which the result refers to an exported alias.
    stand_ins: FxHashMap<&'a str, Claim>,
}

impl<'a> Symbols<'a> {
    fn new(units: &'a [(String, Program)], partial: bool) -> Result<Self, LinkError> {
        let mut symbols = Self { units, winners: FxHashMap::default(), stand_ins: FxHashMap::default() };
        // In `wir 1`, a common definition is written as a weak one.
        let blank_size = |claim: &Claim| match claim.item {
            Item::Global(id) if matches!(claim.strength, Some(Linkage::Weak | Linkage::Common)) => {
                let global = &units[claim.unit].1.globals[id];
                global.size.filter(|_| global.initial.is_empty() && !global.has_numbers)
            }
            _ => None,
        };
        for (unit, (name, program)) in units.iter().enumerate() {
            let items = (program.functions.keys().map(Item::Function))
                .chain(program.globals.keys().map(Item::Global))
                .chain((0..program.aliases.len()).map(Item::Alias));
            for item in items {
                let (symbol, strength) = symbols.describe(unit, item);
                let internal = strength == Some(Linkage::Internal);
                if internal && !matches!(item, Item::Alias(_)) {
                    continue;
                }
                let claim = Claim { unit, item, strength };
                if partial && strength.is_none() {
                    symbols.stand_ins.entry(symbol).or_insert(claim);
                }
                let best = symbols.winners.entry((symbol, internal.then_some(unit))).or_insert(claim);
                let is_larger = blank_size(&claim).zip(blank_size(best)).is_some_and(|(new, old)| new > old);
                if strength > best.strength || strength == best.strength && is_larger {
                    *best = claim;
                } else if strength == Some(Linkage::Strong) && (best.unit, best.item) != (unit, item) {
                    let (symbol, first) = (crate::names::demangle(symbol), units[best.unit].0.clone());
                    return Err(LinkError::DefinedTwice { symbol, first, second: name.clone() });
                }
            }
        }
        Ok(symbols)
    }

    fn describe(&self, unit: usize, item: Item) -> (&'a str, Option<Linkage>) {
        let program = &self.units[unit].1;
        match item {
            Item::Function(id) => {
                let function = &program.functions[id];
                (&function.symbol, function.body.is_some().then_some(function.linkage))
            }
            Item::Global(id) => {
                let global = &program.globals[id];
                (&global.symbol, global.defined.then_some(global.linkage))
            }
            Item::Alias(index) => (&program.aliases[index].symbol, Some(program.aliases[index].linkage)),
        }
    }

    fn winner(&self, unit: usize, item: Item) -> (usize, Item) {
        match self.describe(unit, item) {
            (_, Some(Linkage::Internal)) => (unit, item),
            (symbol, _) => {
                let claim = self.winners.get(&(symbol, Some(unit))).unwrap_or_else(|| &self.winners[&(symbol, None)]);
                let is_alias = |item| matches!(item, Item::Alias(_));
                let is_deferred = is_alias(claim.item) && !is_alias(item) && claim.strength != Some(Linkage::Internal);
                let claim = is_deferred.then(|| self.stand_ins.get(symbol)).flatten().unwrap_or(claim);
                (claim.unit, claim.item)
            }
        }
    }

    fn wins(&self, unit: usize, item: Item) -> bool {
        self.winner(unit, item) == (unit, item)
    }

    /// Follows an item to the definition that stands for it, whose renaming is known already.
    fn resolve(&self, unit: usize, item: Item, renamings: &[Renaming]) -> Result<Operand, LinkError> {
        let (mut at, mut bytes) = ((unit, item), 0i64);
        for _ in 0..=self.winners.len() {
            let (unit, item) = self.winner(at.0, at.1);
            match item {
                Item::Function(id) => return Ok(renamings[unit].functions[id]),
                Item::Global(id) => return Ok(shifted(renamings[unit].globals[id], bytes)),
                Item::Alias(index) => match self.units[unit].1.aliases[index].target {
                    Operand::Function(id) => at = (unit, Item::Function(id)),
                    Operand::Global(id, more) => (at, bytes) = ((unit, Item::Global(id)), bytes.wrapping_add(more)),
                    _ => return Ok(Operand::Outside),
                },
            }
        }
        Err(LinkError::AliasCycle(self.describe(unit, item).0.to_owned()))
    }
}

/// Moves a unit's files and types into the program, and renumbers the unit's references to them.
fn move_source_tables(unit: &mut Program, program: &mut Program, known: &mut FxHashMap<String, FileId>) {
    let intern = |path: &String| *known.entry(path.clone()).or_insert_with(|| program.files.push(path.clone()));
    let files: PrimaryMap<FileId, FileId> = unit.files.values().map(intern).collect();
    let first_type = program.types.len();
    let move_type = |ty: &mut TypeId| *ty = TypeId::new(ty.index() + first_type);
    let move_position = |at: &mut Option<Position>| at.iter_mut().for_each(|at| at.file = files[at.file]);
    for (_, mut ty) in std::mem::take(&mut unit.types) {
        ty.for_each_type_mut(move_type);
        if let TypeKind::Record(fields) = &mut ty.kind {
            fields.iter_mut().for_each(|field| move_position(&mut field.at));
        }
        program.types.push(ty);
    }
    for global in unit.globals.values_mut() {
        move_position(&mut global.at);
        global.ty.iter_mut().for_each(move_type);
    }
    for function in unit.functions.values_mut() {
        move_position(&mut function.at);
        function.ty.iter_mut().chain(&mut function.machine_type).for_each(move_type);
        let Some(body) = &mut function.body else { continue };
        for inst in body.insts.values_mut() {
            move_position(&mut inst.at);
            inst.view.iter_mut().for_each(|view| move_type(&mut view.ty));
        }
        for variable in body.variables.values_mut() {
            move_position(&mut variable.at);
            variable.ty.iter_mut().for_each(move_type);
        }
    }
}

fn number_clashes(program: &mut Program) {
    let functions = program.functions.values_mut().map(|function| (function.linkage, &mut function.symbol));
    let globals = program.globals.values_mut().map(|global| (global.linkage, &mut global.symbol));
    let mut items: Vec<(Linkage, &mut String)> = functions.chain(globals).collect();
    items.sort_by_key(|(linkage, _)| *linkage == Linkage::Internal);
    let mut taken: FxHashSet<String> = FxHashSet::default();
    items.retain(|(_, symbol)| !taken.insert(symbol.to_string()));
    let mut numbers: FxHashMap<String, u32> = FxHashMap::default();
    for (_, symbol) in items {
        let stem = symbol.clone();
        let number = numbers.entry(stem.clone()).or_default();
        while !taken.insert(symbol.clone()) {
            *number += 1;
            *symbol = format!("{stem}.{number}");
        }
    }
}
