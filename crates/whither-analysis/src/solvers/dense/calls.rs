//! How states and values cross calls.

use cranelift_entity::EntityRef;
use whither_ir::InstId;

use super::maps::Map;
use super::solver::Solver;
use super::states::State;
use crate::memory::{Flags, SetId};
use crate::program::{Event, Exit, Site, Unit};
use crate::solvers::staged::{CallPorts, Source, Targets};

impl Solver<'_> {
    /// Execution begins at the start, with the static initialisers, and at whatever the outside can call.
    pub(super) fn start(&mut self) {
        let (plan, start) = (self.plan, self.plan.calls().start());
        let initial: Vec<_> = plan.initial_slots().map(|(slot, set)| (slot.as_u32(), self.pool.intern(set))).collect();
        let slots = self.states.slots.with(Map::default(), &initial);
        self.enter(start, State { slots, history: Map::default() });
        self.activate(start);
        for &unit in plan.calls().escaped() {
            self.activate(unit);
            let code = plan.code(unit);
            code.parameters.iter().for_each(|&(parameter, flags)| self.assign(unit, parameter, flags.into()));
            code.rest.into_iter().for_each(|rest| self.assign(unit, rest, Flags::OUTSIDE.into()));
        }
    }

    fn activate(&mut self, unit: Unit) {
        if !std::mem::replace(&mut self.is_active[unit.index()], true) {
            self.plan.rules.graph(unit).dominators.order.iter().for_each(|&segment| self.enqueue(unit, segment));
        }
    }

    fn enter(&mut self, unit: Unit, state: State) {
        self.reach(unit, self.plan.rules.graph(unit).entry(), state);
    }

    /// Visits an instruction again; for a call, also the segments in which it ends.
    pub(super) fn revisit(&mut self, unit: Unit, inst: InstId) {
        let graph = self.plan.rules.graph(unit);
        let Some(home) = graph.home(inst) else { return };
        self.enqueue(unit, home);
        for &next in graph.successors(home) {
            if graph.events(next).first().is_some_and(|event| event.inst() == inst) {
                self.enqueue(unit, next);
            }
        }
    }

    pub(super) fn revisit_callers(&mut self, unit: Unit) {
        let calls: Vec<(Unit, InstId)> = self.callers.of(unit).map(|(caller, site)| (*caller, site.inst)).collect();
        calls.into_iter().for_each(|(caller, inst)| self.revisit(caller, inst));
    }

    pub(super) fn call(&mut self, unit: Unit, site: &Site, event: Event, state: State) -> State {
        let plan = self.plan;
        let ports = plan.code(unit).call(site.inst).expect("a site is a call");
        let callee = if self.is_active[unit.index()] { self.set(unit, ports.callee) } else { SetId::EMPTY };
        let known = self.targets.entry((site.targets, site.outside, callee));
        let mut targets = known.or_insert_with(|| plan.targets(site, &self.pool.get(callee))).clone();
        if event.exit().is_none() {
            self.bind(unit, ports, &targets);
        }
        if site.spawns {
            return state;
        }
        let members = plan.calls().members(site.targets);
        let follows = plan.follows_targets(unit, site);
        if follows {
            targets.units.extend(plan.calls().exit().filter(|_| targets.outside));
        } else {
            targets = Targets { units: members.into(), outside: site.outside };
        }
        if let Some(exit) = event.exit() {
            return State { slots: self.slots_after(unit, event, exit, &targets, state.slots), ..state };
        }
        let during = self.states.join_histories(&mut self.pool, state.history, self.added[site.targets]);
        for &member in members {
            let slots = if !follows || targets.units.contains(&member) { state.slots } else { Map::default() };
            self.enter(member, State { slots, history: if plan.is_ordered(member) { state.history } else { during } });
        }
        State { history: during, ..state }
    }

    fn bind(&mut self, unit: Unit, ports: &CallPorts, targets: &Targets) {
        if targets.outside {
            ports.results.iter().for_each(|&(result, flags)| self.assign(unit, result, flags.into()));
            self.plan.calls().exit().into_iter().for_each(|exit| self.activate(exit));
        }
        for &callee in &targets.units {
            self.activate(callee);
            let code = self.plan.code(callee);
            for (position, &argument) in ports.arguments.iter().enumerate() {
                let set = self.set(unit, argument);
                code.parameter_for(position).into_iter().for_each(|parameter| self.assign(callee, parameter, set));
            }
            for (position, &(result, _)) in ports.results.iter().enumerate() {
                let returned = code.returned.get(position).map(|&it| self.set(callee, Source::Variable(it)));
                self.assign(unit, result, returned.unwrap_or(Flags::NUMBER.into()));
            }
        }
    }

    fn slots_after(&mut self, unit: Unit, event: Event, exit: Exit, targets: &Targets, before: Map) -> Map {
        let plan = self.plan;
        let Some(effect) = plan.effect(unit, event) else { return before };
        let affected = self.states.mask(&effect.writes);
        let mut outcomes = if targets.outside { before } else { Map::default() };
        for &callee in targets.units.iter().filter(|&&callee| plan.rules.graph(callee).reaches(exit)) {
            let (changed, last) =
                (self.states.mask(&plan.effects.changed[callee]), self.entries[callee][exit.segment().index()]);
            for part in [self.states.slots.keep(last.slots, changed), self.states.slots.drop(before, changed)] {
                outcomes = self.states.join_slots(&mut self.pool, outcomes, part);
            }
        }
        let (new, kept) = (self.states.slots.keep(outcomes, affected), self.states.slots.drop(before, affected));
        self.states.join_slots(&mut self.pool, new, kept)
    }

    /// Adds each unit's writes to those of its callers, and visits again the calls that now add more.
    pub(super) fn sum_up_writes(&mut self) {
        let (plan, calls) = (self.plan, self.plan.calls());
        let (down, earlier) = (calls.digraph(|_, site| !site.spawns), self.added.clone());
        calls.units().for_each(|unit| self.added[unit] = self.own[unit]);
        down.close(&mut self.added.nodes, |parts| {
            parts.fold(Map::default(), |all, &part| self.states.join_histories(&mut self.pool, all, part))
        });
        // A unit that is not ordered has all that its calls add from its entry on.
        for unit in calls.units().filter(|&unit| plan.is_ordered(unit)) {
            for site in calls.sites(unit) {
                if self.added[site.targets] != earlier[site.targets] {
                    self.revisit(unit, site.inst);
                }
            }
        }
        let roots = plan.roots();
        let join = |all, &root: &Unit| self.states.join_histories(&mut self.pool, all, self.added[root]);
        let any_time = roots.iter().fold(Map::default(), join);
        self.states.all = self.states.join_histories(&mut self.pool, any_time, self.added[calls.start()]);
        self.enter(calls.start(), State { history: any_time, ..State::default() });
        roots.into_iter().for_each(|root| self.enter(root, State { history: self.states.all, ..State::default() }));
    }
}
