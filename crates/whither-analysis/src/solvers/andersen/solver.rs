//! The solver's state, and its main loop.

use std::collections::VecDeque;
use std::sync::Arc;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{FuncId, Operand, Point, Program};

use super::calls::{CallShape, Ports, Site, SiteId};
use super::cells::Memory;
use super::classes::Classes;
use super::filters::{FilterId, Filters};
use super::manner::{Paths, Sharing};
use super::prefixes::Prefixes;
use super::receivers::Receivers;
use super::template::Template;
use super::tenants::{PoolId, Tenants};
use super::{Grain, Typing};
use crate::constraints::{Graph, NodeId, Side, Unlisted, Usage};
use crate::context::{Cloning, InstanceId, Instances, Pools, Signatures};
use crate::memory::{AccessId, Flags, ObjectId, ObjectSet, Objects, PathId, PointsTo, SetId, SetPool, Shape, Step};
use crate::types::{Tag, Types};
use crate::{Control, Stopped};

/// Something to do with each new member of a node's set.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Use {
    Step(PathId, NodeId),
    Load(AccessId, NodeId),
    Store(AccessId, NodeId),
    Call(SiteId),
    ToPointer(NodeId),
    Escape,
    /// An edge, once the set may be a number.
    IfNumber(NodeId, NodeId),
    Back(PoolId, NodeId),
    /// The part of a shared access that concerns the backing of tenants.
    Tenants(AccessId, Side, NodeId),
    /// The three steps of [`receivers`](super::receivers).
    Dispatch(AccessId),
    Hold(ObjectId),
    Filter(FilterId, NodeId),
}

impl Usage for Use {
    fn derived(&self) -> Option<NodeId> {
        match *self {
            Self::Step(_, to) | Self::ToPointer(to) | Self::Load(_, to) | Self::Filter(_, to) | Self::Back(_, to) => {
                Some(to)
            }
            _ => None,
        }
    }

    fn other_mut(&mut self) -> Option<&mut NodeId> {
        match self {
            Self::Step(_, other)
            | Self::Load(_, other)
            | Self::Store(_, other)
            | Self::ToPointer(other)
            | Self::Filter(_, other)
            | Self::Back(_, other)
            | Self::Tenants(.., other) => Some(other),
            Self::Call(_) | Self::Escape | Self::Dispatch(_) | Self::Hold(_) | Self::IfNumber(..) => None,
        }
    }
}

/// How the set of a node has just grown.
#[derive(Clone, Copy)]
struct Growth {
    node: NodeId,
    set: SetId,
    gained: SetId,
    /// The number of addresses, which only matters with types.
    before: usize,
    after: usize,
}

pub struct Solver<'a> {
    pub program: &'a Program,
    pub typing: Option<&'a Typing>,
    pub types: Option<&'a Types>,
    pub pools: Option<&'a Pools>,
    grain: Grain,
    pub has_blurred: bool,
    pub graph: Graph<Use>,
    pub objects: Objects,
    pub memory: Memory,
    pub paths: Paths,
    stepped: FxHashMap<(SetId, PathId), SetId>,

    pub instances: Instances,
    pub signatures: Signatures,
    pub reached: SecondaryMap<FuncId, bool>,
    pub templates: SecondaryMap<FuncId, Option<Arc<Template>>>,
    /// Where each instance's nodes begin in `slot_nodes`.
    pub first_slots: PrimaryMap<InstanceId, usize>,
    pub slot_nodes: Vec<NodeId>,
    pub unexpanded: VecDeque<InstanceId>,
    pub constants: FxHashMap<Operand, NodeId>,
    pub unread_locals: FxHashMap<Point, NodeId>,
    pub sites: PrimaryMap<SiteId, Site>,
    /// The functions among the members of each set that has been called.
    pub functions_of: FxHashMap<SetId, ObjectSet>,
    pub shared_calls: FxHashMap<(ObjectSet, CallShape), Ports>,
    pub receivers: Receivers,
    pub classes: Classes,
    pub prefixes: Prefixes,
    pub tenants: Tenants,
    pub filters: Filters,
    /// The functions that some call through a pointer has entered, and those that are taken to be cast since none has.
    pub fitted: FxHashSet<FuncId>,
    pub cast: FxHashSet<FuncId>,

    /// Holds just the outside flag.
    pub from_outside: NodeId,
    /// Whatever flows here escapes.
    pub to_outside: NodeId,
    /// Holds just the number flag.
    pub numbers: NodeId,
    /// The operands of pointer differences, until a cast needs them; then the node of the exposed objects.
    exposed: Result<NodeId, Vec<NodeId>>,
    /// As of some moment.
    unlisted: Unlisted,
}

