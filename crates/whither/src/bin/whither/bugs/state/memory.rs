//! Loads, stores, and the ways in which a path loses track of memory.

use smallvec::{SmallVec, smallvec};
use whither::code::Constant;

use super::integers::part_of;
use super::{Operator, State, Symbol, SymbolId, Symbols, Tag, Term};
use crate::bugs::limits::{COPIED_BYTES, SPLICED_CELLS};
use crate::bugs::trace::TraceId;

/// The parts of a moment that memory uses for its tags. Those of values count up from 0.
const OVERLAP: u32 = u32::MAX;
const OVERWRITTEN: u32 = u32::MAX - 1;

#[derive(Clone, Copy, PartialEq)]
pub enum Held {
    Term(Term),
    Zeros,
    Unknown(Tag),
    /// The first of any number of unknown elements of this size.
    Elements(Tag, u32),
}

/// The bytes `start..end` from a symbol.
#[derive(Clone, Copy)]
pub struct Cell {
    pub base: SymbolId,
    pub start: i64,
    pub end: i64,
    pub held: Held,
    /// The store of a pointer.
    pub site: Option<TraceId>,
}

impl PartialEq for Cell {
    fn eq(&self, other: &Self) -> bool {
        (self.base, self.start, self.end, self.held) == (other.base, other.start, other.end, other.held)
    }
}

impl Cell {
    pub fn new(address: Term, length: i64, held: Held) -> Self {
        Self {
            base: address.symbol,
            start: address.offset,
            end: address.offset.saturating_add(length),
            held,
            site: None,
        }
    }

    pub fn address(self) -> Term {
        Term { symbol: self.base, offset: self.start }
    }

    pub fn len(self) -> i64 {
        self.end.saturating_sub(self.start)
    }

    #[inline]
    pub fn term(self) -> Option<Term> {
        if let Held::Term(term) = self.held { Some(term) } else { None }
    }

    pub fn is_zero(self) -> bool {
        matches!(self.held, Held::Zeros | Held::Term(Term::NULL))
    }
}

impl State {
    fn overlapping(&self, wanted: Cell) -> std::ops::Range<usize> {
        let first = self.cells.partition_point(|cell| (cell.base, cell.end) <= (wanted.base, wanted.start));
        first..first + self.cells[first..].partition_point(|cell| (cell.base, cell.start) < (wanted.base, wanted.end))
    }

    /// The one cell that has all of these bytes.
    pub fn covering(&self, wanted: Cell) -> Option<Cell> {
        let &[only] = &self.cells[self.overlapping(wanted)] else { return None };
        (only.start <= wanted.start && wanted.end <= only.end).then_some(only)
    }

    /// What an object holds, at constant offsets and at others.
    pub fn contents(&self, symbols: &Symbols, root: SymbolId) -> impl Iterator<Item = Term> {
        let later = &self.cells[self.cells.partition_point(|cell| cell.base < root)..];
        later.iter().filter(move |cell| symbols.traits(cell.base).root == root).filter_map(|cell| cell.term())
    }

    pub fn load(&self, symbols: &mut Symbols, address: Term, size: u32) -> Term {
        let wanted = Cell::new(address, size.into(), Held::Zeros);
        let epoch = match self.covering(wanted) {
            Some(cell) if cell.is_zero() => return Term::NULL,
            Some(cell @ Cell { held: Held::Term(term), .. }) => match symbols.get(term.symbol) {
                _ if cell.len() == wanted.len() => return term,
                Symbol::Content { address: from, epoch, .. } if term.offset == 0 => {
                    let address = from.plus(address.offset - cell.start);
                    return symbols.intern(Symbol::Content { address, size, epoch });
                }
                _ if cell.len() <= symbols.word.into() && size > 0 => {
                    return part_of(symbols, term, (address.offset - cell.start) as u8, size as u8);
                }
                _ => symbols.tag(OVERLAP),
            },
            Some(Cell { held: Held::Unknown(tag) | Held::Elements(tag, _), .. }) => tag,
            _ => match self.cells[self.overlapping(wanted)] {
                [] => return self.load_unwritten(symbols, address, size),
                [Cell { held: Held::Elements(tag, _), .. }] => tag,
                ref cells @ [first, ..]
                    if size <= symbols.word
                        && cells.len() <= SPLICED_CELLS
                        && cells.iter().any(|it| it.term().is_some()) =>
                {
                    let at = (if first.start > wanted.start { first.start } else { first.end } - wanted.start) as u32;
                    let (left, right) =
                        (self.load(symbols, address, at), self.load(symbols, address.plus(at.into()), size - at));
                    let operator = Operator::Splice { at: at as u8, size: size as u8 };
                    return self.operate(symbols, operator, [left, right], true, OVERLAP);
                }
                _ => symbols.tag(OVERLAP),
            },
        };
        symbols.intern(Symbol::Content { address, size, epoch })
    }

