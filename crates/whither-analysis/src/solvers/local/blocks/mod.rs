//! Chistov's analysis (section 4): what each value and each cell may point to, at each point of one function.
//!
//! A function sees the globals and the blocks that it allocates itself. One pseudo-block, the outside, stands for all
//! other memory, and for whichever of the former have become visible to other functions. No function's result
//! depends on another's, so all are solved in parallel.

mod cells;
mod state;
mod transfer;
mod trie;

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use cranelift_entity::EntityRef;
use rayon::prelude::*;
use whither_ir::{Contents, FuncId, InstId, Op, Operand, Point, Program, Region, ValueId};

use self::cells::{Cells, union};
use self::state::{Memory, State};
use self::transfer::{Findings, Sites, Transfer, Values};
use self::trie::Trie;
use super::dataflow::{self, States};
use super::flow_graph::FlowGraph;
use super::overview::Overview;
use crate::context::Signatures;
use crate::memory::{Extent, Flags, ObjectId, ObjectKind, ObjectSet, Objects, PointsTo, Span, initial_contents};
use crate::{Answer, Callees, Control, Facts, Pointer, Scope, Stopped, compare_sets};

pub struct Blocks {
    program: Arc<Program>,
    overview: Arc<Overview>,
    objects: Objects,
    escaped: ObjectSet,
    signatures: Signatures,
    functions: Vec<Function>,
}

#[derive(Default)]
struct Function {
    /// False if it never runs, or only where it is applied in place.
    is_solved: bool,
    sites: Sites,
    /// Its objects that stand for at most one block in a call of it.
    single: ObjectSet,
    findings: Findings,
    /// For a model, its values over all the calls that apply it in place.
    applied: OnceLock<Values>,
    /// States are many and seldom wanted, so a function is solved again when its memory is first asked about.
    history: OnceLock<Mutex<History>>,
}

struct History {
    findings: Findings,
    states: States<State>,
    can_overwrite: bool,
    /// All that each block is ever given.
    ever: Trie<Cells>,
    /// The last instruction that was asked about, and the state before it.
    cursor: Option<(InstId, State)>,
}

impl Blocks {
    pub fn solve(program: &Arc<Program>, overview: &Arc<Overview>, control: &Control) -> Result<Self, Stopped> {
        let mut blocks = Self {
            program: Arc::clone(program),
            overview: Arc::clone(overview),
            objects: Objects::new(program),
            escaped: ObjectSet::default(),
            signatures: Signatures::new(program),
            functions: Vec::new(),
        };
        let mut functions: Vec<Function> = program.functions.keys().map(|id| blocks.name_objects(id)).collect();
        functions.par_iter_mut().enumerate().filter(|(_, it)| it.is_solved).try_for_each(|(index, function)| {
            control.check()?;
            let (id, body) = (FuncId::new(index), program.body(FuncId::new(index)));
            let (graph, mut findings) = (FlowGraph::new(program, body), Findings::at_entry(body));
            function.single =
                function.sites.iter().filter(|(site, _)| graph.runs_once(site.0)).map(|it| *it.1).collect();
            dataflow::solve(body, &graph, &mut blocks.transfer(id, function, !graph.resumes, &mut findings), control)?;
            function.findings = findings;
            Ok(())
        })?;
        blocks.functions = functions;
        blocks.mark_singular();
        blocks.escaped = blocks.find_escaped();
        Ok(blocks)
    }

