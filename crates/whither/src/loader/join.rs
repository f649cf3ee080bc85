//! Links the chosen units, and accounts for the code among them that cannot be analysed.
//!
//! Such code belongs to the outside. It may run before `main`, call and write whatever it can name, and replace weak
//! definitions. Machine code names what its symbol table lists; a unit of which nothing is known may name anything.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};
use whither_analysis::Degraded;
use whither_ir::{Contents, Function, Linkage, Operand, Program};

use super::lower::{Form, Lowered};
use crate::Error;
use crate::input::cache::Key;
use crate::input::objects::{MachineCode, Strength};
use crate::input::{LinkedModule, LinkedSymbol};

/// A program before its models and entry points are added. It has a text form.
pub struct Linked {
    pub program: Program,
    /// What the inputs lack.
    pub degraded: Vec<Degraded>,
    pub warnings: Vec<String>,
    /// For each unit, its module, or else its name.
    pub(super) modules: Vec<Result<LinkedModule, String>>,
    /// Stands for the program, if there is a cache.
    pub(super) key: Option<Key>,
}

#[derive(Default, Hash)]
struct Unseen {
    machine: MachineCode,
    anything: bool,
}

pub fn join(units: Vec<Lowered>, keep_going: bool, partial: bool, mut warnings: Vec<String>) -> Result<Linked, Error> {
    if !keep_going {
        refuse_failures(&units)?;
    }
    let doubted = doubted(&units);
    let (mut programs, mut keys, mut dependencies, mut modules) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let (mut unseen, mut degraded) = (Unseen::default(), Vec::new());
    for Lowered { name, form, dependency, module, .. } in units {
        let mut outside =
            |why: &str| degraded.push(Degraded::by_input(format!("the functions of {name} are outside"), why));
        match form {
            Form::Program(program, key) => {
                modules.push(module.ok_or_else(|| name.clone()));
                keys.push(key.map(|key| Key::of((key, &name))));
                programs.push((name, *program));
                dependencies.push(dependency);
            }
            Form::Machine(code) => {
                outside("it is assembly or machine code");
                unseen.machine.defines.extend(code.defines);
                unseen.machine.uses.extend(code.uses);
            }
            Form::Unknown(why) => {
                outside(why);
                unseen.anything = true;
            }
            Form::Failed(message) => {
                outside("it does not compile");
                unseen.anything = true;
                warnings.extend(message.lines().find(|line| line.contains("error: ")).map(str::to_owned));
            }
        }
    }
    if programs.is_empty() {
        let causes: Vec<String> =
            degraded.iter().map(|part| format!("{}, because {}", part.what, part.why)).chain(warnings).collect();
        return Err(Error::Input(format!(
            "there is nothing to analyse; pass code that compiles:\n  {}",
            causes.join("\n  ")
        )));
    }
    let (mut hidden, mut named) = (Vec::new(), Vec::new());
    let used: FxHashSet<&str> = unseen.machine.uses.iter().map(String::as_str).collect();
    let mut program = Program::link_traced(programs, partial, |unit, symbol, target, kept| {
        named.extend(used.contains(symbol).then_some(target));
        hidden.extend((kept && dependencies[unit]).then_some(target));
        if let Ok(module) = &mut modules[unit] {
            module.symbols.insert(symbol.to_owned(), LinkedSymbol { target, kept });
        }
    })
    .map_err(Error::input)?;
    if !degraded.is_empty() {
        unseen.admit(&mut program, named);
    }
    hidden.into_iter().for_each(|definition| hide(&mut program, definition));
    let key = keys
        .into_iter()
        .collect::<Option<Vec<Key>>>()
        .map(|keys| Key::of((keys, dependencies, unseen, degraded.len())));
    degraded.extend(doubted);
    Ok(Linked { program, degraded, warnings, modules, key })
}

