//! The sparse data flow of one function: the transfer function of each instruction, and the worklist.

use std::cell::LazyCell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use whither_ir::graph::Digraph;
use whither_ir::{Body, FuncId, InstId, Op, Operand, Operator, Point, ValueId};

use super::Stage;
use super::class::Class;
use super::component::Ports;
use super::distances;
use super::memory::{Entry, Gate, Memory, Place};
use super::regions::Regions;
use super::resources::{Kind, Reach, Resource, ResourceId, Resources};
use super::summary::Summary;
use crate::constraints::{Assignment, Constraint};
use crate::limits::cfhs::MAX_WORK;
use crate::memory::{Flags, ObjectId, Shape, Span, Step};
use crate::memory_ssa::{Form, RegionId, Touch, Version};
use crate::program::{Event, FlowGraph};
use crate::solvers::unify::{Bytes, Marks};
use crate::{Control, Stopped};

/// What is kept of a function.
pub struct Solved {
    pub resources: PrimaryMap<ResourceId, Resource>,
    /// Empty for a value that `dsa` says is never an address.
    pub values: SecondaryMap<ValueId, Class>,
    pub summary: Summary,
    /// It passed a limit, and so its fresh blocks have no versions.
    pub too_large: bool,
}

/// What a resource was made for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Key {
    Allocation(InstId),
    Clone(InstId, FuncId, ResourceId),
}

pub struct Solver<'a> {
    pub stage: &'a Stage,
    pub function: FuncId,
    pub body: &'a Body,
    pub graph: &'a FlowGraph,
    pub resources: Resources,
    pub ports: Ports,
    known: FxHashMap<Key, ResourceId>,
    regions: FxHashMap<InstId, RegionId>,
    /// Whether fresh blocks have versions.
    versioned: bool,
    too_large: bool,
    pub memory: Memory,
    values: SecondaryMap<ValueId, Class>,
    pub returned: Vec<Class>,
    /// Each after those that dominate it, so that a store's pointer is known before the store.
    order: Vec<InstId>,
    /// The positions in `order` that use each value.
    users: Digraph,
    worklist: Worklist,
}

#[derive(Default)]
struct Worklist {
    queued: Vec<bool>,
    heap: BinaryHeap<Reverse<u32>>,
}

impl Worklist {
    fn push(&mut self, position: u32) {
        if !std::mem::replace(&mut self.queued[position as usize], true) {
            self.heap.push(Reverse(position));
        }
    }

    fn pop(&mut self) -> Option<usize> {
        let position = self.heap.pop()?.0 as usize;
        self.queued[position] = false;
        Some(position)
    }
}

/// The versions that one instruction reads and writes.
#[derive(Clone, Copy)]
pub struct Versions<'a> {
    pub reads: &'a [Touch],
    pub writes: &'a [Touch],
}

fn version(touches: &[Touch], region: RegionId) -> Option<Version> {
    touches.binary_search_by_key(&region, |touch| touch.region).ok().map(|found| touches[found].after)
}

impl<'a> Solver<'a> {
    pub fn solve(stage: &'a Stage, function: FuncId, control: &Control) -> Result<(Self, Form), Stopped> {
        let attempt = |with_versions: bool| {
            let (mut solver, form) = Self::prepare(stage, function, &Ports::default(), with_versions);
            solver.open_parameters();
            Ok((solver.run(&form, control)?, solver, form))
        };
        let (_, solver, form) = match attempt(true)? {
            (false, ..) => attempt(false)?,
            done => done,
        };
        Ok((solver, form))
    }

    /// `ports` has the functions that are solved together with this one.
    pub fn prepare(stage: &'a Stage, function: FuncId, ports: &Ports, with_versions: bool) -> (Self, Form) {
        let graph = stage.graph(function).expect("only a function that runs is scheduled");
        let regions = Regions::new(stage, function, graph);
        // A handler may jump back to a `setjmp` from anywhere, which no edge shows.
        let is_interrupted = graph.has_setjmp() && stage.rules.is_interrupted();
        let form = (with_versions && !is_interrupted).then(|| regions.form(graph, ports)).flatten();
        let (versioned, form) = (form.is_some(), form.unwrap_or_default());
        let solver = Self::new(stage, function, graph, &regions, &form);
        (Self { versioned, too_large: !versioned && !is_interrupted, ..solver }, form)
    }

