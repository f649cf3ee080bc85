//! Name blocks, and interned sets of locations in them.
//!
//! A set is a [`PointsTo`] whose ids are blocks. Its [`Flags::UNKNOWN`] stands for the
//! [shared](crate::solvers::ptf::first_stage::interference) objects.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::area::based;
use crate::memory::{Flags, Group, ObjectId, ObjectSet, PointsTo, SetId, SetPool, Shape, Step};

/// A piece of memory as one summary sees it. Two blocks of a summary never overlap, apart from constants.
pub type Block = ObjectId;

/// No memory: its one cell holds the operands of pointer differences, which a cast of such a difference may give.
pub fn exposed() -> Block {
    Block::from_u32(Kind::NONLOCAL - 1)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// One of `andersen`'s objects. Inside a summary it is a global, a function or absolute memory.
    Known,
    /// Memory that exists on entry and is reached through pointers: an index into the summary's domain.
    Nonlocal(usize),
    /// Memory that is allocated during the call: an index into the table of heap names.
    Own(usize),
}

impl Kind {
    const NONLOCAL: u32 = 1 << 30;
    const OWN: u32 = 1 << 31;

    pub fn of(block: Block) -> Self {
        match block.as_u32() {
            id @ Self::OWN.. => Self::Own((id - Self::OWN) as usize),
            id @ Self::NONLOCAL.. => Self::Nonlocal((id - Self::NONLOCAL) as usize),
            _ => Self::Known,
        }
    }
}

/// Whether a block is known to be certain objects of `andersen`, in any context.
pub fn has_name(block: Block) -> bool {
    block != exposed() && !matches!(Kind::of(block), Kind::Nonlocal(_))
}

pub fn nonlocal(index: usize) -> Block {
    Block::from_u32(Kind::NONLOCAL + index as u32)
}

pub fn own(index: usize) -> Block {
    Block::from_u32(Kind::OWN + index as u32)
}

/// `set`, with each shape taken as the base of `relative`.
pub fn based_set(set: &PointsTo, relative: Shape) -> PointsTo {
    let moved = |group: &Group| Group { shape: based(group.shape, relative), objects: group.objects.clone() };
    PointsTo::new(set.flags(), set.groups().iter().map(moved))
}

pub fn set_of(mut members: Vec<(Block, Shape)>) -> PointsTo {
    members.sort_unstable_by_key(|&(block, shape)| (shape, block));
    let group = |run: &[(Block, Shape)]| Group { shape: run[0].1, objects: run.iter().map(|it| it.0).collect() };
    PointsTo::new(Flags::NONE, members.chunk_by(|a, b| a.1 == b.1).map(group))
}

/// A pool with the memoised operations that summaries need.
#[derive(Default)]
pub struct Sets {
    pub pool: SetPool,
    members: FxHashMap<SetId, Rc<[(Block, Shape)]>>,
    addresses: FxHashMap<(Block, Shape), SetId>,
    stepped: FxHashMap<(SetId, Step), SetId>,
    based: FxHashMap<(SetId, Shape), SetId>,
    widened: FxHashMap<(SetId, usize), SetId>,
    pub restricted: FxHashMap<(SetId, ObjectSet), SetId>,
    split: FxHashMap<(SetId, ObjectSet), (SetId, SetId)>,
}

impl Sets {
    pub fn union(&mut self, a: SetId, b: SetId) -> SetId {
        self.pool.union(a, b)
    }

    pub fn members(&mut self, set: SetId) -> Rc<[(Block, Shape)]> {
        let set = set.members();
        Rc::clone(self.members.entry(set).or_insert_with(|| self.pool.get(set).iter().collect()))
    }

    pub fn address(&mut self, block: Block, shape: Shape) -> SetId {
        *self.addresses.entry((block, shape)).or_insert_with(|| self.pool.intern(PointsTo::address(block, shape)))
    }

    pub fn collect(&mut self, members: &[(Block, Shape)]) -> SetId {
        match *members {
            [] => SetId::EMPTY,
            [(block, shape)] => self.address(block, shape),
            _ => self.pool.intern(set_of(members.to_vec())),
        }
    }

    pub fn step(&mut self, set: SetId, step: Step) -> SetId {
        *self.stepped.entry((set, step)).or_insert_with(|| self.pool.intern(self.pool.get(set).step(step)))
    }

    pub fn based(&mut self, bases: SetId, relative: Shape) -> SetId {
        if relative == Shape::START || !bases.has_members() {
            return bases;
        }
        let pool = &mut self.pool;
        *self.based.entry((bases, relative)).or_insert_with(|| pool.intern(based_set(&pool.get(bases), relative)))
    }

    /// Gives each block that the set holds at more than `most` shapes the one shape that covers them.
    pub fn widen(&mut self, set: SetId, most: usize) -> SetId {
        if self.pool.groups(set).len() <= most {
            return set;
        }
        let widened = *self.widened.entry((set.members(), most)).or_insert_with(|| {
            let mut members: Vec<(Block, Shape)> = self.pool.get(set).iter().collect();
            members.sort_unstable();
            let mut kept = Vec::with_capacity(members.len());
            for run in members.chunk_by(|a, b| a.0 == b.0) {
                if run.len() > most {
                    kept.push((run[0].0, run.iter().fold(run[0].1, |all, next| all.join(next.1))));
                } else {
                    kept.extend(run);
                }
            }
            self.pool.intern(set_of(kept))
        });
        widened.with(set.flags())
    }

    /// The flags and the members among `blocks`; and the other members.
    pub fn split(&mut self, set: SetId, blocks: &ObjectSet) -> (SetId, SetId) {
        if !self.pool.groups(set).iter().any(|group| group.objects.intersects(blocks)) {
            return (set.flags().into(), set.members());
        }
        let (among, others) = *self.split.entry((set.members(), blocks.clone())).or_insert_with(|| {
            let members = self.pool.get(set.members());
            (self.pool.intern(members.restricted_to(blocks)), self.pool.intern(members.without(blocks)))
        });
        (among.with(set.flags()), others)
    }
}
