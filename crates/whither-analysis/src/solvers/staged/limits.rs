//! Limits on size and work, and what is coarsened to keep within them.

use cranelift_entity::EntityRef;
use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::Point;

use super::{Plan, Slot, Statement};
use crate::limits::staged::MAX_FOLLOWED_TARGETS;
use crate::memory::{IdSet, ObjectSet, SetId, SetPool};
use crate::memory_ssa::RegionSet;
use crate::program::Site;
use crate::{Control, Degraded, Stopped};

/// Counts, never times, so that a result is the same on every machine.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// About how many versions of slots there may be. Beyond that, the slots that cost most get no strong updates.
    /// The order of the history must fit too, or it is dropped.
    pub versions: u64,
    /// A value with more addresses than this in the first stage keeps that answer, and so does the history of the
    /// objects that it is stored through.
    pub widest: usize,
    /// About how many steps the rest may take before it stops with [`Stopped::OutOfWork`].
    pub work: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self { versions: 40_000_000, widest: usize::MAX, work: 200_000_000 }
    }
}

impl Limits {
    /// For a second try, and for callers that want only what comes cheaply.
    pub const COARSE: Self = Self { versions: 1_000_000, widest: 32, work: 200_000_000 };
}

/// Counts the steps of one phase, and now and then asks whether to stop.
pub struct Meter<'a> {
    control: &'a Control,
    pub spent: u64,
    limit: u64,
    next_check: u64,
}

impl<'a> Meter<'a> {
    pub fn new(limits: &Limits, control: &'a Control) -> Self {
        Self { control, spent: 0, limit: limits.work, next_check: 0 }
    }

    pub fn spend(&mut self, steps: u64) -> Result<(), Stopped> {
        self.spent += steps;
        if self.spent >= self.next_check {
            self.next_check = self.spent + 256;
            self.control.check()?;
        }
        if self.spent > self.limit { Err(Stopped::OutOfWork) } else { Ok(()) }
    }

    /// Pays for having made a set.
    pub fn charge<T: EntityRef>(&mut self, set: IdSet<T>) -> Result<IdSet<T>, Stopped> {
        self.spend(1 + set.len() as u64 / 256).map(|()| set)
    }
}

impl Plan {
    pub(super) fn give_up_wide_sets(&mut self, pool: &SetPool, widest: usize) {
        if widest == usize::MAX {
            return;
        }
        let mut known = FxHashMap::default();
        let mut is_wide = |set: SetId| *known.entry(set).or_insert_with(|| pool.address_count(set) > widest);
        let (mut written, mut loaded): (Vec<SetId>, Vec<usize>) = Default::default();
        for unit in self.reached_units() {
            for (_, statement) in self.statements(unit) {
                match *statement {
                    Statement::Store { address, .. } => written.push(self.bound(unit, address)),
                    // It may read a slot, whose value at this point may be narrow.
                    Statement::Load { address, to, .. } if self.given(unit, to).is_none() => {
                        let is_plain = pool.get(self.bound(unit, address)).only_address().is_some();
                        loaded.extend(is_plain.then(|| self.index(unit, to)));
                    }
                    _ => {}
                }
            }
        }
        let given_before = self.bounds.iter().filter(|it| it.1).count();
        self.bounds.iter_mut().for_each(|(set, is_given)| *is_given |= is_wide(*set));
        loaded.into_iter().for_each(|variable| self.bounds[variable].1 = false);
        written.sort_unstable();
        written.dedup();
        let groups = written.into_iter().filter(|&set| is_wide(set)).flat_map(|set| pool.groups(set));
        let blurred = ObjectSet::union_of(groups.map(|group| &group.objects));
        let (values, objects) =
            (self.bounds.iter().filter(|it| it.1).count() - given_before, blurred.intersection(&self.tracked).len());
        self.tracked = self.tracked.difference(&blurred);
        if values + objects > 0 {
            let what = format!("{values} values and the contents of {objects} objects keep andersen's answer");
            self.degraded.push(Degraded::new(what, format!("they belong to sets of more than {widest} addresses")));
        }
    }

    /// Says which calls pass slots to all of the first stage's targets, whatever solving finds.
    pub(super) fn report_wide_calls(&mut self) {
        let mut calls: FxHashSet<Point> = FxHashSet::default();
        for unit in self.reached_units() {
            let is_wide = |site: &&Site| {
                let count = self.calls().members(site.targets).len() + usize::from(site.outside);
                count > MAX_FOLLOWED_TARGETS && !site.spawns && !self.effects.touched[site.targets].is_empty()
            };
            let wide = self.calls().sites(unit).iter().filter(is_wide);
            calls.extend(wide.map(|site| Point { function: self.function(unit), inst: site.inst }));
        }
        if !calls.is_empty() {
            let what = format!("at {} calls, memory goes to all of andersen's targets and back", calls.len());
            self.degraded.push(Degraded::new(what, format!("each has more than {MAX_FOLLOWED_TARGETS} targets")));
        }
    }

    /// Each write in code that runs once needs a bit for each write before it.
    pub(super) fn limit_order(&mut self, versions: u64) {
        let statements = self.reached_units().filter(|&it| self.rules.runs_once(it)).flat_map(|it| self.statements(it));
        let writes =
            statements.filter(|it| matches!(it.1, Statement::Store { .. } | Statement::Call(_))).count() as u64;
        let is_too_long = writes * writes / 64 > versions;
        self.is_timeless = is_too_long || self.rules.is_interrupted();
        if is_too_long {
            let what = "memory that takes no strong updates is read without regard to order";
            self.degraded.push(Degraded::new(what, format!("the code that runs once has {writes} writes and calls")));
        }
    }

    /// The cheapest slots that fit. A unit that touches one has three versions of it, and about one for each call.
    pub(super) fn affordable(&self, mut versions: u64) -> RegionSet {
        let mut weights: FxHashMap<&RegionSet, u64> = FxHashMap::default();
        for unit in self.reached_units() {
            *weights.entry(&self.effects.touched[unit]).or_default() += 3 + self.calls().sites(unit).len() as u64;
        }
        if weights.iter().map(|(set, weight)| set.len() as u64 * weight).sum::<u64>() <= versions {
            return self.slots.ids().collect();
        }
        let mut costs: Vec<(u64, Slot)> = self.slots.ids().map(|slot| (0, slot)).collect();
        weights.iter().for_each(|(set, weight)| set.iter().for_each(|slot| costs[slot.index()].0 += weight));
        costs.sort_unstable();
        let fits = |&(cost, slot): &(u64, Slot)| {
            versions = versions.checked_sub(cost)?;
            Some(slot)
        };
        costs.iter().map_while(fits).collect()
    }
}
