//! The versions of slots, over the whole program.
//!
//! Memory SSA gives each unit its versions. A call links those before it to its callees' entries, and their exits to
//! those after it. What is left to the solver are the *ports*: the versions around loads, stores, and calls whose
//! targets are still to be found.

use std::ops::Range;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use whither_ir::Op;

use super::chains::{Chains, Merged};
use super::solver::{Graph, NodeId};
use crate::memory::{SetId, SetPool};
use crate::memory_ssa::{Form, FormBuilder, RegionSet, Touch, Version};
use crate::program::{Event, Exit, Group, PerUnit, Site, Unit};
use crate::solvers::staged::{Plan, Slot};
use crate::{Control, Stopped};

/// The versions around one event that the solver must see. The default has none.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PortId(u32);
entity_impl!(PortId, "port");

#[derive(Clone, Copy)]
pub struct Link {
    pub slot: Slot,
    pub before: NodeId,
    pub after: NodeId,
}

/// The node of each version of each unit.
pub struct Numbering {
    /// For each unit and group, the first version at its entry, at its normal exit and at its abrupt one.
    /// There is one for each slot that it touches, or at an exit, changes.
    borders: PerUnit<[u32; 3]>,
    /// For each unit, how many entry versions its form has, and where the others begin.
    shifts: SecondaryMap<Unit, (u32, u32)>,
    /// Each version's number among those of its slot.
    places: Vec<u32>,
    nodes: PrimaryMap<Slot, Vec<NodeId>>,
}

pub struct Versions {
    pub numbering: Numbering,
    port_ids: FxHashMap<(Unit, Event), PortId>,
    /// The reads and the writes, each by ascending slot.
    ports: PrimaryMap<PortId, [Range<usize>; 2]>,
    links: Vec<Link>,
}

pub fn form(plan: &Plan, unit: Unit, builder: &mut FormBuilder) -> Form {
    builder.build(plan.rules.graph(unit), &plan.effects.touched[unit], |event| plan.effect(unit, event))
}

impl Numbering {
    fn place(&self, unit: Unit, version: Version) -> u32 {
        let ((entries, first_other), version) = (self.shifts[unit], version.as_u32());
        self.places
            [if version < entries { self.borders[unit][0] + version } else { first_other + version - entries } as usize]
    }

    pub fn node(&self, unit: Unit, slot: Slot, version: Version) -> NodeId {
        self.nodes[slot][self.place(unit, version) as usize]
    }

    /// The slots at the entry of a unit or a group, or at an exit, each with the place of its version.
    fn border(&self, plan: &Plan, node: u32, exit: Option<Exit>) -> impl Iterator<Item = (Slot, u32)> {
        let sets = if exit.is_none() { &plan.effects.touched } else { &plan.effects.changed };
        let first = self.borders.nodes[node as usize][exit.map_or(0, |it| 1 + it as usize)];
        sets.nodes[node as usize].iter().zip(self.places[first as usize..].iter().copied())
    }
}

/// Pairs each item of `ours` with the one for its slot in `theirs`, if there is one. Both ascend.
fn matched<T>(
    ours: impl Iterator<Item = (Slot, T)>,
    theirs: impl Iterator<Item = (Slot, u32)>,
) -> impl Iterator<Item = (Slot, T, Option<u32>)> {
    let mut theirs = theirs.peekable();
    ours.map(move |(slot, item)| {
        while theirs.next_if(|it| it.0 < slot).is_some() {}
        (slot, item, theirs.next_if(|it| it.0 == slot).map(|it| it.1))
    })
}

struct Builder<'a> {
    plan: &'a Plan,
    pool: &'a SetPool,
    numbering: Numbering,
    chains: PrimaryMap<Slot, Chains>,
    /// For each group and exit, the slots that every member that gets there may change.
    groups: FxHashMap<Group, [Option<RegionSet>; 2]>,
    port_ids: FxHashMap<(Unit, Event), PortId>,
    ports: PrimaryMap<PortId, [Range<usize>; 2]>,
    links: Vec<(Slot, [u32; 2])>,
}