    /// Gives each parameter a resource for what a caller passes.
    pub fn open_parameters(&mut self) {
        for (position, &parameter) in self.body.parameters.iter().chain(&self.body.rest).enumerate() {
            if self.stage.dsa.source(self.function, parameter.into()).is_some() {
                let (kind, unique) = (Kind::Parameter(self.function, position), Some(parameter) != self.body.rest);
                self.values[parameter] = self.resources.all.push(Resource::new(kind, unique)).into();
            }
        }
    }

    /// The instructions that matter.
    pub fn size(&self) -> usize {
        self.order.len()
    }

    fn new(stage: &'a Stage, function: FuncId, graph: &'a FlowGraph, regions: &Regions, form: &Form) -> Self {
        let body = stage.program().body(function);
        let handed_on = LazyCell::new(|| distances::handed_on(body));
        let matters = |&inst: &InstId| match &body.insts[inst].op {
            Op::Store { .. } | Op::Fill { .. } | Op::CopyMemory { .. } | Op::Call(_) | Op::Return(_) => true,
            &Op::Compute { result, operator: Operator::Difference, .. } => {
                stage.dsa.exposes() && handed_on.contains(result)
            }
            op => op.results().iter().any(|&result| stage.dsa.source(function, result.into()).is_some()),
        };
        let (order, mut uses): (Vec<InstId>, _) = (graph.insts().filter(matters).collect(), Vec::new());
        for (&inst, position) in order.iter().zip(0..) {
            body.insts[inst].op.for_each_operand(|used| uses.extend(used.value().map(|it| (it.as_u32(), position))));
        }
        Self {
            stage,
            function,
            body,
            graph,
            resources: Resources::new(),
            ports: Ports::default(),
            known: FxHashMap::default(),
            regions: regions.of_allocation.clone(),
            versioned: false,
            too_large: false,
            memory: Memory::new(form),
            values: SecondaryMap::new(),
            returned: Vec::new(),
            users: Digraph::new(body.values.len(), &uses),
            worklist: Worklist { queued: vec![false; order.len()], ..Worklist::default() },
            order,
        }
    }

    /// Returns whether it finished within the limit.
    pub fn run(&mut self, form: &Form, control: &Control) -> Result<bool, Stopped> {
        let versions_of = |&inst: &InstId| {
            let (reads, writes) = (form.reads(Event::Run(inst)), form.writes(Event::Run(inst)));
            // A summary does not order its reads and its writes, so a call reads what it leaves. So does a store, to
            // unify its places.
            let looks_back = matches!(self.body.insts[inst].op, Op::Call(_) | Op::Store { .. });
            Versions { reads: if looks_back && reads.is_empty() { writes } else { reads }, writes }
        };
        let versions: Vec<Versions> = self.order.iter().map(versions_of).collect();
        let reads =
            versions.iter().zip(0..).flat_map(|(it, at)| it.reads.iter().map(move |read| (read.after.as_u32(), at)));
        let readers = Digraph::new(form.versions.len(), &reads.collect::<Vec<_>>());
        (0..self.order.len() as u32).for_each(|position| self.worklist.push(position));
        for step in 0usize.. {
            if step % 1024 == 0 {
                control.check()?;
            }
            let wake =
                |it: Version| readers.successors(it.as_u32()).iter().for_each(|&reader| self.worklist.push(reader));
            if self.memory.propagate(&mut self.resources, wake) {
                control.check()?;
                if self.memory.work > MAX_WORK {
                    return Ok(false);
                }
            } else if let Some(position) = self.worklist.pop() {
                self.transfer(self.order[position], versions[position]);
            } else if std::mem::take(&mut self.resources.raised) {
                self.ports.changed = true;
                for (&inst, position) in self.order.iter().zip(0..) {
                    if matches!(self.body.insts[inst].op, Op::Load { .. } | Op::CopyMemory { .. } | Op::Call(_)) {
                        self.worklist.push(position);
                    }
                }
            } else {
                break;
            }
        }
        Ok(true)
    }

