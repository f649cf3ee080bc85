//! The graphs of the last round, as [`Facts`]. The call graph is ready; the rest is worked out when first asked for.

use std::sync::{Arc, OnceLock};

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::FxHashMap;
use whither_ir::{FuncId, Point, Program, ValueId};

use super::Input;
use super::component::Member;
use super::globals::{Graphs, Owner};
use super::names::Names;
use super::plan::{ComponentId, Plan};
use super::targets::{Site, Targets};
use super::top_down::{self, PerNode};
use crate::memory::{Flags, Group, ObjectSet, Objects, PointsTo, Shape};
use crate::solvers::unify::{Cell, Graph, NodeId, Source, Term, cell_set, contents};
use crate::{Answer, Callees, Diagram, Facts, Pointer, Scope, compare_sets};

pub struct Dsa {
    pub(super) input: Input,
    pub(super) plan: Plan,
    pub(super) graphs: Graphs,
    /// The targets of each call through a pointer, wherever it was resolved.
    sites: FxHashMap<Point, Site>,
    pub(super) exposes: bool,
    pub(super) borrowed: bool,
    names: OnceLock<Names>,
    sets: OnceLock<PerNode<PointsTo>>,
    classes: OnceLock<PrimaryMap<ComponentId, Graph>>,
    values: Vec<OnceLock<PrimaryMap<ValueId, PointsTo>>>,
}

impl Dsa {
    pub(super) fn new(input: Input, plan: Plan, graphs: Graphs, targets: &Targets) -> Self {
        let mut sites: FxHashMap<Point, Site> = FxHashMap::default();
        for call in graphs.components.values().flat_map(|component| &component.resolved) {
            let site = &targets.sites[&call.path];
            let all = sites.entry(call.path[0]).or_insert_with(|| site.clone());
            all.add(&site.bound, site.outside);
            if site.outside {
                all.add(&targets.escaped, true);
            }
        }
        let (names, sets, classes) = Default::default();
        let values = vec![OnceLock::new(); input.program.functions.len()];
        let Targets { exposes, borrowed, .. } = *targets;
        Self { input, plan, graphs, sites, exposes, borrowed, names, sets, classes, values }
    }

    pub fn program(&self) -> &Arc<Program> {
        &self.input.program
    }

    /// None if the function has no body, or never runs.
    pub(super) fn member(&self, function: FuncId) -> Option<(ComponentId, &Member)> {
        let (component, position) =
            self.plan.places[self.input.template(function).and(self.plan.of_function[function])?];
        Some((component, &self.graphs.components[component].members[position]))
    }

    fn names(&self) -> &Names {
        self.names.get_or_init(|| Names::new(&self.input, &self.graphs))
    }

    pub(super) fn classes(&self, component: ComponentId) -> &Graph {
        &self.classes.get_or_init(|| top_down::classes(&self.graphs))[component]
    }

    /// What is named in the node itself, and its flags.
    fn named(&self, owner: Owner, node: NodeId) -> PointsTo {
        let origin = self.names().origins.get(&(owner, node)).cloned();
        origin.unwrap_or_else(|| self.graphs.node(owner, node).marks.flags().into())
    }

    pub(super) fn set_at(&self, (owner, cell): (Owner, Cell)) -> PointsTo {
        let Some(component) = owner else { return cell_set(&self.named(None, cell.node), cell, 0) };
        let sets = self.sets.get_or_init(|| top_down::sets(&self.graphs, |owner, node| self.named(owner, node)));
        cell_set(&sets[component][cell.node], cell, 0)
    }

    /// Every object of an allocation.
    pub(crate) fn allocated_at(&self, site: Point) -> ObjectSet {
        self.names().sites.get(&site).cloned().unwrap_or_default()
    }

    fn set_of(&self, function: FuncId, term: Option<Term>) -> PointsTo {
        let (Some(term), Some(template), Some((component, member))) =
            (term, self.input.template(function), self.member(function))
        else {
            return Flags::UNKNOWN.into();
        };
        term.apply(&match (template.source(term), member.frame.cell(term)) {
            (Some(Source::Constant(operand)), _) => self.input.objects.constant(operand),
            (Some(Source::Alloc(inst)), _) => {
                let objects = self.allocated_at(Point { function, inst });
                PointsTo::new(Flags::NONE, [Group { shape: Shape::START, objects }])
            }
            (_, Some(cell)) => self.set_at((Some(component), cell)),
            (_, None) => PointsTo::default(),
        })
    }

    /// The set of each of a function's values; none if it never runs.
    pub(crate) fn values(&self, function: FuncId) -> Option<&PrimaryMap<ValueId, PointsTo>> {
        let template = self.member(function).and(self.input.template(function))?;
        Some(self.values[function.index()].get_or_init(|| {
            let mut known = FxHashMap::default();
            let terms = self.program().body(function).values.keys().map(|value| template.term(value.into()));
            terms.map(|term| known.entry(term).or_insert_with(|| self.set_of(function, term)).clone()).collect()
        }))
    }
}

impl Facts for Dsa {
    fn objects(&self) -> &Objects {
        &self.names().objects
    }

    fn escaped(&self) -> &ObjectSet {
        &self.names().escaped
    }

    fn value(&self, function: FuncId, value: ValueId) -> PointsTo {
        self.values(function).map(|all| all[value].clone()).unwrap_or_default()
    }

    fn contents(&self, address: &PointsTo, size: u32, _: Option<Point>) -> PointsTo {
        let start = |object| self.names().starts[object].map(|(owner, cell)| ((owner, cell.node), cell.offset));
        contents(self.program(), self.objects(), (address, size), start, |(owner, node), bytes| {
            let node = self.graphs.node(owner, node);
            let bytes = bytes.every(node.period);
            let links = node.fields.overlapping(bytes).map(|(_, link)| self.set_at(self.graphs.follow(owner, link)));
            PointsTo::union_of(&links.collect::<Vec<_>>()).with(node.fields.data_in(bytes).flags())
        })
    }

    fn callees(&self, at: Point) -> Callees {
        let call = self.member(at.function).and_then(|_| self.input.template(at.function)?.call(at.inst));
        match (call.and_then(|call| call.direct), self.sites.get(&at)) {
            (Some(callee), _) => Callees { functions: vec![callee], outside: false },
            (None, Some(site)) => Callees {
                functions: site.arity.accepted(&self.input, &site.bound).collect(),
                outside: site.outside || site.bound.contains(Objects::ABSOLUTE),
            },
            (None, None) => Callees::default(),
        }
    }

    fn is_reachable(&self, function: FuncId) -> bool {
        self.plan.of_function[function].is_some()
    }

    fn alias(&self, a: &Pointer, b: &Pointer, scope: Scope) -> Answer {
        let [ours, theirs] = [a, b].map(|pointer| self.operand(pointer.at.function, pointer.operand));
        if scope != Scope::Run && ours.has_targets() && theirs.has_targets() && self.are_apart_in_a_call(a, b) {
            return Answer::No;
        }
        compare_sets(self, (&ours, a.size), (&theirs, b.size), scope)
    }

    fn diagrams(&self, function: FuncId) -> Vec<Diagram> {
        self.diagram(function).into_iter().collect()
    }
}
