//! The solved constraints, as [`Facts`] and, for the analyses that build on them, instance by instance.

use std::sync::{Arc, OnceLock};

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;
use whither_ir::{Contents, FuncId, InstId, Operand, Point, Program, ValueId};

use super::cells::Cells;
use super::paths::Paths;
use super::solver::Solver;
use super::template::{Template, Term};
use crate::context::{InstanceId, Instances, Signatures};
use crate::memory::{
    Extent, Flags, ObjectId, ObjectKind, ObjectSet, Objects, PointsTo, SetId, SetPool, Span, initial_contents,
};
use crate::{Callees, Facts};

pub struct Andersen {
    program: Arc<Program>,
    work: u64,
    objects: Objects,
    escaped: ObjectSet,
    instances: Instances,
    signatures: Signatures,
    reached: SecondaryMap<FuncId, bool>,
    pool: SetPool,
    paths: Paths,
    templates: SecondaryMap<FuncId, Option<Arc<Template>>>,
    first_slots: PrimaryMap<InstanceId, usize>,
    slot_sets: Vec<SetId>,
    node_sets: Vec<SetId>,
    written: SecondaryMap<ObjectId, Cells>,
    /// For each function that has been asked about, each value's set over all its instances.
    values: Vec<OnceLock<PrimaryMap<ValueId, PointsTo>>>,
}

/// What one call of one instance enters.
#[derive(Clone, Debug, Default)]
pub struct Entered {
    pub instances: Vec<InstanceId>,
    /// It may call code without a body, which may in turn call the shared instance of any escaped function.
    pub outside: bool,
}

impl Andersen {
    pub(super) fn new(program: &Arc<Program>, mut solver: Solver) -> Self {
        let node_sets: Vec<SetId> = solver.graph.nodes.keys().map(|node| solver.graph.set_of(node)).collect();
        Self {
            program: Arc::clone(program),
            work: solver.graph.total_work(),
            objects: solver.objects,
            escaped: solver.memory.escaped.into_iter().collect(),
            instances: solver.instances,
            signatures: solver.signatures,
            reached: solver.reached,
            pool: solver.graph.pool,
            paths: solver.paths,
            templates: solver.templates,
            first_slots: solver.first_slots,
            slot_sets: solver.slot_nodes.iter().map(|node| node_sets[node.index()]).collect(),
            node_sets,
            written: solver.memory.written,
            values: vec![OnceLock::new(); program.functions.len()],
        }
    }

    pub fn program(&self) -> &Arc<Program> {
        &self.program
    }

    /// How many steps solving took.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// Every instance that may run. The first is that of [`Program::start`].
    pub fn instances(&self) -> &Instances {
        &self.instances
    }

    /// The set of an operand in one instance. With the outside flag, it may leave escaped objects unlisted.
    pub fn operand_in(&self, instance: InstanceId, operand: Operand) -> PointsTo {
        match operand {
            Operand::Value(value) => {
                self.term_in(&[instance], self.template(self.instances[instance].function).terms[value])
            }
            constant => self.objects.constant(constant),
        }
    }

    pub fn entered(&self, caller: InstanceId, inst: InstId) -> Entered {
        let function = self.instances[caller].function;
        let is_live = self.template(function).calls.binary_search_by_key(&inst, |call| call.inst).is_ok();
        let Some(call) = self.program.body(function).insts[inst].op.as_call().filter(|_| is_live) else {
            return Entered::default();
        };
        let set = self.operand_in(caller, call.callee);
        let objects = set.objects();
        let mut entered = Entered { instances: Vec::new(), outside: set.flags().has(Flags::OUTSIDE) };
        for callee in
            self.objects.functions_in(&objects).filter(|&callee| self.accepts(Point { function, inst }, callee))
        {
            match self.instances.entered(caller, inst, callee) {
                Some(instance) => entered.instances.push(instance),
                None => entered.outside = true,
            }
        }
        entered
    }

    /// What may ever be in an extent of an object.
    pub fn read(&self, object: ObjectId, extent: Extent) -> PointsTo {
        let Some(extent) = extent.within(self.objects[object].size) else { return PointsTo::default() };
        if self.objects[object].contents == Contents::Mutable && self.escaped.contains(object) {
            return Flags::OUTSIDE.into();
        }
        let written = self.written[object].overlapping(extent).map(|cell| self.pool.get(self.node_sets[cell.index()]));
        PointsTo::union_of(
            &written.chain([initial_contents(&self.program, &self.objects, object, extent)]).collect::<Vec<_>>(),
        )
    }

    /// The object that an allocation makes in an instance.
    pub fn allocated(&self, instance: InstanceId, inst: InstId) -> Option<ObjectId> {
        let result = *self.program.body(self.instances[instance].function).insts[inst].op.results().first()?;
        let (object, _) = self.operand_in(instance, result.into()).only_address()?;
        matches!(self.objects[object].kind, ObjectKind::Allocated(..)).then_some(object)
    }

    fn accepts(&self, at: Point, callee: FuncId) -> bool {
        self.program.inst(at).op.as_call().is_some_and(|call| {
            call.callee == Operand::Function(callee)
                || self.signatures.accepts(&self.program, callee, call.arguments.len())
        })
    }

    fn template(&self, function: FuncId) -> &Template {
        self.templates[function].as_deref().expect("an instance has a template")
    }

    fn term_in(&self, instances: &[InstanceId], term: Option<Term>) -> PointsTo {
        let Some(Term { slot, path }) = term else { return Flags::UNKNOWN.into() };
        let mut sets: Vec<SetId> =
            instances.iter().map(|&it| self.slot_sets[self.first_slots[it] + slot.index()]).collect();
        sets.sort_unstable();
        sets.dedup();
        let base = PointsTo::union_of(&sets.into_iter().map(|set| self.pool.get(set)).collect::<Vec<_>>());
        if path == Paths::EMPTY { base } else { base.steps(self.paths.steps(path)) }
    }
}

impl Facts for Andersen {
    fn objects(&self) -> &Objects {
        &self.objects
    }

    fn escaped(&self) -> &ObjectSet {
        &self.escaped
    }

    fn value(&self, function: FuncId, value: ValueId) -> PointsTo {
        let instances = self.instances.of_function(function);
        if instances.is_empty() {
            return PointsTo::default();
        }
        let all = self.values[function.index()].get_or_init(|| {
            let (terms, mut known) = (&self.template(function).terms, FxHashMap::default());
            let set =
                |value| known.entry(terms[value]).or_insert_with(|| self.term_in(instances, terms[value])).clone();
            self.program.body(function).values.keys().map(set).collect()
        });
        all[value].clone()
    }

    fn contents(&self, address: &PointsTo, size: u32, _: Option<Point>) -> PointsTo {
        let read = |(object, shape)| Some(self.read(object, Extent::new(shape, Span::bytes(size))?));
        let inherited = address.flags().without(Flags::NULL | Flags::NUMBER | Flags::EXPOSED);
        PointsTo::union_of(&address.iter().filter_map(read).collect::<Vec<_>>()).with(inherited)
    }

    fn callees(&self, at: Point) -> Callees {
        let Some(call) = self.program.inst(at).op.as_call() else { return Callees::default() };
        let set = self.operand(at.function, call.callee);
        // Only a value in a block that never runs is not followed.
        let mut callees = Callees::through(self, &self.program, &set.without_flags(Flags::UNKNOWN));
        callees.functions.retain(|&callee| self.accepts(at, callee));
        callees
    }

    fn is_reachable(&self, function: FuncId) -> bool {
        self.reached[function]
    }
}
