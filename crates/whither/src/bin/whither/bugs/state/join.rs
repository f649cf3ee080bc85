//! Keeps the number of paths bounded, in the manner of ESP (Das, Lerner and Seigle 2002): paths that agree on what has
//! happened to the blocks are joined first, since the branches that tell them apart seldom matter.

use std::cmp::Reverse;

use smallvec::SmallVec;

use super::{Cell, Held, Object, Range, State, Symbol, SymbolId, Symbols, Table, Term};
use crate::bugs::limits::{SYMBOL_DEPTH, Width};

/// What two paths must share to be joined without doubt about a block.
struct Signature {
    /// Each block that is owned or freed, with each place that holds it.
    blocks: Vec<(SymbolId, Holder)>,
    /// Of each value, whether it is zero and whether it is negative, as far as that is known, or else its constant.
    constants: Vec<(u32, Range)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Holder {
    Owned,
    Freed,
    Value(u32),
    Cell(SymbolId, i64),
}

/// Joins states until few enough are left. One that grows far beyond so many `entries` is abridged.
pub fn narrow_down(symbols: &mut Symbols, states: &mut Vec<State>, width: Width, entries: usize) {
    if states.len() < 2 {
        return;
    }
    let mut distinct: Vec<State> = Vec::with_capacity(states.len());
    for state in states.drain(..) {
        if !distinct.iter().rev().take(4 * width.most).any(|other| other.is_same(&state)) {
            distinct.push(state);
        }
    }
    *states = distinct;
    for (most, by_constants) in [(width.exact, true), (width.most, false)] {
        if states.len() > most {
            *states = cluster(symbols, std::mem::take(states), by_constants, entries);
        }
    }
    if states.len() > width.most {
        // Those that rest on a failed allocation are the least worth keeping apart.
        states.sort_by_key(|state| state.has_failed);
        let rest = states.split_off(width.most);
        let last = states.pop().into_iter().chain(rest).reduce(|a, b| join(symbols, a, b, entries));
        states.extend(last);
    }
}

fn cluster(symbols: &mut Symbols, states: Vec<State>, by_constants: bool, entries: usize) -> Vec<State> {
    let mut clusters: Vec<(State, Signature)> = Vec::new();
    for state in states {
        let own = Signature::of(symbols, &state);
        let fits = |(other, theirs): &(State, Signature)| {
            (!by_constants || own.constants == theirs.constants)
                && state.thrown.is_some() == other.thrown.is_some()
                && own.is_met_by(symbols, other, theirs)
                && theirs.is_met_by(symbols, &state, &own)
        };
        match clusters.iter().position(fits) {
            Some(index) => {
                let joined = join(symbols, std::mem::take(&mut clusters[index].0), state, entries);
                if own.blocks != clusters[index].1.blocks {
                    clusters[index].1.blocks = Signature::of(symbols, &joined).blocks;
                }
                clusters[index].0 = joined;
            }
            None => clusters.push((state, own)),
        }
    }
    clusters.into_iter().map(|(state, _)| state).collect()
}

impl Signature {
    fn of(symbols: &Symbols, state: &State) -> Self {
        let status = |object: Object| match object.freed {
            Some(_) => Some(Holder::Freed),
            None => object.is_owned().then_some(Holder::Owned),
        };
        let mut blocks: Vec<_> = state.objects.iter().filter_map(|(id, object)| Some((id, status(object)?))).collect();
        if !blocks.is_empty() {
            let values = state.values.iter().map(|(index, term)| (term, Holder::Value(index)));
            let cells = state.cells.iter().filter_map(|it| Some((it.term()?, Holder::Cell(it.base, it.start))));
            let held = values.chain(cells).map(|(term, holder)| (symbols.root(term), holder));
            blocks.extend(held.filter(|&(root, _)| status(state.object(root)).is_some()));
            blocks.sort_unstable();
        }
        let sign = |term: Term| match state.range(symbols, term) {
            range if range.only().is_some() => Some(range),
            range if range.high < 0 => Some(Range::at_most(-1)),
            // Whether an input is null is the same on most paths that get far.
            range => (!range.contains(0) && !symbols.traits(term.symbol).is_input).then_some(Range::NONZERO),
        };
        Self { blocks, constants: state.values.iter().filter_map(|(index, term)| Some((index, sign(term)?))).collect() }
    }

