//! Follows the paths of one function, and sums them up for its callers.
//!
//! This is symbolic execution with a bounded set of states at each block, and a summary of a few outcomes for each
//! function, as in Pulse (Le and others 2022). The blocks are visited in one order, with all their states at once.

mod calls;
mod faults;
mod flow;
mod library;
mod loops;
mod step;
mod summary;

pub use faults::{Fault, Loss};
pub use flow::Flow;
use rustc_hash::FxHashMap;
pub use summary::Summary;
use whither::code::{Constant, Instruction, Operation, Variable};
use whither::{Function, Value};

use self::faults::Fates;
use self::loops::Running;
use super::Checker;
use super::limits::{FEWER_PATHS, SAMPLED_PATHS, UNTIDY_ENTRIES, Width};
use super::state::{Operator, Range, State, Symbol, SymbolId, Symbols, Table, Term, narrow_down};
use super::trace::{TraceId, Trails, Turn};

/// How a path leaves its function.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ending {
    Return,
    Throw,
    /// The program ends, and not because something has gone wrong.
    Exit,
    Abort,
}

struct Explorer<'a, 'p> {
    checker: &'a mut Checker<'p>,
    function: Function<'p>,
    flow: &'a Flow<'p>,
    symbols: Symbols<'p>,
    trails: Trails<'p>,
    /// The latest instruction that has a line, if any has.
    here: Instruction<'p>,
    /// By block, the states that wait at its start.
    pending: Vec<Vec<State>>,
    running: Vec<Running>,
    /// The states in which the latest call has thrown.
    throwing: Vec<State>,
    exits: Vec<(Ending, State)>,
    faults: Vec<Fault<'p>>,
    fates: FxHashMap<TraceId, Fates>,
    /// In `main`, whose scopes tell what is held at exit: the variables in memory, by their addresses and their symbols.
    addressed: Vec<(Value<'p>, Variable<'p>)>,
    locals: FxHashMap<SymbolId, Variable<'p>>,
    effort: usize,
    has_dropped_paths: bool,
}

/// The summary of a function that has code, and the faults that show in it.
pub fn explore<'p>(checker: &mut Checker<'p>, function: Function<'p>) -> (Option<Summary<'p>>, Vec<Fault<'p>>) {
    let flow = &Flow::new(function);
    checker.traces.next_function();
    let scoped = function.variables().take_while(|_| function.symbol() == "main");
    let mut explorer = Explorer {
        symbols: Symbols::new(function.program().pointer_size()),
        here: flow.blocks[0].terminator(),
        pending: vec![Vec::new(); flow.blocks.len()],
        trails: Trails::default(),
        running: Vec::new(),
        throwing: Vec::new(),
        exits: Vec::new(),
        faults: Vec::new(),
        fates: FxHashMap::default(),
        addressed: scoped.filter_map(|variable| Some((variable.address()?, variable))).collect(),
        locals: FxHashMap::default(),
        effort: 0,
        has_dropped_paths: false,
        checker,
        function,
        flow,
    };
    explorer.enter();
    let mut place = 0;
    while place < flow.order.len() {
        explorer.start_loop(place);
        explorer.visit(flow.order[place]);
        place = explorer.next_place(place);
    }
    explorer.judge_faults();
    let faults = std::mem::take(&mut explorer.faults);
    ((!explorer.has_dropped_paths).then(|| explorer.summarise()), faults)
}

