//! The sparse points-to function of one summary.
//!
//! ```text
//! lookup(cell, p)  the nearest definition of the cell that dominates p; else what it held on entry
//! strong write     defines the cell as the value
//! weak write       defines it as the value ∪ lookup(cell, p)
//! φ                stands on the iterated dominance frontier of each write, and unites its predecessors
//! read(area, p)    unites the cells that overlap it, but looks no further back than a strong write of that area
//! ```

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use whither_ir::BlockId;

use super::area::Area;
use super::layout::Layout;
use super::sets::{Block, Sets};
use crate::memory::SetId;

/// What a cell holds. Its value on entry is not spelled out, so a write alone makes no extended parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Held {
    pub set: SetId,
    /// It may also still hold what it held on entry.
    pub old: bool,
}

impl Held {
    pub const NOTHING: Self = Self { set: SetId::EMPTY, old: false };
    pub const UNTOUCHED: Self = Self { set: SetId::EMPTY, old: true };

    #[must_use]
    pub fn union(self, other: Self, sets: &mut Sets) -> Self {
        Self { set: sets.union(self.set, other.set), old: self.old || other.old }
    }
}

#[derive(Clone, Copy)]
struct Definition {
    at: u32,
    /// The first position that it does not dominate.
    end: u32,
    held: Held,
    strong: bool,
}

pub type CellId = u32;

pub struct Cell {
    pub block: Block,
    pub area: Area,
    /// All that is ever written to it: what a `longjmp` or an exception may find there.
    pub ever: SetId,
    /// By ascending position.
    definitions: SmallVec<[Definition; 2]>,
    /// The clock when a definition last changed.
    changed: u32,
}

impl Cell {
    fn nearest(&self, at: u32) -> Option<&Definition> {
        let earlier = &self.definitions[..self.definitions.partition_point(|it| it.at < at)];
        earlier.iter().rev().find(|it| at < it.end)
    }

    pub fn lookup(&self, at: u32) -> Held {
        self.nearest(at).map_or(Held::UNTOUCHED, |it| it.held)
    }