    /// Gives an object to each allocation of a function, and to each one of the models that it applies in place.
    fn name_objects(&mut self, function: FuncId) -> Function {
        let (program, usage) = (&*self.program, &self.overview.functions[function]);
        let is_entered = usage.is_reachable && (usage.inlined.is_none() || usage.is_taken);
        let Some(body) = program.functions[function].body.as_ref().filter(|_| is_entered) else {
            return Function::default();
        };
        let bytes = |size| if let Operand::Int(size @ 1..) = size { Some(size.unsigned_abs()) } else { None };
        let mut sites = Sites::default();
        for (inst, op) in body.insts.iter().map(|(id, inst)| (id, &inst.op)) {
            let here = Point { function, inst };
            if let Op::Alloc { size, .. } = *op {
                sites.insert((inst, None), self.objects.allocate(program, here, Vec::new(), bytes(size)));
            }
            let (Some((callee, steps)), Some(call)) = (self.overview.inlined(op), op.as_call()) else { continue };
            let model = program.body(callee);
            for &step in steps {
                let Op::Alloc { size, .. } = model.insts[step].op else { continue };
                let passed = model.parameters.iter().zip(&call.arguments).find(|(it, _)| size.value() == Some(**it));
                let (site, size) = (Point { function: callee, inst: step }, bytes(passed.map_or(size, |it| *it.1)));
                sites.insert((inst, Some(step)), self.objects.allocate(program, site, vec![here], size));
            }
        }
        Function { is_solved: true, sites, ..Function::default() }
    }

    fn mark_singular(&mut self) {
        for (function, id) in self.functions.iter().zip(self.program.functions.keys()) {
            let usage = &self.overview.functions[id];
            for object in function.single.iter() {
                let is_local = matches!(self.objects[object].kind, ObjectKind::Allocated(Region::Stack, _));
                self.objects[object].singular = usage.runs_once || is_local && !usage.is_reentrant;
            }
        }
    }

    fn find_escaped(&self) -> ObjectSet {
        let is_taken = |&id: &ObjectId| match self.objects[id].kind {
            ObjectKind::Function(function) => self.overview.functions[function].is_taken,
            ObjectKind::Global(global) => {
                self.overview.globals[global].is_taken && !self.objects.library().contains(id)
            }
            _ => false,
        };
        let revealed = self.functions.iter().flat_map(|function| function.findings.escaped.iter());
        self.objects.ids().filter(is_taken).chain(revealed).collect()
    }

    fn transfer<'a>(
        &'a self,
        id: FuncId,
        function: &'a Function,
        can_overwrite: bool,
        findings: &'a mut Findings,
    ) -> Transfer<'a> {
        let (program, overview, objects) = (&*self.program, &*self.overview, &self.objects);
        let memory = Memory { program, overview, objects, function: id, single: &function.single, can_overwrite };
        Transfer { memory, body: program.body(id), sites: &function.sites, findings, ever: None }
    }

    fn history(&self, id: FuncId) -> std::sync::MutexGuard<'_, History> {
        let (function, body) = (&self.functions[id.index()], self.program.body(id));
        let solve_again = || {
            let (graph, mut findings) = (FlowGraph::new(&self.program, body), function.findings.clone());
            let (mut ever, can_overwrite) = (Trie::default(), !graph.resumes);
            let mut transfer =
                Transfer { ever: Some(&mut ever), ..self.transfer(id, function, can_overwrite, &mut findings) };
            let states = dataflow::solve(body, &graph, &mut transfer, &Control::default()).expect("nothing stops it");
            Mutex::new(History { findings, states, can_overwrite, ever, cursor: None })
        };
        function.history.get_or_init(solve_again).lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The function whose analysis follows an object; none for a global.
    fn owner(&self, id: ObjectId) -> Option<FuncId> {
        let ObjectKind::Allocated(_, site) = self.objects[id].kind else { return None };
        Some(self.objects[id].path.first().unwrap_or(&site).function)
    }

    fn read(&self, id: ObjectId, extent: Extent, at: Option<Point>) -> PointsTo {
        let owner = self.owner(id);
        let is_followed = |at: &Point| {
            let is_whole =
                self.functions[at.function.index()].is_solved && self.overview.functions[at.function].inlined.is_none();
            is_whole && owner.is_none_or(|owner| owner == at.function)
        };
        match (at.filter(is_followed), owner) {
            (Some(at), _) => self.read_before(at, id, extent),
            (None, Some(owner)) => {
                let given = self.history(owner).ever.get(id).map(|cells| cells.read(extent)).unwrap_or_default();
                given.with(if self.escaped.contains(id) { Flags::OUTSIDE } else { Flags::NONE })
            }
            _ if self.objects[id].contents == Contents::Mutable => Flags::OUTSIDE.into(),
            _ => initial_contents(&self.program, &self.objects, id, extent),
        }
    }

    fn read_before(&self, at: Point, id: ObjectId, extent: Extent) -> PointsTo {
        let (body, history) = (self.program.body(at.function), &mut *self.history(at.function));
        let block = body.block_of(at.inst);
        let first = body.first_inst(block);
        let resumed = history.cursor.take().filter(|(inst, _)| (first..=at.inst).contains(inst));
        let Some((from, mut state)) = resumed.or_else(|| Some((first, history.states[block].clone()?))) else {
            return PointsTo::default();
        };
        let function = &self.functions[at.function.index()];
        let mut transfer = self.transfer(at.function, function, history.can_overwrite, &mut history.findings);
        transfer.apply_all((from.index()..at.inst.index()).map(InstId::new), &mut state);
        let held = transfer.memory.read_block(&state, id, extent);
        history.cursor = Some((at.inst, state));
        held
    }
}