impl<'a> Solver<'a> {
    pub fn new(program: &'a Program, cloning: Cloning, typing: Option<&'a Typing>) -> Self {
        let mut graph = Graph::with_pool(SetPool::default());
        let [from_outside, to_outside, numbers] =
            [Flags::OUTSIDE, Flags::OUTSIDE, Flags::NUMBER].map(|flags| graph.add_node(flags.into()));
        graph.add_use(to_outside, Use::Escape);
        Self {
            program,
            typing,
            pools: typing.map(|typing| &*typing.pools),
            types: typing.map(|typing| &*typing.types),
            grain: typing.map_or(Grain::EXACT, |typing| typing.grain),
            has_blurred: false,
            graph,
            objects: Objects::new(program),
            memory: Memory::default(),
            paths: Paths::default(),
            stepped: FxHashMap::default(),
            instances: Instances::new(cloning),
            signatures: Signatures::new(program),
            reached: SecondaryMap::new(),
            templates: SecondaryMap::new(),
            first_slots: PrimaryMap::new(),
            slot_nodes: Vec::new(),
            unexpanded: VecDeque::new(),
            constants: FxHashMap::default(),
            unread_locals: FxHashMap::default(),
            sites: PrimaryMap::new(),
            functions_of: FxHashMap::default(),
            shared_calls: FxHashMap::default(),
            classes: Classes::default(),
            prefixes: Prefixes::default(),
            tenants: Tenants::default(),
            filters: Filters::default(),
            receivers: Receivers::default(),
            fitted: FxHashSet::default(),
            cast: FxHashSet::default(),
            from_outside,
            to_outside,
            numbers,
            exposed: Err(Vec::new()),
            unlisted: Unlisted::default(),
        }
    }

    pub fn solve(mut self, max_work: u64, control: &Control) -> Result<Self, Stopped> {
        for (id, _) in self.program.globals.iter().filter(|(_, global)| !global.defined) {
            self.escape(self.objects.of_global(id));
        }
        self.bind(None, self.program.start.expect("the program is complete"), &Ports::default());
        for step in 0u64.. {
            if step % 256 == 0 {
                control.check()?;
                if self.graph.total_work() > max_work {
                    return Err(Stopped::OutOfWork);
                }
            }
            if let Some(instance) = self.unexpanded.pop_front() {
                self.expand(instance);
            } else if let Some(node) = self.graph.next() {
                self.visit(node);
            } else if !self.go_on() {
                break;
            }
        }
        self.objects.tenancies = self.tenancies();
        let (instances, objects) = (self.instances.ids().len(), self.objects.ids().len());
        let (nodes, sets, work) = (self.graph.nodes.len(), self.graph.pool.count(), self.graph.total_work());
        control.measure(
            "constraint graph",
            format!("{instances} instances, {objects} objects, {nodes} nodes, {sets} sets, {work} steps"),
        );
        Ok(self)
    }

    /// Applies the rules that wait for a fixed point, and says whether they have left anything to do.
    fn go_on(&mut self) -> bool {
        debug_assert!(self.unexpanded.is_empty() && self.graph.is_settled());
        tracing::debug!(steps = self.graph.total_work(), "reaches a fixed point");
        self.join_shared_cells();
        self.join_shared_accesses_to_outside();
        if self.graph.is_settled() {
            self.join_prefixes();
            self.open_inlets();
        }
        !self.graph.is_settled() || self.bind_unfitted()
    }

    /// Whether `set` would add nothing to a node.
    pub(super) fn includes(&mut self, node: NodeId, set: SetId) -> bool {
        let own = self.graph.set_of(node);
        let both = self.graph.pool.union(own, set);
        both == own || self.without_escaped(both) == self.without_escaped(own)
    }

    fn visit(&mut self, node: NodeId) {
        let set = self.without_escaped(self.graph.nodes[node].set);
        let set = self.blurred(set);
        let passed = self.graph.nodes[node].passed;
        self.graph.nodes[node].set = set;
        let gained = self.graph.pool.difference(set, passed);
        if gained == SetId::EMPTY {
            return;
        }
        self.graph.pass_on(node);
        let growth = Growth { before: self.graph.pool.address_count(passed), ..self.growth(node, set, gained) };
        for index in 0..self.graph.nodes[node].uses.len() {
            self.apply(self.graph.nodes[node].uses[index], growth);
        }
    }

    /// In a very large set the offsets tell little, and keeping them apart is most of the work. The members still tell.
    fn blurred(&mut self, set: SetId) -> SetId {
        let count = self.graph.pool.address_count(set);
        if self.types.is_none() || count < self.grain.offsets {
            return set;
        }
        self.has_blurred = true;
        if matches!(self.graph.pool.groups(set), [only] if only.shape == Shape::ANYWHERE) {
            return set;
        }
        let (pool, path) = (&mut self.graph.pool, self.paths.extend(PathId::EMPTY, Step::Anywhere));
        let blurred = self
            .stepped
            .entry((set.members(), path))
            .or_insert_with(|| pool.intern(pool.get(set.members()).step(Step::Anywhere)));
        blurred.with(set.flags())
    }

