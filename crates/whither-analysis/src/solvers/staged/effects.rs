//! Chooses the slots, and finds which of them each instruction and each unit may touch.
//!
//! A word is a slot if the rules allow strong updates of it, it may hold an address, and some store that certainly
//! happens has it among a few targets. A local's slots exist only in its own unit and the units below that.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::graph::Digraph;
use whither_ir::{Contents, InstId, Region};

use super::slots::Read;
use super::{Limits, Meter, Plan, Slot, Slots, Source, Statement};
use crate::limits::staged::{MAX_STRONG_ADDRESSES, MAX_WORDS};
use crate::memory::{AccessId, Extent, Flags, Group, ObjectId, ObjectKind, ObjectSet, SetId, SetPool, Shape};
use crate::memory_ssa::{Effect, RegionSet};
use crate::program::{Event, PerUnit, Unit};
use crate::{Control, Degraded, Stopped};

#[derive(Default)]
pub struct Effects {
    /// Of the instructions other than calls that touch any slot, in ascending order.
    own: SecondaryMap<Unit, Vec<(InstId, Effect)>>,
    /// What a unit or a group, with all that it calls, reads or writes.
    pub touched: PerUnit<RegionSet>,
    /// What it may have written by the time that its caller goes on.
    pub changed: PerUnit<RegionSet>,
}

impl Plan {
    /// The slots that an event reads or writes. A call reads all that flows into its callees.
    pub fn effect(&self, unit: Unit, event: Event) -> Option<Effect> {
        let Effects { own, touched, changed } = &self.effects;
        let Some(site) = self.calls().site(unit, event.inst()) else {
            let found = own[unit].binary_search_by_key(&event.inst(), |it| it.0).ok()?;
            return Some(own[unit][found].1.clone());
        };
        let theirs = if event.exit().is_none() { &touched[site.targets] } else { &changed[site.targets] };
        let slots = (!site.spawns && !theirs.is_empty()).then(|| theirs.intersection(&touched[unit]))?;
        Some(if event.exit().is_none() { Effect::reading(slots) } else { Effect::writing(slots) })
    }

    /// The address and the access of the write at an instruction, if it can be a strong update.
    pub fn replacement(&self, pool: &SetPool, unit: Unit, inst: InstId) -> Option<(Source, AccessId)> {
        let Some(&Statement::Replace { address, access }) = self.code(unit).at(inst).last() else { return None };
        (pool.address_count(self.bound(unit, address)) <= MAX_STRONG_ADDRESSES).then_some((address, access))
    }

    /// Whether a slot may keep its value across a write that can be strong. One through null does not complete.
    pub fn survives(&self, pool: &SetPool, slot: Slot, address: SetId, access: AccessId) -> bool {
        let overwrites = |group: &Group| {
            let (shape, extent) = self.paths.target(access, group.shape);
            self.slots.is_replaced(slot, &group.objects, shape, extent)
        };
        !address.flags().is_within(Flags::NULL) || !pool.groups(address).iter().all(overwrites)
    }

    /// A read through the addresses of one shape; none if that touches nothing.
    pub fn read(&self, access: AccessId, shape: Shape, is_concurrent: bool) -> Option<Read> {
        let (shape, extent) = self.paths.target(access, shape);
        Some(Read { shape, span: self.paths.span(access), extent: extent?, is_concurrent })
    }

    pub(super) fn choose_slots(&mut self, pool: &SetPool, limits: &Limits, control: &Control) -> Result<(), Stopped> {
        let down = self.calls().digraph(|_, site| !site.spawns);
        let word = self.program().pointer_size;
        self.slots = Slots::new(self.nominated(pool, &down), &self.private, word);
        self.keep_slots(&self.unraced(pool));
        self.effects = self.find_effects(pool, &down, limits, control)?;
        let affordable = self.affordable(limits.versions);
        if let dropped @ 1.. = self.slots.ids().len() - affordable.len() {
            let what = format!("{dropped} of {} words of memory get no strong updates", self.slots.ids().len());
            self.degraded.push(Degraded::new(what, format!("they would need more than {} versions", limits.versions)));
            self.keep_slots(&affordable);
            self.effects = self.find_effects(pool, &down, limits, control)?;
        }
        Ok(())
    }