    pub fn finish(self) -> Solved {
        let summary = Summary::new(&self.resources.all, &self.returned, self.function, self.stage);
        let mut resources = self.resources.all;
        resources.values_mut().for_each(|resource| resource.written = Vec::new());
        Solved { resources, values: self.values, summary, too_large: self.too_large }
    }

    pub fn resource(&mut self, key: Key, make: impl FnOnce() -> Resource) -> ResourceId {
        let made = || self.resources.all.push(Resource { is_unordered: !self.versioned, ..make() });
        *self.known.entry(key).or_insert_with(made)
    }

    pub fn global(&mut self, object: ObjectId) -> ResourceId {
        self.resources.global(object, self.stage.dsa.statics()[object].singular)
    }

    pub fn operand(&mut self, operand: Operand) -> Class {
        let statics = self.stage.dsa.statics();
        match operand {
            Operand::Value(value) => match self.stage.dsa.term(self.function, operand) {
                Some(term) if term.var.is_none() => term.data.into(),
                _ => self.values[value].clone(),
            },
            Operand::Global(global, bytes) => {
                Class::from(self.global(statics.of_global(global))).step(Step::bytes(bytes))
            }
            Operand::Function(function) => self.global(statics.of_function(function)).into(),
            Operand::Outside => ResourceId::WORLD.into(),
            data => Marks::of_data(data).into(),
        }
    }

    pub fn define(&mut self, value: ValueId, class: &Class) {
        if self.stage.dsa.source(self.function, value.into()).is_some()
            && self.resources.join(&mut self.values[value], class)
        {
            self.users.successors(value.as_u32()).iter().for_each(|&user| self.worklist.push(user));
        }
    }

    pub fn escape(&mut self, operand: Operand) {
        let class = self.operand(operand);
        self.resources.raise(&class, Reach::Escaped);
    }

    fn transfer(&mut self, inst: InstId, versions: Versions) {
        let (op, word) = (&self.body.insts[inst].op, self.stage.program().pointer_size);
        let piece = |span: Span| Marks::of_pieces(span, word);
        let result = || op.results()[0];
        match Constraint::of(op) {
            Constraint::Allocate => {
                let kind = Kind::Fresh {
                    region: self.regions[&inst],
                    path: Some([Point { function: self.function, inst }].into()),
                    closed: false,
                };
                let unique = !self.graph.repeats(inst);
                let block = self.resource(Key::Allocation(inst), || Resource::new(kind, unique));
                self.define(result(), &block.into());
            }
            Constraint::Assign(Assignment { sources, step, flags }) => {
                for source in sources {
                    let class = step.into_iter().fold(self.operand(source), Class::step);
                    self.define(result(), &if flags.has(Flags::NUMBER) { class.with(Marks::NUMBER) } else { class });
                }
            }
            Constraint::Cast(source) => self.cast(source, result()),
            Constraint::Load { address, span } => {
                let address = self.operand(address);
                let loaded = self.load(versions, &address, |shape| Bytes::new(shape, span));
                self.define(result(), &loaded.with(piece(span)));
            }
            Constraint::Store { address, span, value, weak } => {
                let (address, value) = (self.operand(address), self.operand(value));
                self.store(versions, &address, |shape| Bytes::new(shape, span), &value);
                self.replace(versions, &address, span.length.filter(|_| !weak));
            }
            Constraint::Copy { to, from, length, element } => {
                let (to, from) = (self.operand(to), self.operand(from));
                for lane in Span::lanes(length, element, word) {
                    let carried = self.load(versions, &from, |shape| Bytes::new(shape, lane)).with(piece(lane));
                    self.store(versions, &to, |shape| Bytes::new(shape, lane), &carried);
                }
                self.replace(versions, &to, Span::run(length).length);
            }
            Constraint::Call(call) => self.call(inst, call, versions),
            Constraint::Return(values) => {
                self.returned.resize(self.returned.len().max(values.len()), Class::default());
                for (position, &value) in values.iter().enumerate() {
                    let class = self.operand(value);
                    self.resources.join(&mut self.returned[position], &class);
                }
            }
            Constraint::Difference(operands) => operands.iter().for_each(|&operand| self.escape(operand)),
            Constraint::None => {}
        }
    }

