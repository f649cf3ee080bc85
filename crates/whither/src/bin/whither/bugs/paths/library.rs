//! Calls of library functions, by their contracts.

use whither::code::{Allocation, Contract, Place, Returned, Treatment};
use whither::{Call, Function};

use super::calls::Continuation;
use super::{Ending, Explorer};
use crate::bugs::state::{Cell, Held, Operator, Range, State, Symbol, SymbolId, Term};
use crate::bugs::trace::Turn;

/// The parts of a call's moment.
const BLOCK: u32 = 8;
const STATUS: u32 = 9;
const UNSET: u32 = 10;

impl<'p> Explorer<'_, 'p> {
    pub(super) fn call_library(
        &mut self,
        mut state: State,
        call: Call<'p>,
        (callee, contract): (Function<'p>, &Contract),
        arguments: &[Term],
    ) -> Vec<Continuation> {
        let argument = |position: usize| arguments.get(position).copied().unwrap_or(Term::NULL);
        self.treat_arguments(&mut state, call, contract, arguments);
        if self.checker.solution.callbacks(call).next().is_some() && !self.checker.solution.may_call_outside(call) {
            state.clobber_globals(&self.symbols);
        }
        // Like `error`, whose first argument is the status to exit with.
        let status = call.arguments().next().filter(|it| !it.is_pointer() || it.is_constant());
        let status = status.map(|_| state.range(&self.symbols, argument(0)));
        let is_failure = status.is_some_and(|status| !status.contains(0) && status != Range::ADDRESS);
        if !contract.may_return || contract.may_stop && is_failure {
            // What the standard library throws is mostly a lack of memory, which few programs mean to survive.
            let ending = match contract.may_throw {
                true if !self.function.is_standard() => Ending::Throw,
                false if arguments.len() == 1 && !is_failure => Ending::Exit,
                _ => Ending::Abort,
            };
            state.thrown = (ending == Ending::Throw).then(|| self.trace(None));
            return vec![Continuation { state, ending, results: Vec::new() }];
        }
        let result = match (contract.allocates, contract.frees, contract.returned) {
            (Some(allocation), ..) => return self.allocate(state, call, contract, allocation, arguments),
            (None, Some(place), _) => {
                let block = self.pointer_at(&state, place, arguments);
                self.release(&mut state, block, None);
                None
            }
            (.., Some(Returned::Argument(position))) => Some(argument(position)),
            (.., Some(Returned::Inside(position))) => Some(self.symbols.inside(argument(position), 0, 0)),
            _ => self.query(&mut state, callee, contract, arguments).inspect(|&answer| {
                // A wide answer is a length.
                if call.results().all(|result| !result.is_narrow()) {
                    state.assume(&self.symbols, answer, Range::at_least(0));
                }
            }),
        };
        vec![Continuation::returning(state, result)]
    }

    fn treat_arguments(&mut self, state: &mut State, call: Call<'p>, contract: &Contract, arguments: &[Term]) {
        let (word, prints_addresses) = (self.symbols.word, self.prints_addresses(arguments));
        for (position, (value, &argument)) in call.arguments().zip(arguments).enumerate() {
            let treatment = contract.treatment(position);
            let is_further = position >= contract.named_arguments;
            if contract.frees == Some(Place::Argument(position)) || !value.is_pointer() && !treatment.keeps {
                continue;
            }
            if (treatment.reads || treatment.writes) && !(is_further && prints_addresses) {
                self.use_object(state, argument, None);
            }
            let is_place = |place| place == Place::StoredAt(position);
            if contract.allocates.is_some_and(|it| is_place(it.place)) || contract.frees.is_some_and(is_place) {
                continue;
            }
            // A model that ignores a pointer may be that of a function that frees it.
            let is_returned =
                matches!(contract.returned, Some(Returned::Argument(it) | Returned::Inside(it)) if it == position);
            if treatment.keeps || *treatment == Treatment::default() && !is_returned {
                state.clobber(&self.symbols, argument);
                continue;
            }
            for &offset in &treatment.pointers {
                let place = argument.plus(offset.unwrap_or(0));
                let held = state.load(&mut self.symbols, place, word);
                state.escape(&self.symbols, held);
                match offset {
                    Some(_) if treatment.writes => {
                        state.forget(&self.symbols, Cell::new(place, word.into(), Held::Zeros))
                    }
                    Some(_) => {}
                    None => {
                        state.spill(&self.symbols, self.symbols.root(argument));
                        treatment.writes.then(|| state.scribble(&self.symbols, argument, word));
                    }
                }
            }
            if treatment.writes {
                state.scribble(&self.symbols, argument, 1);
            }
        }
    }

    /// Whether one of the arguments is a format with `%p`, which shows a pointer without following it.
    pub(super) fn prints_addresses(&self, arguments: &[Term]) -> bool {
        let is_address = |conversion: &str| {
            conversion.trim_start_matches(|it: char| it.is_ascii_digit() || "-+ #.*".contains(it)).starts_with('p')
        };
        arguments.iter().any(|argument| match self.symbols.get(argument.symbol) {
            Symbol::Global { global, .. } => global.text().is_some_and(|text| text.split('%').skip(1).any(is_address)),
            _ => false,
        })
    }

    /// The result of a function that only reads, which is the same when it is asked again.
    fn query(
        &mut self,
        state: &mut State,
        callee: Function<'p>,
        contract: &Contract,
        arguments: &[Term],
    ) -> Option<Term> {
        let treatments = || (0..arguments.len()).map(|position| contract.treatment(position));
        let only_reads = treatments().all(|it| !it.writes && !it.keeps && !it.lends && it.pointers.is_empty());
        if !only_reads || !treatments().any(|it| it.reads) || arguments.len() > contract.named_arguments.min(2) {
            return None;
        }
        let operands = [0, arguments.len() - 1].map(|position| {
            let address = arguments[position];
            let object = state.object(self.symbols.root(address));
            self.symbols.intern(Symbol::Content { address, size: 0, epoch: object.epoch.max(object.element_epoch) })
        });
        Some(state.operate(&mut self.symbols, Operator::Query(callee), operands, true, 0))
    }

    fn pointer_at(&mut self, state: &State, place: Place, arguments: &[Term]) -> Term {
        let word = self.symbols.word;
        match place {
            Place::Argument(position) if position < arguments.len() => arguments[position],
            Place::StoredAt(position) if position < arguments.len() => {
                state.load(&mut self.symbols, arguments[position], word)
            }
            _ => Term::NULL,
        }
    }

    fn new_block(&mut self, state: &mut State, may_be_null: bool) -> Term {
        let (block, site) = (self.symbols.intern(Symbol::Block(self.symbols.tag(BLOCK))), self.trace(None));
        let object = state.object_mut(block.symbol);
        (object.allocated, object.moments[0]) = (Some(site), self.symbols.moment());
        if !may_be_null {
            state.assume(&self.symbols, block, Range::NONZERO);
        }
        block
    }

    fn allocate(
        &mut self,
        mut state: State,
        call: Call<'p>,
        contract: &Contract,
        allocation: Allocation,
        arguments: &[Term],
    ) -> Vec<Continuation> {
        let old = contract.frees.or(allocation.or_argument.map(Place::Argument));
        let old = old.map_or(Term::NULL, |place| self.pointer_at(&state, place, arguments));
        if state.range(&self.symbols, old) != Range::ZERO {
            let result = match (contract.frees, allocation.place) {
                (Some(_), Place::Result) => return self.reallocate(state, old, arguments),
                (None, _) => Some(self.symbols.inside(old, 0, 0)),
                // Like `getline`: whether or not the buffer grows, its holder has one block.
                _ => {
                    self.use_object(&mut state, old, None);
                    state.scribble(&self.symbols, old, 1);
                    None
                }
            };
            return vec![Continuation::returning(state, result)];
        }
        let Place::StoredAt(position) = allocation.place else {
            let block = self.new_block(&mut state, !contract.may_throw);
            if allocation.is_zeroed {
                state.write(&self.symbols, Cell::new(block, i64::MAX, Held::Zeros));
            }
            return vec![Continuation::returning(state, Some(block))];
        };
        let Some(&place) = arguments.get(position) else { return vec![Continuation::returning(state, None)] };
        let cell = Cell { site: Some(self.trace(None)), ..Cell::new(place, self.symbols.word.into(), Held::Zeros) };
        let (mut ways, mut result) = (Vec::new(), None);
        // A model does not say which results mean failure. Zero never does.
        if contract.frees.is_none() && call.results().len() > 0 {
            let (mut other, status) = (self.copy(&state), self.symbols.unknown(STATUS));
            other.assume(&self.symbols, status, Range::NONZERO);
            let held = Held::Term(self.symbols.unknown(UNSET));
            other.store(&self.symbols, Cell { held, site: None, ..cell });
            ways.push(Continuation::returning(other, Some(status)));
            result = Some(Term::NULL);
        }
        let block = self.new_block(&mut state, false);
        state.store(&self.symbols, Cell { held: Held::Term(block), ..cell });
        ways.insert(0, Continuation::returning(state, result));
        ways
    }

    /// The block moves, or the call fails and leaves it where it is.
    fn reallocate(&mut self, mut state: State, old: Term, arguments: &[Term]) -> Vec<Continuation> {
        let (root, mut failed) = (self.symbols.root(old), self.copy(&state));
        let mut sizes = arguments.iter().filter(|&&size| size != old);
        let may_fail = sizes.all(|&size| failed.assume(&self.symbols, size, Range::NONZERO));
        if !may_fail {
            self.release(&mut state, old, None);
            return vec![Continuation::returning(state, Some(Term::NULL))];
        }
        let block = self.new_block(&mut state, false);
        if state.object(root).allocated.is_none() || state.object(root).is_escaped || old != root.into() {
            state.spill(&self.symbols, root);
        }
        let moved: Vec<Cell> = state.cells.extract_if(.., |cell| cell.base == root && old == root.into()).collect();
        moved.into_iter().for_each(|cell| _ = state.write(&self.symbols, Cell { base: block.symbol, ..cell }));
        self.release(&mut state, old, None);
        failed.has_failed = true;
        self.trails.extend(&mut failed.trail, Turn { from: self.here, to: None, moment: self.symbols.moment() });
        failed.object_mut(root).fault = state.object(root).fault;
        self.adopt(&mut failed, old.symbol);
        vec![Continuation::returning(state, Some(block)), Continuation::returning(failed, Some(Term::NULL))]
    }

    /// A member that is resized owns its block, so to overwrite it with the null of a failure is a leak.
    fn adopt(&mut self, state: &mut State, block: SymbolId) {
        let Symbol::Content { address, size, .. } = self.symbols.get(block) else { return };
        let is_member = self.symbols.traits(block).is_input && self.symbols.traits(block).holder.is_none();
        if is_member && state.load(&mut self.symbols, address, size) == block.into() {
            state.write(&self.symbols, Cell::new(address, size.into(), Held::Term(block.into())));
            let site = self.trace(None);
            let object = state.object_mut(block);
            (object.allocated, object.moments[0]) = (Some(site), self.symbols.moment());
        }
    }
}