    fn load_unwritten(&self, symbols: &mut Symbols, address: Term, size: u32) -> Term {
        let root = symbols.root(address);
        let (object, is_exact) = (self.object(root), address.symbol == root);
        let mut epoch = if is_exact { object.epoch } else { object.epoch.max(object.element_epoch) };
        match symbols.get(root) {
            Symbol::Global { global, is_fixed: true } if is_exact => {
                match u64::try_from(address.offset).ok().and_then(|offset| global.initial_value(offset)) {
                    Some(Constant::Integer(integer)) => return Term::integer(integer),
                    Some(Constant::Function(function)) => return symbols.intern(Symbol::Function(function)),
                    Some(Constant::Global(global, bytes)) if global.is_constant() => {
                        return symbols.intern(Symbol::Global { global, is_fixed: true }).plus(bytes);
                    }
                    _ => {}
                }
            }
            // A global flag that a path only reads is taken to keep its value, since code that tests it twice relies on that.
            Symbol::Global { is_fixed: false, .. } if size >= symbols.word => epoch = epoch.max(self.epoch),
            _ => {}
        }
        symbols.intern(Symbol::Content { address, size, epoch })
    }

    /// Puts a cell in place, and gives back the values that it overwrites.
    pub fn write(&mut self, symbols: &Symbols, new: Cell) -> SmallVec<[Term; 2]> {
        if new.len() <= 0 {
            return SmallVec::new();
        }
        let range = self.overlapping(new);
        let old = &self.cells[range.clone()];
        let rest = |cell: &Cell| match cell.held {
            Held::Term(Term::NULL) => Cell { held: Held::Zeros, ..*cell },
            Held::Term(_) => Cell { held: Held::Unknown(symbols.tag(OVERLAP)), ..*cell },
            _ => *cell,
        };
        let before = old.first().filter(|cell| cell.start < new.start).map(|it| Cell { end: new.start, ..rest(it) });
        let after = old.last().filter(|cell| cell.end > new.end).map(|it| Cell { start: new.end, ..rest(it) });
        self.cells.splice(range, before.into_iter().chain([new]).chain(after)).filter_map(Cell::term).collect()
    }

    pub fn store(&mut self, symbols: &Symbols, cell: Cell) {
        let root = symbols.traits(cell.base).root;
        let is_named = match symbols.get(root) {
            Symbol::Block(_) | Symbol::Local(_) | Symbol::Global { .. } | Symbol::Parameter { .. } => true,
            Symbol::Content { .. } => symbols.traits(root).holder.is_none(),
            _ => false,
        };
        if cell.base != root {
            self.scribble(symbols, cell.address(), cell.len().min(symbols.word.into()) as u32);
        } else if cell.len() == 1 && self.object(root).element_epoch != Tag::default() {
            self.object_mut(root).element_epoch = symbols.tag(OVERWRITTEN);
        }
        for link in symbols.links(root).into_iter().filter(|&link| link != SymbolId::ZERO) {
            self.forget(symbols, Cell { base: link, ..cell });
        }
        if let Some(value) = cell.term().filter(|_| cell.base != root || !is_named || self.object(root).is_escaped) {
            self.escape(symbols, value);
        }
        cell.term().into_iter().for_each(|value| self.hand_on_element(symbols, value));
        if let Some(block) = cell.term().map(|it| symbols.root(it)).filter(|&it| self.object(it).is_owned()) {
            self.object_mut(block).was_held = true;
        }
        for old in self.write(symbols, cell) {
            self.drop_pointer(symbols, old, cell.site);
        }
    }

