//! Lays out the statements of each unit that is called, and propagates sets until nothing changes.

use std::collections::VecDeque;

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::InstId;

use super::calls::Dispatchers;
use super::history::History;
use super::order::{Label, Order};
use super::result::Versioned;
use super::versions::{Link, PortId, Versions};
pub use crate::constraints::NodeId;
use crate::constraints::{Side, Unlisted, Usage};
use crate::memory::{AccessId, Flags, PathId, SetId, SetPool};
use crate::program::{Event, Site, Unit};
use crate::solvers::staged::{Arithmetic, Limits, Meter, Plan, Slot, Source, Statement, Variable};
use crate::{Control, Stopped};

pub type Graph = crate::constraints::Graph<Use>;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CallId(u32);
entity_impl!(CallId, "call");

/// A load or a store, but for its pointer and its value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Access {
    id: AccessId,
    label: Label,
    port: PortId,
    is_concurrent: bool,
}

/// Something to do with the set of a node. Steps and casts carry the first stage's set for their result.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Use {
    Step(PathId, SetId, NodeId),
    Cast(SetId, NodeId),
    Load(Access, NodeId),
    Store(Access, NodeId),
    Replace(AccessId, PortId),
    Call(CallId),
}

impl Usage for Use {
    fn derived(&self) -> Option<NodeId> {
        match *self {
            Self::Step(.., to) | Self::Cast(_, to) | Self::Load(_, to) => Some(to),
            _ => None,
        }
    }

    fn other_mut(&mut self) -> Option<&mut NodeId> {
        match self {
            Self::Step(.., other) | Self::Cast(_, other) | Self::Load(_, other) | Self::Store(_, other) => Some(other),
            _ => None,
        }
    }
}

pub struct Solver<'a> {
    pub(super) plan: &'a Plan,
    pub(super) graph: Graph,
    history: History<'a>,
    pub(super) versions: Versions,
    arithmetic: Arithmetic,
    /// By [`Plan::index`].
    nodes: Vec<Option<NodeId>>,
    constants: FxHashMap<SetId, NodeId>,
    /// The result of a load or a step, by its operand and all else that it depends on.
    results: FxHashMap<(NodeId, Use), NodeId>,
    is_active: Vec<bool>,
    unexpanded: VecDeque<Unit>,
    pub(super) calls: PrimaryMap<CallId, (Unit, Site)>,
    /// The targets that calls through pointers have so far; none stands for the outside.
    pub(super) bound: FxHashSet<(Unit, InstId, Option<Unit>)>,
    pub(super) dispatchers: Dispatchers,
    unlisted: Unlisted,
    /// Steps that the meter has not yet been told of.
    pub(super) work: u64,
}

pub struct Solved {
    pub pool: SetPool,
    pub variables: Vec<SetId>,
    pub is_active: Vec<bool>,
    pub memory: Versioned,
}

fn link_for(links: &[Link], slot: Slot) -> Option<Link> {
    debug_assert!(links.is_sorted_by_key(|link| link.slot));
    links.binary_search_by_key(&slot, |link| link.slot).ok().map(|found| links[found])
}

impl<'a> Solver<'a> {
    pub fn new(plan: &'a Plan, graph: Graph, order: Order, versions: Versions) -> Self {
        Self {
            plan,
            graph,
            history: History::new(plan, order),
            versions,
            arithmetic: Arithmetic::default(),
            nodes: vec![None; plan.variable_count()],
            constants: FxHashMap::default(),
            results: FxHashMap::default(),
            is_active: vec![false; plan.calls().units().len()],
            unexpanded: VecDeque::new(),
            calls: PrimaryMap::new(),
            bound: FxHashSet::default(),
            dispatchers: FxHashMap::default(),
            unlisted: Unlisted::new(plan.escaped().clone()),
            work: 0,
        }
    }

    pub fn solve(mut self, limits: &Limits, control: &Control) -> Result<Solved, Stopped> {
        let plan = self.plan;
        self.activate(plan.calls().start());
        for &unit in plan.calls().escaped() {
            self.activate(unit);
            let code = plan.code(unit);
            for (parameter, flags) in code.parameters.iter().copied().chain(code.rest.map(|it| (it, Flags::OUTSIDE))) {
                self.flow((unit, Source::Fixed(flags.into())), unit, parameter);
            }
        }
        let mut meter = Meter::new(limits, control);
        loop {
            if let Some(unit) = self.unexpanded.pop_front() {
                plan.statements(unit).for_each(|(inst, statement)| self.lay_out(unit, inst, statement));
            } else if let Some(node) = self.graph.next() {
                self.visit(node);
            } else {
                break;
            }
            meter.spend(1 + std::mem::take(&mut self.work) + std::mem::take(&mut self.history.work))?;
        }
        let (nodes, sets) = (self.graph.nodes.len(), self.graph.pool.count());
        control.measure("def-use graph", format!("{nodes} nodes, {sets} sets, {} steps", meter.spent));
        Ok(self.finish())
    }

