//! The three checks: a use of what is freed, a release of what is freed, and a block that is owned but out of reach.

use rustc_hash::{FxHashMap, FxHashSet};
use whither::code::Variable;

use super::{Ending, Explorer};
use crate::bugs::Kind;
use crate::bugs::state::{Object, Range, State, Symbol, SymbolId, Term, can_change};
use crate::bugs::trace::{TraceId, Turn};

/// How far back a fault remembers its path.
const MAX_TURNS: usize = 64;

pub struct Fault<'p> {
    pub kind: Kind,
    pub allocated: Option<TraceId>,
    pub freed: Option<TraceId>,
    /// The use, the second release, or the loss.
    pub last: TraceId,
    pub loss: Option<Loss<'p>>,
    /// Since the allocation, or else since the release. Latest first.
    pub turns: Vec<Turn<'p>>,
    pub freed_moment: u32,
    pub is_certain: bool,
    /// It holds other blocks, which are lost with it.
    pub holds_blocks: bool,
    /// It was allocated before the function was entered, and `allocated` is a failed attempt to resize it.
    pub is_adopted: bool,
    symbol: SymbolId,
}

/// How a block comes to be leaked.
#[derive(Clone, Copy, PartialEq)]
pub enum Loss<'p> {
    /// The function returns, while this variable or its frame holds it.
    Return(Option<Variable<'p>>),
    Throw,
    /// The last pointer is overwritten, or freed with its holder.
    Dropped,
    /// No variable and no memory ever holds it.
    Ignored,
    AtExit,
    /// No code frees it, though some frees its holder. That release is shown, unless it is in the standard library.
    Unfreed {
        is_shown: bool,
    },
}

impl Fault<'_> {
    pub fn unfreed(allocated: TraceId, release_of_holder: Option<TraceId>) -> Self {
        Self {
            kind: Kind::Leak,
            allocated: Some(allocated),
            freed: None,
            last: release_of_holder.unwrap_or(allocated),
            loss: Some(Loss::Unfreed { is_shown: release_of_holder.is_some() }),
            turns: Vec::new(),
            freed_moment: 0,
            is_certain: false,
            holds_blocks: false,
            is_adopted: false,
            symbol: SymbolId::ZERO,
        }
    }
}

/// What becomes of the blocks from one allocation, over all paths.
#[derive(Clone, Copy, PartialEq)]
pub enum Fates {
    Always(Option<Kind>),
    Mixed,
}

impl Fates {
    pub fn note(all: &mut FxHashMap<TraceId, Self>, object: Object) {
        let Some(allocated) = object.allocated else { return };
        let fate = Self::Always(object.fault);
        all.entry(allocated)
            .and_modify(|known| *known = if *known == fate { fate } else { Self::Mixed })
            .or_insert(fate);
    }
}

