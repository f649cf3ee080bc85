//! The work list, and the effect of each statement on a state.
//!
//! What a call adds to the history is summed up only when the list is empty. The history so changes a few dozen
//! times in all, rather than once for each store.

use std::collections::BTreeSet;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;
use whither_ir::{FuncId, InstId};

use super::maps::Map;
use super::states::{State, States, Writes};
use crate::memory::{AccessId, Extent, Flags, ObjectSet, PointsTo, SetId, SetPool};
use crate::memory_ssa::Effect;
use crate::program::{Callers, Event, Exit, Group, PerUnit, Segment, Unit};
use crate::solvers::staged::{Arithmetic, Code, Limits, Meter, Plan, Source, Statement, Targets, Variable};
use crate::{Control, Stopped};

pub struct Solver<'a> {
    pub plan: &'a Plan,
    pub pool: SetPool,
    pub states: States,
    /// By [`Plan::index`].
    pub variables: Vec<SetId>,
    pub is_active: Vec<bool>,
    /// The state at the start of each segment of each unit.
    pub(super) entries: PrimaryMap<Unit, Vec<State>>,
    /// All that a unit or a group writes, with its callees.
    pub(super) added: PerUnit<Map>,
    /// What each unit has itself written since that was summed up.
    pub(super) own: SecondaryMap<Unit, Map>,
    pub(super) callers: Callers,
    pub(super) targets: FxHashMap<(Group, bool, SetId), Targets>,
    /// For each variable of a function, the instructions that use it.
    users: SecondaryMap<FuncId, Vec<Vec<InstId>>>,
    /// Segments to visit, callers first and then in the order of the code.
    work: BTreeSet<(u32, u32, Unit, Segment)>,
    ranks: PrimaryMap<Unit, (u32, Vec<u32>)>,
    arithmetic: Arithmetic,
    stored: FxHashMap<(SetId, AccessId, SetId), Map>,
    loaded: FxHashMap<(Map, ObjectSet, Extent), SetId>,
    in_writes: FxHashMap<(Writes, Extent), SetId>,
    unwritten: FxHashMap<(ObjectSet, Extent), SetId>,
}

fn users(code: &Code) -> Vec<Vec<InstId>> {
    let mut users = vec![Vec::new(); code.variables.len()];
    for (inst, statement) in &code.statements {
        let sources = match *statement {
            Statement::Flow { from, .. } | Statement::Step { from, .. } | Statement::Cast { from, .. } => vec![from],
            Statement::Load { address, .. } | Statement::Replace { address, .. } => vec![address],
            Statement::Store { address, value, .. } => vec![address, value],
            Statement::Call(ref ports) => [&[ports.callee], &ports.arguments[..]].concat(),
            Statement::Allocate { .. } => Vec::new(),
        };
        for source in sources {
            if let Source::Variable(variable) = source {
                users[variable.index()].push(*inst);
            }
        }
    }
    users
}

impl<'a> Solver<'a> {
    pub fn new(plan: &'a Plan, pool: SetPool) -> Self {
        let (calls, graph) = (plan.calls(), |unit| plan.rules.graph(unit));
        let mut all_users: SecondaryMap<FuncId, Vec<Vec<InstId>>> = SecondaryMap::new();
        for unit in calls.units().filter(|&unit| calls.units_of(plan.function(unit))[0] == unit) {
            all_users[plan.function(unit)] = users(plan.code(unit));
        }
        let depths = calls.digraph(|_, _| true).components().numbers();
        let ranks = |unit: Unit| {
            let mut ranks = vec![0; graph(unit).segment_count()];
            (0..).zip(&graph(unit).dominators.order).for_each(|(rank, segment)| ranks[segment.index()] = rank);
            (u32::MAX - depths[unit.index()], ranks)
        };
        Self {
            plan,
            pool,
            states: States::new(plan),
            variables: plan.initial_values(),
            is_active: vec![false; calls.units().len()],
            entries: calls.units().map(|unit| vec![State::default(); graph(unit).segment_count()]).collect(),
            added: calls.filled(Map::default()),
            own: SecondaryMap::new(),
            callers: Callers::new(calls),
            targets: FxHashMap::default(),
            users: all_users,
            work: BTreeSet::new(),
            ranks: calls.units().map(ranks).collect(),
            arithmetic: Arithmetic::default(),
            stored: FxHashMap::default(),
            loaded: FxHashMap::default(),
            in_writes: FxHashMap::default(),
            unwritten: FxHashMap::default(),
        }
    }