    fn keep_slots(&mut self, kept: &RegionSet) {
        let places = kept.iter().map(|slot| self.slots.place(slot)).collect();
        self.slots = Slots::new(places, &self.private, self.program().pointer_size);
    }

    /// The unit whose local an object is.
    fn owner(&self, object: ObjectId) -> Option<Unit> {
        let is_local = matches!(self.objects[object].kind, ObjectKind::Allocated(Region::Stack, _));
        Some(self.makers[object].filter(|_| is_local)?.0)
    }

    fn nominated(&self, pool: &SetPool, down: &Digraph) -> Vec<(ObjectId, i32)> {
        // If a handler may jump, only locals that are younger than every `setjmp` are safe from it.
        let resumed = self.reached_units().filter(|&unit| self.rules.graph(unit).has_setjmp()).map(Unit::as_u32);
        let older = self.rules.is_interrupted().then(|| down.reversed().reached_from(resumed));
        let is_eligible = |object: ObjectId| {
            (self.objects[object].singular || self.private.contains(object))
                && self.objects[object].contents == Contents::Mutable
                && !self.escaped().contains(object)
                && older.as_ref().is_none_or(|older| self.owner(object).is_some_and(|unit| !older[unit.index()]))
        };
        let mut writes: FxHashSet<(SetId, AccessId)> = FxHashSet::default();
        for unit in self.reached_units() {
            for (inst, _) in self.statements(unit).filter(|it| matches!(it.1, Statement::Replace { .. })) {
                writes.extend(self.replacement(pool, unit, inst).map(|(to, access)| (self.bound(unit, to), access)));
            }
        }
        let (word, mut places) = (self.program().pointer_size as i32, Vec::new());
        for (group, access) in
            writes.iter().flat_map(|&(set, access)| pool.groups(set).iter().map(move |it| (it, access)))
        {
            let (shape, Some(extent)) = self.paths.target(access, group.shape) else { continue };
            for object in group.objects.iter().filter(|&object| shape.is_exact() && is_eligible(object)) {
                let starts = self.clipped(object, extent).map_or(0..0, |it| it.start..it.end - word + 1);
                places.extend(starts.step_by(word as usize).take(MAX_WORDS).map(|start| (object, start)));
            }
        }
        places.sort_unstable();
        places.dedup();
        places.retain(|&(object, start)| {
            self.first.read(object, Extent { start, end: start + word, stride: 0, size: 0 }).has_targets()
        });
        places
    }

    /// The slots that no concurrent code writes, leaving aside each thread's own.
    fn unraced(&self, pool: &SetPool) -> RegionSet {
        let (mut touches, mut raced) = (Touches::new(self, pool), FxHashSet::default());
        for unit in self.reached_units().filter(|&unit| self.rules.is_concurrent(unit)) {
            let stores = self.statements(unit).filter(|it| matches!(it.1, Statement::Store { .. }));
            raced.extend(stores.map(|(_, statement)| touches.of(unit, statement).writes));
        }
        let raced = RegionSet::union_of(&raced);
        self.slots.ids().filter(|&it| !raced.contains(it) || self.private.contains(self.slots.place(it).0)).collect()
    }

