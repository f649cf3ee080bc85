//! The call graph of unfolded code.

use std::collections::HashMap;

use whither_analysis::memory::IdSet;
use whither_ir::FuncId;
use whither_query::reach;

use super::Focused;
use crate::explain::Call;
use crate::{Location, Program, Symbol};

/// The calls that unfolded code, the outside and the start make, and those that libraries make for them. A path
/// through a library is one callback, at the line that enters it.
///
/// A large Rust program has too many callbacks to list them all, so ask for a part. Each list is sorted.
pub struct FoldedCalls<'a> {
    program: &'a Program,
    inner: reach::Folded<'a>,
}

/// A line at which libraries call unfolded functions through a pointer, as `std::function` and `dyn` do.
pub struct Dispatch<'a> {
    program: &'a Program,
    inner: reach::Dispatch,
}

impl<'a> Focused<'a> {
    /// As [`Solution::calls`](crate::Solution::calls), with libraries folded.
    pub fn calls(&self) -> FoldedCalls<'a> {
        FoldedCalls { program: &self.solution.program, inner: reach::Folded::new(&self.solution.inner, self.focus) }
    }
}

impl<'a> FoldedCalls<'a> {
    /// Every call, but for the callbacks of one that has more than `widest` of them.
    pub fn all(&self, widest: usize) -> Vec<Call> {
        self.inner.all(widest)
    }

    /// The most callbacks that one call has.
    pub fn widest(&self) -> usize {
        self.inner.widest()
    }

    /// The calls that some functions make.
    pub fn made_by(&self, callers: &[Symbol]) -> Vec<Call> {
        self.inner.made_by(&self.ids(callers))
    }

    /// The calls of some functions.
    pub fn entering(&self, callees: &[Symbol]) -> Vec<Call> {
        self.inner.entering(&self.ids(callees))
    }

    /// The functions that some others lead to, each with the fewest calls.
    pub fn distances_from(&self, starts: &[Symbol]) -> HashMap<Symbol, usize> {
        self.by_symbol(self.inner.distances_from(&self.ids(starts)))
    }

    /// The functions that lead to some others, each with the fewest calls.
    pub fn distances_to(&self, goals: &[Symbol]) -> HashMap<Symbol, usize> {
        self.by_symbol(self.inner.distances_to(&self.ids(goals)))
    }

    /// The lines at which libraries call through a pointer.
    pub fn dispatches(&self) -> Vec<Dispatch<'a>> {
        self.inner.dispatches().into_iter().map(|inner| Dispatch { program: self.program, inner }).collect()
    }

    fn ids(&self, symbols: &[Symbol]) -> IdSet<FuncId> {
        let wanted: rustc_hash::FxHashSet<&str> = symbols.iter().map(Symbol::as_str).collect();
        self.program.ir.functions.iter().filter(|(_, it)| wanted.contains(&*it.symbol)).map(|(id, _)| id).collect()
    }

    fn by_symbol(&self, distances: Vec<(FuncId, usize)>) -> HashMap<Symbol, usize> {
        distances.into_iter().map(|(id, distance)| (Symbol::of(&self.program.ir, id), distance)).collect()
    }
}

impl Dispatch<'_> {
    /// The function that has the line.
    pub fn caller(&self) -> &Symbol {
        &self.inner.caller
    }

    /// The line.
    pub fn at(&self) -> Option<&Location> {
        self.inner.at.as_ref()
    }

    /// The functions of libraries that the line calls, sorted.
    pub fn through(&self) -> &[Symbol] {
        &self.inner.through
    }

    /// How many [`targets`](Self::targets) it has.
    pub fn target_count(&self) -> usize {
        self.inner.targets.len()
    }

    /// The unfolded functions that they may call, sorted.
    pub fn targets(&self) -> Vec<Symbol> {
        let mut targets: Vec<Symbol> = self.inner.targets.iter().map(|id| Symbol::of(&self.program.ir, id)).collect();
        targets.sort();
        targets
    }
}