impl Versions {
    pub fn new(plan: &Plan, graph: &mut Graph, control: &Control) -> Result<Self, Stopped> {
        let (mut builder, mut ssa) = (Builder::new(plan, &graph.pool), FormBuilder::default());
        for unit in plan.reached_units().filter(|&unit| !plan.effects.touched[unit].is_empty()) {
            control.check()?;
            builder.add_unit(unit, &form(plan, unit, &mut ssa));
        }
        let Builder { mut numbering, chains, port_ids, ports, links, .. } = builder;
        let chains: Vec<Chains> = chains.into_iter().map(|it| it.1).collect();
        let merged: Vec<Merged> =
            chains.into_par_iter().map(|chains| control.check().map(|()| chains.merge())).collect::<Result<_, _>>()?;
        let (slots, distinct) = (merged.len(), merged.iter().map(Merged::count).sum::<usize>());
        control.measure("versions", format!("{slots} slots, {} versions, {distinct} distinct", numbering.places.len()));
        let empty = graph.add_node(SetId::EMPTY);
        numbering.nodes = merged.into_iter().map(|merged| merged.lay_out(empty, graph)).collect();

        let entry = numbering.border(plan, plan.calls().start().as_u32(), None);
        for (slot, set, place) in matched(plan.initial_slots(), entry) {
            let set = graph.pool.intern(set);
            place.into_iter().for_each(|place| graph.send(set, numbering.nodes[slot][place as usize]));
        }
        let link = |(slot, places): (Slot, [u32; 2])| {
            let [before, after] = places.map(|place| numbering.nodes[slot][place as usize]);
            Link { slot, before, after }
        };
        let links = links.into_iter().map(link).collect();
        Ok(Self { numbering, port_ids, ports, links })
    }

    pub fn port(&self, unit: Unit, event: Event) -> PortId {
        self.port_ids.get(&(unit, event)).copied().unwrap_or_default()
    }

    pub fn reads(&self, port: PortId) -> &[Link] {
        &self.links[self.ports[port][0].clone()]
    }

    pub fn writes(&self, port: PortId) -> &[Link] {
        &self.links[self.ports[port][1].clone()]
    }

    /// Lets slots flow through a target that solving has found for a call; without one, past the call.
    pub fn bind(&self, plan: &Plan, unit: Unit, site: &Site, callee: Option<Unit>, graph: &mut Graph) {
        let pairs = |links: &[Link], exit: Option<Exit>| -> Vec<(Link, Option<NodeId>)> {
            let theirs = callee.into_iter().flat_map(|callee| self.numbering.border(plan, callee.as_u32(), exit));
            let found = matched(links.iter().map(|link| (link.slot, *link)), theirs);
            found.map(|(slot, link, place)| (link, place.map(|it| self.numbering.nodes[slot][it as usize]))).collect()
        };
        for (link, entry) in pairs(self.reads(self.port(unit, Event::Run(site.inst))), None) {
            entry.into_iter().for_each(|entry| graph.add_edge(link.before, entry));
        }
        for (event, exit) in [Event::Returned(site.inst), Event::Aborted(site.inst)].into_iter().zip(Exit::BOTH) {
            if callee.is_none_or(|callee| plan.rules.graph(callee).reaches(exit)) {
                for (link, last) in pairs(self.writes(self.port(unit, event)), Some(exit)) {
                    graph.add_edge(last.unwrap_or(link.before), link.after);
                }
            }
        }
    }
}

impl<'a> Builder<'a> {
    fn new(plan: &'a Plan, pool: &'a SetPool) -> Self {
        let (shifts, places, nodes, groups, port_ids, links) = Default::default();
        let numbering = Numbering { borders: plan.calls().filled([0; 3]), shifts, places, nodes };
        let (chains, ports) =
            (plan.slots.ids().map(|_| Chains::default()).collect(), [Default::default()].into_iter().collect());
        let mut builder = Self { plan, pool, numbering, chains, groups, port_ids, ports, links };
        plan.reached_units().for_each(|unit| builder.add_borders(unit.as_u32()));
        builder.open_entry(plan.calls().start());
        builder
    }

    /// Adds one version for each item, and returns the first.
    fn add_versions(&mut self, slots: impl Iterator<Item = Slot>) -> u32 {
        let first = self.numbering.places.len() as u32;
        slots.for_each(|slot| self.numbering.places.push(self.chains[slot].add_version()));
        first
    }

    fn add_borders(&mut self, node: u32) {
        let effects = &self.plan.effects;
        let sets = [&effects.touched, &effects.changed, &effects.changed];
        self.numbering.borders.nodes[node as usize] = sets.map(|it| self.add_versions(it.nodes[node as usize].iter()));
    }

    fn open_entry(&mut self, unit: Unit) {
        self.numbering.border(self.plan, unit.as_u32(), None).for_each(|(slot, place)| self.chains[slot].open(place));
    }