    /// To free null does nothing, so `if (p) free(p)` leaves one path and not two.
    fn is_met_by(&self, symbols: &Symbols, other: &State, theirs: &Self) -> bool {
        self.blocks.iter().all(|entry| {
            theirs.blocks.binary_search(entry).is_ok()
                || !matches!(symbols.get(entry.0), Symbol::Block(_)) && other.is_absent(symbols, entry.0)
        })
    }
}

impl State {
    fn is_same(&self, other: &Self) -> bool {
        (&self.values, &self.facts, &self.cells, &self.objects, &self.variables, self.epoch, self.thrown)
            == (&other.values, &other.facts, &other.cells, &other.objects, &other.variables, other.epoch, other.thrown)
    }
}

struct Joiner<'a, 'p> {
    symbols: &'a mut Symbols<'p>,
    sides: [State; 2],
    facts: Table<SymbolId, Range>,
    /// Objects that a joined value may lead to without showing it.
    lost: Vec<Term>,
    parts: u32,
}

fn join(symbols: &mut Symbols, a: State, b: State, entries: usize) -> State {
    symbols.tick();
    let shared = a.facts.zip(&b.facts).filter_map(|(symbol, a, b)| Some((symbol, a?.join(*b?))));
    let facts = Table(shared.filter(|(_, range)| *range != Range::ANY).collect());
    let mut joiner = Joiner { symbols, sides: [a, b], facts, lost: Vec::new(), parts: 0 };
    joiner.settle_ownership();
    let (values, cells, objects) = (joiner.values(), joiner.cells(), joiner.objects());
    let Joiner { symbols, sides: [a, b], facts, lost, .. } = joiner;
    let forgets = |side: &State| {
        side.facts.zip(&facts).any(|(it, was, is)| was.is_some() && was != is && symbols.traits(it).reads_memory)
    };
    let mut joined = State {
        is_vague: a.is_vague || b.is_vague || forgets(&a) || forgets(&b),
        epoch: if a.epoch == b.epoch { a.epoch } else { symbols.tag(0) },
        has_failed: a.has_failed && b.has_failed,
        has_passed_handler: a.has_passed_handler || b.has_passed_handler,
        values,
        cells,
        objects,
        facts,
        ..a
    };
    lost.into_iter().for_each(|pointer| joined.escape(symbols, pointer));
    if joined.cells.len() + joined.objects.0.len() > 3 * entries {
        joined.abridge(symbols, entries);
    }
    joined
}

impl Joiner<'_, '_> {
    /// An object about which the sides disagree escapes on both, and is not freed on either.
    fn settle_ownership(&mut self) {
        for (this, that) in [(0, 1), (1, 0)] {
            let status = |it: &Object| (it.freed.is_some(), it.is_escaped, it.is_owned());
            let entries = self.sides[this].objects.zip(&self.sides[that].objects);
            let differing = entries.filter_map(|(symbol, ours, theirs)| {
                (status(ours?) != theirs.map(status).unwrap_or_default()).then_some((symbol, *ours?))
            });
            for (symbol, object) in differing.collect::<SmallVec<[_; 8]>>() {
                let other = self.sides[that].object(symbol);
                let is_block = matches!(self.symbols.get(symbol), Symbol::Block(_));
                if !is_block && self.sides[that].is_absent(self.symbols, symbol) {
                    continue;
                }
                let is_disputed = object.freed.is_some() && other.freed.is_none();
                if is_disputed {
                    self.sides[this].object_mut(symbol).freed = None;
                }
                if is_disputed || object.is_escaped && !other.is_escaped || object.is_owned() != other.is_owned() {
                    self.sides.iter_mut().for_each(|side| side.escape(self.symbols, symbol.into()));
                }
            }
        }
        // A global that one side holds a block in may have been emptied on the other.
        if self.sides[0].epoch != self.sides[1].epoch {
            let older = usize::from(self.sides[1].epoch < self.sides[0].epoch);
            self.sides[older].clobber_globals(self.symbols);
        }
    }

