//! Finds the written and the read [shared cells](super::shared_cells) that meet and have an address in common.
//!
//! A *narrow* cell is listed under each of its few objects, and finds its partners there. A *wide* one would be listed
//! under most objects, so it keeps a list of the cells that it meets instead, and compares whole sets. Neither way
//! alone will do: a thousand types of list node all meet each other, and a merged heap has every cell on every object.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::shared_cells::SharedId;
use super::solver::Solver;
use crate::limits::andersen::{FEW_CELLS, MAX_NARROW_CELL};
use crate::memory::{ObjectId, SetId};

#[derive(Default)]
pub struct Pairing {
    /// How many cells have been paired with the wide ones.
    known: usize,
    is_wide: SecondaryMap<SharedId, bool>,
    /// This and the next are by side.
    wide: [Vec<SharedId>; 2],
    narrow: [SecondaryMap<ObjectId, Vec<SharedId>>; 2],
    /// Those with a wide cell that meet, and have not overlapped.
    pending: Vec<(SharedId, SharedId)>,
    /// The pairs of narrow cells that have been joined, in ascending order.
    joined: FxHashSet<[SharedId; 2]>,
}

impl Solver<'_> {
    /// `gains` has the addresses that each cell has gained since the last call.
    pub(super) fn join_pairs(&mut self, gains: &SecondaryMap<SharedId, SetId>) {
        let mut pairing = std::mem::take(&mut self.memory.shared.pairing);
        self.pair_wide_cells(&mut pairing);
        let mut known = FxHashMap::default();
        self.graph.work += pairing.pending.len() / 8;
        pairing.pending.retain(|&(a, b)| {
            let sets = [a, b].map(|id| self.memory.shared.cells[id].joined);
            let is_met = (gains[a].has_members() || gains[b].has_members())
                && *known.entry(sets).or_insert_with(|| self.overlap(a, b));
            if is_met {
                self.join_pair(a, b);
            }
            !is_met
        });
        for id in self.memory.shared.cells.keys().filter(|&id| gains[id].has_members()) {
            if !pairing.is_wide[id] {
                self.join_narrow_cell(&mut pairing, id, gains[id]);
            }
        }
        self.memory.shared.pairing = pairing;
    }

    fn pair_wide_cells(&self, pairing: &mut Pairing) {
        let cells = &self.memory.shared.cells;
        for (id, cell) in cells.iter().skip(pairing.known) {
            let wide = pairing.wide[cell.side.opposite() as usize].iter();
            pairing.pending.extend(wide.filter(|&&other| self.pair_meets(id, other)).map(|&other| (id, other)));
        }
        pairing.known = cells.len();
        for (id, cell) in cells {
            if !pairing.is_wide[id] && self.graph.pool.address_count(cell.joined) > MAX_NARROW_CELL {
                pairing.is_wide[id] = true;
                pairing.wide[cell.side as usize].push(id);
                let others = cells.keys().filter(|&other| cells[other].side != cell.side && !pairing.is_wide[other]);
                pairing.pending.extend(others.filter(|&other| self.pair_meets(id, other)).map(|other| (id, other)));
            }
        }
    }

    fn join_narrow_cell(&mut self, pairing: &mut Pairing, id: SharedId, gained: SetId) {
        let (side, mut partners) = (self.memory.shared.cells[id].side, Vec::new());
        for object in self.graph.pool.get(gained).objects().iter() {
            let others = &mut pairing.narrow[side.opposite() as usize][object];
            others.retain(|&other| !pairing.is_wide[other]);
            partners.extend_from_slice(others);
            pairing.narrow[side as usize][object].push(id);
        }
        partners.sort_unstable();
        partners.dedup();
        self.graph.work += partners.len() / 8;
        for other in partners {
            let mut pair = [id, other];
            pair.sort_unstable();
            if self.pair_meets(id, other) && !pairing.joined.contains(&pair) && self.overlap(id, other) {
                pairing.joined.insert(pair);
                self.join_pair(id, other);
            }
        }
    }

    fn pair_meets(&self, a: SharedId, b: SharedId) -> bool {
        let cells = &self.memory.shared.cells;
        self.meet(cells[a].region, cells[b].region, cells[a].side, cells.len() <= FEW_CELLS)
    }

    fn overlap(&self, a: SharedId, b: SharedId) -> bool {
        let [ours, theirs] = [a, b].map(|id| self.graph.pool.get(self.memory.shared.cells[id].joined));
        ours.overlaps(self.program.pointer_size, &theirs, self.program.pointer_size)
    }

    fn join_pair(&mut self, a: SharedId, b: SharedId) {
        let (ours, theirs) = (self.memory.shared.cells[a], self.memory.shared.cells[b]);
        self.join_cells(ours.end(), theirs.end(), ours.side);
    }
}