    /// A value is stored or returned. If it is an unknown element of memory that the path has made, any may be meant.
    pub fn hand_on_element(&mut self, symbols: &Symbols, value: Term) {
        let traits = symbols.traits(symbols.root(value));
        if let Some(holder) = traits.holder.filter(|&holder| !traits.is_narrow && !symbols.traits(holder).is_input) {
            self.spill(symbols, holder);
        }
    }

    pub fn drop_pointer(&mut self, symbols: &Symbols, pointer: Term, site: Option<TraceId>) {
        match site {
            _ if !self.object(symbols.root(pointer)).is_owned() => {}
            Some(_) => self.object_mut(symbols.root(pointer)).dropped = site,
            None => self.escape(symbols, pointer),
        }
    }

    /// The bytes of a cell may have been overwritten.
    pub fn forget(&mut self, symbols: &Symbols, cell: Cell) {
        for old in self.write(symbols, Cell { held: Held::Unknown(symbols.tag(OVERWRITTEN)), site: None, ..cell }) {
            self.escape(symbols, old);
        }
    }

    /// Unknown elements of this size, in the array at an address, have been overwritten. Cells of other sizes are taken to
    /// be other members.
    pub fn scribble(&mut self, symbols: &Symbols, address: Term, size: u32) {
        let (start, tag) = (symbols.start_of(address), symbols.tag(OVERWRITTEN));
        if matches!(symbols.get(start.symbol), Symbol::Zero | Symbol::Global { is_fixed: true, .. }) {
            return;
        }
        let later = &self.cells[self.overlapping(Cell::new(start, i64::MAX, Held::Zeros))];
        let is_hit =
            |cell: &&Cell| cell.len() == i64::from(size) || cell.held == Held::Zeros || cell.start <= start.offset;
        let hit: SmallVec<[Cell; 4]> = later.iter().filter(is_hit).copied().collect();
        for cell in hit {
            let from = if cell.term().is_some() { cell.start } else { cell.start.max(start.offset) };
            self.forget(symbols, Cell { start: from, ..cell });
        }
        self.write(symbols, Cell::new(start, 1, Held::Elements(tag, size)));
        self.remove_cells(symbols, start.symbol, |cell| cell.base != start.symbol);
        self.object_mut(start.symbol).element_epoch = tag;
    }

    /// Code that the path has not followed exactly may have replaced the dangling pointers in an object.
    pub fn forget_dangling(&mut self, symbols: &Symbols, root: SymbolId) {
        let dangles = |cell: &&Cell| cell.term().is_some_and(|term| self.object(symbols.root(term)).freed.is_some());
        let hit: Vec<Cell> = self.cells.iter().filter(|cell| cell.base == root).filter(dangles).copied().collect();
        hit.into_iter().for_each(|cell| self.forget(symbols, cell));
    }

    /// Takes some cells from an object, and gives back their values.
    pub fn remove_cells(&mut self, symbols: &Symbols, root: SymbolId, goes: impl Fn(&Cell) -> bool) -> Vec<Term> {
        let goes = |cell: &mut Cell| symbols.traits(cell.base).root == root && goes(cell);
        let first = self.cells.partition_point(|cell| cell.base < root);
        self.cells.extract_if(first.., goes).filter_map(Cell::term).collect()
    }

    pub fn copy_memory(&mut self, symbols: &mut Symbols, to: Term, from: Term, length: Option<i64>, site: TraceId) {
        let Some(length) = length.filter(|length| (0..=COPIED_BYTES).contains(length)) else {
            self.spill(symbols, symbols.root(from));
            return match length {
                Some(length) => self.forget(symbols, Cell::new(to, length, Held::Zeros)),
                None => self.scribble(symbols, to, 1),
            };
        };
        let (word, mut done, mut copies) = (i64::from(symbols.word), 0, Vec::new());
        let is_text = matches!(symbols.get(from.symbol), Symbol::Global { global, .. } if global.text().is_some());
        while done < length {
            let rest = Cell::new(from.plus(done), length - done, Held::Zeros);
            let (size, held) = match self.cells[self.overlapping(rest)].first() {
                _ if is_text => (length, Some(Held::Unknown(symbols.tag(OVERWRITTEN)))),
                Some(next) if next.start > rest.start => ((next.start - rest.start).min(word), None),
                Some(next) if next.held == Held::Zeros => (next.end.min(rest.end) - rest.start, Some(Held::Zeros)),
                Some(next) if next.term().is_some() => (next.end.min(rest.end) - rest.start, None),
                _ => (word, None),
            };
            let size = size.clamp(1, length - done);
            let held = held.unwrap_or_else(|| Held::Term(self.load(symbols, rest.address(), size as u32)));
            copies.push(Cell { site: Some(site), ..Cell::new(to.plus(done), size, held) });
            done += size;
        }
        copies.into_iter().for_each(|cell| self.store(symbols, cell));
    }