    fn term(&mut self, terms: [Term; 2]) -> Term {
        let [a, b] = [0, 1].map(|side| self.sides[side].range(self.symbols, terms[side]));
        let equals = |side: usize, range: Range| {
            range.only().is_some() && self.sides[side].range(self.symbols, terms[1 - side]) == range
                || range == Range::ZERO && self.sides[side].is_absent(self.symbols, terms[1 - side].symbol)
        };
        if terms[0] == terms[1] || equals(1, b) {
            return terms[0];
        } else if equals(0, a) {
            return terms[1];
        }
        self.parts += 1;
        let roots = terms.map(|term| self.symbols.root(term));
        let is_used = |side: &State| side.objects.get(roots[0]).is_some();
        if roots[0] == roots[1] && self.sides.iter().any(is_used) {
            return self.symbols.inside(roots[0].into(), self.parts, (!a.join(b).contains(0)).into());
        }
        let links = roots.map(|root| {
            let traits = self.symbols.traits(root);
            let is_plain =
                matches!(self.symbols.get(root), Symbol::Unknown { links: [SymbolId::ZERO, SymbolId::ZERO], .. });
            if traits.is_narrow || is_plain {
                return SymbolId::ZERO;
            }
            let is_lost = traits.depth > SYMBOL_DEPTH || self.sides.iter().any(|side| side.object(root).is_owned());
            self.lost.extend(is_lost.then_some(Term::from(root)));
            if is_lost { SymbolId::ZERO } else { root }
        });
        let joined = self.symbols.linked(self.parts, links);
        if a.join(b) != Range::ANY {
            self.facts.set(joined.symbol, a.join(b));
        }
        joined
    }

    fn values(&mut self) -> Table<u32, Term> {
        let [mut ours, theirs] = self.sides.each_mut().map(|side| std::mem::take(&mut side.values));
        ours.0.retain_mut(|(index, term)| {
            let Some(other) = theirs.get(*index) else { return false };
            *term = if *term == other { other } else { self.term([*term, other]) };
            true
        });
        ours
    }

    fn cells(&mut self) -> Vec<Cell> {
        let (mut joined, mut differing) = (State::default(), Vec::new());
        joined.cells.reserve(self.sides[0].cells.len() + 4);
        for (this, that) in [(0, 1), (1, 0)] {
            let mut others = self.sides[that].cells.iter().peekable();
            for &cell in &self.sides[this].cells {
                while others.next_if(|other| (other.base, other.end) <= (cell.base, cell.start)).is_some() {}
                let covers = |it: &Cell| it.base == cell.base && it.start <= cell.start && cell.end <= it.end;
                match others.peek().map(|&&other| other).filter(covers) {
                    Some(other) if other == cell => joined.cells.extend((this == 0).then_some(cell)),
                    Some(other)
                        if this == 1 && other.len() == cell.len() && other.term().and(cell.term()).is_some() => {}
                    _ => differing.push((cell, that)),
                }
            }
        }
        // Small cells then take their part of large ones back.
        differing.sort_by_key(|(cell, _)| (cell.term().is_some(), Reverse(cell.len())));
        for (cell, that) in differing {
            let other = &self.sides[that];
            let held = match cell.held {
                held if other.is_absent(self.symbols, self.symbols.traits(cell.base).root) => held,
                Held::Term(_) => {
                    let size = cell.len() as u32;
                    let terms = [0, 1].map(|side| self.sides[side].load(self.symbols, cell.address(), size));
                    Held::Term(self.term(terms))
                }
                Held::Zeros if other.covering(cell).is_some_and(Cell::is_zero) => Held::Zeros,
                Held::Elements(_, size) => Held::Elements(self.symbols.tag(0), size),
                _ => Held::Unknown(self.symbols.tag(0)),
            };
            let overwritten = joined.write(self.symbols, Cell { held, ..cell });
            self.lost.extend(overwritten);
        }
        joined.cells
    }

    fn objects(&mut self) -> Table<SymbolId, Object> {
        let [a, b] = &self.sides;
        let (mut objects, tag) = (Vec::with_capacity(a.objects.0.len() + 4), self.symbols.tag(0));
        for (symbol, ours, theirs) in a.objects.zip(&b.objects) {
            let (Some(&ours), Some(&theirs)) = (ours, theirs) else {
                let theirs = theirs.map(|it| Object { fault: it.fault.filter(|_| it.freed.is_some()), ..*it });
                objects.extend(ours.copied().or(theirs).map(|object| (symbol, object)));
                continue;
            };
            let (ours, theirs) = if ours.freed.is_some() { (ours, theirs) } else { (theirs, ours) };
            let epoch = |a, b| if a == b { a } else { tag };
            let joined = Object {
                allocated: ours.allocated.or(theirs.allocated),
                used: ours.used.or(theirs.used),
                dropped: ours.dropped.or(theirs.dropped),
                fault: ours.fault.and(theirs.fault),
                is_latent: ours.is_latent || theirs.is_latent,
                was_held: ours.was_held || theirs.was_held,
                is_escaped: ours.is_escaped || theirs.is_escaped,
                is_spilled: ours.is_spilled || theirs.is_spilled,
                epoch: epoch(ours.epoch, theirs.epoch),
                element_epoch: epoch(ours.element_epoch, theirs.element_epoch),
                ..ours
            };
            objects.push((symbol, joined));
        }
        Table(objects)
    }
}
