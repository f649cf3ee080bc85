//! The solved functions, as [`Facts`] about `dsa`'s objects.

use std::sync::OnceLock;

use cranelift_entity::{EntityRef, PrimaryMap};
use whither_ir::{FuncId, Point, ValueId};

use super::Stage;
use super::alias::{self, Bases};
use super::class::Class;
use super::memory::Memory;
use super::resources::{Kind, Reach, Resource, ResourceId};
use super::solver::{Solved, Solver};
use crate::memory::{Flags, Group, ObjectSet, Objects, PointsTo, Span};
use crate::memory_ssa::Form;
use crate::solvers::unify::Bytes;
use crate::{Answer, Callees, Control, Diagram, Facts, Pointer, Scope, compare_sets};

pub struct Cfhs {
    pub(super) stage: Stage,
    objects: OnceLock<Objects>,
    functions: Vec<Lazy>,
}

/// What is worked out when a function is first asked about.
#[derive(Default)]
struct Lazy {
    /// The objects of each resource; none if it is external.
    objects: OnceLock<PrimaryMap<ResourceId, Option<ObjectSet>>>,
    values: OnceLock<PrimaryMap<ValueId, PointsTo>>,
    bases: OnceLock<Bases>,
    /// Versions are too many to keep, so the function is solved again.
    memory: OnceLock<Option<Box<(Form, Memory)>>>,
}

impl Cfhs {
    pub(super) fn new(stage: Stage) -> Self {
        let functions = stage.program().functions.keys().map(|_| Lazy::default()).collect();
        Self { stage, objects: OnceLock::new(), functions }
    }

    fn solved(&self, function: FuncId) -> Option<&Solved> {
        self.stage.solved[function].as_deref()
    }

    pub(super) fn objects_of(&self, resource: &Resource) -> Option<ObjectSet> {
        let (site, calls) = match &resource.kind {
            &Kind::Global(object) => return Some(ObjectSet::one(object)),
            Kind::Fresh { path: Some(path), .. } => path.split_first()?,
            _ => return None,
        };
        let (objects, all) = (self.stage.dsa.objects(), self.stage.dsa.allocated_at(*site));
        Some(all.iter().filter(|&object| objects[object].path.iter().zip(calls).all(|(a, b)| a == b)).collect())
    }

    fn resource_objects(&self, function: FuncId, solved: &Solved) -> &PrimaryMap<ResourceId, Option<ObjectSet>> {
        let objects = || solved.resources.values().map(|resource| self.objects_of(resource)).collect();
        self.functions[function.index()].objects.get_or_init(objects)
    }

    /// A class as a set, within `coarse`. If the class has an external member, `coarse` is all that is known.
    fn set_of(&self, function: FuncId, solved: &Solved, class: &Class, coarse: PointsTo) -> PointsTo {
        let objects = self.resource_objects(function, solved);
        let group = |&(member, shape): &(ResourceId, _)| Some(Group { shape, objects: objects[member].clone()? });
        let Some(groups) = class.members.iter().map(group).collect::<Option<Vec<Group>>>() else { return coarse };
        let set = PointsTo::new(class.data.flags(), groups);
        if coarse.flags().has(Flags::OUTSIDE | Flags::UNKNOWN) { set } else { set.restricted_to(&coarse.objects()) }
    }

    /// What a load from one of the function's own blocks gives before an instruction.
    fn contents_before(&self, at: Point, address: &PointsTo, size: u32) -> Option<Vec<Class>> {
        let (solved, graph) = (self.solved(at.function)?, self.stage.graph(at.function)?);
        let objects = self.resource_objects(at.function, solved);
        let again = || Solver::solve(&self.stage, at.function, &Control::default()).ok();
        let mut held = Vec::new();
        for (object, shape) in address.iter() {
            // Else the object also stands for blocks of other calls.
            let is_it = |set: &Option<ObjectSet>| {
                self.objects()[object].singular && set.as_ref().and_then(ObjectSet::only) == Some(object)
            };
            let mut holders = objects.iter().filter(|(_, set)| is_it(set)).map(|(holder, _)| holder);
            let holder = holders
                .next()
                .filter(|&it| solved.resources[it].reach == Reach::Private && holders.next().is_none())?;
            let memory = &self.functions[at.function.index()].memory;
            let (form, memory) =
                &**memory.get_or_init(|| again().map(|(it, form)| Box::new((form, it.memory)))).as_ref()?;
            let version = form.before(graph, at.inst, solved.resources[holder].region()?)?;
            held.extend(memory.read(version, (holder, Bytes::new(shape, Span::bytes(size)))).cloned());
        }
        Some(held)
    }
}