    fn cast(&mut self, source: Operand, result: ValueId) {
        let class = self.operand(source);
        // What the caller supplies may be a number too.
        let is_open = |&(member, _): &(ResourceId, Shape)| {
            matches!(self.resources.all[member].kind, Kind::Parameter(..) | Kind::Implicit { .. })
        };
        if class.data.intersects(Marks::NUMBER | Marks::DISTANCE) || class.members.iter().any(is_open) {
            self.define(result, &ResourceId::WORLD.into());
        }
        self.define(result, &class);
    }

    pub fn load(&mut self, versions: Versions, address: &Class, bytes: impl Fn(Shape) -> Bytes) -> Class {
        let mut loaded = Class::default();
        for &(holder, shape) in &address.members {
            self.read(versions.reads, (holder, bytes(shape)), &mut loaded);
            if let Some(foreign) = self.resources.put_by_others(holder, bytes(shape)) {
                self.resources.join(&mut loaded, &foreign.into());
            }
        }
        loaded
    }

    /// Adds to what the places hold. Whether they keep what they held is the gate's matter.
    pub fn store(&mut self, versions: Versions, address: &Class, bytes: impl Fn(Shape) -> Bytes, value: &Class) {
        if *value == Class::default() {
            return;
        }
        let value = &self.unified(versions, address, &bytes, value);
        let mut written: SmallVec<[(Version, Place); 2]> = SmallVec::new();
        for &(holder, shape) in &address.members {
            let place = (holder, self.resources.record(holder, bytes(shape), value));
            let region = self.resources.all[holder].region();
            written.extend(region.and_then(|region| version(versions.writes, region)).map(|version| (version, place)));
        }
        written.sort_unstable();
        // Plain data unifies nothing.
        for run in written.chunk_by(|a, b| a.0 == b.0 && !value.members.is_empty()) {
            self.memory.write(run[0].0, Entry { places: run.iter().map(|it| it.1).collect(), class: value.clone() });
        }
    }

    /// The places of one pointer are one, even in different regions, and so is all that they point to.
    fn unified(&mut self, versions: Versions, address: &Class, bytes: impl Fn(Shape) -> Bytes, value: &Class) -> Class {
        let mut all = value.clone();
        if address.members.len() > 1 && !value.members.is_empty() {
            address
                .members
                .iter()
                .for_each(|&(holder, shape)| self.read(versions.writes, (holder, bytes(shape)), &mut all));
        }
        all
    }

    /// Adds what the function itself has put in a place.
    fn read(&mut self, touches: &[Touch], place: Place, into: &mut Class) {
        if self.resources.all[place.0].is_unordered {
            self.resources.read_unordered(place.0, place.1, into);
        } else if let Some(version) = self.resources.all[place.0].region().and_then(|region| version(touches, region)) {
            self.memory.read(version, place).for_each(|held| _ = self.resources.join(into, held));
        }
    }

    /// Decides what a write that is sure to cover `size` bytes leaves of the versions before it.
    pub fn replace(&mut self, versions: Versions, address: &Class, size: Option<u32>) {
        let only = address.only(Marks::NULL).filter(|&(holder, _)| self.resources.takes_strong_updates(holder));
        let gate = match (size.filter(|&size| size > 0), only) {
            (Some(size), Some((holder, offset))) => {
                Gate::Replaces(holder, Bytes::range(offset.into(), i64::from(offset) + i64::from(size)))
            }
            (Some(_), None) if address.members.is_empty() && Marks::NULL.contains(address.data) => Gate::Closed,
            _ => Gate::Open,
        };
        versions.writes.iter().for_each(|touch| self.memory.set_gate(touch, gate));
    }
}
