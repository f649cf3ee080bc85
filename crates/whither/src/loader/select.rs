//! Which units make up the program.
//!
//! 1. The roots are the files of `--main`; or else the named files, and the project's one executable.
//! 2. A root's build target is taken whole. The targets of other executables are left out.
//! 3. A unit is pulled in if it defines a symbol that a taken one needs, as a linker does with an archive.
//! 4. A build does not say which objects it links outright. So a listed unit is also taken if it would then take
//!    effect: it has a constructor, or overrides a weak definition. Without `--main`, every listed unit is taken.
//!    Neither holds for a unit that defines a symbol a second time.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{Entries, Linkage, names};

use super::interface::Interface;
use super::lower::Lowered;
use super::variants;
use crate::Error;
use crate::input::{Role, Standing};

/// Returns the units of the program, in their order, and adds a warning for each guess.
pub fn select(
    mut units: Vec<Lowered>,
    mains: &[PathBuf],
    entries: &Entries,
    warnings: &mut Vec<String>,
) -> Result<Vec<Lowered>, Error> {
    if mains.is_empty() && units.iter().all(|unit| unit.role == Role::Named) {
        return Ok(units);
    }
    variants::drop_copies(&mut units);
    let interfaces: Vec<Interface> = units.iter().map(Interface::of).collect();
    let mut selection = Selection::new(&interfaces, warnings);
    let roots = match mains {
        [] => selection.default_roots(entries.library)?,
        _ => mains.iter().map(|main| selection.find(main)).collect::<Result<_, Error>>()?,
    };
    selection.start_at(&roots);
    selection.needed.extend(entries.names.iter().map(|name| (&**name, false)));
    let only_archives = interfaces.iter().all(|unit| *unit.role == Role::Member);
    if !(only_archives && entries.library) {
        selection.needed.push_back(("main", false));
        selection.pull();
    }
    let whole_archives = only_archives && !selection.taken.contains(&true);
    selection.take_the_rest(|unit| if *unit.role == Role::Member { whole_archives } else { mains.is_empty() });
    let taken = selection.taken;
    let mut units: Vec<Lowered> =
        units.into_iter().zip(taken).filter_map(|(unit, taken)| taken.then_some(unit)).collect();
    variants::settle_clashes(&mut units);
    Ok(units)
}

struct Selection<'a> {
    units: &'a [Interface<'a>],
    providers: FxHashMap<&'a str, Vec<(usize, Linkage)>>,
    taken: Vec<bool>,
    /// Part of another executable.
    excluded: Vec<bool>,
    /// The strongest definition taken so far, and its unit.
    defined: FxHashMap<&'a str, (Linkage, usize)>,
    needed: VecDeque<(&'a str, bool)>,
    targets: FxHashSet<&'a str>,
    /// The file of the first root.
    home: &'a Path,
    warnings: &'a mut Vec<String>,
}