impl Facts for Cfhs {
    fn has_strong_updates(&self) -> bool {
        true
    }

    fn objects(&self) -> &Objects {
        self.objects.get_or_init(|| {
            let mut objects = self.stage.dsa.objects().clone();
            let spawns = |&at: &Point| self.stage.program().inst(at).op.as_call().is_some_and(|call| call.spawns);
            for id in objects.ids() {
                objects[id].singular =
                    self.stage.rules.is_singular(&objects[id]) && !objects[id].path.iter().any(spawns);
            }
            objects
        })
    }

    fn escaped(&self) -> &ObjectSet {
        self.stage.dsa.escaped()
    }

    fn value(&self, function: FuncId, value: ValueId) -> PointsTo {
        let (Some(solved), Some(coarse)) = (self.solved(function), self.stage.dsa.values(function)) else {
            return PointsTo::default();
        };
        let set = |(value, coarse): (ValueId, &PointsTo)| match self.stage.dsa.source(function, value.into()) {
            Some(_) => self.set_of(function, solved, &solved.values[value], coarse.clone()),
            None => coarse.clone(),
        };
        self.functions[function.index()].values.get_or_init(|| coarse.iter().map(set).collect())[value].clone()
    }

    fn contents(&self, address: &PointsTo, size: u32, at: Option<Point>) -> PointsTo {
        let coarse = self.stage.dsa.contents(address, size, at);
        let at = at.filter(|_| !address.flags().has(Flags::OUTSIDE | Flags::UNKNOWN));
        let fine = at.and_then(|at| {
            let (held, solved) = (self.contents_before(at, address, size)?, self.solved(at.function)?);
            Some(held.iter().map(|class| self.set_of(at.function, solved, class, coarse.clone())).collect::<Vec<_>>())
        });
        fine.map_or(coarse, |sets| PointsTo::union_of(&sets))
    }

    fn callees(&self, at: Point) -> Callees {
        let mut callees = self.stage.dsa.callees(at);
        let pointer = self.stage.program().inst(at).op.as_call().and_then(|call| call.callee.value());
        let Some((pointer, solved)) = pointer.zip(self.solved(at.function)) else { return callees };
        let kinds = || solved.values[pointer].members.iter().map(|&(member, _)| &solved.resources[member].kind);
        if kinds().all(|kind| matches!(kind, Kind::Global(_) | Kind::Fresh { .. })) {
            let statics = self.stage.dsa.statics();
            let has =
                |function| kinds().any(|kind| matches!(*kind, Kind::Global(it) if it == statics.of_function(function)));
            callees.functions.retain(|&function| has(function));
            callees.outside = false;
        }
        callees
    }

    fn is_reachable(&self, function: FuncId) -> bool {
        self.stage.dsa.is_reachable(function)
    }

    fn alias(&self, a: &Pointer, b: &Pointer, scope: Scope) -> Answer {
        let function = Some(a.at.function).filter(|&function| function == b.at.function && scope != Scope::Run);
        if let Some((function, (solved, graph))) =
            function.and_then(|it| Some((it, self.solved(it).zip(self.stage.graph(it))?)))
        {
            let bases = || alias::bases(self.stage.program().body(function), graph);
            let answer = match alias::by_bases(self.functions[function.index()].bases.get_or_init(bases), a, b, scope) {
                Answer::May => alias::by_classes(solved, self.stage.dsa.statics(), a, b, scope),
                proved => proved,
            };
            if answer != Answer::May {
                return answer;
            }
        }
        let [ours, theirs] = [a, b].map(|pointer| self.operand(pointer.at.function, pointer.operand));
        compare_sets(self, (&ours, a.size), (&theirs, b.size), scope)
    }

    fn diagrams(&self, function: FuncId) -> Vec<Diagram> {
        let summary = self.solved(function).map(|solved| self.diagram(function, &solved.summary));
        summary.into_iter().chain(self.stage.dsa.diagrams(function)).collect()
    }
}