    pub fn solve(&mut self, limits: &Limits, control: &Control) -> Result<(), Stopped> {
        self.start();
        let (mut meter, mut rounds) = (Meter::new(limits, control), 0);
        while !self.work.is_empty() {
            let mut cursor = self.work.first().copied();
            while let Some(next) = cursor {
                self.work.remove(&next);
                self.visit(next.2, next.3);
                meter.spend(1)?;
                // Each sweep goes on to the end before it returns to earlier code.
                cursor = self.work.range(next..).next().or(self.work.first()).copied();
            }
            self.sum_up_writes();
            self.loaded.clear();
            rounds += 1;
        }
        let nodes = self.states.slots.node_count() + self.states.histories.node_count();
        control.measure("states", format!("{rounds} rounds, {} visits, {nodes} nodes of maps", meter.spent));
        Ok(())
    }

    pub(super) fn enqueue(&mut self, unit: Unit, segment: Segment) {
        let (depth, ranks) = &self.ranks[unit];
        self.work.insert((*depth, ranks[segment.index()], unit, segment));
    }

    /// Adds to the state at the start of a segment, and says whether that changed it.
    pub(super) fn reach(&mut self, unit: Unit, segment: Segment, state: State) -> bool {
        let old = self.entries[unit][segment.index()];
        let new = self.states.join(&mut self.pool, old, state);
        if new != old {
            self.entries[unit][segment.index()] = new;
            self.enqueue(unit, segment);
        }
        new != old
    }

    fn visit(&mut self, unit: Unit, segment: Segment) {
        let (graph, mut state) = (self.plan.rules.graph(unit), self.entries[unit][segment.index()]);
        for &event in graph.events(segment) {
            if let Event::Run(inst) = event {
                self.states.before[unit][inst.index()] = state;
            }
            state = match self.plan.calls().site(unit, event.inst()) {
                Some(site) => self.call(unit, site, event, state),
                None => self.run(unit, event.inst(), state),
            };
        }
        for &next in graph.successors(segment) {
            let is_exit = Exit::BOTH.iter().any(|exit| exit.segment() == next);
            let slots = self.entries[unit][next.index()].slots;
            if self.reach(unit, next, state) && is_exit && slots != self.entries[unit][next.index()].slots {
                self.revisit_callers(unit);
            }
        }
    }

    pub(super) fn set(&self, unit: Unit, source: Source) -> SetId {
        match source {
            Source::Variable(variable) => self.variables[self.plan.index(unit, variable)],
            Source::Fixed(set) => set,
        }
    }

    pub(super) fn assign(&mut self, unit: Unit, variable: Variable, set: SetId) {
        let (plan, old) = (self.plan, self.set(unit, Source::Variable(variable)));
        if plan.given(unit, variable).is_some() || self.pool.union(old, set) == old {
            return;
        }
        self.variables[plan.index(unit, variable)] = self.pool.union(old, set);
        for position in 0..self.users[plan.function(unit)][variable.index()].len() {
            self.revisit(unit, self.users[plan.function(unit)][variable.index()][position]);
        }
        if plan.code(unit).returned.contains(&variable) {
            self.revisit_callers(unit);
        }
    }

    /// The statements of a unit that nothing calls yet do nothing. Its writes then pass on no slot that they could
    /// replace, since those will change once their pointers have addresses.
    fn run(&mut self, unit: Unit, inst: InstId, before: State) -> State {
        let plan = self.plan;
        let statements = plan.code(unit).at(inst);
        if statements.clone().next().is_none() {
            return before;
        }
        let effect = plan.effect(unit, Event::Run(inst)).unwrap_or_default();
        let mut state = State { slots: self.replace(unit, inst, &effect, before.slots), ..before };
        for statement in statements {
            let bound = |to: Variable| plan.bound(unit, Source::Variable(to));
            let (to, set) = match *statement {
                _ if !self.is_active[unit.index()] => break,
                Statement::Flow { to, .. } | Statement::Step { to, .. } | Statement::Load { to, .. }
                    if plan.given(unit, to).is_some() =>
                {
                    continue;
                }
                Statement::Flow { from, to } => (to, self.set(unit, from)),
                Statement::Allocate { to } => (to, bound(to)),
                Statement::Step { from, path, to } => {
                    let set = self.set(unit, from);
                    (to, self.arithmetic.step(plan, &mut self.pool, set, path, bound(to)))
                }
                Statement::Cast { from, to } => {
                    let set = self.set(unit, from);
                    (to, Arithmetic::cast(&mut self.pool, set, bound(to)))
                }
                Statement::Load { address, access, to } => {
                    (to, self.load(unit, self.set(unit, address), access, &effect, before))
                }
                Statement::Store { address, access, value } => {
                    state = self.store(unit, (self.set(unit, address), access, self.set(unit, value)), &effect, state);
                    continue;
                }
                Statement::Replace { .. } | Statement::Call(_) => continue,
            };
            self.assign(unit, to, set);
        }
        state
    }

