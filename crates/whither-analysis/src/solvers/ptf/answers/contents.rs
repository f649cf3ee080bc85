//! What memory holds at a point, or at any time, in the program's objects.
//!
//! At a point, that is what the function has written so far and, unless it has overwritten the location, what its
//! callers held at their calls. At any time, it is all that the outermost summary that knows the object remembers.

use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{Contents, Point};

use super::naming::Live;
use super::objects::narrow;
use super::result::Ptf;
use crate::Facts;
use crate::memory::{Flags, ObjectId, PointsTo, Shape, initial_contents};
use crate::solvers::ptf::evaluation::solver::Root;
use crate::solvers::ptf::memory::area::Area;
use crate::solvers::ptf::memory::sets::{Block, Kind};
use crate::solvers::ptf::memory::store::Cell;
use crate::solvers::ptf::summaries::summary::SummaryId;

/// For each object, the blocks that hold it in a summary that has no caller to tell.
pub type Finals = FxHashMap<ObjectId, Vec<(SummaryId, Block)>>;

/// The bytes that are asked about.
#[derive(Clone, Copy)]
struct Question<'a> {
    address: &'a PointsTo,
    size: u32,
}

impl Question<'_> {
    fn meets(self, base: &PointsTo, area: Area) -> bool {
        base.groups().iter().any(|ours| {
            let area = area.based(ours.shape);
            (self.address.groups().iter()).any(|theirs| {
                area.overlaps(Area::new(theirs.shape, self.size)) && ours.objects.intersects(&theirs.objects)
            })
        })
    }

    fn is_all_of(self, base: &PointsTo, area: Area) -> bool {
        let place = |set: &PointsTo, area: Area| set.only_address().map(|(it, at)| (it, area.shifted(at.into())));
        area.is_exact()
            && place(base, area).is_some_and(|it| Some(it) == place(self.address, Area::new(Shape::START, self.size)))
    }
}

impl Ptf {
    pub(super) fn contents_of(&self, address: &PointsTo, size: u32, at: Option<Point>) -> PointsTo {
        let bound = self.refined.lift_set(&self.andersen.contents(&self.refined.coarsen(address), size, None));
        let objects = address.objects();
        if address.flags().has(Flags::OUTSIDE | Flags::UNKNOWN)
            || objects.intersects(&self.clobbered)
            || !bound.has_targets()
        {
            return bound;
        }
        let question = Question { address, size };
        let found = match at {
            Some(at) => self.before(question, at),
            None => self.ever(question),
        };
        let Some(found) = found else { return bound };
        // Writes of plain data are followed only where a pointer may be.
        let is_one_word = address.only_address().is_some() && size == self.program().pointer_size;
        let data = if is_one_word { Flags::NONE } else { bound.flags() & Flags::DATA };
        narrow(&PointsTo::union_of(&found).with(data), &bound, &self.visible)
    }

    fn initial(&self, question: Question, all: bool) -> impl Iterator<Item = PointsTo> {
        let objects = &self.refined.objects;
        let asked = question.address.iter().filter(move |&(it, _)| all || objects[it].contents != Contents::Mutable);
        asked.filter_map(move |(object, shape)| {
            let extent = Area::new(shape, question.size).extent()?.within(objects[object].size)?;
            Some(initial_contents(self.program(), objects, object, extent))
        })
    }

    /// None where only `andersen` can say.
    fn before(&self, question: Question, at: Point) -> Option<Vec<PointsTo>> {
        let objects = question.address.objects();
        let is_singular = objects.only().is_some_and(|object| self.refined.objects[object].singular);
        let mut work: Vec<(SummaryId, Point)> = self.of_function[at.function].iter().map(|&id| (id, at)).collect();
        if work.is_empty() {
            return None;
        }
        let (mut seen, mut found) = (FxHashSet::default(), self.initial(question, false).collect::<Vec<PointsTo>>());
        while let Some((id, at)) = work.pop() {
            let (live, body, mut is_overwritten) = (self.get(id), self.program().body(at.function), false);
            let position = live.summary.results(at.function).layout.position(body, body.block_of(at.inst), at.inst);
            let blocks = live.summary.store.blocks().filter(|&block| live.objects_of(block).intersects(&objects));
            for cell in blocks.flat_map(|block| cells_meeting(live, block, question)) {
                let held = cell.lookup(position);
                found.push(live.resolve(&self.pool.get(held.set)));
                is_overwritten |= !held.old && is_singular && question.is_all_of(&base_of(live, cell.block), cell.area);
            }
            match live.root {
                _ if is_overwritten => continue,
                Some(Root::Any) => return None,
                Some(Root::Initial) => found.extend(self.initial(question, true)),
                None => {}
            }
            work.extend(live.callers.iter().filter(|&&caller| seen.insert(caller)));
        }
        Some(found)
    }

    fn ever(&self, question: Question) -> Option<Vec<PointsTo>> {
        if self.opaque.values().any(|&is_opaque| is_opaque) {
            return None;
        }
        let finals = self.finals.get_or_init(|| self.find_finals());
        let objects = question.address.objects();
        let mut holders: Vec<(SummaryId, Block)> =
            objects.iter().filter_map(|it| finals.get(&it)).flatten().copied().collect();
        holders.sort_unstable();
        holders.dedup();
        let written = holders.into_iter().flat_map(|(id, block)| {
            let live = self.get(id);
            cells_meeting(live, block, question).map(|cell| live.resolve(&self.pool.get(cell.ever)))
        });
        Some(written.chain(self.initial(question, true)).collect())
    }

    fn find_finals(&self) -> Finals {
        let mut finals = Finals::default();
        for (id, live) in self.live.iter().enumerate().filter_map(|(id, live)| Some((id, live.as_deref()?))) {
            let is_final = |&block: &Block| match Kind::of(block) {
                _ if live.root.is_some() => true,
                Kind::Own(index) => self.heap.names[index].on_stack || !live.summary.exports.reachable.contains(block),
                _ => false,
            };
            for block in live.summary.store.blocks().filter(is_final) {
                live.objects_of(block).iter().for_each(|object| finals.entry(object).or_default().push((id, block)));
            }
        }
        finals
    }
}

fn base_of(live: &Live, block: Block) -> PointsTo {
    live.resolve(&PointsTo::address(block, Shape::START))
}

fn cells_meeting<'a>(live: &'a Live, block: Block, question: Question<'a>) -> impl Iterator<Item = &'a Cell> {
    let base = base_of(live, block);
    live.summary.store.cells_of(block).filter(move |cell| question.meets(&base, cell.area))
}