    /// Someone else may now own the object, and all that it leads to.
    pub fn escape(&mut self, symbols: &Symbols, pointer: Term) {
        self.give_up(symbols, symbols.root(pointer), true);
    }

    /// The same for only what it leads to.
    pub fn spill(&mut self, symbols: &Symbols, root: SymbolId) {
        self.give_up(symbols, root, false);
    }

    fn give_up(&mut self, symbols: &Symbols, root: SymbolId, is_whole: bool) {
        if !can_change(symbols, root) || self.object(root).is_escaped {
            return;
        }
        let mut work: SmallVec<[(SymbolId, bool); 8]> = smallvec![(root, is_whole)];
        let mut spilled: SmallVec<[SymbolId; 8]> = SmallVec::new();
        while let Some((root, is_whole)) = work.pop() {
            if !can_change(symbols, root) || self.object(root).is_escaped || !is_whole && spilled.contains(&root) {
                continue;
            }
            let object = self.object_mut(root);
            (object.is_escaped, object.is_spilled) = (is_whole, true);
            spilled.extend((!is_whole).then_some(root));
            work.extend(self.contents(symbols, root).map(|held| (symbols.root(held), true)));
            work.extend(symbols.links(root).map(|link| (link, is_whole)));
            work.extend(symbols.traits(root).holder.map(|holder| (holder, false)));
        }
    }

    /// Unknown code has had the object: it escapes, and it and all that it leads to may have been written.
    pub fn clobber(&mut self, symbols: &Symbols, pointer: Term) {
        self.escape(symbols, pointer);
        let (tag, mut work) = (symbols.tag(OVERWRITTEN), vec![symbols.root(pointer)]);
        while let Some(root) = work.pop() {
            if can_change(symbols, root) && std::mem::replace(&mut self.object_mut(root).epoch, tag) != tag {
                work.extend(self.remove_cells(symbols, root, |_| true).into_iter().map(|held| symbols.root(held)));
                work.extend(symbols.links(root));
            }
        }
    }

    /// Unknown code of the program's own has run. It may have used any global, and replaced any dangling pointer.
    pub fn clobber_globals(&mut self, symbols: &Symbols) {
        self.epoch = symbols.tag(OVERWRITTEN);
        let is_global = |cell: &Cell| matches!(symbols.get(symbols.traits(cell.base).root), Symbol::Global { .. });
        let is_shared = |root| symbols.traits(root).is_input || self.object(root).is_escaped;
        let dangles = |cell: &Cell| cell.term().is_some_and(|term| self.object(symbols.root(term)).freed.is_some());
        let is_hit = |cell: &&Cell| is_global(cell) || dangles(cell) && is_shared(symbols.traits(cell.base).root);
        let mut hit: Vec<Cell> = self.cells.iter().filter(is_hit).copied().collect();
        for (symbol, _) in self.objects.iter().filter(|(_, object)| object.freed.is_some()) {
            if let Symbol::Content { address, size, .. } = symbols.get(symbol) {
                let cell = Cell::new(address, size.into(), Held::Zeros);
                hit.extend(self.overlapping(cell).is_empty().then_some(cell));
            }
        }
        hit.into_iter().for_each(|cell| self.forget(symbols, cell));
        let (word, epoch) = (i64::from(symbols.word), self.epoch);
        self.cells.retain(|cell| !(is_global(cell) && cell.len() >= word && cell.held == Held::Unknown(epoch)));
    }
}

/// False for numbers and constants, which nobody owns or writes.
#[inline]
pub fn can_change(symbols: &Symbols, root: SymbolId) -> bool {
    !symbols.traits(root).is_narrow && !matches!(symbols.get(root), Symbol::Global { is_fixed: true, .. })
}
