//! Names for the memory that a call allocates: a site, and the innermost calls that led to it.
//!
//! A name gains one call each time that a summary hands it to a caller, until it is closed. An open name has one
//! origin in its summary, so it is a single block unless a call on its path repeats.

use rustc_hash::FxHashMap;
use whither_ir::{Op, Point, Program, Region};

use super::sets::{Block, Kind, own};
use crate::memory::{Flags, ObjectKind, ObjectSet, Objects};
use crate::solvers::ptf::first_stage::interference::Interference;

pub struct Name {
    /// None for a pool of several.
    pub site: Option<Point>,
    /// Innermost first.
    pub path: Vec<Point>,
    /// Its path reaches up to the summary that holds it.
    pub open: bool,
    /// It stands for at most one block in a call.
    pub one: bool,
    pub on_stack: bool,
    /// The objects of `andersen` that its blocks may belong to.
    pub objects: ObjectSet,
    /// What others may have put in it.
    pub foreign: Flags,
}

/// How a call hands names on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Handover {
    pub call: Point,
    /// The call may run more than once in one call of its function.
    pub repeats: bool,
    /// The call is in a recursive cycle, so the calls above it are not known.
    pub in_cycle: bool,
    /// The caller has too many names. This one takes in all that it covers, and the others lose their paths.
    pub merged_heap: Option<Block>,
}

pub struct Heap {
    pub names: Vec<Name>,
    /// One name for the constants that a set has too many of. It overlaps them, which does no harm as none is written.
    pub constants: Block,
    ids: FxHashMap<(Point, Vec<Point>, bool), Block>,
    handed: FxHashMap<(Block, Handover), Block>,
    pools: FxHashMap<ObjectSet, Block>,
    of_site: FxHashMap<Point, ObjectSet>,
    depth: usize,
}

/// What names are made from.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    pub program: &'a Program,
    pub objects: &'a Objects,
    pub interference: &'a Interference,
}

impl Name {
    fn pool(objects: ObjectSet, foreign: Flags) -> Self {
        Self { site: None, path: Vec::new(), open: false, one: false, on_stack: false, objects, foreign }
    }
}

impl Heap {
    pub fn new(objects: &Objects, constants: &ObjectSet, depth: u32) -> Self {
        let mut of_site: FxHashMap<Point, Vec<Block>> = FxHashMap::default();
        for id in objects.ids() {
            if let ObjectKind::Allocated(_, site) = objects[id].kind {
                of_site.entry(site).or_default().push(id);
            }
        }
        let of_site = of_site.into_iter().map(|(site, ids)| (site, ids.into_iter().collect())).collect();
        let (names, (ids, handed, pools)) = (vec![Name::pool(constants.clone(), Flags::NONE)], Default::default());
        Self { names, constants: own(0), ids, handed, pools, of_site, depth: depth as usize }
    }

    pub fn name(&self, block: Block) -> Option<&Name> {
        if let Kind::Own(index) = Kind::of(block) { Some(&self.names[index]) } else { None }
    }

    /// The block of an allocation in the function that makes it.
    pub fn allocate(&mut self, around: Surroundings, site: Point, repeats: bool, in_cycle: bool) -> Block {
        let objects = self.of_site.get(&site).cloned().unwrap_or_default();
        self.intern(around, site, Vec::new(), objects, (!in_cycle).then_some(!repeats))
    }

    /// Whether a name must gain the next call. The call of a model is where the input allocates, and no name is
    /// coarser than `andersen`'s.
    fn must_grow(around: Surroundings, name: &Name) -> bool {
        let outermost = name.path.last().or(name.site.as_ref());
        let is_in_model = outermost.is_some_and(|at| around.program.functions[at.function].modelled);
        name.open && (is_in_model || name.objects.iter().any(|it| around.objects[it].path.len() > name.path.len()))
    }

    /// The caller's name for a block of a callee.
    pub fn hand_over(&mut self, around: Surroundings, block: Block, how: Handover) -> Block {
        if !self.name(block).is_some_and(|name| name.open || how.merged_heap.is_some()) {
            return block;
        }
        if let Some(&known) = self.handed.get(&(block, how)) {
            return known;
        }
        let mut handed = self.extend(around, block, how);
        if let Some(merged) = how.merged_heap.filter(|_| self.can_be_pooled(around, handed)) {
            handed = if self.covers(merged, handed) { merged } else { self.pool(around, &[handed]) };
        }
        self.handed.insert((block, how), handed);
        handed
    }

    pub fn can_be_pooled(&self, around: Surroundings, block: Block) -> bool {
        block != self.constants && self.name(block).is_some_and(|name| !name.on_stack && !Self::must_grow(around, name))
    }

    pub fn covers(&self, pool: Block, block: Block) -> bool {
        self.name(pool).zip(self.name(block)).is_some_and(|(pool, name)| name.objects.is_subset(&pool.objects))
    }

    fn extend(&mut self, around: Surroundings, block: Block, how: Handover) -> Block {
        let Some(name @ &Name { site: Some(site), open: true, .. }) = self.name(block) else { return block };
        let (mut path, mut objects) = (name.path.clone(), name.objects.clone());
        let counted = path.iter().chain([&site]).filter(|at| !around.program.functions[at.function].modelled).count();
        let grows = !name.on_stack && (counted <= self.depth || Self::must_grow(around, name));
        let one = (grows && !how.in_cycle).then_some(name.one && !how.repeats);
        if grows {
            let agrees = |&object: &Block| around.objects[object].path.get(path.len()).is_none_or(|it| *it == how.call);
            objects = objects.iter().filter(agrees).collect();
            path.push(how.call);
        }
        self.intern(around, site, path, objects, one)
    }

    /// One closed name for the blocks of several heap names, which keeps no more of their paths than `andersen` does.
    pub fn pool(&mut self, around: Surroundings, blocks: &[Block]) -> Block {
        let objects = ObjectSet::union_of(blocks.iter().filter_map(|&block| Some(&self.name(block)?.objects)));
        self.pool_objects(around, objects)
    }

    pub fn pool_objects(&mut self, around: Surroundings, objects: ObjectSet) -> Block {
        *self.pools.entry(objects).or_insert_with_key(|objects| {
            self.names.push(Name::pool(objects.clone(), around.interference.foreign_in_any(objects)));
            own(self.names.len() - 1)
        })
    }

    /// What [`hand_over`](Self::hand_over) has answered.
    pub fn handed(&self, block: Block, how: Handover) -> Block {
        self.handed.get(&(block, how)).copied().unwrap_or(block)
    }

    /// `one` is none for a closed name.
    fn intern(
        &mut self,
        around: Surroundings,
        site: Point,
        path: Vec<Point>,
        objects: ObjectSet,
        one: Option<bool>,
    ) -> Block {
        *self.ids.entry((site, path, one.is_some())).or_insert_with_key(|(_, path, open)| {
            let on_stack = matches!(around.program.inst(site).op, Op::Alloc { region: Region::Stack, .. });
            let foreign = around.interference.foreign_in_any(&objects);
            let (path, open, one) = (path.clone(), *open, one == Some(true));
            self.names.push(Name { site: Some(site), path, open, one, on_stack, objects, foreign });
            own(self.names.len() - 1)
        })
    }
}