    fn without_escaped(&mut self, set: SetId) -> SetId {
        let new = &self.memory.escaped[self.unlisted.escaped.len()..];
        if Unlisted::applies_to(set) && !new.is_empty() {
            self.unlisted = Unlisted::new(self.unlisted.escaped.union(&new.iter().copied().collect()));
        }
        self.unlisted.drop_from(set, &mut self.graph.pool)
    }

    pub(super) fn add_use(&mut self, node: NodeId, usage: Use) {
        let missed = self.graph.add_use(node, usage);
        if missed != SetId::EMPTY {
            self.apply(usage, self.growth(node, missed, missed));
        }
    }

    fn growth(&self, node: NodeId, set: SetId, gained: SetId) -> Growth {
        let count = |set: SetId| if self.types.is_some() { self.graph.pool.address_count(set) } else { 0 };
        let after = count(set);
        Growth { node, set, gained, before: 0, after }
    }

    fn apply(&mut self, usage: Use, growth: Growth) {
        let Growth { set, gained, .. } = growth;
        self.graph.work += 1;
        match usage {
            Use::Step(path, to) => {
                let (pool, steps) = (&mut self.graph.pool, self.paths.steps(path));
                let moved =
                    *self.stepped.entry((gained, path)).or_insert_with(|| pool.intern(pool.get(gained).steps(steps)));
                self.graph.send(moved, to);
            }
            Use::Load(access, to) => self.access(growth, access, to, Side::Read),
            Use::Store(access, from) => self.access(growth, access, from, Side::Written),
            Use::Call(site) => self.resolve(site, gained),
            Use::ToPointer(to) => self.cast(set, gained.flags(), to),
            Use::Escape => self.graph.pool.get(gained).objects().iter().for_each(|object| self.escape(object)),
            Use::Tenants(access, side, cell) => {
                self.graph.pool.get(gained).groups().iter().for_each(|it| self.access_backing(it, access, cell, side));
            }
            Use::Back(pool, backing) => self.back(pool, gained, backing),
            Use::IfNumber(from, to) if gained.flags() != Flags::NONE => self.graph.add_edge(from, to),
            Use::IfNumber(..) => {}
            Use::Dispatch(access) => self.watch_tables(gained, access),
            Use::Hold(holder) => self.hold(holder, gained),
            Use::Filter(filter, _) => self.filter(filter),
        }
    }

    fn access(&mut self, growth: Growth, access: AccessId, value: NodeId, side: Side) {
        let gained = growth.gained;
        if gained.flags().has(Flags::OUTSIDE) {
            self.connect(if side == Side::Read { self.from_outside } else { self.to_outside }, value, side);
        }
        let manner = self.paths.manner(access);
        let shared_from = match manner.sharing {
            Sharing::Never => usize::MAX,
            Sharing::Member => self.grain.members,
            Sharing::Other => self.grain.others,
            Sharing::Untyped => self.grain.offsets,
        };
        if growth.before >= shared_from {
            return;
        } else if growth.after >= shared_from {
            return self.share(growth.node, access, value, side);
        }
        if growth.before == 0 && manner.tag != Tag::ANY {
            self.prefixes.add_pointer(growth.node, manner.tag, side);
        }
        for group in self.graph.pool.get(gained).groups() {
            self.access_backing(group, access, value, side);
            let Some(region) = self.paths.region(access, group.shape) else { continue };
            let hub = self.hub(&group.objects, region, side);
            hub.into_iter().for_each(|hub| self.connect(hub, value, side));
        }
    }

    fn cast(&mut self, set: SetId, gained: Flags, to: NodeId) {
        self.graph.send(set, to);
        if gained.has(Flags::NUMBER) {
            let absolute = self.graph.pool.intern(PointsTo::address(Objects::ABSOLUTE, Shape::ANYWHERE));
            self.graph.send(absolute, to);
        }
        if gained.has(Flags::EXPOSED) {
            let exposed = self.exposed.clone().unwrap_or_else(|_| self.graph.add_node(SetId::EMPTY));
            let waiting = std::mem::replace(&mut self.exposed, Ok(exposed)).err();
            waiting.into_iter().flatten().for_each(|operand| self.expose(operand));
            self.graph.add_edge(exposed, to);
        }
    }

    pub(super) fn expose(&mut self, operand: NodeId) {
        match &mut self.exposed {
            Err(waiting) => waiting.push(operand),
            &mut Ok(exposed) => {
                let anywhere = self.paths.extend(PathId::EMPTY, Step::Anywhere);
                self.add_use(operand, Use::Step(anywhere, exposed));
            }
        }
    }
}
