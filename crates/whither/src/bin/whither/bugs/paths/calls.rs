//! Calls: which functions they reach, and what a summary does to the state of a caller.

use std::rc::Rc;

use whither::{Call, Function};

use super::summary::{Outcome, Summary};
use super::{Ending, Explorer, define};
use crate::bugs::limits::CALLEES;
use crate::bugs::state::{Cell, Held, Object, Range, State, Symbol, SymbolId, Tag, Term};

/// The parts of a call's moment from which each callee numbers its symbols.
const PARTS_OF_CALLEE: u32 = 1 << 20;

/// One way in which a call ends.
pub struct Continuation {
    pub state: State,
    pub ending: Ending,
    /// Those that are missing are unknown.
    pub results: Vec<Term>,
}

/// An outcome whose conditions may hold in the caller.
struct Candidate<'a, 'p> {
    summary: &'a Summary<'p>,
    outcome: &'a Outcome,
    /// By the callee's symbol, its value in the caller.
    names: &'a [Term],
    state: State,
    /// The caller does not know the memory that decides for this outcome.
    is_guess: bool,
    /// All of that memory is among its own inputs, so its callers may know it.
    is_foreseeable: bool,
}

/// The objects that one outcome of a call takes over and another leaves.
#[derive(Default)]
struct Dispute {
    /// They escape.
    open: Vec<SymbolId>,
    /// Their releases stand, for the callers to settle.
    latent: Vec<SymbolId>,
}

impl Continuation {
    pub fn returning(state: State, result: Option<Term>) -> Self {
        Self { state, ending: Ending::Return, results: result.into_iter().collect() }
    }
}

impl Candidate<'_, '_> {
    fn name(&self, term: Term) -> Term {
        self.names[term.symbol.index()].plus(term.offset)
    }

    fn results(&self) -> impl Iterator<Item = Term> {
        self.outcome.state.values.iter().map(|(_, term)| self.name(term))
    }
}

