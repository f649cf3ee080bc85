//! The call graph that an earlier analysis found.

use std::hash::Hash;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use whither_ir::graph::Digraph;
use whither_ir::{Call, FuncId, InstId, Point, Program};

use crate::context::InstanceId;
use crate::{Callees, Facts};

/// A body that may run: a function, or one instance of it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Unit(u32);
entity_impl!(Unit, "unit");

/// The units that a call may enter. Calls with the same targets share one, so that a thousand calls through one
/// table of a thousand functions make two thousand edges, not a million.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Group(u32);
entity_impl!(Group, "group");

/// One call in one unit.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub inst: InstId,
    pub targets: Group,
    /// It may also call code without a body. That may end the process, so [`CallGraph::exit`] is among the targets.
    pub outside: bool,
    /// As [`Call::spawns`].
    pub spawns: bool,
}

#[derive(Clone, Default)]
pub struct CallGraph {
    functions: PrimaryMap<Unit, FuncId>,
    units: SecondaryMap<FuncId, SmallVec<[Unit; 2]>>,
    /// By ascending instruction.
    sites: PrimaryMap<Unit, Vec<Site>>,
    groups: PrimaryMap<Group, SmallVec<[Unit; 2]>>,
    start: Option<Unit>,
    exit: Option<Unit>,
    escaped: Vec<Unit>,
}

/// Something for each unit and each group, indexed as the nodes of [`CallGraph::digraph`].
#[derive(Clone, Default)]
pub struct PerUnit<T> {
    pub nodes: Vec<T>,
    units: usize,
}

impl CallGraph {
    /// One unit for each reachable function that has a body.
    pub fn of_facts(program: &Program, facts: &dyn Facts) -> Self {
        let mut graph = Self::with_units(program.bodies().map(|(id, _)| id).filter(|&id| facts.is_reachable(id)));
        let units = graph.units.clone();
        let unit_of = |function: FuncId| units[function].first().copied();
        let entered = |_, at: Point| {
            let named = program.inst(at).op.as_call().and_then(|call| call.callee.function());
            let callees = named.map_or_else(|| facts.callees(at), |it| Callees { functions: vec![it], outside: false });
            let outside = callees.outside || callees.functions.iter().any(|&it| program.functions[it].body.is_none());
            (callees.functions.into_iter().filter_map(unit_of).collect(), outside)
        };
        graph.connect(program, facts, unit_of, entered, |_, _, _| None::<()>);
        graph
    }

    /// A graph without calls, with a unit for each item.
    pub(crate) fn with_units(functions: impl Iterator<Item = FuncId>) -> Self {
        let mut graph = Self { functions: functions.collect(), ..Self::default() };
        graph.functions.iter().for_each(|(unit, &function)| graph.units[function].push(unit));
        graph
    }

    /// The outside enters a function as its `shared` unit. Calls that have the same `likeness` enter the same units, if
    /// they ever run.
    pub(crate) fn connect<K: Eq + Hash>(
        &mut self,
        program: &Program,
        facts: &dyn Facts,
        shared: impl Fn(FuncId) -> Option<Unit>,
        entered: impl Fn(Unit, Point) -> (SmallVec<[Unit; 2]>, bool),
        likeness: impl Fn(Unit, InstId, &Call) -> Option<K>,
    ) {
        self.start = program.start.and_then(&shared);
        self.escaped = facts.objects().functions_in(facts.escaped()).filter_map(shared).collect();
        let (start, function) = (self.start(), self.functions[self.start()]);
        let last_call = program.body(function).calls().last();
        self.exit = last_call.and_then(|(inst, _)| entered(start, Point { function, inst }).0.first().copied());
        let mut known: FxHashMap<SmallVec<[Unit; 2]>, Group> = FxHashMap::default();
        let mut alike: FxHashMap<K, (Group, bool)> = FxHashMap::default();
        for (unit, &function) in self.functions.iter() {
            let sites = program.body(function).calls().map(|(inst, call)| {
                let key = likeness(unit, inst, call);
                let (targets, outside) = key.as_ref().and_then(|key| alike.get(key).copied()).unwrap_or_else(|| {
                    let (mut units, outside) = entered(unit, Point { function, inst });
                    let key = key.filter(|_| !units.is_empty());
                    units.extend(self.exit.filter(|exit| outside && !units.contains(exit)));
                    let group = *known.entry(units).or_insert_with_key(|units| self.groups.push(units.clone()));
                    alike.extend(key.map(|key| (key, (group, outside))));
                    (group, outside)
                });
                Site { inst, targets, outside, spawns: call.spawns }
            });
            self.sites.push(sites.collect());
        }
    }

    pub(super) fn retain_sites(&mut self, mut keep: impl FnMut(Unit, &Site) -> bool) {
        self.sites.iter_mut().for_each(|(unit, sites)| sites.retain(|site| keep(unit, site)));
    }

