//! The call graph of one round, cut into components and those into levels that can run in parallel.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use whither_ir::FuncId;
use whither_ir::graph::Components;

use super::Input;
use super::targets::{Arity, Path, Targets};
use crate::limits::dsa::MAX_INLINED_TARGETS;
use crate::memory::ObjectSet;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ProcedureId(u32);
entity_impl!(ProcedureId, "procedure");

/// Callees have lower numbers than their callers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ComponentId(u32);
entity_impl!(ComponentId, "component");

/// What has a graph.
pub enum Procedure {
    Function(FuncId),
    /// Calls each of some functions. All calls with these targets copy its one summary, rather than each of theirs.
    Dispatcher(Vec<FuncId>, Arity),
    /// Calls each function that has escaped.
    Outside(Vec<FuncId>),
}

#[derive(Default)]
pub struct Plan {
    pub procedures: PrimaryMap<ProcedureId, Procedure>,
    /// Of each function that is reached, with or without a body.
    pub of_function: SecondaryMap<FuncId, Option<ProcedureId>>,
    /// What each resolved call enters.
    pub entered: FxHashMap<Path, Vec<ProcedureId>>,
    pub components: PrimaryMap<ComponentId, Members>,
    /// Each procedure's component, and its position among the members.
    pub places: PrimaryMap<ProcedureId, (ComponentId, usize)>,
    /// Whether another component calls the procedure.
    pub is_entry: SecondaryMap<ProcedureId, bool>,
    /// A component calls only those of earlier levels.
    pub levels: Vec<Vec<ComponentId>>,
}

pub struct Members {
    pub procedures: Vec<ProcedureId>,
    pub recursive: bool,
}

impl Plan {
    pub fn new(input: &Input, targets: &Targets) -> Self {
        let mut plan = Self::default();
        plan.function(input.program.start.expect("the program is complete"));
        let escaped = input.objects.functions_in(&targets.escaped).filter(|it| input.possible[it.index()]);
        plan.procedures.push(Procedure::Outside(escaped.collect()));
        let mut resolved: SecondaryMap<FuncId, Vec<&Path>> = SecondaryMap::new();
        targets.sites.keys().for_each(|path| resolved[path[path.len() - 1].function].push(path));
        let (mut edges, mut known) = (Vec::<Vec<ProcedureId>>::new(), FxHashMap::default());
        while let Some(procedure) = plan.procedures.get(ProcedureId::new(edges.len())) {
            let (named, paths): (Vec<FuncId>, &[&Path]) = match procedure {
                &Procedure::Function(function) => {
                    let calls = input.template(function).into_iter().flat_map(|template| &template.calls);
                    (calls.filter_map(|call| call.direct).collect(), &resolved[function])
                }
                Procedure::Dispatcher(functions, _) | Procedure::Outside(functions) => (functions.clone(), &[]),
            };
            let mut callees: Vec<ProcedureId> = named.into_iter().map(|function| plan.function(function)).collect();
            for &path in paths {
                let site = &targets.sites[path];
                let entered = known
                    .entry((&site.bound, site.arity))
                    .or_insert_with(|| plan.dispatch(input, &site.bound, site.arity));
                callees.extend(&*entered);
                plan.entered.insert(path.clone(), entered.clone());
            }
            edges.push(callees);
        }
        plan.cut(&edges);
        plan
    }

    fn function(&mut self, function: FuncId) -> ProcedureId {
        *self.of_function[function].get_or_insert_with(|| self.procedures.push(Procedure::Function(function)))
    }

    fn dispatch(&mut self, input: &Input, objects: &ObjectSet, arity: Arity) -> Vec<ProcedureId> {
        let functions: Vec<FuncId> = arity.accepted(input, objects).collect();
        if functions.len() > MAX_INLINED_TARGETS {
            return vec![self.procedures.push(Procedure::Dispatcher(functions, arity))];
        }
        functions.into_iter().map(|function| self.function(function)).collect()
    }

    fn cut(&mut self, edges: &[Vec<ProcedureId>]) {
        let components = Components::new(edges.len(), |from| edges[from as usize].iter().map(|to| to.as_u32()));
        self.places = components.numbers().into_iter().map(|number| (ComponentId(number), 0)).collect();
        let mut depths: Vec<usize> = Vec::new();
        for members in components.iter() {
            let (id, mut depth, mut recursive) = (self.components.next_key(), 0, false);
            let procedures: Vec<ProcedureId> = members.iter().map(|&member| ProcedureId(member)).collect();
            for (position, &member) in procedures.iter().enumerate() {
                self.places[member].1 = position;
                for &callee in &edges[member.index()] {
                    match self.places[callee].0 {
                        theirs if theirs == id => recursive = true,
                        theirs => (depth, self.is_entry[callee]) = (depth.max(depths[theirs.index()] + 1), true),
                    }
                }
            }
            depths.push(depth);
            self.levels.resize(self.levels.len().max(depth + 1), Vec::new());
            self.levels[depth].push(self.components.push(Members { procedures, recursive }));
        }
    }
}
