//! Functions by the names that people type: which ones a name means, and what an answer calls each.

use std::sync::OnceLock;

use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::names::{self, Origin};
use whither_ir::{FuncId, Program};

use crate::error::{Asked, QueryError};
use crate::{Focus, Location, Symbol};

/// The defined functions that a user may mean by a name; at least one.
pub fn defined(program: &Program, name: &str) -> Asked<Vec<FuncId>> {
    let found = program.functions_named(name);
    if found.is_empty() && declared(program, name).is_ok() {
        return Err(QueryError::new(format!("the input calls `{name}`, but does not define it")));
    } else if found.is_empty() {
        return Err(unknown(program, name, program.input_bodies().map(|(id, _)| id)));
    }
    Ok(found)
}

/// The same with those that are only declared.
pub fn declared(program: &Program, name: &str) -> Asked<Vec<FuncId>> {
    let real = || program.functions.iter().filter(|(_, function)| !function.synthetic);
    let mut found: Vec<FuncId> = real().filter(|(_, it)| names::is_called(&it.symbol, name)).map(|it| it.0).collect();
    // A method of a library need not hide the user's function of that name.
    let origin = |id: &FuncId| program.functions[*id].at.map(|at| Origin::of(&program.files[at.file]));
    let nearest = found.iter().filter_map(origin).min();
    found.retain(|id| origin(id) <= nearest);
    found.extend(real().filter(|(_, it)| it.symbol == name).map(|it| it.0));
    found.sort_unstable();
    found.dedup();
    if found.is_empty() { Err(unknown(program, name, real().map(|it| it.0))) } else { Ok(found) }
}

/// Offers the user's own names, unless only a library has one that is nearly the same.
fn unknown(program: &Program, name: &str, known: impl Iterator<Item = FuncId>) -> QueryError {
    let focus = Focus::own(program);
    let last = |name: &str| name.rsplit("::").next().unwrap_or(name).to_owned();
    let wanted = last(name);
    let named = known.map(|id| (names::short(&program.functions[id].symbol), focus.unfolds_function(id)));
    let offered = named.filter(|(name, is_own)| *is_own || strsim::osa_distance(&last(name), &wanted) <= 1);
    QueryError::unknown("function", name, offered.map(|(name, _)| name))
}

/// With the closures, lambdas and coroutine bodies that are written in them.
pub fn with_nested(program: &Program, outer: Vec<FuncId>) -> Vec<FuncId> {
    with_nested_in(program, outer, |_| true)
}

/// With the code of each `async fn`. The function of that name calls nothing, and only packs its arguments.
pub fn with_bodies(program: &Program, outer: Vec<FuncId>) -> Vec<FuncId> {
    let only_packs = |id: FuncId| program.functions[id].body.as_ref().is_some_and(|it| it.calls().next().is_none());
    with_nested_in(program, outer, only_packs)
}

fn with_nested_in(program: &Program, mut found: Vec<FuncId>, counts: impl Fn(FuncId) -> bool) -> Vec<FuncId> {
    let outer: Vec<_> = found.iter().filter(|&&id| counts(id)).map(|&id| &program.functions[id]).collect();
    for (id, _) in program.input_bodies() {
        let inner = &program.functions[id];
        // Demangling is slow, and positions rule out nearly all.
        let may_lie_in = |outer: &&&whither_ir::Function| {
            inner.at.zip(outer.at).map_or(inner.at == outer.at, |(a, b)| a.file == b.file && a.line >= b.line)
        };
        if outer.iter().filter(may_lie_in).any(|it| names::is_nested(&inner.symbol, &it.symbol)) && !found.contains(&id)
        {
            found.push(id);
        }
    }
    found
}

/// What text calls each function. Generic arguments are shown only to tell unfolded functions apart.
pub struct Labels<'a> {
    pub focus: Focus<'a>,
    by_symbol: FxHashMap<&'a str, FuncId>,
    ambiguous: OnceLock<FxHashSet<String>>,
}

impl<'a> Labels<'a> {
    pub fn new(focus: Focus<'a>) -> Self {
        let by_symbol = focus.program.functions.iter().map(|(id, function)| (&*function.symbol, id)).collect();
        Self { focus, by_symbol, ambiguous: OnceLock::new() }
    }

    pub fn name(&self, symbol: impl AsRef<str>) -> String {
        let (symbol, short) = (symbol.as_ref(), names::short(symbol.as_ref()));
        let needs_arguments = short != symbol && self.unfolds(symbol) && self.ambiguous().contains(&short);
        if needs_arguments { names::demangle(symbol) } else { short }
    }

    /// In their order, but those of libraries last. A name that several share, as overloads do, comes once and says so.
    pub fn list<'s>(&self, functions: impl IntoIterator<Item = &'s Symbol>) -> Vec<String> {
        let mut named: Vec<(bool, String)> =
            functions.into_iter().map(|it| (!self.unfolds(it), self.name(it))).collect();
        named.sort_by_key(|(is_folded, _)| *is_folded);
        let mut counts: FxHashMap<&str, usize> = FxHashMap::default();
        named.iter().for_each(|(_, name)| *counts.entry(name).or_default() += 1);
        let once = |(_, name): &(bool, String)| match counts.remove(&**name)? {
            1 => Some(name.clone()),
            count => Some(format!("{name} ({count} of this name)")),
        };
        named.iter().filter_map(once).collect()
    }

    pub fn unfolds(&self, symbol: impl AsRef<str>) -> bool {
        self.by_symbol.get(symbol.as_ref()).is_none_or(|&id| self.focus.unfolds_function(id))
    }

    /// Where it is defined.
    pub fn at(&self, symbol: impl AsRef<str>) -> Option<Location> {
        Location::of(self.focus.program, self.focus.program.functions[self.function(symbol)?].at)
    }

    pub fn function(&self, symbol: impl AsRef<str>) -> Option<FuncId> {
        self.by_symbol.get(symbol.as_ref()).copied()
    }

    fn ambiguous(&self) -> &FxHashSet<String> {
        self.ambiguous.get_or_init(|| {
            let (functions, mut meanings) = (&self.focus.program.functions, FxHashMap::default());
            let unfolded = functions.iter().filter(|&(id, _)| self.focus.unfolds_function(id));
            let is_ambiguous = |(short, full): &(String, String)| {
                meanings.entry(short.clone()).or_insert_with(|| full.clone()) != full
            };
            unfolded.map(|(_, it)| (names::short(&it.symbol), it.name())).filter(is_ambiguous).map(|it| it.0).collect()
        })
    }
}