impl<'p> Explorer<'_, 'p> {
    pub(super) fn call(&mut self, call: Call<'p>, states: &mut Vec<State>) {
        let solution = self.checker.solution;
        let callees: Option<Vec<Function>> = match call.callee() {
            Some(callee) => Some(vec![callee]),
            None => Some(solution.callees(call).take(CALLEES + 1).collect())
                .filter(|all: &Vec<_>| (1..=CALLEES).contains(&all.len()) && !solution.may_call_outside(call)),
        };
        for state in std::mem::take(states) {
            let (pointer, arguments) =
                (self.term(&state, call.pointer(), u16::MAX.into()), self.terms(&state, call.arguments()));
            let ways = match (self.symbols.get(pointer.symbol), &callees) {
                (Symbol::Function(callee), _) => self.call_any(state, call, &[callee], &arguments),
                (_, Some(callees)) => self.call_any(state, call, callees, &arguments),
                (_, None) => self.call_unknown(state, &arguments, call.is_indirect()),
            };
            for Continuation { mut state, ending, results } in ways {
                match ending {
                    Ending::Return => {
                        for (result, part) in call.results().zip(0..) {
                            let known = results.get(part as usize).copied();
                            define(&mut state, result, known.unwrap_or_else(|| self.symbols.unknown(part)));
                        }
                        states.push(state);
                    }
                    Ending::Throw => self.throwing.push(state),
                    Ending::Exit | Ending::Abort => self.leave(state, ending),
                }
            }
        }
    }

    /// Whether a call may be seen to allocate or free.
    pub(super) fn has_blocks(&mut self, call: Call<'p>) -> bool {
        let Some(callee) = call.callee() else { return true };
        match self.checker.contract(callee) {
            Some(contract) => contract.allocates.is_some() || contract.frees.is_some(),
            None => self.checker.summaries.get(&callee).is_some_and(|summary| summary.has_blocks()),
        }
    }

    /// Only the program's own code is taken to use its globals.
    fn call_unknown(&mut self, mut state: State, arguments: &[Term], is_own: bool) -> Vec<Continuation> {
        arguments.iter().for_each(|&argument| state.clobber(&self.symbols, argument));
        if is_own {
            state.clobber_globals(&self.symbols);
        }
        vec![Continuation::returning(state, None)]
    }

    fn call_any(
        &mut self,
        state: State,
        call: Call<'p>,
        callees: &[Function<'p>],
        arguments: &[Term],
    ) -> Vec<Continuation> {
        if let &[callee] = callees
            && let Some(contract) = self.checker.contract(callee)
        {
            return self.call_library(state, call, (callee, &contract), arguments);
        }
        let summaries: Option<Vec<Rc<Summary>>> =
            callees.iter().map(|it| self.checker.summaries.get(it).cloned()).collect();
        let is_affordable =
            |all: &Vec<Rc<Summary>>| self.fatigue() < 3 || all.iter().map(|it| it.outcomes.len()).sum::<usize>() <= 2;
        let Some(summaries) = summaries.filter(is_affordable) else {
            return self.call_unknown(state, arguments, callees.iter().any(|callee| callee.is_defined()));
        };
        let parts = (1..).map(|number| number * PARTS_OF_CALLEE);
        let names: Vec<_> =
            summaries.iter().zip(parts).map(|(it, part)| self.names(&state, it, arguments, part)).collect();
        let mut candidates = Vec::new();
        for (summary, names) in summaries.iter().zip(&names) {
            candidates
                .extend(summary.outcomes.iter().filter_map(|outcome| self.consider(&state, summary, outcome, names)));
        }
        if candidates.is_empty() {
            // Either this is a case in which the callee ends the program, or its summary lacks the case.
            let returns = |it: &Summary| !it.may_stop && it.outcomes.iter().any(|it| it.ending == Ending::Return);
            return if summaries.iter().any(|it| returns(it)) {
                self.call_unknown(state, arguments, true)
            } else {
                Vec::new()
            };
        }
        let dispute = self.dispute(&candidates);
        let has_choice = candidates.len() > 1;
        let apply = |mut candidate: Candidate<'_, 'p>| {
            candidate.state.is_vague |= has_choice && candidate.outcome.state.is_vague;
            self.apply(candidate, arguments, &dispute)
        };
        candidates.into_iter().map(apply).collect()
    }

    /// Each symbol of a summary in the terms of the caller, just before the call.
    fn names(&mut self, state: &State, summary: &Summary<'p>, arguments: &[Term], first_part: u32) -> Vec<Term> {
        let (symbols, mut names) = (&mut self.symbols, Vec::<Term>::with_capacity(summary.symbols.len()));
        self.effort += summary.symbols.len();
        for (&(symbol, traits), part) in summary.symbols.iter().zip(first_part..) {
            let name = |term: Term| names[term.symbol.index()].plus(term.offset);
            let term = match symbol {
                Symbol::Zero => Term::NULL,
                Symbol::Parameter { position, .. } if position < arguments.len() => arguments[position],
                Symbol::Global { .. } | Symbol::Function(_) => symbols.intern(symbol),
                Symbol::Block(_) => symbols.intern(Symbol::Block(symbols.tag(part))),
                Symbol::Unknown { links, .. } => {
                    symbols.linked(part, links.map(|link| symbols.root(name(link.into()))))
                }
                Symbol::Content { address, size, .. } if symbols.root(name(address)) != SymbolId::ZERO => match traits
                    .is_input
                {
                    true => state.load(symbols, name(address), size),
                    false => symbols.intern(Symbol::Content { address: name(address), size, epoch: symbols.tag(part) }),
                },
                Symbol::Element { base, index, scale } => {
                    let index = state.simplified(symbols, name(index));
                    symbols.element(name(base), index, scale)
                }
                Symbol::Operation { operator, left, right, is_narrow } => {
                    let operands = [left, right].map(|term| state.simplified(symbols, name(term)));
                    state.operate(symbols, operator, operands, is_narrow, part)
                }
                _ => symbols.unknown(part),
            };
            names.push(term);
        }
        names
    }

    fn consider<'a>(
        &mut self,
        before: &State,
        summary: &'a Summary<'p>,
        outcome: &'a Outcome,
        names: &'a [Term],
    ) -> Option<Candidate<'a, 'p>> {
        let (mut is_guess, mut is_foreseeable) = (outcome.state.is_vague, !outcome.state.is_vague);
        for (symbol, wanted) in outcome.state.facts.iter() {
            let known = before.range(&self.symbols, names[symbol.index()]);
            if known.meet(wanted)? != known && summary.symbols[symbol.index()].1.reads_memory {
                let traits = self.symbols.traits(names[symbol.index()].symbol);
                (is_guess, is_foreseeable) = (true, is_foreseeable && traits.is_input && traits.reads_memory);
            }
        }
        let mut state = self.copy(before);
        let holds = outcome.state.facts.iter().all(|(it, range)| state.assume(&self.symbols, names[it.index()], range));
        holds.then_some(Candidate { summary, outcome, names, state, is_guess, is_foreseeable })
    }

    /// Where the caller can neither foresee nor see which outcome it gets. That is how a count of references or a flag
    /// of ownership looks from outside, so nothing is reported.
    fn dispute(&self, candidates: &[Candidate]) -> Dispute {
        let returning: Vec<&Candidate> = candidates.iter().filter(|it| it.outcome.ending == Ending::Return).collect();
        let taken = |it: &Candidate| -> Vec<(SymbolId, bool)> {
            it.outcome
                .taken
                .iter()
                .map(|&(symbol, is_freed)| (self.symbols.root(it.name(symbol.into())), is_freed))
                .collect()
        };
        let mut dispute = Dispute::default();
        for (a, b) in returning.iter().flat_map(|a| returning.iter().map(move |b| (a, b))) {
            if a.outcome.taken.is_empty() || std::ptr::eq(a, b) {
                continue;
            }
            let range = |it: &Candidate, term| it.state.range(&self.symbols, term);
            let look_alike = a.results().zip(b.results()).all(|(x, y)| range(a, x).meet(range(b, y)).is_some());
            if look_alike && (a.is_guess || b.is_guess || !std::ptr::eq(a.summary, b.summary)) {
                let theirs = taken(b);
                let differs =
                    |entry: &(SymbolId, bool)| !theirs.contains(entry) && !b.state.is_absent(&self.symbols, entry.0);
                let is_foreseeable = a.is_foreseeable && b.is_foreseeable && std::ptr::eq(a.summary, b.summary);
                for (root, is_freed) in taken(a).into_iter().filter(differs) {
                    let is_latent = is_foreseeable && is_freed && self.symbols.traits(root).is_input;
                    if is_latent { dispute.latent.push(root) } else { dispute.open.push(root) }
                }
            }
        }
        dispute
    }

    fn apply(&mut self, mut candidate: Candidate<'_, 'p>, arguments: &[Term], dispute: &Dispute) -> Continuation {
        let mut state = std::mem::take(&mut candidate.state);
        let (summary, after) = (candidate.summary, &candidate.outcome.state);
        let mut objects: Vec<(Term, Object)> = Vec::new();
        for (symbol, object) in after.objects.iter() {
            let (form, traits) = summary.symbols[symbol.index()];
            let name = candidate.name(symbol.into());
            if form == Symbol::Further {
                let used = object.used.filter(|_| !self.prints_addresses(arguments));
                objects.extend(
                    arguments
                        .iter()
                        .skip(summary.parameters)
                        .map(|&it| (it, Object { used, freed: None, late_use: None, ..object })),
                );
                continue;
            }
            if object.allocated.is_some() && !traits.is_input {
                let site = self.trace(object.allocated);
                let new = state.object_mut(name.symbol);
                (new.allocated, new.moments[0]) = (Some(site), self.symbols.moment());
                new.was_held = !candidate.results().any(|result| self.symbols.root(result) == name.symbol);
            }
            // What a callee loads may be stale only because the path has not seen it replaced.
            let used = object.used.filter(|_| !(state.is_vague && traits.reads_memory));
            let object = Object { used, ..object };
            objects.push((name, object));
        }
        for &(name, object) in objects.iter().filter(|(_, object)| object.used.is_some()) {
            self.use_object(&mut state, name, object.used);
        }
        dispute.open.iter().for_each(|&root| state.escape(&self.symbols, root.into()));
        for &(name, object) in &objects {
            match object {
                Object { epoch, .. } if epoch != Tag::default() => state.clobber(&self.symbols, name),
                Object { is_escaped: true, .. } => state.escape(&self.symbols, name),
                Object { is_spilled: true, .. } => state.spill(&self.symbols, self.symbols.root(name)),
                _ => {}
            }
        }
        if after.epoch != Tag::default() {
            state.clobber_globals(&self.symbols);
        }
        if after.is_vague {
            arguments.iter().for_each(|&argument| state.forget_dangling(&self.symbols, self.symbols.root(argument)));
        }
        after.cells.iter().for_each(|&cell| self.apply_write(&mut state, &candidate, cell));
        for &(name, object) in &objects {
            let root = self.symbols.root(name);
            if object.freed.is_some() && !dispute.open.contains(&root) {
                if dispute.latent.contains(&root) {
                    state.object_mut(root).is_latent = true;
                }
                self.release(&mut state, name, object.freed);
            }
            if object.fault.is_some() && state.objects.get(root).is_some() {
                state.object_mut(root).fault = object.fault;
            }
        }
        if !after.is_vague {
            self.apply_late_uses(&mut state, &objects);
        }
        state.has_failed |= after.has_failed;
        if candidate.outcome.ending == Ending::Throw {
            (state.thrown, state.has_passed_handler) = (Some(self.trace(after.thrown)), false);
        }
        Continuation { state, ending: candidate.outcome.ending, results: candidate.results().collect() }
    }

    /// The callee has used one input after freeing another, and here the two may be one block.
    fn apply_late_uses(&mut self, state: &mut State, objects: &[(Term, Object)]) {
        for &(name, object) in objects {
            let Some((inside, moment)) = object.late_use else { continue };
            let mut releases = objects
                .iter()
                .filter(|(other, it)| it.freed.is_some() && self.symbols.root(*other) == self.symbols.root(name));
            if object.freed.is_none() && releases.all(|(_, it)| it.moments[1] <= moment) {
                self.use_object(state, name, Some(inside));
            }
        }
    }

    fn apply_write(&mut self, state: &mut State, candidate: &Candidate, cell: Cell) {
        let address = candidate.name(cell.address());
        let held = match cell.held {
            _ if self.symbols.root(address) == SymbolId::ZERO
                || state.facts.get(address.symbol) == Some(Range::ZERO) =>
            {
                return;
            }
            Held::Elements(_, size) => return state.scribble(&self.symbols, address, size),
            Held::Term(term) => Held::Term(candidate.name(term)),
            Held::Zeros => Held::Zeros,
            Held::Unknown(_) => Held::Unknown(self.symbols.tag(0)),
        };
        let site = cell.site.filter(|_| !matches!(held, Held::Unknown(_))).map(|site| self.trace(Some(site)));
        state.store(&self.symbols, Cell { site, ..Cell::new(address, cell.len(), held) });
    }
}