/// One entry for each reason, since the units of a build share their flags.
fn doubted(units: &[Lowered]) -> Vec<Degraded> {
    let mut places: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for (unit, doubt) in units.iter().flat_map(|unit| unit.doubts.iter().map(move |doubt| (unit, doubt))) {
        places.entry(&doubt.why).or_default().push(doubt.at.as_ref().unwrap_or(&unit.name));
    }
    let entry = |(why, places): (&str, Vec<&str>)| {
        let others = BTreeSet::from_iter(&places).len() - 1;
        let others = if others > 0 { format!(" and {others} more") } else { String::new() };
        Degraded::by_input(format!("the build may have compiled other code at {}{others}", places[0]), why)
    };
    places.into_iter().map(entry).collect()
}

/// One entry for each of these flags of the linker.
pub fn unfollowed<'a>(flags: impl Iterator<Item = &'a String>) -> Vec<Degraded> {
    let entry = |flag| {
        Degraded::by_input("the build may have linked other code", format!("whither does not follow the flag `{flag}`"))
    };
    BTreeSet::from_iter(flags).into_iter().map(entry).collect()
}

fn refuse_failures(units: &[Lowered]) -> Result<(), Error> {
    let mut failures =
        units.iter().filter_map(|unit| if let Form::Failed(message) = &unit.form { Some(message) } else { None });
    let Some(first) = failures.next() else { return Ok(()) };
    Err(Error::Compile(match failures.count() {
        0 => first.clone(),
        1 => format!("{first}\n1 more unit does not compile"),
        more => format!("{first}\n{more} more units do not compile"),
    }))
}

fn hide(program: &mut Program, definition: Operand) {
    match definition {
        Operand::Function(id) if program.functions[id].body.is_some() => {
            program.functions[id].linkage = Linkage::Internal
        }
        Operand::Global(id, _) if program.globals[id].defined => program.globals[id].linkage = Linkage::Internal,
        _ => {}
    }
}

impl Unseen {
    /// `named` are the definitions that machine code refers to, perhaps by a second name.
    fn admit(&self, program: &mut Program, named: Vec<Operand>) {
        for definition in named.into_iter().chain(program.aliases.iter().map(|alias| alias.target)) {
            match definition {
                Operand::Function(id) => program.functions[id].attributes.retained = true,
                Operand::Global(id, _) => program.globals[id].retained = true,
                _ => {}
            }
        }
        let defined: FxHashMap<&str, Strength> =
            self.machine.defines.iter().map(|(symbol, strength)| (&**symbol, *strength)).collect();
        // Code may also refer to a symbol that it defines weakly.
        let names =
            |symbol: &str, linkage| linkage != Linkage::Internal && (self.anything || defined.contains_key(symbol));
        let replaces =
            |symbol: &str, linkage| matches!(linkage, Linkage::Weak | Linkage::Common) && names(symbol, linkage);
        let mut spared = Vec::new();
        for function in program.functions.values_mut().filter(|function| function.body.is_some()) {
            // The C runtime calls `main`, and seldom anything else.
            function.attributes.retained |= names(&function.symbol, function.linkage) && function.symbol != "main";
            if replaces(&function.symbol, function.linkage) {
                // Whichever of the two runs, a call of the outside covers it.
                let declaration = Function { symbol: function.symbol.clone(), ..Function::default() };
                let original = std::mem::replace(function, declaration);
                spared.push(Function {
                    symbol: format!("{}.weak", original.symbol),
                    linkage: Linkage::Internal,
                    ..original
                });
            }
        }
        spared.into_iter().for_each(|function| _ = program.functions.push(function));
        for global in program.globals.values_mut().filter(|global| global.defined) {
            global.retained |= names(&global.symbol, global.linkage);
            if replaces(&global.symbol, global.linkage) {
                (global.contents, global.size) = (Contents::Mutable, None);
            }
        }
        program.constructors.push((0, Operand::Outside));
        program.destructors.push((0, Operand::Outside));
    }
}
