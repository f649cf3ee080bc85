//! What a function does, in the terms of its parameters and of the memory at its entry.

use super::{Ending, Explorer};
use crate::bugs::limits::Width;
use crate::bugs::state::{Held, Object, State, Symbol, SymbolId, Symbols, Tag, Term, Traits, narrow_down};

pub struct Summary<'p> {
    pub(super) symbols: Vec<(Symbol<'p>, Traits)>,
    pub(super) parameters: usize,
    pub(super) outcomes: Vec<Outcome>,
    /// Some path ends the program. Unless all do, that has no outcome.
    pub(super) may_stop: bool,
}

/// Some paths through a function. Their facts about its inputs are the condition under which it applies.
pub struct Outcome {
    pub ending: Ending,
    pub state: State,
    /// The inputs that it frees, or else keeps.
    pub taken: Vec<(SymbolId, bool)>,
}

impl<'p> Summary<'p> {
    /// Whether a caller may see it allocate or free.
    pub(super) fn has_blocks(&self) -> bool {
        self.outcomes.iter().any(|it| it.state.objects.iter().any(|(_, it)| it.allocated.or(it.freed).is_some()))
    }

    /// Whether it may free, or hand on, what a global leads to.
    pub fn may_take_from(&self, wanted: whither::code::Global<'p>) -> bool {
        let starts_there = |&symbol: &SymbolId| {
            let forms = std::iter::successors(Some(symbol), |it| Some(self.symbols[it.index()].0.parts()[0]));
            let mut forms = forms.take_while(|&it| it != SymbolId::ZERO).map(|it| self.symbols[it.index()].0);
            forms.any(|form| matches!(form, Symbol::Global { global, .. } if global == wanted))
        };
        self.outcomes.iter().any(|Outcome { state, .. }| {
            let mut taken = state.objects.iter().filter(|(_, object)| object.freed.is_some() || object.is_spilled);
            state.epoch != Tag::default() || taken.any(|(symbol, _)| starts_there(&symbol))
        })
    }
}

impl<'p> Explorer<'_, 'p> {
    pub(super) fn summarise(mut self) -> Summary<'p> {
        let mut exits = std::mem::take(&mut self.exits);
        // A caller needs to know how a function ends the program only if it does nothing else.
        let mildest = exits.iter().map(|&(ending, _)| ending).min().unwrap_or(Ending::Abort);
        let may_stop = exits.iter().any(|&(ending, _)| ending > Ending::Throw);
        let mut outcomes = Vec::new();
        for ending in [Ending::Return, Ending::Throw, Ending::Exit, Ending::Abort] {
            let mut states: Vec<State> =
                exits.extract_if(.., |(it, _)| *it == ending).map(|(_, state)| state).collect();
            let width = match ending {
                Ending::Return => self.checker.budget.outcomes,
                Ending::Throw => Width { exact: 1, most: 2 },
                _ if ending == mildest => Width { exact: 1, most: 1 },
                _ => continue,
            };
            self.symbols.tick();
            states.iter_mut().for_each(|state| close(&self.symbols, state));
            narrow_down(&mut self.symbols, &mut states, width, 2 * self.checker.budget.entries);
            for mut state in states {
                self.symbols.tick();
                state.abridge(&self.symbols, self.checker.budget.entries);
                close(&self.symbols, &mut state);
                outcomes.push(Outcome { ending, taken: taken(&self.symbols, &state), state });
            }
        }
        let symbols = renumber(&self.symbols, &mut outcomes);
        Summary { symbols, parameters: self.function.parameters().len(), outcomes, may_stop }
    }
}

/// Drops the frame.
fn close(symbols: &Symbols, state: &mut State) {
    let is_local = |symbol| matches!(symbols.get(symbols.traits(symbol).root), Symbol::Local(_));
    state.cells.retain(|cell| !is_local(cell.base));
    state.objects.0.retain(|&(symbol, _)| !is_local(symbol));
    state.variables.0.clear();
    let inputs = state.cells.iter().map(|cell| cell.base).filter(|&base| symbols.traits(base).is_input);
    let held = state.reach(symbols, inputs.chain(state.values.iter().map(|(_, term)| term.symbol)));
    for (symbol, object) in &mut state.objects.0 {
        if symbols.traits(*symbol).is_input {
            object.allocated = None;
        } else if !held.contains(symbol) {
            object.is_escaped = true;
        }
    }
    state.collect_garbage(symbols, |_| {});
    state.objects.0.retain(|&(_, object)| Object { element_epoch: Tag::default(), ..object } != Object::default());
    // Only what can be said in a caller's terms, or of what the caller gets.
    let is_shown = |symbol| symbols.traits(symbol).is_input || held.contains(&symbols.traits(symbol).root);
    state.cells.retain(|cell| is_shown(cell.base));
    let is_lost = |symbol| !is_shown(symbol) && !symbols.get(symbol).parts().iter().any(|part| held.contains(part));
    state.facts.0.retain(|&(symbol, _)| !is_lost(symbol));
    state.objects.0.retain(|&(symbol, _)| is_shown(symbol));
}

fn taken(symbols: &Symbols, state: &State) -> Vec<(SymbolId, bool)> {
    let gone = state.objects.iter().filter(|(_, object)| object.freed.is_some() || object.is_escaped);
    let stored = state.cells.iter().filter_map(|cell| Some((symbols.root(cell.term()?), false)));
    let all = gone.map(|(symbol, object)| (symbol, object.freed.is_some())).chain(stored);
    let is_global = |symbol| matches!(symbols.get(symbol), Symbol::Global { .. });
    all.filter(|&(it, _)| symbols.traits(it).is_input && !symbols.traits(it).is_narrow && !is_global(it)).collect()
}

/// The symbols that the outcomes use, which are numbered anew in the same order.
fn renumber<'p>(symbols: &Symbols<'p>, outcomes: &mut [Outcome]) -> Vec<(Symbol<'p>, Traits)> {
    let mut used = vec![SymbolId::ZERO];
    outcomes.iter_mut().for_each(|outcome| each_symbol(outcome, |symbol| used.push(*symbol)));
    let (mut seen, mut next) = (rustc_hash::FxHashSet::from_iter(used.iter().copied()), 0);
    while let Some(&symbol) = used.get(next) {
        used.extend(symbols.get(symbol).parts().into_iter().filter(|&part| seen.insert(part)));
        next += 1;
    }
    used.sort_unstable();
    used.dedup();
    let rename = |symbol: SymbolId| SymbolId(used.partition_point(|&other| other < symbol) as u32);
    outcomes.iter_mut().for_each(|outcome| each_symbol(outcome, |symbol| *symbol = rename(*symbol)));
    used.iter().map(|&symbol| (symbols.get(symbol).renamed(rename), symbols.traits(symbol))).collect()
}

fn each_symbol(outcome: &mut Outcome, mut visit: impl FnMut(&mut SymbolId)) {
    let State { values, cells, objects, facts, .. } = &mut outcome.state;
    values.0.iter_mut().for_each(|(_, term)| visit(&mut term.symbol));
    for cell in cells {
        visit(&mut cell.base);
        if let Held::Term(Term { symbol, .. }) = &mut cell.held {
            visit(symbol);
        }
    }
    objects.0.iter_mut().for_each(|(symbol, _)| visit(symbol));
    facts.0.iter_mut().for_each(|(symbol, _)| visit(symbol));
    outcome.taken.iter_mut().for_each(|(symbol, _)| visit(symbol));
}