impl<'a> Selection<'a> {
    fn new(units: &'a [Interface<'a>], warnings: &'a mut Vec<String>) -> Self {
        let mut providers: FxHashMap<&str, Vec<(usize, Linkage)>> = FxHashMap::default();
        for (index, unit) in units.iter().enumerate() {
            unit.defines
                .iter()
                .for_each(|&(symbol, linkage)| providers.entry(symbol).or_default().push((index, linkage)));
        }
        let (taken, excluded) = (vec![false; units.len()], vec![false; units.len()]);
        let (defined, needed, targets) = Default::default();
        Self { units, providers, taken, excluded, defined, needed, targets, home: Path::new(""), warnings }
    }

    fn those(&self, wanted: impl Fn(&Interface) -> bool) -> Vec<usize> {
        (0..self.units.len()).filter(|&index| wanted(&self.units[index])).collect()
    }

    fn default_roots(&mut self, library: bool) -> Result<Vec<usize>, Error> {
        let mut roots = self.those(|unit| *unit.role == Role::Named);
        let executables = self.those(|unit| matches!(unit.role, Role::Listed { .. }) && unit.has_main());
        if executables.is_empty() || roots.iter().any(|&root| self.units[root].has_main()) {
            return Ok(roots);
        }
        match self.only(&executables) {
            Some(executable) => roots.insert(0, executable),
            None if library && executables.len() < self.units.len() => {}
            None if let Some(namesake) = self.namesake(&executables) => roots.insert(0, namesake),
            None => {
                return Err(Error::Input(format!(
                    "the project has several executables; choose one with:{}",
                    self.choices(&executables)
                )));
            }
        }
        Ok(roots)
    }

    /// The executable that is named after the project, if all the others only test or show it.
    fn namesake(&mut self, executables: &[usize]) -> Option<usize> {
        let is = |index: usize, wanted| matches!(self.units[index].role, Role::Listed { standing, .. } if *standing == wanted);
        let (others, own): (Vec<usize>, Vec<usize>) =
            executables.iter().partition(|&&index| is(index, Standing::Auxiliary));
        let chosen = Some(*own.first()?).filter(|&only| own.len() == 1 && is(only, Standing::Namesake))?;
        let (name, choices) = (self.units[chosen].name, self.choices(&others));
        self.warnings.push(format!("of several executables, {name} is analysed; choose another with:{choices}"));
        Some(chosen)
    }

    /// The unit that `--main` names, by its path, the end of its path, or its target.
    fn find(&mut self, wanted: &Path) -> Result<usize, Error> {
        let real = wanted.canonicalize().ok();
        let searches = [
            self.those(|unit| real.is_some() && unit.file().canonicalize().ok() == real),
            self.those(|unit| unit.file().ends_with(wanted)),
            self.those(|unit| {
                unit.has_main() && unit.target().is_some_and(|target| Path::new(target).ends_with(wanted))
            }),
        ];
        let wanted = wanted.display();
        let Some(mut found) = searches.into_iter().find(|found| !found.is_empty()) else {
            let remedy = match self.those(|unit| unit.has_main()) {
                executables if executables.is_empty() => {
                    names::suggest(&names::nearest(&wanted.to_string(), self.units.iter().map(|unit| unit.name)))
                }
                executables => format!("; choose one with:{}", self.choices(&executables)),
            };
            return Err(Error::Input(format!("--main {wanted} is not a unit of the input{remedy}")));
        };
        // A file that is compiled in several ways may have a `main` in only some.
        let has_main = |index: &usize| self.units[*index].has_main();
        if found.iter().all(|&other| self.units[other].file() == self.units[found[0]].file())
            && found.iter().any(has_main)
        {
            found.retain(has_main);
        }
        self.only(&found).ok_or_else(|| {
            Error::Input(format!("--main {wanted} may mean several units; choose one with:{}", self.choices(&found)))
        })
    }

    /// The first of some units, unless the user could tell them apart.
    fn only(&mut self, found: &[usize]) -> Option<usize> {
        let first = &self.units[found[0]];
        found
            .iter()
            .all(|&other| (self.units[other].file(), self.units[other].target()) == (first.file(), first.target()))
            .then(|| {
                if found.len() > 1 {
                    self.warnings.push(format!(
                        "{} is compiled in {} ways, and the first is taken",
                        first.name,
                        found.len()
                    ));
                }
                found[0]
            })
    }

    fn choices(&self, found: &[usize]) -> String {
        let line = |&index: &usize| {
            let unit = &self.units[index];
            let is_shared = found.iter().any(|&other| other != index && self.units[other].file() == unit.file());
            let (choice, remark) = match unit.target() {
                Some(target) if is_shared => (target, format!("  # {}", unit.name)),
                target => (unit.name, target.map_or(String::new(), |target| format!("  # {target}"))),
            };
            format!("\n  --main {}{remark}", shlex::try_quote(choice).unwrap_or_default())
        };
        let mut lines: Vec<String> = found.iter().map(line).collect();
        lines.sort();
        lines.dedup();
        lines.concat()
    }

    fn start_at(&mut self, roots: &[usize]) {
        let units = self.units;
        self.home = roots.first().map_or(self.home, |&root| units[root].file());
        roots.iter().for_each(|&root| self.take(root));
        let own = self.targets.clone();
        let others: FxHashSet<&str> =
            units.iter().filter(|unit| unit.has_main()).filter_map(Interface::target).collect();
        for (index, unit) in units.iter().enumerate() {
            match unit.target() {
                _ if unit.has_main() && *unit.role != Role::Member => self.excluded[index] = true,
                Some(target) if own.contains(target) && self.clash(index).is_none() => self.take(index),
                Some(target) => self.excluded[index] = others.contains(target) && !own.contains(target),
                None => {}
            }
        }
    }

    fn take(&mut self, index: usize) {
        if std::mem::replace(&mut self.taken[index], true) {
            return;
        }
        let unit = &self.units[index];
        for &(symbol, linkage) in &unit.defines {
            let best = self.defined.entry(symbol).or_insert((linkage, index));
            if linkage > best.0 {
                *best = (linkage, index);
            }
        }
        self.needed.extend(&unit.uses);
        self.targets.extend(unit.target());
    }

    fn is_free(&self, index: usize) -> bool {
        !self.taken[index] && !self.excluded[index]
    }

    /// A symbol that the unit would define a second time, and the unit that has it.
    fn clash(&self, index: usize) -> Option<(&'a str, usize)> {
        let mut strong = self.units[index].defines.iter().filter(|(_, linkage)| *linkage == Linkage::Strong);
        strong.find_map(|&(symbol, _)| {
            self.defined.get(symbol).filter(|best| best.0 == Linkage::Strong).map(|best| (symbol, best.1))
        })
    }

    fn pull(&mut self) {
        let units = self.units;
        while let Some((symbol, optional)) = self.needed.pop_front() {
            let Some(providers) = self.providers.get(symbol).filter(|_| !self.defined.contains_key(symbol)) else {
                continue;
            };
            // An archive gives its first definition, and none for a weak reference. Among listed units, it is a guess.
            let merit = |&(index, linkage): &(usize, Linkage)| {
                let unit = &units[index];
                let nearness = unit.file().iter().zip(self.home).take_while(|(a, b)| a == b).count();
                let in_use = unit.target().is_some_and(|target| self.targets.contains(target));
                (*unit.role != Role::Member).then(|| (self.clash(index).is_none(), linkage, in_use, nearness))
            };
            let offered = |&&(index, _): &&(usize, Linkage)| {
                self.is_free(index) && !(optional && *units[index].role == Role::Member)
            };
            let mut ranked: Vec<_> =
                providers.iter().filter(offered).map(|provider| (Reverse(merit(provider)), provider.0)).collect();
            ranked.sort_unstable();
            let Some(&(_, chosen)) = ranked.first() else { continue };
            if let Some(&(Reverse(Some((true, Linkage::Strong, ..))), rival)) = ranked.get(1) {
                self.warn_of_rival(symbol, chosen, rival);
            }
            self.take(chosen);
        }
    }

    fn warn_of_rival(&mut self, symbol: &str, chosen: usize, rival: usize) {
        let (symbol, chosen, rival) = (names::demangle(symbol), &self.units[chosen], &self.units[rival]);
        let warning = match chosen.file() == rival.file() {
            // As for a static and a shared library, nearly always.
            true if chosen.target() != rival.target() => return,
            true => format!("{} is compiled in several ways, and only the first that fits is taken", chosen.name),
            false => format!(
                "`{symbol}` is taken from {}, though {} defines it too; a further --main FILE chooses",
                chosen.name, rival.name
            ),
        };
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    fn take_the_rest(&mut self, is_wanted: impl Fn(&Interface) -> bool) {
        let units = self.units;
        loop {
            let mut grew = false;
            for (index, unit) in units.iter().enumerate() {
                let overrides = |&(symbol, linkage): &(&str, Linkage)| {
                    self.defined.get(symbol).is_some_and(|best| best.0 < linkage && linkage == Linkage::Strong)
                };
                let takes_effect =
                    || *unit.role != Role::Member && (unit.acts_alone || unit.defines.iter().any(overrides));
                if !self.is_free(index) || !(is_wanted(unit) || takes_effect()) {
                    continue;
                }
                match self.clash(index) {
                    Some((symbol, holder)) if is_wanted(unit) => self.warn_of_rival(symbol, holder, index),
                    Some(_) => {}
                    None => {
                        self.take(index);
                        self.pull();
                        grew = true;
                    }
                }
                self.excluded[index] = true;
            }
            if !grew {
                return;
            }
        }
    }
}
