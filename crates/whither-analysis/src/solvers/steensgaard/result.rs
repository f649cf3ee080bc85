//! The solved graph, as [`Facts`], and as a sieve for the analyses that come after it.

use std::sync::{Arc, OnceLock};

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;
use whither_ir::{FuncId, InstId, Operand, Point, Program, ValueId};

use super::solver::Solver;
use crate::context::{InstanceId, Instances, Signatures};
use crate::memory::{Flags, ObjectId, ObjectSet, Objects, PointsTo, Shape};
use crate::solvers::unify::{Bytes, Cell, Frame, Graph, Marks, NodeId, Sieve, Source, Template, Term};
use crate::solvers::unify::{cell_set, contents, origin_set};
use crate::{Callees, Facts};

pub struct Steensgaard {
    program: Arc<Program>,
    graph: Graph,
    objects: Objects,
    escaped: ObjectSet,
    templates: Vec<Option<Template>>,
    instances: Instances,
    frames: PrimaryMap<InstanceId, Frame>,
    sites: FxHashMap<(InstanceId, InstId), ObjectId>,
    signatures: Signatures,
    reached: SecondaryMap<FuncId, bool>,
    /// Where each object starts; for code and text, where one mention of it does.
    starts: SecondaryMap<ObjectId, Option<Cell>>,
    /// The set at the origin of each class that has objects.
    origins: FxHashMap<NodeId, PointsTo>,
    /// For each function that has been asked about, each value's set over all its instances.
    values: Vec<OnceLock<PrimaryMap<ValueId, PointsTo>>>,
}

impl Steensgaard {
    pub(super) fn new(program: &Arc<Program>, solver: Solver) -> Self {
        let graph = solver.graph;
        let members = solver.statics.members.iter().chain(&solver.allocated);
        let mut members: Vec<(Cell, ObjectId)> = members.map(|&(cell, object)| (graph.find(cell), object)).collect();
        members.sort_unstable();
        let mut starts = SecondaryMap::new();
        members.iter().for_each(|&(cell, object)| starts[object] = Some(cell));
        let escaped = members.iter().filter(|(cell, _)| graph.node(*cell).marks.contains(Marks::OUTSIDE));
        let origin = |class: &[(Cell, ObjectId)]| {
            let members = class.iter().map(|&(cell, object)| (cell.offset, object));
            (class[0].0.node, origin_set(graph.node(class[0].0), members))
        };
        Self {
            program: Arc::clone(program),
            escaped: escaped.map(|(_, object)| *object).collect(),
            origins: members.chunk_by(|a, b| a.0.node == b.0.node).map(origin).collect(),
            graph,
            objects: solver.objects,
            templates: solver.templates,
            instances: solver.instances,
            frames: solver.frames,
            sites: solver.sites,
            signatures: solver.signatures,
            reached: solver.reached,
            starts,
            values: vec![OnceLock::new(); program.functions.len()],
        }
    }

    /// Tells which of a function's values never carry an address.
    pub(crate) fn sieve(&self, function: FuncId) -> impl Sieve {
        Shown { solved: self, function }
    }

    /// Whether code that may run names the function other than to call it.
    pub(crate) fn is_address_taken(&self, function: FuncId) -> bool {
        self.starts[self.objects.of_function(function)].is_some()
    }

    fn template(&self, function: FuncId) -> &Template {
        self.templates[function.index()].as_ref().expect("the function has a body")
    }

    /// Of a term's variable, in each instance.
    fn cells(&self, function: FuncId, term: Term) -> impl Iterator<Item = Cell> {
        let instances = self.instances.of_function(function).iter();
        instances.filter_map(move |&instance| Some(self.graph.find(self.frames[instance].cell(term)?)))
    }

    fn set_at(&self, cell: Cell) -> PointsTo {
        let cell = self.graph.find(cell);
        match self.origins.get(&cell.node) {
            Some(origin) => cell_set(origin, cell, 0),
            None => self.graph.node(cell).marks.flags().into(),
        }
    }

