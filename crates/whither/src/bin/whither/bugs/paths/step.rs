//! What one instruction does to the states.

use whither::Value;
use whither::code::{Instruction, Operation};

use super::{Explorer, define};
use crate::bugs::state::{Cell, Held, Operator, Range, State, Symbol, SymbolId, Term, can_change};

impl<'p> Explorer<'_, 'p> {
    pub(super) fn step(&mut self, instruction: Instruction<'p>, operation: &Operation<'p>, states: &mut Vec<State>) {
        let result = instruction.results().next();
        match (operation, result) {
            (Operation::Phi(_), _) => {}
            (&Operation::Call(call), _) => self.call(call, states),
            (Operation::Select { condition, options, .. }, Some(result))
                if options.len() == 2 && !condition.is_constant() =>
            {
                for state in std::mem::take(states) {
                    for (way, mut state) in self.branch(state, *condition) {
                        let term = self.term(&state, options[way], 1);
                        define(&mut state, result, term);
                        states.push(state);
                    }
                }
            }
            (_, Some(result)) => states.retain_mut(|state| {
                self.evaluate(state, instruction, operation).map(|term| define(state, result, term)).is_some()
            }),
            (_, None) => states.retain_mut(|state| self.execute(state, operation).is_some()),
        }
    }

    /// None if the path ends here.
    fn evaluate(&mut self, state: &mut State, instruction: Instruction<'p>, operation: &Operation<'p>) -> Option<Term> {
        Some(match *operation {
            Operation::Allocate { is_heap: false, .. } => {
                let local = self.symbols.intern(Symbol::Local(self.symbols.tag(0)));
                let mut variables =
                    self.addressed.iter().filter(|(address, _)| instruction.results().any(|it| it == *address));
                self.locals.extend(variables.next().map(|&(_, variable)| (local.symbol, variable)));
                local
            }
            Operation::Copy(source) => self.term(state, source, 0),
            Operation::Offset { base, bytes, index, .. } => {
                let base = self.term(state, base, 0).plus(bytes);
                let Some((index, scale)) = index else { return Some(base) };
                let index = self.term(state, index, 1);
                let index = state.simplified(&self.symbols, index);
                self.symbols.element(base, index, scale.max(1))
            }
            Operation::Integer { arithmetic, bits, ref operands, .. } => {
                let terms =
                    [0, operands.len() - 1].map(|position| self.term(state, operands[position], position as u32));
                state.arithmetic(&mut self.symbols, arithmetic, bits, terms)
            }
            Operation::Compute { ref operands, carries_address: true, .. }
                if operands.len() == 1 && instruction.results().all(Value::is_pointer) =>
            {
                self.term(state, operands[0], 0)
            }
            // Such as `n % 2`, which may be tested twice.
            Operation::Compute { ref operands, .. } if operands.len() == 2 && operands[1].integer().is_some() => {
                let terms = [0, 1].map(|position| self.term(state, operands[position], position as u32));
                let is_narrow = instruction.results().all(Value::is_narrow);
                state.operate(&mut self.symbols, Operator::Other(None), terms, is_narrow, 0)
            }
            Operation::Compute { carries_address: false, .. } => self.symbols.unknown(0),
            Operation::Load { address, size, .. } => {
                let address = self.access(state, address, 0)?;
                state.load(&mut self.symbols, address, size)
            }
            Operation::Scan { from, .. } => {
                self.access(state, from, 0)?;
                self.symbols.unknown(0)
            }
            _ => {
                let terms = self.terms(state, instruction.operands());
                let roots = terms.into_iter().map(|term| self.symbols.root(term));
                let mut roots = roots.filter(|&root| can_change(&self.symbols, root));
                let links = [(); 2].map(|()| roots.next().unwrap_or(SymbolId::ZERO));
                roots.for_each(|root| state.escape(&self.symbols, root.into()));
                self.symbols.linked(0, links)
            }
        })
    }

    /// None if the path ends here.
    fn execute(&mut self, state: &mut State, operation: &Operation<'p>) -> Option<()> {
        match *operation {
            Operation::Store { address, value, size, is_weak, .. } => {
                let (address, value) = (self.access(state, address, 0)?, self.term(state, value, 1));
                let site = (size >= self.symbols.word).then(|| self.trace(None));
                let cell = Cell { site, ..Cell::new(address, size.into(), Held::Term(value)) };
                if self.symbols.get(value.symbol) == Symbol::Further {
                    // `va_start` lays the further arguments out, and whoever does that reads them.
                    self.use_object(state, value, None);
                    let start = self.symbols.root(address).into();
                    state.write(&self.symbols, Cell::new(start, self.symbols.word.into(), cell.held));
                } else if is_weak
                    && state
                        .contents(&self.symbols, self.symbols.root(value))
                        .any(|it| self.symbols.get(it.symbol) == Symbol::Further)
                {
                    // A list that is larger than a pointer starts with counters.
                    let word = self.symbols.word;
                    for offset in (if size > word { word } else { 0 }..size).step_by(word as usize) {
                        state.write(&self.symbols, Cell::new(address.plus(offset.into()), word.into(), cell.held));
                    }
                } else if is_weak {
                    state.escape(&self.symbols, value);
                    state.forget(&self.symbols, cell);
                } else {
                    state.store(&self.symbols, cell);
                }
            }
            Operation::CopyMemory { to, from, length, .. } => {
                let length = self.length(state, length);
                let [to, from] = [(to, 0), (from, 1)].map(|(address, part)| self.term(state, address, part));
                if length != Some(0) {
                    [from, to].into_iter().for_each(|address| self.use_object(state, address, None));
                    let site = self.trace(None);
                    state.copy_memory(&mut self.symbols, to, from, length, site);
                }
            }
            Operation::Fill { to, byte, length, .. } => {
                let (to, length) = (self.term(state, to, 0), self.length(state, length));
                if length != Some(0) {
                    self.use_object(state, to, None);
                }
                match length {
                    Some(length) if byte.integer() == Some(0) => {
                        let site = Some(self.trace(None));
                        state.store(&self.symbols, Cell { site, ..Cell::new(to, length, Held::Zeros) });
                    }
                    Some(length) => state.forget(&self.symbols, Cell::new(to, length, Held::Zeros)),
                    None => [self.symbols.word, 1].into_iter().for_each(|size| state.scribble(&self.symbols, to, size)),
                }
            }
            Operation::Assign { variable, value, .. } => {
                let term = self.term(state, value, 0);
                let (variable, root) = (variable.index() as u32, self.symbols.root(term));
                if let Some(old) = state.variables.remove(variable).filter(|&old| old != root) {
                    let site = self.trace(None);
                    state.drop_pointer(&self.symbols, old.into(), Some(site));
                }
                if state.object(root).is_owned() {
                    state.variables.set(variable, root);
                    state.object_mut(root).was_held = true;
                }
            }
            _ => {}
        }
        Some(())
    }

    fn length(&mut self, state: &State, length: Value<'p>) -> Option<i64> {
        let length = self.term(state, length, 2);
        state.range(&self.symbols, length).only()
    }

    /// The address of a load or a store. None if it is null, which ends the program.
    fn access(&mut self, state: &mut State, address: Value<'p>, part: u32) -> Option<Term> {
        let address = self.term(state, address, part);
        let root = self.symbols.root(address);
        if root == SymbolId::ZERO {
            let is_fixed = Range::ADDRESS.contains(self.symbols.start_of(address).offset);
            return is_fixed.then(|| self.symbols.unknown(1));
        }
        let is_block = matches!(self.symbols.get(root), Symbol::Block(_));
        if state.facts.get(root) == Some(Range::ZERO)
            || is_block && !state.assume(&self.symbols, root.into(), Range::NONZERO)
        {
            return None;
        }
        self.use_object(state, address, None);
        Some(address)
    }
}