    /// Takes out the slots whose values do not outlive an instruction.
    fn replace(&mut self, unit: Unit, inst: InstId, effect: &Effect, slots: Map) -> Map {
        let plan = self.plan;
        let dies = |slot| match plan.replacement(&self.pool, unit, inst) {
            Some((address, access)) => {
                !self.is_active[unit.index()] || !plan.survives(&self.pool, slot, self.set(unit, address), access)
            }
            None => matches!(plan.code(unit).at(inst).next(), Some(Statement::Allocate { .. })),
        };
        let dead: Vec<_> =
            effect.writes.iter().filter(|&slot| dies(slot)).map(|slot| (slot.as_u32(), SetId::EMPTY)).collect();
        if dead.is_empty() { slots } else { self.states.slots.with(slots, &dead) }
    }

    fn load(&mut self, unit: Unit, address: SetId, access: AccessId, effect: &Effect, state: State) -> SetId {
        let (plan, mut found) = (self.plan, Vec::new());
        found.extend(address.flags().has(Flags::OUTSIDE).then_some(SetId::from(Flags::OUTSIDE)));
        for group in self.pool.get(address).groups() {
            let Some(read) = plan.read(access, group.shape, plan.rules.is_concurrent(unit)) else { continue };
            let rest = plan.slots.read(read, &group.objects, |slot| {
                found.extend(effect.reads.contains(slot).then(|| self.states.slots.get(state.slots, slot.as_u32())));
            });
            found.push(self.read_history(state.history, rest, read.extent));
        }
        self.pool.union_of(&mut found)
    }

    fn read_history(&mut self, history: Map, objects: ObjectSet, extent: Extent) -> SetId {
        let (plan, pool, states) = (self.plan, &mut self.pool, &self.states);
        *self.loaded.entry((history, objects.clone(), extent)).or_insert_with(|| {
            let mut found = vec![*self.unwritten.entry((objects.clone(), extent)).or_insert_with(|| {
                pool.intern(PointsTo::union_of(
                    &objects.iter().map(|it| plan.unwritten(it, extent)).collect::<Vec<_>>(),
                ))
            })];
            for (object, extent) in objects.iter().filter_map(|it| Some((it, plan.clipped(it, extent)?))) {
                let writes = states.histories.get(history, object.as_u32());
                let known = self.in_writes.entry((writes, extent));
                found.push(*known.or_insert_with(|| pool.union_of(&mut states.written(writes, extent).collect())));
            }
            pool.union_of(&mut found)
        })
    }

    fn store(&mut self, unit: Unit, write: (SetId, AccessId, SetId), effect: &Effect, mut state: State) -> State {
        let (plan, (address, access, value)) = (self.plan, write);
        let address = self.pool.get(address);
        let extents =
            || address.groups().iter().filter_map(|it| Some((&it.objects, plan.paths.target(access, it.shape).1?)));
        if !effect.writes.is_empty() {
            let mut hit = Vec::new();
            extents().for_each(|(objects, extent)| plan.slots.written(objects, extent, |slot| hit.push(slot)));
            hit.retain(|&slot| effect.writes.contains(slot));
            hit.sort_unstable();
            let entries: Vec<(u32, SetId)> = hit.into_iter().map(|slot| (slot.as_u32(), value)).collect();
            let written = self.states.slots.with(Map::default(), &entries);
            state.slots = self.states.join_slots(&mut self.pool, state.slots, written);
        }
        let written = *self.stored.entry(write).or_insert_with(|| {
            extents().fold(Map::default(), |all, (objects, extent)| {
                let tracked = objects.intersection(&plan.tracked);
                let one = self
                    .states
                    .history_of(tracked.iter().filter_map(|it| Some((it, plan.clipped(it, extent)?))), value);
                self.states.join_histories(&mut self.pool, all, one)
            })
        });
        self.own[unit] = self.states.join_histories(&mut self.pool, self.own[unit], written);
        // Any other unit gets its own writes at its entry, once they are summed up.
        if plan.is_ordered(unit) {
            state.history = self.states.join_histories(&mut self.pool, state.history, written);
        }
        state
    }
}
