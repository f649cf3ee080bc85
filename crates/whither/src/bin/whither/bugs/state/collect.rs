//! Finds what a path can still reach, and drops the rest.

use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};

use super::{Held, Object, Range, State, Symbol, SymbolId, Symbols, Term};
use crate::bugs::limits::SYMBOL_DEPTH;

impl State {
    /// The objects that some pointers lead to, through cells and links.
    pub fn reach(&self, symbols: &Symbols, pointers: impl IntoIterator<Item = SymbolId>) -> FxHashSet<SymbolId> {
        let (mut reached, mut work) = (FxHashSet::default(), Vec::from_iter(pointers));
        while let Some(root) = work.pop().map(|symbol| symbols.traits(symbol).root) {
            if root != SymbolId::ZERO && reached.insert(root) {
                work.extend(self.contents(symbols, root).map(|held| held.symbol));
                work.extend(symbols.links(root));
            }
        }
        reached
    }

    /// Drops what no value and no caller can name. Blocks that are owned stay, with their holders, until they are
    /// reported. `gone` is told of each other allocation that is dropped.
    pub fn collect_garbage(&mut self, symbols: &Symbols, mut gone: impl FnMut(Object)) {
        self.replace_known_integers(symbols);
        let mut named = Marks::new(symbols);
        let mut work: Vec<SymbolId> = self.values.iter().map(|(_, term)| term.symbol).collect();
        work.extend(self.objects.iter().filter(|(_, object)| object.is_owned()).map(|(symbol, _)| symbol));
        let mut waiting = Vec::new();
        for cell in &self.cells {
            let Some(held) = cell.term().filter(|held| held.symbol != SymbolId::ZERO) else { continue };
            match self.object(symbols.root(held)).is_owned() {
                true => work.push(cell.base),
                false => waiting.push((cell.base, held.symbol)),
            }
        }
        loop {
            while let Some(symbol) = work.pop() {
                if !symbols.traits(symbol).is_input && named.insert(symbol) {
                    work.extend(symbols.get(symbol).parts());
                }
            }
            work.extend(waiting.extract_if(.., |(base, _)| is_alive(symbols, &named, *base)).map(|(_, held)| held));
            if work.is_empty() {
                break;
            }
        }
        let is_alive = |symbol| is_alive(symbols, &named, symbol);
        self.cells.retain(|cell| is_alive(cell.base));
        self.facts.0.retain(|&(symbol, _)| is_alive(symbol));
        let dead = self.objects.0.extract_if(.., |(symbol, _)| !is_alive(*symbol));
        dead.map(|(_, object)| object).filter(|object| object.allocated.is_some()).for_each(&mut gone);
        let objects = &self.objects;
        self.variables.0.retain(|&(_, block)| objects.get(block).is_some_and(Object::is_owned));
    }

    fn replace_known_integers(&mut self, symbols: &Symbols) {
        let known = |state: &Self, term: Term| match symbols.get(term.symbol) {
            Symbol::Zero | Symbol::Local(_) => term,
            Symbol::Operation { .. } => state.simplified(symbols, term),
            _ if state.facts.get(term.symbol).and_then(Range::only).is_none() => term,
            _ => state.simplified(symbols, term),
        };
        for index in 0..self.values.0.len() {
            self.values.0[index].1 = known(self, self.values.0[index].1);
        }
        for index in 0..self.cells.len() {
            if let Some(term) = self.cells[index].term() {
                self.cells[index].held = Held::Term(known(self, term));
            }
        }
    }
}

/// A set of symbols.
struct Marks(SmallVec<[u64; 32]>);

impl Marks {
    fn new(symbols: &Symbols) -> Self {
        Self(smallvec![0; symbols.count().div_ceil(64)])
    }

    fn contains(&self, symbol: SymbolId) -> bool {
        self.0[symbol.index() / 64] & 1 << (symbol.index() % 64) != 0
    }

    fn insert(&mut self, symbol: SymbolId) -> bool {
        let is_new = !self.contains(symbol);
        self.0[symbol.index() / 64] |= 1 << (symbol.index() % 64);
        is_new
    }
}

/// Whether a symbol is named, or a later instruction can make it again from those that are.
fn is_alive(symbols: &Symbols, named: &Marks, symbol: SymbolId) -> bool {
    let traits = symbols.traits(symbol);
    if traits.is_input || named.contains(symbol) {
        return true;
    }
    let form = symbols.get(symbol);
    let is_derived = matches!(form, Symbol::Content { .. } | Symbol::Element { .. } | Symbol::Operation { .. });
    is_derived && traits.depth <= SYMBOL_DEPTH && form.parts().into_iter().all(|part| is_alive(symbols, named, part))
}
