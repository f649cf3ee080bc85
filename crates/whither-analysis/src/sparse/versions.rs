//! The versions of slots, over the whole program, and the few nodes that they come down to.
//!
//! Memory SSA gives each unit its versions. A call links those before it to its callees' entries, and their exits to
//! those after it. Most versions only pass on what they are given, so before solving:
//!
//! ```text
//! versions on one cycle are one node
//! a version with one distinct input is that input, and one with none is empty
//! versions with the same inputs are one node
//! ```
//!
//! The last two do not apply to an *open* version, which gains inputs during solving: that of a store, and those
//! around a call whose targets are still to be found.

use std::ops::Range;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use whither_ir::Op;

use super::solver::{Graph, NodeId};
use crate::flow::staged::{Plan, Slot};
use crate::flow::{Digraph, Event, Exit, Group, PerUnit, Site, Unit};
use crate::memory::{SetId, SetPool};
use crate::memory_ssa::{Form, FormBuilder, RegionSet, Touch, Version};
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

/// Numbers the versions of all units.
pub struct Numbering {
    /// For each unit and group, the first version at its entry, at its normal exit and at its abrupt one.
    /// There is one for each slot that it touches, or at an exit, changes.
    borders: PerUnit<[u32; 3]>,
    /// What to add to the other versions of each unit's form.
    shifts: SecondaryMap<Unit, (u32, u32)>,
}

pub struct Versions {
    pub numbering: Numbering,
    pub nodes: Vec<NodeId>,
    port_ids: FxHashMap<(Unit, Event), PortId>,
    /// The reads and the writes, each by ascending slot.
    ports: PrimaryMap<PortId, [Range<usize>; 2]>,
    links: Vec<Link>,
}

pub fn form(plan: &Plan, unit: Unit, builder: &mut FormBuilder) -> Form {
    builder.build(plan.rules.graph(unit), &plan.effects.touched[unit], |event| plan.effect(unit, event))
}

impl Numbering {
    pub fn of(&self, unit: Unit, version: Version) -> u32 {
        let (entries, first_other) = self.shifts[unit];
        let version = version.as_u32();
        if version < entries { self.borders[unit][0] + version } else { first_other + version - entries }
    }

    /// The slots at the entry of a unit or a group, or at an exit, each with its version.
    fn border<'a>(&self, plan: &'a Plan, node: u32, exit: Option<Exit>) -> impl Iterator<Item = (Slot, u32)> + use<'a> {
        let sets = if exit.is_none() { &plan.effects.touched } else { &plan.effects.changed };
        sets.nodes[node as usize].iter().zip(self.borders.nodes[node as usize][exit.map_or(0, |it| 1 + it as usize)]..)
    }
}

/// Pairs each item of `ours` with the version for its slot in `theirs`, if there is one. Both ascend.
fn matched<T>(
    ours: impl Iterator<Item = (Slot, T)>,
    theirs: impl Iterator<Item = (Slot, u32)>,
) -> impl Iterator<Item = (T, Option<u32>)> {
    let mut theirs = theirs.peekable();
    ours.map(move |(slot, item)| {
        while theirs.next_if(|it| it.0 < slot).is_some() {}
        (item, theirs.next_if(|it| it.0 == slot).map(|it| it.1))
    })
}

struct Builder<'a> {
    plan: &'a Plan,
    pool: &'a SetPool,
    numbering: Numbering,
    /// From each version to its inputs.
    edges: Vec<(u32, u32)>,
    is_open: Vec<bool>,
    /// For each group and exit, the slots that every member that gets there may change.
    groups: FxHashMap<Group, [Option<RegionSet>; 2]>,
    port_ids: FxHashMap<(Unit, Event), PortId>,
    ports: PrimaryMap<PortId, [Range<usize>; 2]>,
    links: Vec<(Slot, u32, u32)>,
}

impl Versions {
    pub fn new(plan: &Plan, graph: &mut Graph, control: &Control) -> Result<Self, Stopped> {
        let (mut builder, mut ssa) = (Builder::new(plan, &graph.pool), FormBuilder::default());
        for unit in plan.reached_units().filter(|&unit| !plan.effects.touched[unit].is_empty()) {
            control.check()?;
            builder.add_unit(unit, &form(plan, unit, &mut ssa));
        }
        let Builder { numbering, edges, is_open, port_ids, ports, links, .. } = builder;
        let inputs = Digraph::new(is_open.len(), &edges);
        drop(edges);
        let (nodes, distinct) = merge(&inputs, &is_open, graph);
        let slots = plan.slots.ids().len();
        control.measure("versions", format!("{slots} slots, {} versions, {distinct} distinct", nodes.len()));
        let link = |(slot, before, after)| Link { slot, before: nodes[before as usize], after: nodes[after as usize] };
        let links = links.into_iter().map(link).collect();
        let entry = numbering.border(plan, plan.calls().start().as_u32(), None);
        for (set, version) in matched(plan.initial_slots(), entry) {
            let set = graph.pool.intern(set);
            version.into_iter().for_each(|version| graph.send(set, nodes[version as usize]));
        }
        Ok(Self { numbering, nodes, port_ids, ports, links })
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
            found.map(|(link, version)| (link, version.map(|version| self.nodes[version as usize]))).collect()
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
        let numbering = Numbering { borders: plan.calls().filled([0; 3]), shifts: SecondaryMap::new() };
        let (edges, is_open, groups, port_ids, links) = Default::default();
        let ports = [Default::default()].into_iter().collect();
        let mut builder = Self { plan, pool, numbering, edges, is_open, groups, port_ids, ports, links };
        plan.reached_units().for_each(|unit| builder.add_borders(unit.as_u32()));
        builder.open_entry(plan.calls().start());
        builder
    }