impl<'p> Explorer<'_, 'p> {
    /// The object that a pointer leads into, unless that is null or has no life to track.
    fn tracked(&self, state: &State, pointer: Term) -> Option<SymbolId> {
        let root = self.symbols.root(pointer);
        let is_static = matches!(self.symbols.get(root), Symbol::Local(_) | Symbol::Global { .. });
        let is_null = [root, pointer.symbol].iter().any(|&it| state.facts.get(it) == Some(Range::ZERO));
        (can_change(&self.symbols, root) && !is_static && !is_null).then_some(root)
    }

    /// `inside` is where a callee uses it.
    pub(super) fn use_object(&mut self, state: &mut State, pointer: Term, inside: Option<TraceId>) {
        let Some(root) = self.tracked(state, pointer) else { return };
        let object = state.object(root);
        if object.freed.is_some() {
            let last = self.trace(inside);
            self.report(state, root, Kind::UseAfterFree, last, None);
        } else if self.symbols.traits(root).is_input {
            if object.used.is_none() {
                state.object_mut(root).used = Some(self.trace(inside));
            }
            let is_freed_input =
                |(symbol, it): &(SymbolId, Object)| it.freed.is_some() && self.symbols.traits(*symbol).is_input;
            if let Some(latest) =
                state.objects.0.iter().filter(|it| is_freed_input(it)).map(|(_, it)| it.moments[1]).max()
            {
                state.object_mut(root).late_use = Some((self.trace(inside), latest));
            }
        }
    }

    /// `inside` is where a callee frees it.
    pub(super) fn release(&mut self, state: &mut State, pointer: Term, inside: Option<TraceId>) {
        let Some(root) = self.tracked(state, pointer) else { return };
        let site = self.trace(inside);
        if state.object(root).freed.is_some() {
            return self.report(state, root, Kind::DoubleFree, site, None);
        }
        self.symbols.links(root).into_iter().for_each(|link| state.escape(&self.symbols, link.into()));
        self.symbols.traits(root).holder.into_iter().for_each(|holder| state.spill(&self.symbols, holder));
        for held in state.remove_cells(&self.symbols, root, |_| true) {
            state.drop_pointer(&self.symbols, held, Some(site));
        }
        let object = state.object_mut(root);
        (object.freed, object.moments[1]) = (Some(site), self.symbols.moment());
    }

    fn report(&mut self, state: &mut State, symbol: SymbolId, kind: Kind, last: TraceId, loss: Option<Loss<'p>>) {
        let object = state.object(symbol);
        if object.is_latent && kind != Kind::Leak {
            *state.object_mut(symbol) = Object { freed: None, is_latent: false, ..object };
            return state.escape(&self.symbols, symbol.into());
        }
        if object.fault.is_some() {
            return;
        }
        state.object_mut(symbol).fault = Some(kind);
        let Object { allocated, freed, moments, .. } = object;
        // One cause gives one report: the allocation for a leak, and the first release for the others.
        let outermost = |trace: Option<TraceId>| self.checker.traces.chain(trace?).next();
        let cause = |allocated, freed: Option<TraceId>| outermost(freed.or(allocated));
        let is_known = |it: &Fault| {
            (it.kind == Kind::Leak) == (kind == Kind::Leak)
                && (it.loss == Some(Loss::AtExit)) == (loss == Some(Loss::AtExit))
                && cause(it.allocated, it.freed) == cause(allocated, freed)
        };
        if self.faults.iter().any(is_known) {
            return;
        }
        let since = moments[usize::from(allocated.is_none())];
        let turns = self.trails.turns(state.trail).take(MAX_TURNS).take_while(|turn| turn.moment > since).collect();
        let is_other_block = |&other: &SymbolId| other != symbol && state.object(other).is_owned();
        let holds_blocks = state.reach(&self.symbols, [symbol]).iter().any(is_other_block);
        let (freed_moment, is_certain) = (moments[1], false);
        let is_adopted = allocated.is_some() && self.symbols.traits(symbol).is_input;
        self.faults.push(Fault {
            kind,
            allocated,
            freed,
            last,
            loss,
            turns,
            freed_moment,
            is_certain,
            holds_blocks,
            is_adopted,
            symbol,
        });
    }

    /// What memory that outlives the function leads to. `is_lasting` picks among the memory that the function did not make.
    fn held_beyond(&self, state: &State, is_lasting: impl Fn(Symbol<'p>) -> bool) -> FxHashSet<SymbolId> {
        let holders = state.cells.iter().map(|cell| self.symbols.traits(cell.base).root);
        let lasts = |&root: &SymbolId| match self.symbols.get(root) {
            Symbol::Local(_) | Symbol::Block(_) => state.object(root).is_escaped,
            other => is_lasting(other),
        };
        state.reach(&self.symbols, holders.filter(lasts))
    }

    /// What the locals lead to, but not those whose scope ends before a line.
    fn held_by_frame(&self, state: &State, line: u32) -> FxHashSet<SymbolId> {
        let is_in_scope =
            |variable: Variable| line == 0 || self.checker.sources.end_of_scope(variable).is_none_or(|end| line <= end);
        let is_local = |it: &SymbolId| {
            matches!(self.symbols.get(*it), Symbol::Local(_)) && self.locals.get(it).copied().is_none_or(is_in_scope)
        };
        let locals = state.cells.iter().map(|cell| cell.base).filter(is_local);
        let named = state.variables.iter().filter(|&(it, _)| line == 0 || self.variable(it).is_none_or(is_in_scope));
        state.reach(&self.symbols, locals.chain(named.map(|(_, block)| block)))
    }

    fn variable(&self, index: u32) -> Option<Variable<'p>> {
        self.function.variables().nth(index as usize)
    }

    /// The line of the `return` statement, which may only jump to the instruction that returns.
    fn line_of_return(&self, state: &State) -> u32 {
        let mut jumps = self.trails.turns(state.trail).take(MAX_TURNS).map(|turn| turn.from);
        jumps
            .find(|jump| self.checker.sources.has_word(jump.at(), "return"))
            .unwrap_or(self.here)
            .at()
            .line()
            .unwrap_or(0)
    }

    /// The blocks that are owned and not `held`, without those that are only lost with another.
    fn lost(&self, state: &State, held: &FxHashSet<SymbolId>) -> Vec<SymbolId> {
        let owned = state.objects.iter().filter(|(symbol, object)| object.is_owned() && !held.contains(symbol));
        let mut lost: Vec<(SymbolId, FxHashSet<SymbolId>)> = Vec::new();
        for (symbol, _) in owned {
            if !lost.iter().any(|(_, inner)| inner.contains(&symbol)) {
                let inner = state.reach(&self.symbols, [symbol]);
                lost.retain(|(other, _)| !inner.contains(other));
                lost.push((symbol, inner));
            }
        }
        lost.into_iter().map(|(symbol, _)| symbol).collect()
    }

    fn report_leak(&mut self, state: &mut State, block: SymbolId, last: TraceId, loss: Loss<'p>) {
        self.report(state, block, Kind::Leak, last, Some(loss));
        state.spill(&self.symbols, block);
    }

    /// Reports the blocks that not even the frame holds.
    fn check_dropped(&mut self, state: &mut State, mut held: FxHashSet<SymbolId>, counts_ignored: bool) {
        held.extend(self.held_by_frame(state, 0));
        for block in self.lost(state, &held) {
            let object = state.object(block);
            let outermost = object.allocated.and_then(|it| self.checker.traces.chain(it).next());
            match (object.dropped, outermost) {
                (Some(site), _) => self.report_leak(state, block, site, Loss::Dropped),
                // The path has lost sight of its holder.
                (None, _) if object.was_held => state.escape(&self.symbols, block.into()),
                (None, Some(call)) if counts_ignored => {
                    let site = self.checker.traces.intern(call, None);
                    self.report_leak(state, block, site, Loss::Ignored);
                }
                _ => {}
            }
        }
    }

    fn held_by_values(&self, state: &State) -> FxHashSet<SymbolId> {
        let mut held = self.held_beyond(state, |_| true);
        held.extend(state.reach(&self.symbols, state.values.iter().map(|(_, term)| term.symbol)));
        held
    }

    /// A loop may never end, so what an iteration has lost is reported before the next.
    pub(super) fn check_iteration(&mut self, state: &mut State) {
        if state.objects.iter().any(|(_, object)| object.is_owned()) {
            self.check_dropped(state, self.held_by_values(state), self.flow.has_variables);
        }
    }

    pub(super) fn check_exit(&mut self, state: &mut State, ending: Ending) {
        let is_main = self.function.symbol() == "main";
        let is_failure = ending == Ending::Abort || ending == Ending::Exit && state.has_failed;
        if is_failure || is_main && ending == Ending::Throw || !state.objects.iter().any(|(_, it)| it.is_owned()) {
            return;
        }
        let held = self.held_by_values(state);
        self.check_dropped(state, held.clone(), self.flow.has_variables && ending == Ending::Return);
        let is_at_exit = is_main && self.checker.options.at_exit;
        let (held, here) = match ending {
            _ if is_main && state.has_failed => return,
            _ if is_at_exit => {
                let is_cleaned =
                    |it| !matches!(it, Symbol::Global { global, .. } if !self.checker.is_cleaned_at_exit(global));
                (self.held_beyond(state, is_cleaned), self.trace(None))
            }
            Ending::Return if is_main => {
                (&held | &self.held_by_frame(state, self.line_of_return(state)), self.trace(None))
            }
            Ending::Return => (held, self.trace(None)),
            Ending::Throw => (held, state.thrown.unwrap_or_else(|| self.trace(None))),
            Ending::Exit | Ending::Abort => return,
        };
        for block in self.lost(state, &held) {
            let variable = state.variables.iter().find(|&(_, held)| held == block);
            let loss = match ending {
                _ if is_at_exit => Loss::AtExit,
                Ending::Throw => Loss::Throw,
                _ => Loss::Return(variable.and_then(|(index, _)| self.variable(index))),
            };
            self.report_leak(state, block, here, loss);
        }
    }

    /// A fault is certain if no path that has the block gets through the function without it.
    pub(super) fn judge_faults(&mut self) {
        let ends = || self.exits.iter().filter(|(ending, _)| *ending <= Ending::Throw).map(|(_, state)| state);
        ends().flat_map(|state| state.objects.iter()).for_each(|(_, object)| Fates::note(&mut self.fates, object));
        for fault in &mut self.faults {
            let has_it = |state: &State| {
                state.object(fault.symbol).fault == Some(fault.kind) || state.is_absent(&self.symbols, fault.symbol)
            };
            fault.is_certain = match fault.allocated.filter(|_| !fault.is_adopted) {
                Some(it) => self.fates.get(&it).is_none_or(|&fates| fates == Fates::Always(Some(fault.kind))),
                None => fault.allocated.is_none() && ends().all(has_it),
            };
        }
    }
}