impl<'p> Explorer<'_, 'p> {
    fn enter(&mut self) {
        let mut state = State::default();
        let named = self.function.parameters().enumerate();
        let named = named.map(|(position, it)| (it, Symbol::Parameter { position, is_narrow: it.is_narrow() }));
        for (value, symbol) in named.chain(self.function.further_arguments().map(|it| (it, Symbol::Further))) {
            define(&mut state, value, self.symbols.intern(symbol));
        }
        self.pending[0].push(state);
    }

    /// How often the function has used up its effort.
    fn fatigue(&self) -> usize {
        self.effort / (self.checker.budget.effort * (self.flow.operations.len() + 200))
    }

    fn width(&self) -> Width {
        match self.fatigue() {
            0 => self.checker.budget.paths,
            1 | 2 => FEWER_PATHS[0],
            _ => FEWER_PATHS[1],
        }
    }

    fn trace(&mut self, inside: Option<TraceId>) -> TraceId {
        self.checker.traces.intern(self.here, inside)
    }

    fn copy(&mut self, state: &State) -> State {
        self.effort += state.size();
        state.clone()
    }

    /// `part` tells apart the operands of one instruction that are not known.
    fn term(&mut self, state: &State, value: Value<'p>, part: u32) -> Term {
        const OPERANDS: u32 = 1 << 30;
        let known = match (value.index(), value.to_constant()) {
            (Some(index), _) => state.values.get(index as u32),
            (_, Some(Constant::Integer(integer))) => Some(Term::integer(integer)),
            (_, Some(Constant::Function(function))) => Some(self.symbols.intern(Symbol::Function(function))),
            (_, Some(Constant::Global(global, bytes))) => {
                let is_fixed = self.checker.survey.is_fixed(global);
                Some(self.symbols.intern(Symbol::Global { global, is_fixed }).plus(bytes))
            }
            _ => None,
        };
        known.unwrap_or_else(|| self.symbols.unknown(OPERANDS + part))
    }

    fn terms(&mut self, state: &State, values: impl IntoIterator<Item = Value<'p>>) -> Vec<Term> {
        values.into_iter().zip(0..).map(|(value, part)| self.term(state, value, part)).collect()
    }

    /// Keeps a sample, first of those that own blocks.
    fn drop_paths(&mut self, states: &mut Vec<State>) {
        states.sort_by_cached_key(|state| !state.objects.iter().any(|(_, object)| object.is_owned()));
        let objects = states.drain(SAMPLED_PATHS..).flat_map(|state| state.objects.0);
        objects.for_each(|(_, object)| Fates::note(&mut self.fates, object));
        self.has_dropped_paths = true;
    }

    fn tidy(&mut self, states: &mut Vec<State>) {
        if states.len() > self.checker.budget.meeting_paths {
            self.drop_paths(states);
        }
        self.symbols.tick();
        for state in states.iter_mut() {
            self.effort += 4 * state.size();
            state.collect_garbage(&self.symbols, |object| Fates::note(&mut self.fates, object));
            state.abridge(&self.symbols, 2 * self.checker.budget.entries);
            state.tidy_size = state.size();
        }
        let has_blocks = |state: &State| state.objects.iter().any(|(_, it)| it.is_owned() || it.freed.is_some());
        let (busy, idle) = (self.width(), self.checker.budget.idle_paths);
        let width = if idle.most < busy.most && !states.iter().any(has_blocks) { idle } else { busy };
        narrow_down(&mut self.symbols, states, width, 2 * self.checker.budget.entries);
    }

    fn visit(&mut self, block: usize) {
        let (flow, mut states) = (self.flow, std::mem::take(&mut self.pending[block]));
        let has_grown = |state: &State| state.size() > state.tidy_size + UNTIDY_ENTRIES;
        let is_worth_it = states.len() > 1 || states.iter().any(has_grown);
        if flow.predecessors[block].len() > 1 && is_worth_it || states.len() > self.width().most {
            self.tidy(&mut states);
        }
        self.enter_pass(block, &states);
        let last = flow.blocks[block].terminator();
        let catches = flow.operations[last.index()] == Operation::Catch;
        for instruction in flow.blocks[block].instructions() {
            let operation = &flow.operations[instruction.index()];
            if matches!(operation, Operation::Call(_)) || !catches {
                std::mem::take(&mut self.throwing).into_iter().for_each(|state| self.leave(state, Ending::Throw));
            }
            if states.is_empty() && self.throwing.is_empty() {
                return;
            }
            if instruction.at().line().is_some() || !matches!(operation, Operation::Assign { .. } | Operation::Phi(_)) {
                self.here = instruction;
            }
            self.symbols.tick();
            if instruction == last {
                return self.finish(block, operation, states);
            }
            self.step(instruction, operation, &mut states);
            if states.len() > self.width().most {
                let is_live = |&(value, _): &(u32, Term)| flow.last_uses[value as usize] > instruction.index();
                states.iter_mut().for_each(|state| state.values.0.retain(is_live));
                self.tidy(&mut states);
            }
        }
    }

    fn finish(&mut self, block: usize, terminator: &Operation<'p>, states: Vec<State>) {
        let successors: Vec<usize> = self.flow.blocks[block].successors().map(|next| next.index()).collect();
        let mut ways: Vec<Vec<State>> = vec![Vec::new(); successors.len()];
        for mut state in states {
            let mut taken: Vec<(usize, State)> = match *terminator {
                Operation::Return(ref results) => {
                    let results = self.terms(&state, results.iter().copied());
                    results.iter().for_each(|&result| state.hand_on_element(&self.symbols, result));
                    state.values = Table((0..).zip(results).collect());
                    self.leave(state, Ending::Return);
                    continue;
                }
                Operation::Unwind => {
                    self.leave(state, Ending::Throw);
                    continue;
                }
                Operation::Jump | Operation::Catch => vec![(0, state)],
                Operation::Branch(condition) if successors.len() == 2 => self.branch(state, condition),
                Operation::Switch { value, cases, .. } => self.switch(&state, value, cases, &successors),
                _ => (0..successors.len()).map(|way| (way, self.copy(&state))).collect(),
            };
            let (from, moment, is_open) = (self.here, self.symbols.moment(), taken.len() > 1);
            for (way, mut state) in taken.drain(..) {
                if from.at().line().is_some() && (is_open || *terminator == Operation::Jump) {
                    let to = is_open.then(|| self.flow.blocks[successors[way]]);
                    self.trails.extend(&mut state.trail, Turn { from, to, moment });
                }
                ways[way].push(state);
            }
        }
        if *terminator == Operation::Catch {
            ways[1] = std::mem::take(&mut self.throwing);
        }
        successors.into_iter().zip(ways).for_each(|(next, states)| self.go(block, next, states));
    }

    /// The state for each way that is possible: 0 if the condition holds, and 1 if not.
    fn branch(&mut self, state: State, condition: Value<'p>) -> Vec<(usize, State)> {
        let term = self.term(&state, condition, 0);
        if let Some(truth) = state.range(&self.symbols, term).truth() {
            return vec![(usize::from(!truth), state)];
        }
        let mut sides = [self.copy(&state), state];
        let is_unknown = |symbol| matches!(self.symbols.get(symbol), Symbol::Unknown { .. });
        // The code does not show which handler has the type of an exception.
        if sides[0].thrown.is_some() && self.symbols.get(term.symbol).parts().into_iter().all(is_unknown) {
            (sides[0].thrown, sides[1].has_passed_handler) = (None, true);
        }
        let sides = sides.into_iter().zip([Range::NONZERO, Range::ZERO]).enumerate();
        sides.filter_map(|(way, (state, range))| Some((way, self.suppose(state, term, range)?))).collect()
    }

    fn switch(&mut self, state: &State, value: Value<'p>, cases: &[i64], successors: &[usize]) -> Vec<(usize, State)> {
        /// The default of a larger switch remembers none of its cases.
        const REMEMBERED: usize = 8;
        let term = self.term(state, value, 0);
        let known = state.range(&self.symbols, term);
        let mut targets: Vec<(usize, Range)> = Vec::new();
        for (way, &case) in (1..).zip(cases).filter(|(_, case)| known.contains(**case)) {
            match targets.last_mut().filter(|(last, _)| successors[*last] == successors[way]) {
                Some((_, range)) => *range = range.join(Range::exactly(case)),
                None => targets.push((way, Range::exactly(case))),
            }
        }
        let mut default = (known.only().is_none() || targets.is_empty()).then(|| self.copy(state));
        for &case in cases.iter().filter(|_| cases.len() <= REMEMBERED) {
            let is_case = state.operate(&mut self.symbols, Operator::Equal, [term, Term::integer(case)], true, 0);
            default = default.and_then(|state| self.suppose(state, is_case, Range::ZERO));
        }
        let mut taken: Vec<(usize, State)> = default.map(|state| (0, state)).into_iter().collect();
        for (way, range) in targets {
            let state = self.copy(state);
            taken.extend(self.suppose(state, term, range).map(|state| (way, state)));
        }
        taken
    }

    fn suppose(&self, mut state: State, term: Term, range: Range) -> Option<State> {
        let traits = self.symbols.traits(term.symbol);
        state.is_vague |= traits.reads_memory && !traits.is_input;
        state.assume(&self.symbols, term, range).then_some(state)
    }

    /// Takes states along an edge.
    fn go(&mut self, from: usize, to: usize, mut states: Vec<State>) {
        if states.is_empty() || !self.may_take(from, to) {
            return;
        }
        self.symbols.tick();
        let (flow, mut taken) = (self.flow, Vec::new());
        let phis: Vec<_> = flow.phis(from, to).filter_map(|(phi, value)| Some((phi, value?))).collect();
        for state in &mut states {
            taken.extend(self.terms(state, phis.iter().map(|&(_, value)| value)));
            phis.iter().zip(taken.drain(..)).for_each(|(&(phi, _), term)| define(state, phi, term));
            state.values.0.retain(|(value, _)| flow.live[to].binary_search(value).is_ok());
        }
        match flow.places[to] > flow.places[from] {
            true => self.pending[to].append(&mut states),
            false => self.go_back(flow.places[to], states),
        }
    }

    fn leave(&mut self, mut state: State, ending: Ending) {
        if ending == Ending::Throw && state.has_passed_handler {
            return;
        }
        if ending != Ending::Return {
            state.values.0.clear();
        }
        self.check_exit(&mut state, ending);
        self.exits.push((ending, state));
    }
}

fn define(state: &mut State, value: Value, term: Term) {
    state.values.set(value.index().expect("a result is no constant") as u32, term);
}
