//! Gives the blocks of every summary the program's own names, callers first.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use whither_ir::{Contents, FuncId, Point, Program};

use super::objects::Refined;
use crate::memory::{Flags, Group, ObjectKind, ObjectSet, PointsTo, SetId, SetPool};
use crate::solvers::ptf::evaluation::solver::Root;
use crate::solvers::ptf::memory::heap::Heap;
use crate::solvers::ptf::memory::sets::{Block, Kind, based_set, nonlocal};
use crate::solvers::ptf::summaries::summary::{Edge, Summary, SummaryId};

/// A summary that some root leads to, with all its contexts.
pub struct Live {
    pub summary: Summary,
    pub callers: Vec<(SummaryId, Point)>,
    /// The coarsest root that enters it.
    pub root: Option<Root>,
    /// Where the base of each non-local block may be.
    pub bases: Vec<PointsTo>,
    /// The objects of each block that it allocates.
    pub allocated: FxHashMap<Block, ObjectSet>,
}

pub struct Named {
    pub live: Vec<Option<Box<Live>>>,
    pub refined: Refined,
}

impl Live {
    /// A set of its blocks, in the program's objects.
    pub fn resolve(&self, set: &PointsTo) -> PointsTo {
        let (mut parts, mut groups) = (Vec::new(), Vec::new());
        for group in set.groups() {
            let (mut known, mut allocated) = (Vec::new(), Vec::new());
            for block in group.objects.iter() {
                match Kind::of(block) {
                    Kind::Known => known.push(block),
                    Kind::Nonlocal(index) => parts.push(based_set(&self.bases[index], group.shape)),
                    Kind::Own(_) => allocated.extend(self.allocated.get(&block)),
                }
            }
            let known: ObjectSet = known.into_iter().collect();
            allocated.push(&known);
            groups.push(Group { shape: group.shape, objects: ObjectSet::union_of(allocated) });
        }
        parts.push(PointsTo::new(set.flags(), groups));
        PointsTo::union_of(&parts)
    }

    pub fn objects_of(&self, block: Block) -> ObjectSet {
        match Kind::of(block) {
            Kind::Known => ObjectSet::one(block),
            Kind::Nonlocal(index) => self.bases[index].objects(),
            Kind::Own(_) => self.allocated.get(&block).cloned().unwrap_or_default(),
        }
    }

    /// The blocks that may be one of `objects`.
    pub fn blocks_among(&self, objects: &ObjectSet) -> ObjectSet {
        let meets = |base: &PointsTo| base.groups().iter().any(|group| group.objects.intersects(objects));
        let nonlocals = self.bases.iter().enumerate().filter(|(_, base)| meets(base)).map(|(index, _)| nonlocal(index));
        let allocated = self.allocated.iter().filter(|(_, named)| named.intersects(objects)).map(|(&block, _)| block);
        objects.union(&nonlocals.chain(allocated).collect())
    }
}

pub struct Namer<'a> {
    pub program: &'a Program,
    pub heap: &'a Heap,
    pub pool: &'a SetPool,
    pub opaque: &'a SecondaryMap<FuncId, bool>,
}

impl Namer<'_> {
    pub fn name(&self, summaries: Vec<Summary>, roots: &[(Root, Edge)], mut refined: Refined) -> Named {
        let mut live = keep_live(summaries, roots);
        let mut terminal: FxHashMap<Block, ObjectSet> = FxHashMap::default();
        for it in live.iter_mut().flatten() {
            let Summary { owned, exports, .. } = &it.summary;
            for block in (if it.root.is_some() { owned.clone() } else { owned.difference(&exports.reachable) }).iter() {
                let name = self.heap.name(block).expect("it owns allocated blocks");
                let objects = terminal.entry(block).or_insert_with(|| refined.add(self.program, name));
                it.allocated.insert(block, objects.clone());
            }
        }
        refined.close(|object| matches!(object.kind, ObjectKind::Allocated(_, site) if self.opaque[site.function]));
        for (_, edge) in roots {
            let root = live[edge.summary].as_mut().expect("a root is live");
            for (base, &given) in root.bases.iter_mut().zip(&edge.bases) {
                *base = base.union(&refined.lift_set(&self.pool.get(given)));
            }
        }
        for id in (0..live.len()).rev() {
            if let (callees, [Some(caller), ..]) = live.split_at_mut(id) {
                self.pass_down(caller, callees, &refined);
            }
        }
        Named { live, refined }
    }

    fn pass_down(&self, caller: &Live, callees: &mut [Option<Box<Live>>], refined: &Refined) {
        let mut resolved: FxHashMap<SetId, PointsTo> = FxHashMap::default();
        for (_, edge) in &caller.summary.edges {
            let callee = callees[edge.summary].as_mut().expect("what a live summary calls is live");
            for (base, &given) in callee.bases.iter_mut().zip(&edge.bases).filter(|(_, given)| given.has_members()) {
                *base = base.union(resolved.entry(given).or_insert_with(|| caller.resolve(&self.pool.get(given))));
            }
            let exports = &callee.summary.exports;
            let renamed = exports.reachable.iter().map(|block| (block, exports.offered_as(block)));
            for (block, offered) in renamed.filter(|it| it.0 != it.1).chain(exports.offered.iter().map(|it| (it, it))) {
                let mut named = caller.objects_of(edge.handover.map_or(offered, |how| self.heap.handed(offered, how)));
                // A pool stands for more than this block.
                if let Some(name) = self.heap.name(block) {
                    named = named.intersection(&refined.lift(&name.objects));
                }
                let objects = callee.allocated.entry(block).or_default();
                *objects = objects.union(&named);
            }
        }
    }
}

fn keep_live(summaries: Vec<Summary>, roots: &[(Root, Edge)]) -> Vec<Option<Box<Live>>> {
    let (mut callers, mut entered) = (vec![Vec::new(); summaries.len()], vec![None; summaries.len()]);
    roots.iter().for_each(|(root, edge)| entered[edge.summary] = Some(*root));
    let mut live: Vec<Option<Box<Live>>> = Vec::with_capacity(summaries.len());
    for (id, summary) in summaries.into_iter().enumerate().rev() {
        let (root, ours) = (entered[id], std::mem::take(&mut callers[id]));
        live.push((root.is_some() || !ours.is_empty()).then(|| {
            summary.edges.iter().for_each(|(at, edge)| callers[edge.summary].push((id, *at)));
            let bases = vec![Flags::NONE.into(); summary.domain.blocks.len()];
            Box::new(Live { summary, callers: ours, root, bases, allocated: FxHashMap::default() })
        }));
    }
    live.reverse();
    live
}

/// The objects that nothing writes. Summaries do not note aliases among them.
pub fn constants(refined: &Refined) -> ObjectSet {
    refined.objects.ids().filter(|&id| refined.objects[id].contents == Contents::Constant).collect()
}