    fn find_effects(
        &self,
        pool: &SetPool,
        down: &Digraph,
        limits: &Limits,
        control: &Control,
    ) -> Result<Effects, Stopped> {
        let (calls, mut touches) = (self.calls(), Touches::new(self, pool));
        let mut own: SecondaryMap<Unit, Vec<(InstId, Effect)>> = SecondaryMap::new();
        let (mut touched, mut changed) = (calls.filled(RegionSet::default()), calls.filled(RegionSet::default()));
        let (mut owned, mut borrowed) = (touched.clone(), FxHashSet::default());
        let mut locals: Vec<(Unit, Slot)> =
            self.slots.ids().filter_map(|slot| Some((self.owner(self.slots.place(slot).0)?, slot))).collect();
        locals.sort_unstable();
        locals.chunk_by(|a, b| a.0 == b.0).for_each(|run| owned[run[0].0] = run.iter().map(|it| it.1).collect());
        let locals: RegionSet = locals.into_iter().map(|it| it.1).collect();
        for unit in self.reached_units() {
            let effects = &mut own[unit];
            for (inst, statement) in self.statements(unit) {
                match (touches.of(unit, statement), effects.last_mut()) {
                    (effect, _) if effect.is_empty() => {}
                    (effect, Some((last, earlier))) if *last == inst => earlier.add(&effect),
                    (effect, _) => effects.push((inst, effect)),
                }
            }
            let lasting = effects.iter().filter(|it| self.rules.graph(unit).precedes_exit(it.0));
            changed[unit] = RegionSet::union_of(lasting.map(|it| &it.1.writes));
            touched[unit] = RegionSet::union_of(effects.iter().flat_map(|it| [&it.1.reads, &it.1.writes]));
            borrowed.insert(touched[unit].intersection(&locals).difference(&owned[unit]));
        }

        let mut meter = Meter::new(limits, control);
        // The locals that exist while each unit runs, of those that anyone but their owner touches.
        let borrowed = RegionSet::union_of(&borrowed);
        let mut live: Vec<RegionSet> = owned.nodes.iter().map(|own| own.intersection(&borrowed)).collect();
        down.reversed().gather(&mut live, |_, sets| meter.charge(RegionSet::union_of(sets)))?;
        let mut existing = |node: u32, sets: &mut dyn Iterator<Item = &RegionSet>| {
            let set = RegionSet::union_of(sets);
            let absent =
                set.intersection(&locals).difference(&live[node as usize]).difference(&owned.nodes[node as usize]);
            meter.charge(set.difference(&absent))
        };
        down.gather(&mut touched.nodes, &mut existing)?;
        let lasting = calls.digraph(|unit, site| !site.spawns && self.rules.graph(unit).precedes_exit(site.inst));
        lasting.gather(&mut changed.nodes, &mut existing)?;
        for (unit, effects) in own.iter_mut() {
            for set in effects.iter_mut().flat_map(|it| [&mut it.1.reads, &mut it.1.writes]) {
                *set = set.intersection(&touched[unit]);
            }
        }
        Ok(Effects { own, touched, changed })
    }
}

/// The slots that single statements touch, by the first stage's sets.
struct Touches<'a> {
    plan: &'a Plan,
    pool: &'a SetPool,
    /// For a write, and for a read that is or is not concurrent.
    known: FxHashMap<(SetId, AccessId, Option<bool>), RegionSet>,
}

impl<'a> Touches<'a> {
    fn new(plan: &'a Plan, pool: &'a SetPool) -> Self {
        Self { plan, pool, known: FxHashMap::default() }
    }

    fn of(&mut self, unit: Unit, statement: &Statement) -> Effect {
        let plan = self.plan;
        match *statement {
            Statement::Load { address, access, to } if plan.given(unit, to).is_none() => {
                Effect::reading(self.slots(unit, address, access, Some(plan.rules.is_concurrent(unit))))
            }
            Statement::Store { address, access, .. } => Effect::writing(self.slots(unit, address, access, None)),
            // Each call starts with fresh locals.
            Statement::Allocate { to } => {
                let made: ObjectSet = self.pool.get(plan.bound(unit, Source::Variable(to))).objects();
                let locals = made.iter().filter(|&object| plan.owner(object).is_some());
                Effect::writing(locals.flat_map(|object| plan.slots.overlapping(object, Extent::ALL)).collect())
            }
            _ => Effect::default(),
        }
    }

    fn slots(&mut self, unit: Unit, address: Source, access: AccessId, read: Option<bool>) -> RegionSet {
        let (plan, set) = (self.plan, self.plan.bound(unit, address).members());
        let find = || {
            let mut found: Vec<Slot> = Vec::new();
            for group in self.pool.groups(set) {
                match plan.read(access, group.shape, read == Some(true)) {
                    Some(how) if read.is_some() => _ = plan.slots.read(how, &group.objects, |slot| found.push(slot)),
                    Some(how) => plan.slots.written(&group.objects, how.extent, |slot| found.push(slot)),
                    None => {}
                }
            }
            found.into_iter().collect()
        };
        self.known.entry((set, access, read)).or_insert_with(find).clone()
    }
}