    fn add_unit(&mut self, unit: Unit, form: &Form) {
        let (plan, entries) = (self.plan, self.plan.effects.touched[unit].len());
        let others = form.versions.values().skip(entries).map(|version| version.region);
        self.numbering.shifts[unit] = (entries as u32, self.add_versions(others));
        let place = |version| self.numbering.place(unit, version);
        for &(phi, input) in &form.merges {
            self.chains[form.versions[phi].region].add_input(place(phi), place(input));
        }
        for exit in Exit::BOTH {
            let last = form.at_exit(exit).iter().map(|&version| (form.versions[version].region, place(version)));
            for (slot, last, border) in matched(last, self.numbering.border(plan, unit.as_u32(), Some(exit))) {
                border.into_iter().for_each(|border| self.chains[slot].add_input(border, last));
            }
        }
        let body = plan.program().body(plan.function(unit));
        for (event, reads, writes) in form.events() {
            let is_weak = match plan.calls().site(unit, event.inst()) {
                Some(site) if !plan.follows_targets(unit, site) => {
                    self.add_call(unit, site, event.exit(), if event.exit().is_none() { reads } else { writes });
                    continue;
                }
                Some(site) => {
                    plan.calls().members(site.targets).iter().for_each(|&callee| self.open_entry(callee));
                    false
                }
                None if matches!(body.insts[event.inst()].op, Op::Alloc { .. }) => continue,
                None => plan.replacement(self.pool, unit, event.inst()).is_none(),
            };
            let port = [reads, writes].map(|touches| self.add_links(unit, touches, is_weak));
            self.port_ids.insert((unit, event), self.ports.push(port));
        }
    }

    fn add_links(&mut self, unit: Unit, touches: &[Touch], is_weak: bool) -> Range<usize> {
        for touch in touches {
            let [before, after] = [touch.before, touch.after].map(|version| self.numbering.place(unit, version));
            if after != before {
                self.chains[touch.region].open(after);
            }
            if is_weak {
                self.chains[touch.region].add_input(after, before);
            }
            self.links.push((touch.region, [before, after]));
        }
        self.links.len() - touches.len()..self.links.len()
    }

    /// One side of a call that passes slots to all its possible targets.
    fn add_call(&mut self, unit: Unit, site: &Site, exit: Option<Exit>, touches: &[Touch]) {
        let plan = self.plan;
        let (node, always) = match plan.calls().members(site.targets) {
            &[only] => (only.as_u32(), None),
            _ => (plan.calls().node_of(site.targets), self.add_group(site.targets, exit)),
        };
        let ours = touches.iter().map(|touch| (touch.region, touch));
        for (slot, touch, border) in matched(ours, self.numbering.border(plan, node, exit)) {
            let [before, after] = [touch.before, touch.after].map(|version| self.numbering.place(unit, version));
            let chains = &mut self.chains[slot];
            match (border, exit) {
                (Some(entry), None) => chains.add_input(entry, before),
                (Some(last), Some(_)) => chains.add_input(after, last),
                (None, _) => {}
            }
            if site.outside || always.as_ref().is_some_and(|always| !always.contains(slot)) {
                chains.add_input(after, before);
            }
        }
    }

    /// Joins the borders of a group to those of its members, once. Returns the slots that all of them may change
    /// before an exit, if any of them gets there.
    fn add_group(&mut self, group: Group, wanted: Option<Exit>) -> Option<RegionSet> {
        let (plan, node) = (self.plan, self.plan.calls().node_of(group));
        if !self.groups.contains_key(&group) {
            self.add_borders(node);
            let members = plan.calls().members(group);
            for exit in [None, Some(Exit::Normal), Some(Exit::Abrupt)] {
                let border = |node: u32| self.numbering.border(plan, node, exit);
                for (slot, theirs, ours) in members.iter().flat_map(|it| matched(border(it.as_u32()), border(node))) {
                    let Some(ours) = ours else { continue };
                    let (version, input) = if exit.is_none() { (theirs, ours) } else { (ours, theirs) };
                    self.chains[slot].add_input(version, input);
                }
            }
            let always = |exit: Exit| {
                let leaving = members.iter().filter(|&&member| plan.rules.graph(member).reaches(exit));
                leaving.map(|&member| plan.effects.changed[member].clone()).reduce(|all, next| all.intersection(&next))
            };
            self.groups.insert(group, Exit::BOTH.map(always));
        }
        self.groups[&group][wanted? as usize].clone()
    }
}
