//! The SSA form of a function's fresh memory, from what `dsa` says that each access may touch.
//!
//! Each allocation of the function is a region, and all clones together are another. External memory needs no
//! versions: it takes no strong update, and an implicit argument stands for all that it ever holds.

use rustc_hash::FxHashMap;
use whither_ir::{Call, FuncId, InstId, Op, Operand, Point};

use super::Stage;
use super::component::Ports;
use crate::limits::cfhs::MAX_TOUCHES;
use crate::memory_ssa::{Effect, Form, FormBuilder, RegionId, RegionSet};
use crate::program::{Event, FlowGraph};
use crate::solvers::unify::{Marks, NodeId, Source};

pub fn clones() -> RegionId {
    RegionId::from_u32(0)
}

pub struct Regions<'a> {
    stage: &'a Stage,
    function: FuncId,
    pub of_allocation: FxHashMap<InstId, RegionId>,
    /// The regions in each of `dsa`'s classes, with the clones. The classes that are marked global count as one.
    of_class: FxHashMap<Option<NodeId>, RegionSet>,
    all: RegionSet,
}

impl<'a> Regions<'a> {
    pub fn new(stage: &'a Stage, function: FuncId, graph: &FlowGraph) -> Self {
        let (of_allocation, of_class, all) = Default::default();
        let mut regions = Self { stage, function, of_allocation, of_class, all };
        let mut classes: FxHashMap<Option<NodeId>, Vec<RegionId>> = FxHashMap::default();
        for inst in graph.insts() {
            if let Op::Alloc { result, .. } = stage.program().body(function).insts[inst].op {
                let region = RegionId::from_u32(regions.of_allocation.len() as u32 + 1);
                regions.of_allocation.insert(inst, region);
                regions
                    .class(result.into())
                    .into_iter()
                    .for_each(|class| classes.entry(class).or_default().push(region));
            }
        }
        let with_clones = |members: Vec<RegionId>| members.into_iter().chain([clones()]).collect();
        regions.all = with_clones(regions.of_allocation.values().copied().collect());
        regions.of_class = classes.into_iter().map(|(class, members)| (class, with_clones(members))).collect();
        regions
    }

    fn class(&self, operand: Operand) -> Option<Option<NodeId>> {
        let (_, cell, node) = self.stage.dsa.class(self.function, operand)?;
        Some(Some(cell.node).filter(|_| !node.marks.contains(Marks::GLOBAL)))
    }

    fn at(&self, address: Operand) -> RegionSet {
        match self.stage.dsa.source(self.function, address) {
            None | Some(Source::Constant(_) | Source::Parameter) => RegionSet::default(),
            Some(Source::Alloc(inst)) => self.of_allocation.get(&inst).copied().into_iter().collect(),
            Some(_) => match self.class(address).and_then(|class| self.of_class.get(&class)) {
                Some(regions) => regions.clone(),
                None => RegionSet::one(clones()),
            },
        }
    }

    fn of_call(&self, inst: InstId, call: &Call, ports: &Ports) -> Effect {
        let summaries = self.stage.summaries(Point { function: self.function, inst }, ports).unwrap_or_default();
        let (mut parts, mut writes) = (Vec::new(), false);
        for (_, summary) in summaries {
            writes |= summary.resources.values().any(|resource| !resource.written.is_empty());
            let arguments = call.arguments.iter().enumerate().filter(|(position, _)| summary.touches(*position));
            let given: Vec<RegionSet> = arguments.map(|(_, &argument)| self.at(argument)).collect();
            parts.extend(summary.touches_fresh.then(|| RegionSet::one(clones())));
            if summary.touches_implicit && (summary.touches_fresh || given.iter().any(|it| !it.is_empty())) {
                parts.push(self.all.clone());
            }
            parts.extend(given);
        }
        let touched = RegionSet::union_of(&parts);
        if writes { Effect::writing(touched) } else { Effect::reading(touched) }
    }

    /// A call does all that it does as it is entered, since a summary does not tell how it ends.
    /// None if the form would be too large.
    pub fn form(&self, graph: &FlowGraph, ports: &Ports) -> Option<Form> {
        let (body, mut touches) = (self.stage.program().body(self.function), 0);
        let form = FormBuilder::default().build(graph, &self.all, |event| {
            let (Event::Run(inst), ..MAX_TOUCHES) = (event, touches) else { return None };
            let effect = match body.insts[inst].op {
                Op::Load { result, address, .. } if self.stage.dsa.source(self.function, result.into()).is_some() => {
                    Effect::reading(self.at(address))
                }
                Op::Store { address, .. } | Op::Fill { to: address, .. } => Effect::writing(self.at(address)),
                Op::CopyMemory { to, from, .. } => Effect { reads: self.at(from), writes: self.at(to) },
                Op::Call(ref call) => self.of_call(inst, call, ports),
                _ => return None,
            };
            touches += effect.reads.len() + effect.writes.len();
            Some(effect)
        });
        (touches < MAX_TOUCHES).then_some(form)
    }
}