    fn finish(mut self) -> Solved {
        let sets: Vec<SetId> = self.graph.nodes.keys().map(|node| self.graph.set_of(node)).collect();
        let mut variables = self.plan.initial_values();
        for (variable, node) in variables.iter_mut().zip(self.nodes) {
            *variable = node.map_or(*variable, |node| sets[node.index()]);
        }
        let History { order, written, .. } = self.history;
        let memory = Versioned::new(self.plan, self.versions, order, written, sets, self.bound);
        Solved { pool: self.graph.pool, variables, is_active: self.is_active, memory }
    }

    pub(super) fn activate(&mut self, unit: Unit) {
        if !std::mem::replace(&mut self.is_active[unit.index()], true) {
            self.unexpanded.push_back(unit);
        }
    }

    pub(super) fn node(&mut self, unit: Unit, source: Source) -> NodeId {
        match (self.plan.constant(unit, source), source) {
            (None, Source::Variable(variable)) => {
                *self.nodes[self.plan.index(unit, variable)].get_or_insert_with(|| self.graph.add_node(SetId::EMPTY))
            }
            (set, _) => {
                let set = set.unwrap_or_default();
                *self.constants.entry(set).or_insert_with(|| self.graph.add_node(set))
            }
        }
    }

    /// The node of a variable that needs solving.
    pub(super) fn target(&mut self, unit: Unit, variable: Variable) -> Option<NodeId> {
        self.plan.given(unit, variable).is_none().then(|| self.node(unit, Source::Variable(variable)))
    }

    pub(super) fn flow(&mut self, (origin, from): (Unit, Source), unit: Unit, to: Variable) {
        let Some(to) = self.target(unit, to) else { return };
        match self.plan.constant(origin, from) {
            Some(set) => self.graph.send(set, to),
            None => {
                let from = self.node(origin, from);
                self.graph.add_edge(from, to);
            }
        }
    }

    /// Makes a variable that has no other input equal to a node.
    pub(super) fn equate(&mut self, unit: Unit, variable: Variable, node: NodeId) {
        let ours = *self.nodes[self.plan.index(unit, variable)].get_or_insert(node);
        self.graph.add_edge(node, ours);
    }

    fn add_use(&mut self, unit: Unit, source: Source, usage: Use) {
        let missed = self.plan.constant(unit, source).unwrap_or_else(|| {
            let node = self.node(unit, source);
            self.graph.add_use(node, usage)
        });
        if missed != SetId::EMPTY {
            self.apply(usage, missed, missed);
        }
    }

    /// Defines a variable by a use of `source` alone. Equal definitions share their node.
    fn derive(&mut self, unit: Unit, source: Source, to: Variable, usage: impl Fn(NodeId) -> Use) {
        let key = (self.node(unit, source), usage(NodeId::new(0)));
        if let Some(&known) = self.results.get(&key) {
            return self.equate(unit, to, known);
        }
        let node = self.node(unit, Source::Variable(to));
        self.results.insert(key, node);
        self.add_use(unit, source, usage(node));
    }

