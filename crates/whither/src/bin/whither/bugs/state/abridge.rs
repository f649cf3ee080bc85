//! Keeps a state small, by saying less. The steps go from what matters least to what matters most.

use std::cmp::Reverse;

use super::{Cell, Object, State, Symbol, SymbolId, Symbols};

/// How many structures may be given up at once.
const MAX_STRUCTURES: usize = 8;

impl State {
    /// Aims at no more than so many cells, objects and facts.
    pub fn abridge(&mut self, symbols: &Symbols, most: usize) {
        if self.cells.len() > most {
            self.abridge_cells(symbols, most);
        }
        if self.objects.0.len() > most {
            let parents: Vec<SymbolId> =
                self.objects.iter().filter(|(_, it)| it.is_escaped).map(|(id, _)| id).collect();
            let is_implied = |symbol| symbols.parent(symbol).is_some_and(|it| parents.binary_search(&it).is_ok());
            let is_tracked = |object: Object| object.freed.or(object.allocated).is_some();
            self.objects.0.retain(|&(symbol, object)| {
                is_tracked(object) || symbols.traits(symbol).depth <= 1 || object.is_spilled && !is_implied(symbol)
            });
        }
        for _ in 0..MAX_STRUCTURES {
            if self.cells.len().max(self.objects.0.len()) <= 2 * most || !self.give_up_heaviest(symbols) {
                break;
            }
        }
        if self.objects.0.len() > 2 * most {
            self.clobber_globals(symbols);
            let is_global = |symbol| matches!(symbols.get(start(symbols, symbol)), Symbol::Global { .. });
            self.objects.0.retain(|&(symbol, object)| object.freed.is_some() || !is_global(symbol));
        }
        if self.facts.0.len() > most {
            let is_block =
                |symbol| matches!(symbols.get(symbol), Symbol::Block(_)) || self.objects.get(symbol).is_some();
            self.facts.0.sort_by_key(|&(it, _)| (!is_block(it), symbols.traits(it).depth.max(2), Reverse(it)));
            self.facts.0.truncate(most);
            self.facts.0.sort_by_key(|&(symbol, _)| symbol);
            self.is_vague = true;
        }
    }

    fn abridge_cells(&mut self, symbols: &Symbols, most: usize) {
        let root_of = |cell: &Cell| symbols.traits(cell.base).root;
        let is_global = |cell: &Cell| matches!(symbols.get(root_of(cell)), Symbol::Global { .. });
        let is_made_here = |root| !symbols.traits(root).is_input && self.object(root).is_escaped;
        let mut escaped: Vec<SymbolId> = self.cells.iter().map(root_of).filter(|&root| is_made_here(root)).collect();
        escaped.dedup();
        escaped.into_iter().for_each(|root| self.clobber(symbols, root.into()));
        if self.cells.len() > most && self.cells.iter().any(is_global) {
            self.clobber_globals(symbols);
            self.cells.retain(|cell| !is_global(cell));
        }
        if self.cells.len() > most {
            // The members that hold blocks, or null, say most about ownership.
            let matters =
                |it: &Cell| it.is_zero() || it.term().is_some_and(|it| self.object(symbols.root(it)).is_owned());
            let runs =
                self.cells.chunk_by(|a, b| a.base == b.base && !matters(a) && !matters(b)).filter(|run| run.len() > 1);
            let spans: Vec<Cell> = runs.map(|run| Cell { end: run[run.len() - 1].end, ..run[0] }).collect();
            spans.into_iter().for_each(|span| self.forget(symbols, span));
        }
        self.is_vague = true;
    }

    /// Treats the structure with the most entries as if unknown code had had it. False if none is worth that.
    fn give_up_heaviest(&mut self, symbols: &Symbols) -> bool {
        let holders = || self.cells.iter().map(|cell| symbols.traits(cell.base).root);
        let entries = holders().chain(self.objects.iter().map(|(symbol, _)| symbol));
        let mut starts: Vec<SymbolId> = entries.map(|symbol| start(symbols, symbol)).collect();
        starts.sort_unstable();
        let Some(&[heaviest, _, _, ..]) = starts.chunk_by(|a, b| a == b).max_by_key(|run| run.len()) else {
            return false;
        };
        let within: Vec<SymbolId> = holders().filter(|&holder| start(symbols, holder) == heaviest).collect();
        within.into_iter().chain([heaviest]).for_each(|root| self.clobber(symbols, root.into()));
        self.objects.0.retain(|&(symbol, _)| symbol == heaviest || start(symbols, symbol) != heaviest);
        true
    }
}

/// Where the chain of loads that gave a symbol starts.
fn start(symbols: &Symbols, symbol: SymbolId) -> SymbolId {
    std::iter::successors(Some(symbol), |&it| symbols.parent(it)).last().unwrap_or(symbol)
}