    fn set_of(&self, function: FuncId, term: Option<Term>) -> PointsTo {
        let Some(term) = term else { return Flags::UNKNOWN.into() };
        let sets: Vec<PointsTo> = match self.template(function).source(term) {
            Some(Source::Constant(operand)) => vec![self.objects.constant(operand)],
            Some(Source::Alloc(inst)) => (self.instances.of_function(function).iter())
                .map(|&instance| PointsTo::address(self.sites[&(instance, inst)], Shape::START))
                .collect(),
            _ => {
                let mut cells: Vec<Cell> = self.cells(function, term).collect();
                cells.sort_unstable();
                cells.dedup();
                cells.into_iter().map(|cell| self.set_at(cell)).collect()
            }
        };
        term.apply(&PointsTo::union_of(&sets))
    }
}

impl Facts for Steensgaard {
    fn objects(&self) -> &Objects {
        &self.objects
    }

    fn escaped(&self) -> &ObjectSet {
        &self.escaped
    }

    fn value(&self, function: FuncId, value: ValueId) -> PointsTo {
        if self.instances.of_function(function).is_empty() {
            return PointsTo::default();
        }
        let all = self.values[function.index()].get_or_init(|| {
            let (template, mut known) = (self.template(function), FxHashMap::default());
            let terms = self.program.body(function).values.keys().map(|value| template.term(value.into()));
            terms.map(|term| known.entry(term).or_insert_with(|| self.set_of(function, term)).clone()).collect()
        });
        all[value].clone()
    }

    fn contents(&self, address: &PointsTo, size: u32, _: Option<Point>) -> PointsTo {
        let start = |object| self.starts[object].map(|cell: Cell| (cell.node, cell.offset));
        contents(&self.program, &self.objects, (address, size), start, |node, bytes| {
            let (links, data) = self.graph.read(node.into(), bytes);
            PointsTo::union_of(&links.map(|link| self.set_at(link)).collect::<Vec<_>>()).with(data.flags())
        })
    }

    fn callees(&self, at: Point) -> Callees {
        let template = self.templates[at.function.index()].as_ref();
        let Some(call) = template.and_then(|template| template.call(at.inst)) else { return Callees::default() };
        if let Some(callee) = call.direct {
            return Callees { functions: vec![callee], outside: false };
        }
        let mut callees = Callees::through(self, &self.program, &self.set_of(at.function, Some(call.callee)));
        callees.functions.retain(|&callee| self.signatures.accepts(&self.program, callee, call.ports.inputs.len()));
        callees
    }

    fn is_reachable(&self, function: FuncId) -> bool {
        self.reached[function]
    }
}

/// What the solution shows of one function.
struct Shown<'a> {
    solved: &'a Steensgaard,
    function: FuncId,
}

impl Shown<'_> {
    /// The data of an operand's classes, each as `look` sees it, unless one has an object.
    fn only_data(&self, operand: Operand, look: impl Fn(Cell) -> Marks) -> Option<Marks> {
        let term = self.solved.template(self.function).term(operand);
        // A number that is not followed reaches nothing that could tell.
        let Some(term) = term else { return Some(Marks::NUMBER) };
        let add = |all: Marks, cell| Some(all | look(cell)).filter(|all| !all.intersects(Marks::OBJECT));
        self.solved.cells(self.function, term).try_fold(term.data, add).map(Marks::data)
    }
}

impl Sieve for Shown<'_> {
    fn data(&self, value: ValueId) -> Option<Marks> {
        self.only_data(value.into(), |cell| self.solved.graph.node(cell).marks)
    }

    fn data_at(&self, address: Operand) -> Option<Marks> {
        let graph = &self.solved.graph;
        self.only_data(address, |cell| {
            let (links, data) = graph.read(cell, Bytes::ALL);
            links.fold(data, |all, link| all | graph.node(link).marks)
        })
    }
}