    pub fn units(&self) -> impl DoubleEndedIterator<Item = Unit> + ExactSizeIterator + use<> {
        self.functions.keys()
    }

    pub fn groups(&self) -> impl ExactSizeIterator<Item = Group> + use<> {
        self.groups.keys()
    }

    pub fn function(&self, unit: Unit) -> FuncId {
        self.functions[unit]
    }

    /// None for a function that has no body, or never runs.
    pub fn units_of(&self, function: FuncId) -> &[Unit] {
        &self.units[function]
    }

    pub fn sites(&self, unit: Unit) -> &[Site] {
        &self.sites[unit]
    }

    pub fn site(&self, unit: Unit, inst: InstId) -> Option<&Site> {
        let sites = self.sites(unit);
        sites.binary_search_by_key(&inst, |site| site.inst).ok().map(|found| &sites[found])
    }

    pub fn members(&self, group: Group) -> &[Unit] {
        &self.groups[group]
    }

    /// The unit of [`Program::start`].
    pub fn start(&self) -> Unit {
        self.start.expect("the program is complete")
    }

    /// The unit that runs the exit handlers and the destructors: the last that the start calls.
    pub fn exit(&self) -> Option<Unit> {
        self.exit
    }

    /// The units that the outside may call.
    pub fn escaped(&self) -> &[Unit] {
        &self.escaped
    }

    /// The node of a group in [`digraph`](Self::digraph). A unit's node is its own number.
    pub fn node_of(&self, group: Group) -> u32 {
        (self.functions.len() + group.index()) as u32
    }

    /// Edges from each unit to the groups of the calls that `keep` picks, and from each group to its members.
    pub fn digraph(&self, mut keep: impl FnMut(Unit, &Site) -> bool) -> Digraph {
        let mut edges: Vec<(u32, u32)> = Vec::new();
        for (unit, sites) in self.sites.iter() {
            edges.extend(sites.iter().filter(|site| keep(unit, site)).map(|site| (unit.0, self.node_of(site.targets))));
        }
        for (group, members) in self.groups.iter() {
            edges.extend(members.iter().map(|member| (self.node_of(group), member.0)));
        }
        Digraph::new(self.functions.len() + self.groups.len(), &edges)
    }

    /// Names the entries of a table that has one for each node of [`digraph`](Self::digraph).
    pub fn table<T>(&self, nodes: Vec<T>) -> PerUnit<T> {
        debug_assert_eq!(nodes.len(), self.functions.len() + self.groups.len());
        PerUnit { nodes, units: self.functions.len() }
    }

    pub fn filled<T: Clone>(&self, value: T) -> PerUnit<T> {
        self.table(vec![value; self.functions.len() + self.groups.len()])
    }
}

/// The calls that may enter each unit, leaving aside those that spawn it.
pub struct Callers {
    groups: SecondaryMap<Unit, SmallVec<[Group; 2]>>,
    sites: SecondaryMap<Group, SmallVec<[(Unit, Site); 1]>>,
}

impl Callers {
    pub fn new(calls: &CallGraph) -> Self {
        let mut callers = Self { groups: SecondaryMap::new(), sites: SecondaryMap::new() };
        for (group, members) in calls.groups.iter() {
            members.iter().for_each(|&member| callers.groups[member].push(group));
        }
        for (unit, sites) in calls.sites.iter() {
            sites.iter().filter(|site| !site.spawns).for_each(|&site| callers.sites[site.targets].push((unit, site)));
        }
        callers
    }

    pub fn of(&self, unit: Unit) -> impl Iterator<Item = &(Unit, Site)> {
        self.groups[unit].iter().flat_map(|&group| &self.sites[group])
    }
}

impl Unit {
    /// In a graph of instances.
    pub fn of(instance: InstanceId) -> Self {
        Self(instance.as_u32())
    }

    /// In a graph of instances.
    pub fn instance(self) -> InstanceId {
        InstanceId::from_u32(self.0)
    }
}

impl<T> std::ops::Index<Unit> for PerUnit<T> {
    type Output = T;

    fn index(&self, unit: Unit) -> &T {
        &self.nodes[unit.index()]
    }
}

impl<T> std::ops::IndexMut<Unit> for PerUnit<T> {
    fn index_mut(&mut self, unit: Unit) -> &mut T {
        &mut self.nodes[unit.index()]
    }
}

impl<T> std::ops::Index<Group> for PerUnit<T> {
    type Output = T;

    fn index(&self, group: Group) -> &T {
        &self.nodes[self.units + group.index()]
    }
}

impl<T> std::ops::IndexMut<Group> for PerUnit<T> {
    fn index_mut(&mut self, group: Group) -> &mut T {
        &mut self.nodes[self.units + group.index()]
    }
}