    fn find(&self, at: u32) -> Result<usize, usize> {
        self.definitions.binary_search_by_key(&at, |it| it.at)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Write {
    pub cell: CellId,
    pub set: SetId,
    pub strong: bool,
}

#[derive(Default)]
struct Cells {
    ids: SmallVec<[CellId; 4]>,
    changed: u32,
    has_strong: bool,
}

#[derive(Default)]
pub struct Store {
    pub cells: Vec<Cell>,
    ids: FxHashMap<(Block, Area), CellId>,
    of_block: FxHashMap<Block, Cells>,
    /// For each join, its cells, each with the clock when its φ was last brought up to date.
    phis: FxHashMap<BlockId, Vec<(CellId, u32)>>,
    /// Advances with every change.
    pub clock: u32,
    /// Advances whenever a cell's `ever` grows.
    pub remembered: u32,
    /// A φ has been put where evaluation has already passed.
    pub placed_behind: bool,
}

impl Store {
    pub fn cell(&mut self, block: Block, area: Area) -> CellId {
        *self.ids.entry((block, area)).or_insert_with(|| {
            let id = self.cells.len() as CellId;
            self.cells.push(Cell { block, area, ever: SetId::EMPTY, definitions: SmallVec::new(), changed: 0 });
            self.of_block.entry(block).or_default().ids.push(id);
            id
        })
    }

    pub fn cells_of(&self, block: Block) -> impl ExactSizeIterator<Item = &Cell> {
        self.of_block.get(&block).map_or(&[][..], |cells| &cells.ids).iter().map(|&id| &self.cells[id as usize])
    }

    pub fn blocks(&self) -> impl Iterator<Item = Block> {
        self.of_block.keys().copied()
    }

    pub fn changed_since(&self, block: Block, clock: u32) -> bool {
        self.of_block.get(&block).is_some_and(|cells| cells.changed > clock)
    }

    /// Hands `found` each set that may be in an area just before `at`, and says whether its old contents may be.
    pub fn read(&self, block: Block, area: Area, at: u32, mut found: impl FnMut(SetId)) -> bool {
        let (mut old, mut horizon, mut others) = (true, 0, SmallVec::<[&Definition; 8]>::new());
        for cell in self.cells_of(block).filter(|cell| cell.area.overlaps(area)) {
            match cell.nearest(at) {
                Some(same) if cell.area == area => {
                    (old, horizon) = (same.held.old, if same.strong { same.at } else { 0 });
                    found(same.held.set);
                }
                other => others.extend(other),
            }
        }
        others.iter().filter(|other| other.at >= horizon).for_each(|other| found(other.held.set));
        old
    }

    /// Notes a value that a cell holds at some time.
    pub fn remember(&mut self, id: CellId, set: SetId, sets: &mut Sets) {
        let cell = &mut self.cells[id as usize];
        let ever = sets.union(cell.ever, set);
        self.remembered += u32::from(std::mem::replace(&mut cell.ever, ever) != ever);
    }

    /// Where order does not count: all that a cell holds, beside what it held on entry.
    pub fn define_everywhere(&mut self, cell: CellId, set: SetId) {
        self.define(cell, Definition { at: 0, end: u32::MAX, held: Held { set, old: true }, strong: false });
    }

    pub fn write(&mut self, write: Write, (block, at): (BlockId, u32), layout: &Layout, sets: &mut Sets) {
        let cell = &self.cells[write.cell as usize];
        let earlier = cell.find(at).ok().map(|index| cell.definitions[index]);
        let strong = write.strong && earlier.is_none_or(|it| it.strong);
        let mut held = Held { set: write.set, old: false }.union(earlier.map_or(Held::NOTHING, |it| it.held), sets);
        if !strong {
            let before = cell.lookup(at);
            held = held.union(before, sets);
            // It would change nothing, and no read stops at a strong write that lies between.
            if earlier.is_none() && held == before && !self.of_block[&cell.block].has_strong {
                return;
            }
        }
        self.define(write.cell, Definition { at, end: layout.nodes[block].end, held, strong });
        if earlier.is_none() {
            self.place_phis(write.cell, block, layout);
        }
    }

    fn place_phis(&mut self, id: CellId, block: BlockId, layout: &Layout) {
        for &join in layout.joins(block) {
            let (node, cell) = (&layout.nodes[join], &self.cells[id as usize]);
            if cell.find(node.start).is_err() {
                // What has been evaluated below a join saw the value from above it.
                let is_behind = node.rank <= layout.nodes[block].rank;
                let held = if is_behind { cell.lookup(node.start) } else { Held::NOTHING };
                self.placed_behind |= is_behind;
                self.define(id, Definition { at: node.start, end: node.end, held, strong: false });
                self.phis.entry(join).or_default().push((id, 0));
            }
        }
    }

    /// Brings the φ nodes of a block up to date, widening those of a loop head. Returns the steps that it took.
    pub fn join(&mut self, block: BlockId, layout: &Layout, sets: &mut Sets) -> usize {
        let Some(mut phis) = self.phis.get_mut(&block).map(std::mem::take) else { return 0 };
        let (node, mut steps) = (&layout.nodes[block], phis.len() / 8);
        for (id, updated) in &mut phis {
            let cell = &self.cells[*id as usize];
            if cell.changed <= *updated {
                continue;
            }
            let before = cell.lookup(node.start + 1);
            let incoming = node.predecessors.iter().map(|&it| cell.lookup(layout.nodes[it].last));
            let mut held = incoming.fold(before, |all, next| all.union(next, sets));
            if node.is_head && before.set.has_members() && held.set.members() != before.set.members() {
                held.set = sets.widen(held.set, 1);
            }
            self.define(*id, Definition { at: node.start, end: node.end, held, strong: false });
            *updated = self.clock;
            steps += node.predecessors.len();
        }
        self.phis.insert(block, phis);
        steps
    }

    fn define(&mut self, id: CellId, new: Definition) {
        debug_assert!(new.at < new.end, "a definition dominates itself");
        let cell = &mut self.cells[id as usize];
        match cell.find(new.at) {
            Ok(index) if (cell.definitions[index].held, cell.definitions[index].strong) == (new.held, new.strong) => {
                return;
            }
            Ok(index) => cell.definitions[index] = new,
            Err(index) => cell.definitions.insert(index, new),
        }
        self.clock += 1;
        cell.changed = self.clock;
        let block = self.of_block.entry(cell.block).or_default();
        (block.changed, block.has_strong) = (self.clock, block.has_strong || new.strong);
    }

    /// Drops what only evaluation needs.
    pub fn freeze(&mut self) {
        (self.ids, self.phis) = Default::default();
    }
}
