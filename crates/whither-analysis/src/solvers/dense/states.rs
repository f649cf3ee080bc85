//! The state of memory at one statement, and the states of all of them.

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use super::maps::{Map, Maps};
use crate::memory::{Extent, Flags, Interner, ObjectId, SetId, SetPool};
use crate::memory_ssa::RegionSet;
use crate::program::Unit;
use crate::solvers::staged::{Memory, Place, Plan, Slot};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct State {
    /// From each slot to its set.
    pub slots: Map,
    /// From each object to what has been written to it.
    pub history: Map,
}

/// The written extents of one object, each with its set.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Writes(u32);
entity_impl!(Writes, "writes");

pub struct States {
    pub slots: Maps<SetId>,
    pub histories: Maps<Writes>,
    /// By ascending extent.
    writes: Interner<Writes, Box<[(Extent, SetId)]>>,
    joined: FxHashMap<(Writes, Writes), Writes>,
    masks: FxHashMap<RegionSet, Map>,
    /// The state just before each instruction of each unit.
    pub before: PrimaryMap<Unit, Vec<State>>,
    /// The history at the end of time.
    pub all: Map,
}

impl States {
    pub fn new(plan: &Plan) -> Self {
        let states = |unit| vec![State::default(); plan.program().body(plan.function(unit)).insts.len()];
        Self {
            slots: Maps::new(plan.slots.ids().len()),
            histories: Maps::new(plan.objects.ids().len()),
            writes: Interner::starting_with(Box::default()),
            joined: FxHashMap::default(),
            masks: FxHashMap::default(),
            before: plan.calls().units().map(states).collect(),
            all: Map::default(),
        }
    }

    pub fn join(&mut self, pool: &mut SetPool, a: State, b: State) -> State {
        State {
            slots: self.join_slots(pool, a.slots, b.slots),
            history: self.join_histories(pool, a.history, b.history),
        }
    }

    pub fn join_slots(&mut self, pool: &mut SetPool, a: Map, b: Map) -> Map {
        self.slots.union(a, b, &mut |a, b| pool.union(a, b))
    }

    pub fn join_histories(&mut self, pool: &mut SetPool, a: Map, b: Map) -> Map {
        let (writes, joined) = (&mut self.writes, &mut self.joined);
        self.histories.union(a, b, &mut |a, b| {
            if a == b || a.min(b) == Writes::default() {
                return a.max(b);
            }
            *joined.entry((a.min(b), a.max(b))).or_insert_with(|| {
                let mut both = [&writes[a][..], &writes[b]].concat();
                both.sort_by_key(|it| it.0);
                both.dedup_by(|later, kept| {
                    kept.1 = if later.0 == kept.0 { pool.union(kept.1, later.1) } else { kept.1 };
                    later.0 == kept.0
                });
                writes.intern(both.into())
            })
        })
    }

    /// The history of one write to each of some objects, which ascend.
    pub fn history_of(&mut self, written: impl Iterator<Item = (ObjectId, Extent)>, value: SetId) -> Map {
        let entry =
            |(object, extent): (ObjectId, Extent)| (object.as_u32(), self.writes.intern([(extent, value)].into()));
        let entries: Vec<(u32, Writes)> = written.map(entry).collect();
        self.histories.with(Map::default(), &entries)
    }

    /// The sets that have been written over an extent.
    pub fn written(&self, writes: Writes, extent: Extent) -> impl Iterator<Item = SetId> {
        let early = self.writes[writes].iter().take_while(move |it| it.0.start < extent.end);
        early.filter(move |it| it.0.overlaps(extent)).map(|it| it.1)
    }

    /// A map with just these keys.
    pub fn mask(&mut self, slots: &RegionSet) -> Map {
        *self.masks.entry(slots.clone()).or_insert_with(|| {
            let entries: Vec<(u32, SetId)> = slots.iter().map(|slot| (slot.as_u32(), Flags::UNKNOWN.into())).collect();
            self.slots.with(Map::default(), &entries)
        })
    }
}

impl Memory for States {
    fn slot(&self, _: &Plan, (unit, inst): Place, slot: Slot, found: &mut Vec<SetId>) {
        found.push(self.slots.get(self.before[unit][inst.index()].slots, slot.as_u32()));
    }

    fn history(&self, _: &Plan, at: Option<Place>, object: ObjectId, extent: Extent, found: &mut Vec<SetId>) {
        let history = at.map_or(self.all, |(unit, inst)| self.before[unit][inst.index()].history);
        found.extend(self.written(self.histories.get(history, object.as_u32()), extent));
    }
}
