//! Loops. One or two iterations are followed exactly. One more stands for all the rest: in it, whatever has been
//! counting up or walking along is unknown.
//!
//! A path that has skipped iterations must run the body once more before it leaves. Else a loop that frees all the
//! elements of an array would seem to free only the first two.

use whither::code::Operation;

use super::Explorer;
use super::flow::Loop;
use crate::bugs::limits::{LOOP_DEPTH, SMALL_LOOP};
use crate::bugs::state::{Cell, Held, Range, State, Symbol, SymbolId, Term};

#[derive(Clone, Copy, PartialEq)]
enum Pass {
    Exact {
        is_last: bool,
    },
    /// It may not leave by the test at the top.
    Widened,
    /// It goes only as far as that test.
    Leaving,
}

pub struct Running {
    start: usize,
    shape: Loop,
    pass: Pass,
    /// When the loop was entered.
    moment: u32,
    /// The states with which the last exact pass started.
    entered: Vec<State>,
    /// Those that have come back in this pass.
    again: Vec<State>,
    /// The passes that are yet to run, last first.
    planned: Vec<(Pass, Vec<State>)>,
}

impl Explorer<'_, '_> {
    pub(super) fn start_loop(&mut self, start: usize) {
        let Some(shape) = self.flow.loops[start] else { return };
        if self.running.last().is_none_or(|running| running.start != start) {
            let is_small = shape.end - start <= SMALL_LOOP.0 && self.running.len() <= SMALL_LOOP.1;
            let flow = self.flow;
            let mut instructions = flow.order[start..shape.end].iter().flat_map(|&it| flow.blocks[it].instructions());
            let is_repeated = is_small
                && self.fatigue() == 0
                && (self.checker.budget.repeats_all_loops
                    || instructions.any(
                        |it| matches!(flow.operations[it.index()], Operation::Call(call) if self.has_blocks(call)),
                    ));
            let (pass, moment) = (Pass::Exact { is_last: !is_repeated }, self.symbols.moment());
            let (entered, again, planned) = Default::default();
            self.running.push(Running { start, shape, pass, moment, entered, again, planned });
        }
    }

    pub(super) fn enter_pass(&mut self, block: usize, states: &[State]) {
        let is_last =
            |it: &&mut Running| it.start == self.flow.places[block] && it.pass == Pass::Exact { is_last: true };
        if let Some(running) = self.running.last_mut().filter(is_last) {
            running.entered = states.to_vec();
        }
    }

    pub(super) fn may_take(&self, from: usize, to: usize) -> bool {
        let (from, to) = (self.flow.places[from], self.flow.places[to]);
        let Some(&Running { start, shape: Loop { end, test: Some(test) }, pass, .. }) = self.running.last() else {
            return true;
        };
        match pass {
            Pass::Exact { .. } => true,
            Pass::Widened => from != test || (start..end).contains(&to),
            Pass::Leaving => !(test + 1..end).contains(&to),
        }
    }

    pub(super) fn go_back(&mut self, start: usize, mut states: Vec<State>) {
        states.iter_mut().for_each(|state| self.check_iteration(state));
        // A jump into the middle of a loop may go back to where no loop starts.
        self.running.iter_mut().filter(|it| it.start == start).for_each(|it| it.again.append(&mut states));
    }

    /// The place in the order that follows this one: the next, or the header of a loop that goes round again.
    pub(super) fn next_place(&mut self, place: usize) -> usize {
        while let Some(mut running) = self.running.pop_if(|running| running.shape.end == place + 1) {
            self.plan(&mut running);
            if let Some((pass, states)) = running.planned.pop() {
                running.pass = pass;
                self.pending[self.flow.order[running.start]] = states;
                return self.running.push_mut(running).start;
            }
        }
        place + 1
    }

    fn plan(&mut self, running: &mut Running) {
        let (mut states, has_test) = (std::mem::take(&mut running.again), running.shape.test.is_some());
        match running.pass {
            _ if states.is_empty() => {}
            Pass::Exact { is_last: false } => running.planned.push((Pass::Exact { is_last: true }, states)),
            Pass::Exact { is_last: true } => {
                self.tidy(&mut states);
                self.symbols.tick();
                let widened = states.iter().map(|state| self.widened(running, state)).collect();
                if self.running.len() < LOOP_DEPTH && self.fatigue() < 2 {
                    running.planned.push((Pass::Widened, widened));
                    running.planned.extend(has_test.then_some((Pass::Leaving, states)));
                } else {
                    running.planned.extend(has_test.then_some((Pass::Leaving, widened)));
                }
            }
            Pass::Widened if has_test => running.planned.push((Pass::Leaving, states)),
            Pass::Widened | Pass::Leaving => {}
        }
    }

    fn widened(&mut self, running: &Running, exact: &State) -> State {
        let (flow, mut state) = (self.flow, self.copy(exact));
        for (phi, _) in flow.phis(0, flow.order[running.start]).filter(|&(phi, _)| !flow.is_flag(phi)) {
            let Some(index) = phi.index().map(|index| index as u32) else { continue };
            let before: Vec<Term> = running.entered.iter().filter_map(|it| it.values.get(index)).collect();
            if let Some(now) = exact.values.get(index) {
                let term = self.widen(&mut state, running, &before, now, 2 * index);
                state.values.set(index, term);
            }
        }
        for (cell, part) in exact.cells.iter().zip((1..).step_by(2)) {
            let Some(now) = cell.term() else { continue };
            let load = |it: &State| it.load(&mut self.symbols, cell.address(), cell.len() as u32);
            let before: Vec<Term> = running.entered.iter().map(load).collect();
            let held = Held::Term(self.widen(&mut state, running, &before, now, part));
            state.write(&self.symbols, Cell { held, ..*cell });
        }
        state
    }

    /// What a value may be in a later iteration, if it was one of `before` in the last.
    fn widen(&mut self, state: &mut State, running: &Running, before: &[Term], now: Term, part: u32) -> Term {
        if now == Term::NULL || before.contains(&now) {
            return now;
        }
        let (root, symbols) = (self.symbols.root(now), &mut self.symbols);
        let object = state.object(root);
        let is_address = object.used.or(object.allocated).is_some()
            || matches!(symbols.get(root), Symbol::Local(_) | Symbol::Global { .. });
        let stepped = before.iter().find(|it| it.symbol == now.symbol);
        let range = state.range(symbols, now);
        let first = stepped.map(|it| it.offset < now.offset).or_else(|| {
            let earlier = before.iter().find_map(|&it| state.range(symbols, it).only());
            earlier.zip(range.only()).map(|(earlier, now)| earlier < now)
        });
        match first {
            Some(_) if is_address => symbols.inside(now, part, 1),
            Some(rises) => {
                let link = if symbols.traits(root).is_narrow { SymbolId::ZERO } else { root };
                let counter = symbols.linked(part, [link, SymbolId::ZERO]);
                state.assume(
                    symbols,
                    counter,
                    if rises { Range::at_least(range.low) } else { Range::at_most(range.high) },
                );
                counter
            }
            None => {
                let is_older = object.allocated.is_some() && object.moments[0] < running.moment;
                let is_loaded = symbols.parent(root).is_some() && symbols.traits(root).is_input;
                let was_another = |it: &Term| symbols.root(*it) != root && !symbols.traits(it.symbol).is_narrow;
                let walks =
                    (is_older || is_loaded) && !symbols.traits(root).is_narrow && before.iter().all(was_another);
                if !walks || object.freed.is_some() {
                    return now;
                }
                state.escape(symbols, now);
                symbols.unknown(part)
            }
        }
    }
}