impl Facts for Blocks {
    fn objects(&self) -> &Objects {
        &self.objects
    }

    fn escaped(&self) -> &ObjectSet {
        &self.escaped
    }

    fn value(&self, id: FuncId, value: ValueId) -> PointsTo {
        let function = &self.functions[id.index()];
        if self.overview.functions[id].inlined.is_none() {
            return function.findings.values[value].clone();
        }
        let over_all_calls = || {
            let calls = self.functions.iter().flat_map(|caller| {
                let mut calls: Vec<_> =
                    caller.findings.models.iter().filter(|(_, (callee, _))| *callee == id).collect();
                calls.sort_unstable_by_key(|(inst, _)| **inst);
                calls.into_iter().map(|(_, (_, values))| values)
            });
            let all: Vec<&Values> = calls.chain([&function.findings.values]).collect();
            let mut merged = Values::new();
            for value in self.program.body(id).values.keys() {
                merged[value] = PointsTo::union_of(all.iter().map(|values| &values[value]));
            }
            merged
        };
        function.applied.get_or_init(over_all_calls)[value].clone()
    }

    fn contents(&self, address: &PointsTo, size: u32, at: Option<Point>) -> PointsTo {
        let inherited = address.flags().without(Flags::DATA);
        let extents = self.objects.extents(address, Span::bytes(size));
        extents.fold(inherited.into(), |all, (id, extent)| union(&all, &self.read(id, extent, at)))
    }

    fn callees(&self, at: Point) -> Callees {
        let Some(call) = self.program.inst(at).op.as_call() else { return Callees::default() };
        let mut callees = Callees::through(self, &self.program, &self.operand(at.function, call.callee));
        if call.callee.value().is_some() {
            callees.functions.retain(|&callee| self.signatures.accepts(&self.program, callee, call.arguments.len()));
        }
        callees
    }

    fn is_reachable(&self, function: FuncId) -> bool {
        self.overview.functions[function].is_reachable
    }

    /// A function's sets list only the blocks of its current call, even if it is recursive.
    fn is_one_block(&self, object: ObjectId, function: FuncId) -> bool {
        let is_own = self.overview.functions[function].inlined.is_none()
            && self.functions[function.index()].single.contains(object);
        is_own || self.objects[object].singular
    }

    fn alias(&self, a: &Pointer, b: &Pointer, scope: Scope) -> Answer {
        let (ours, theirs) = (self.operand(a.at.function, a.operand), self.operand(b.at.function, b.operand));
        let is_one_block =
            |(id, _)| scope != Scope::Run && a.at.function == b.at.function && self.is_one_block(id, a.at.function);
        if scope.only_address(&ours).is_some_and(is_one_block)
            && scope.only_address(&ours) == scope.only_address(&theirs)
        {
            return Answer::Must;
        }
        compare_sets(self, (&ours, a.size), (&theirs, b.size), scope)
    }
}