    fn lay_out(&mut self, unit: Unit, inst: InstId, statement: &Statement) {
        let plan = self.plan;
        let bound = |to: Variable| plan.bound(unit, Source::Variable(to));
        let port = |this: &Self| this.versions.port(unit, Event::Run(inst));
        let is_concurrent = plan.rules.is_concurrent(unit);
        self.work += 1;
        match *statement {
            Statement::Step { to, .. } | Statement::Cast { to, .. } | Statement::Load { to, .. }
                if plan.given(unit, to).is_some() => {}
            Statement::Flow { from, to } => self.flow((unit, from), unit, to),
            Statement::Allocate { to } => self.flow((unit, Source::Fixed(bound(to))), unit, to),
            Statement::Step { from, path, to } if plan.code(unit).at(inst).count() == 1 => {
                self.derive(unit, from, to, |node| Use::Step(path, bound(to), node));
            }
            Statement::Step { from, path, to } => {
                let node = self.node(unit, Source::Variable(to));
                self.add_use(unit, from, Use::Step(path, bound(to), node));
            }
            Statement::Cast { from, to } => self.derive(unit, from, to, |node| Use::Cast(bound(to), node)),
            Statement::Load { address, access: id, to } => {
                let access =
                    Access { id, label: self.history.order.seen(plan, unit, inst), port: port(self), is_concurrent };
                self.derive(unit, address, to, |node| Use::Load(access, node));
            }
            Statement::Store { address, access: id, value } => {
                let access =
                    Access { id, label: self.history.order.written(unit, inst), port: port(self), is_concurrent };
                let (usage, pointer) = (Use::Store(access, self.node(unit, value)), self.node(unit, address));
                if self.results.insert((pointer, usage), pointer).is_none() {
                    self.add_use(unit, address, usage);
                }
            }
            Statement::Replace { address, access } => {
                if port(self) != PortId::default() && plan.replacement(&self.graph.pool, unit, inst).is_some() {
                    self.add_use(unit, address, Use::Replace(access, port(self)));
                }
            }
            Statement::Call(ref ports) => {
                let site = *plan.calls().site(unit, inst).expect("a call that runs is a site");
                let call = self.calls.push((unit, site));
                self.add_use(unit, ports.callee, Use::Call(call));
            }
        }
    }

    fn visit(&mut self, node: NodeId) {
        let set = self.unlisted.drop_from(self.graph.nodes[node].set, &mut self.graph.pool);
        self.graph.nodes[node].set = set;
        let gained = self.graph.pool.difference(set, self.graph.nodes[node].passed);
        if gained != SetId::EMPTY {
            self.graph.pass_on(node);
            (0..self.graph.nodes[node].uses.len())
                .for_each(|it| self.apply(self.graph.nodes[node].uses[it], set, gained));
        }
    }

    fn apply(&mut self, usage: Use, set: SetId, gained: SetId) {
        self.work += 1;
        self.graph.work += 1;
        match usage {
            Use::Step(path, bound, to) => {
                let moved = self.arithmetic.step(self.plan, &mut self.graph.pool, set, path, bound);
                self.graph.send(moved, to);
            }
            Use::Cast(bound, to) => {
                let cast = Arithmetic::cast(&mut self.graph.pool, set, bound);
                self.graph.send(cast, to);
            }
            Use::Load(access, to) => self.load(access, gained, to),
            Use::Store(access, from) => self.store(access, gained, from),
            Use::Replace(access, port) => {
                for link in self.versions.writes(port) {
                    if self.plan.survives(&self.graph.pool, link.slot, gained, access) {
                        self.graph.add_edge(link.before, link.after);
                    }
                }
            }
            Use::Call(call) => self.resolve(call, gained),
        }
    }

    fn load(&mut self, access: Access, gained: SetId, to: NodeId) {
        let (plan, graph, links) = (self.plan, &mut self.graph, self.versions.reads(access.port));
        if gained.flags().has(Flags::OUTSIDE) {
            graph.send(Flags::OUTSIDE.into(), to);
        }
        for group in graph.pool.get(gained).groups() {
            let Some(read) = plan.read(access.id, group.shape, access.is_concurrent) else { continue };
            let from_slot = |slot| link_for(links, slot).into_iter().for_each(|link| graph.add_edge(link.before, to));
            let rest = plan.slots.read(read, &group.objects, from_slot);
            let unwritten = self.history.unwritten(&rest, read.extent, graph);
            graph.send(unwritten, to);
            if let Some(hub) = self.history.hub(&rest, read.extent, access.label, Side::Read, graph) {
                graph.add_edge(hub, to);
            }
        }
    }

    fn store(&mut self, access: Access, gained: SetId, from: NodeId) {
        let (plan, graph, links) = (self.plan, &mut self.graph, self.versions.writes(access.port));
        for group in graph.pool.get(gained).groups() {
            let (_, Some(extent)) = plan.paths.target(access.id, group.shape) else { continue };
            if !links.is_empty() {
                let to_slot =
                    |slot| link_for(links, slot).into_iter().for_each(|link| graph.add_edge(from, link.after));
                plan.slots.written(&group.objects, extent, to_slot);
            }
            if let Some(hub) = self.history.hub(&group.objects, extent, access.label, Side::Written, graph) {
                graph.add_edge(from, hub);
            }
        }
    }
}
