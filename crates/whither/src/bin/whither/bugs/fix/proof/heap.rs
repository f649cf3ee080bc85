//! What the proof knows at one place. Its invariant: every pointer into a region is in the state. A region for which that
//! cannot be upheld is forgotten, and the pointers into it become unknown numbers, for which nothing is proved.

use super::Doubt;
use crate::bugs::limits::PROOF_LINKS;
use crate::bugs::state::{Range, Table};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Held {
    /// Also a pointer that leads into no region. A `true` of one bit is -1.
    Number(Range),
    /// The offset may be unknown.
    Pointer(usize, Option<i64>),
}

/// How a block is given back.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Release {
    Free,
    Delete { size: Option<i64> },
    DeleteArray,
}

/// One block, or one local in memory.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Region {
    /// None for a local.
    pub release: Option<Release>,
    /// It is what the finding is about.
    pub is_wanted: bool,
    /// Its allocation may have failed.
    pub may_be_null: bool,
    /// The release on trial has freed it, so it must not be used again.
    pub is_released: bool,
    /// Sorted and disjoint. Other bytes are unknown, and hold no pointer into a region.
    pub cells: Vec<Cell>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Cell {
    pub start: i64,
    pub end: i64,
    pub held: Held,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Heap {
    /// By the index of a value. After a return, by the position of a result.
    pub values: Table<u32, Held>,
    /// What each variable holds, or its address if it lives in memory.
    pub variables: Table<u32, Held>,
    /// The start of each region that the caller has passed.
    pub inputs: Vec<Held>,
    pub regions: Vec<Region>,
    /// The path has passed a `return` statement.
    pub is_returning: bool,
}

impl Held {
    pub const ANY: Self = Self::Number(Range::ANY);
    pub const NULL: Self = Self::Number(Range::ZERO);

    pub fn region(self) -> Option<usize> {
        if let Self::Pointer(region, _) = self { Some(region) } else { None }
    }

    pub fn range(self) -> Range {
        if let Self::Number(range) = self { range } else { Range::ANY }
    }

    pub fn plus(self, bytes: Option<i64>) -> Self {
        match self {
            _ if bytes == Some(0) => self,
            Self::Pointer(region, offset) => {
                Self::Pointer(region, offset.zip(bytes).and_then(|(a, b)| a.checked_add(b)))
            }
            Self::Number(_) => Self::ANY,
        }
    }

    /// Without an offset other than zero, which a loop could raise without end.
    pub fn widened(self) -> Self {
        if let Self::Pointer(region, offset) = self {
            Self::Pointer(region, offset.filter(|&it| it == 0))
        } else {
            self
        }
    }
}

/// The region and the bytes that an access may touch.
fn span(address: Held, size: Option<i64>) -> Option<(usize, i64, i64)> {
    let Held::Pointer(region, offset) = address else { return None };
    let end = offset.zip(size.filter(|&size| size >= 0)).map_or(i64::MAX, |(start, size)| start.saturating_add(size));
    Some((region, offset.unwrap_or(i64::MIN), end))
}

impl Heap {
    pub fn add(&mut self, region: Region) -> Held {
        self.regions.push(region);
        Held::Pointer(self.regions.len() - 1, Some(0))
    }

    fn roots(&self) -> impl Iterator<Item = Held> {
        self.values.iter().chain(self.variables.iter()).map(|(_, held)| held).chain(self.inputs.iter().copied())
    }

    /// Replaces the start of each region in all pointers.
    pub fn redirect(&mut self, start: impl Fn(usize) -> Held) {
        let tables = self.values.0.iter_mut().chain(&mut self.variables.0).map(|(_, held)| held);
        let cells = self.regions.iter_mut().flat_map(|region| &mut region.cells).map(|cell| &mut cell.held);
        for held in tables.chain(&mut self.inputs).chain(cells) {
            if let Held::Pointer(region, offset) = *held {
                *held = start(region).plus(offset);
            }
        }
    }

    /// The region is gone, and `held` stands where its start did. What it held is not given away.
    pub fn dissolve(&mut self, gone: usize, held: Held) {
        self.regions[gone] = Region::default();
        self.redirect(|region| if region == gone { held } else { Held::Pointer(region, Some(0)) });
    }

    pub fn check_use(&self, pointer: Held) -> Result<(), Doubt> {
        if pointer.region().is_some_and(|it| self.regions[it].is_released) { Err(Doubt::UsedLater) } else { Ok(()) }
    }

    /// The regions that some pointers lead to, nearest first, each with the number of loads on the way.
    pub fn reach(&self, pointers: impl IntoIterator<Item = Held>) -> Vec<(usize, usize)> {
        let mut is_seen = vec![false; self.regions.len()];
        let mut unseen = |held: Held| held.region().filter(|&it| !std::mem::replace(&mut is_seen[it], true));
        let mut reached: Vec<(usize, usize)> = pointers.into_iter().filter_map(|it| Some((unseen(it)?, 0))).collect();
        let mut next = 0;
        while let Some(&(region, depth)) = reached.get(next) {
            reached.extend(self.regions[region].cells.iter().filter_map(|it| Some((unseen(it.held)?, depth + 1))));
            next += 1;
        }
        reached
    }

    /// Other code may now do anything with these pointers, at any time.
    pub fn escape(&mut self, pointers: impl IntoIterator<Item = Held>) -> Result<(), Doubt> {
        for (region, _) in self.reach(pointers) {
            self.check_use(Held::Pointer(region, None))?;
            self.dissolve(region, Held::ANY);
        }
        Ok(())
    }

    pub fn free(&mut self, pointer: Held) -> Result<(), Doubt> {
        self.check_use(pointer)?;
        pointer.region().into_iter().for_each(|region| self.dissolve(region, Held::ANY));
        Ok(())
    }

    fn touched(&self, (region, start, end): (usize, i64, i64)) -> Vec<Cell> {
        self.regions[region].cells.iter().filter(|cell| cell.start < end && start < cell.end).copied().collect()
    }

    /// What one cell holds at an address.
    pub fn peek(&self, address: Held, size: i64) -> Option<Held> {
        let span @ (_, start, end) = span(address, Some(size))?;
        let &[cell] = &self.touched(span)[..] else { return None };
        let is_exact = (cell.start, cell.end) == (start, end) && address != address.plus(None);
        (is_exact || cell.held == Held::NULL && cell.start <= start && end <= cell.end).then_some(cell.held)
    }

    /// The bytes are read in a way that is not followed, so the pointers among them escape.
    pub fn read(&mut self, address: Held, size: Option<i64>) -> Result<(), Doubt> {
        self.check_use(address)?;
        let cells = span(address, size).map(|span| self.touched(span)).unwrap_or_default();
        self.escape(cells.into_iter().map(|cell| cell.held))
    }

    /// The bytes may be overwritten, or some of them.
    pub fn scribble(&mut self, address: Held, size: Option<i64>) -> Result<(), Doubt> {
        self.check_use(address)?;
        let Some(span) = span(address, size) else { return Ok(()) };
        let old = self.replace(span, &[]);
        self.escape(old.into_iter().map(|cell| cell.held))
    }

    /// Overwrites `size` bytes with cells, whose offsets count from the address.
    pub fn write(&mut self, address: Held, size: i64, cells: &[Cell]) -> Result<(), Doubt> {
        self.check_use(address)?;
        match (span(address, Some(size)), address) {
            (Some(span @ (_, start, end)), Held::Pointer(_, Some(_))) if size > 0 => {
                let moved = |it: &Cell| Cell { start: start + it.start, end: start + it.end, held: it.held.widened() };
                let old = self.replace(span, &cells.iter().filter(|_| end < i64::MAX).map(moved).collect::<Vec<_>>());
                let in_part = old.into_iter().filter(|cell| cell.start < start || end < cell.end);
                self.escape(in_part.chain(cells.iter().copied().filter(|_| end == i64::MAX)).map(|cell| cell.held))
            }
            _ => {
                let old = span(address, Some(size)).map(|span| self.replace(span, &[])).unwrap_or_default();
                self.escape(old.iter().chain(cells).map(|cell| cell.held))
            }
        }
    }

    /// Gives back the cells that were touched.
    fn replace(&mut self, span @ (region, start, end): (usize, i64, i64), new: &[Cell]) -> Vec<Cell> {
        let old = self.touched(span);
        let zeros = old.iter().filter(|cell| cell.held == Held::NULL);
        let rests = zeros.flat_map(|&cell| [Cell { end: start, ..cell }, Cell { start: end, ..cell }]);
        let cells = &mut self.regions[region].cells;
        cells.retain(|cell| !old.contains(cell));
        cells.extend(rests.chain(new.iter().copied()).filter(|cell| cell.start < cell.end));
        cells.sort_unstable_by_key(|cell| cell.start);
        old
    }

    /// The cells in `size` bytes, with offsets from the address. None if a pointer lies there only in part.
    pub fn slice(&self, address: Held, size: i64) -> Option<Vec<Cell>> {
        let Some(span @ (_, start, end)) = span(address, Some(size)) else { return Some(Vec::new()) };
        let clipped = |cell: Cell| {
            let (from, to) = (cell.start.max(start), cell.end.min(end));
            let is_whole = (from, to) == (cell.start, cell.end) || cell.held == Held::NULL;
            is_whole.then(|| Some(Cell { start: from.checked_sub(start)?, end: to.checked_sub(start)?, ..cell }))?
        };
        (address != address.plus(None)).then(|| self.touched(span).into_iter().map(clipped).collect())?
    }

    /// Brings the state into a normal form, of which there are finitely many. True if a wanted block is out of reach.
    pub fn normalise(&mut self) -> Result<bool, Doubt> {
        let remote = self.reach(self.roots()).into_iter().filter(|&(_, depth)| depth > PROOF_LINKS);
        self.escape(remote.map(|(region, _)| Held::Pointer(region, None)))?;
        let order = self.reach(self.roots());
        let kept = order.iter().map(|&(region, _)| std::mem::take(&mut self.regions[region])).collect();
        let lost = std::mem::replace(&mut self.regions, kept);
        self.redirect(|old| Held::Pointer(order.iter().position(|it| it.0 == old).expect("it is reached"), Some(0)));
        self.keep(|held| held != Held::ANY);
        Ok(lost.iter().any(|region| region.is_wanted && !region.is_released))
    }

    fn keep(&mut self, stays: impl Fn(Held) -> bool) {
        self.values.0.retain(|&(_, held)| stays(held));
        self.variables.0.retain(|&(_, held)| stays(held));
        self.regions.iter_mut().for_each(|region| region.cells.retain(|cell| stays(cell.held)));
    }

    /// The same without its numbers.
    pub fn shape(&self) -> Self {
        let mut shape = self.clone();
        shape.keep(|held| held.region().is_some());
        shape
    }

    /// What two states of one shape both know.
    pub fn join(&self, other: &Self) -> Self {
        let join = |ours: &mut Held, theirs: Option<Held>| {
            if let Held::Number(range) = ours {
                *range = range.join(theirs.map_or(Range::ANY, Held::range));
            }
        };
        let mut joined = self.clone();
        joined.values.0.iter_mut().for_each(|(key, held)| join(held, other.values.get(*key)));
        joined.variables.0.iter_mut().for_each(|(key, held)| join(held, other.variables.get(*key)));
        for (index, region) in joined.regions.iter_mut().enumerate() {
            for Cell { start, end, held } in &mut region.cells {
                join(held, other.peek(Held::Pointer(index, Some(*start)), end.saturating_sub(*start)));
            }
        }
        joined.keep(|held| held != Held::ANY);
        joined
    }
}