    fn add_versions(&mut self, count: usize) -> u32 {
        self.is_open.resize(self.is_open.len() + count, false);
        (self.is_open.len() - count) as u32
    }

    fn add_borders(&mut self, node: u32) {
        let effects = &self.plan.effects;
        let [touched, changed] = [&effects.touched, &effects.changed].map(|sets| sets.nodes[node as usize].len());
        self.numbering.borders.nodes[node as usize] = [touched, changed, changed].map(|count| self.add_versions(count));
    }

    fn open_entry(&mut self, unit: Unit) {
        let entry = self.numbering.border(self.plan, unit.as_u32(), None);
        entry.for_each(|(_, version)| self.is_open[version as usize] = true);
    }

    fn add_unit(&mut self, unit: Unit, form: &Form) {
        let (plan, entries) = (self.plan, self.plan.effects.touched[unit].len());
        self.numbering.shifts[unit] = (entries as u32, self.add_versions(form.versions.len() - entries));
        let number = |version| self.numbering.of(unit, version);
        self.edges.extend(form.merges.iter().map(|&(phi, input)| (number(phi), number(input))));
        for exit in Exit::BOTH {
            let last = form.at_exit(exit).iter().map(|&version| (form.versions[version].region, number(version)));
            let pairs = matched(last, self.numbering.border(plan, unit.as_u32(), Some(exit)));
            self.edges.extend(pairs.filter_map(|(last, border)| Some((border?, last))));
        }
        let body = plan.program().body(plan.function(unit));
        for (event, reads, writes) in form.events() {
            match plan.calls().site(unit, event.inst()) {
                Some(site) if !plan.follows_targets(unit, site) => {
                    self.add_call(unit, site, event.exit(), if event.exit().is_none() { reads } else { writes });
                    continue;
                }
                Some(site) => plan.calls().members(site.targets).iter().for_each(|&callee| self.open_entry(callee)),
                None if matches!(body.insts[event.inst()].op, Op::Alloc { .. }) => continue,
                None if plan.replacement(self.pool, unit, event.inst()).is_some() => {}
                None => {
                    let number = |version| self.numbering.of(unit, version);
                    self.edges.extend(writes.iter().map(|touch| (number(touch.after), number(touch.before))));
                }
            }
            let port = [reads, writes].map(|touches| self.add_links(unit, touches));
            self.port_ids.insert((unit, event), self.ports.push(port));
        }
    }

    fn add_links(&mut self, unit: Unit, touches: &[Touch]) -> Range<usize> {
        for touch in touches {
            let [before, after] = [touch.before, touch.after].map(|version| self.numbering.of(unit, version));
            self.is_open[after as usize] |= after != before;
            self.links.push((touch.region, before, after));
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
        for (touch, border) in matched(ours, self.numbering.border(plan, node, exit)) {
            let [before, after] = [touch.before, touch.after].map(|version| self.numbering.of(unit, version));
            self.edges.extend(border.map(|border| if exit.is_none() { (border, before) } else { (after, border) }));
            if exit.is_some() && (site.outside || always.as_ref().is_some_and(|always| !always.contains(touch.region)))
            {
                self.edges.push((after, before));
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
            for (member, exit) in
                members.iter().flat_map(|it| [None, Some(Exit::Normal), Some(Exit::Abrupt)].map(|exit| (it, exit)))
            {
                let theirs = self.numbering.border(plan, member.as_u32(), exit);
                let pairs = matched(theirs, self.numbering.border(plan, node, exit));
                let edge = |(theirs, ours)| Some(if exit.is_none() { (theirs, ours?) } else { (ours?, theirs) });
                self.edges.extend(pairs.filter_map(edge));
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

/// The node of each version, and how many nodes that took.
fn merge(inputs: &Digraph, is_open: &[bool], graph: &mut Graph) -> (Vec<NodeId>, usize) {
    let empty = graph.add_node(SetId::EMPTY);
    let (mut nodes, mut distinct, mut sources) = (vec![empty; inputs.count()], 0, Vec::new());
    let mut joins: FxHashMap<Vec<NodeId>, NodeId> = FxHashMap::default();
    for members in inputs.components().iter() {
        sources.clear();
        let all = members.iter().flat_map(|&member| inputs.successors(member));
        sources.extend(all.map(|&input| nodes[input as usize]).filter(|&node| node != empty));
        sources.sort_unstable();
        sources.dedup();
        let is_open = members.iter().any(|&member| is_open[member as usize]);
        let known = match sources[..] {
            _ if is_open => None,
            [] => Some(empty),
            [only] => Some(only),
            _ => joins.get(&sources).copied(),
        };
        let node = known.unwrap_or_else(|| {
            let node = graph.add_node(SetId::EMPTY);
            sources.iter().for_each(|&source| graph.add_edge(source, node));
            joins.extend((!is_open).then(|| (sources.clone(), node)));
            distinct += 1;
            node
        });
        members.iter().for_each(|&member| nodes[member as usize] = node);
    }
    (nodes, distinct)
}
