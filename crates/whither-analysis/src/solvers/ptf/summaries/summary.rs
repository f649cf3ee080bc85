//! A finished summary. It never changes: to extend one is to make another from a copy of its domain, so every call
//! that has applied a summary stays described by it.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use whither_ir::{FuncId, Op, Point};

use super::domain::Domain;
use super::exports::Exports;
use crate::memory::{ObjectSet, SetId};
use crate::solvers::ptf::evaluation::frame::{Frame, Site};
use crate::solvers::ptf::evaluation::solver::Solver;
use crate::solvers::ptf::memory::area::Area;
use crate::solvers::ptf::memory::heap::Handover;
use crate::solvers::ptf::memory::layout::Layout;
use crate::solvers::ptf::memory::sets::Block;
use crate::solvers::ptf::memory::store::{Cell, Held, Store};

/// Summaries are numbered as they are finished, so a callee's comes before its callers'.
pub type SummaryId = usize;

/// One use of a summary.
#[derive(Clone)]
pub struct Edge {
    pub callee: FuncId,
    pub summary: SummaryId,
    /// For each of its non-local blocks, where the base is in the caller's blocks.
    pub bases: Vec<SetId>,
    /// None for a root.
    pub handover: Option<Handover>,
}

/// The targets of a call for which it uses no summary.
#[derive(Default, PartialEq, Eq)]
pub struct OtherTargets {
    pub in_cycle: bool,
    pub outside: bool,
    pub functions: Vec<FuncId>,
}

/// A change to memory that the caller can see.
#[derive(Clone, Copy)]
pub struct Output {
    pub block: Block,
    pub area: Area,
    /// On return; none if no path that returns writes it.
    pub exit: Option<Held>,
    /// At any time during the call.
    pub ever: SetId,
}

/// What a summary says of one function.
pub struct Results {
    pub function: FuncId,
    pub layout: Arc<Layout>,
    pub values: Vec<SetId>,
    pub returned: Vec<SetId>,
}

pub struct Summary {
    pub domain: Arc<Domain>,
    /// The summary that it extends, or else itself.
    pub family: SummaryId,
    pub in_cycle: bool,
    /// How many of `andersen`'s objects share one name because it is [general](super::general).
    pub merged_objects: usize,
    pub members: Vec<Results>,
    pub member_of: FxHashMap<FuncId, usize>,
    pub outputs: Arc<[Output]>,
    /// The blocks that it allocates.
    pub owned: ObjectSet,
    pub exports: Exports,
    pub unwinds: bool,
    /// By ascending call.
    pub edges: Vec<(Point, Edge)>,
    pub other_targets: FxHashMap<Point, OtherTargets>,
    pub store: Store,
}

impl Summary {
    pub fn results(&self, function: FuncId) -> &Results {
        &self.members[self.member_of[&function]]
    }

    pub fn edges_at(&self, call: Point) -> impl Iterator<Item = &Edge> {
        let rest = &self.edges[self.edges.partition_point(|(at, _)| *at < call)..];
        rest.iter().take_while(move |(at, _)| *at == call).map(|(_, edge)| edge)
    }
}

impl Solver<'_> {
    pub fn finish(&mut self, mut frame: Frame, family: Option<SummaryId>) -> SummaryId {
        let mut outputs = self.outputs(&frame);
        let exports = self.export(&mut outputs, &mut frame.state);
        let state = frame.state;
        let other = |site: &Site| OtherTargets {
            in_cycle: !site.inner.is_empty(),
            outside: site.calls_outside,
            functions: site.unsummarised.clone(),
        };
        let others = state.sites.iter().map(|(&at, site)| (at, other(site)));
        let other_targets = others.filter(|(_, other)| *other != OtherTargets::default()).collect();
        let mut edges: Vec<(Point, Edge)> =
            state.sites.into_iter().flat_map(|(at, site)| site.edges.into_iter().map(move |edge| (at, edge))).collect();
        debug_assert!(edges.iter().all(|(_, edge)| edge.summary < self.summaries.len()), "callees come first");
        edges.sort_by_key(|(at, edge)| (*at, edge.callee));
        let members = state.members.into_iter().map(|member| Results {
            function: member.function,
            layout: Arc::clone(&member.plan.layout),
            values: member.values,
            returned: member.returned,
        });
        let mut store = state.store;
        store.freeze();
        frame.domain.drop_unused();
        let merged = frame.merged_heap.filter(|_| frame.general).and_then(|block| self.heap.name(block));
        self.summaries.push(Summary {
            merged_objects: merged.map_or(0, |name| name.objects.len()),
            domain: Arc::new(frame.domain),
            family: family.unwrap_or(self.summaries.len()),
            in_cycle: frame.in_cycle,
            members: members.collect(),
            member_of: state.member_of,
            outputs: outputs.into(),
            owned: state.owned.into_iter().collect(),
            exports,
            unwinds: state.unwinds,
            edges,
            other_targets,
            store,
        });
        self.summaries.len() - 1
    }

    fn outputs(&mut self, frame: &Frame) -> Vec<Output> {
        let member = &frame.state.members[0];
        let (body, layout) = (self.program.body(member.function), &member.plan.layout);
        let returning = layout.order.iter().filter(|&&it| matches!(body.insts[body.terminator(it)].op, Op::Return(_)));
        let mut exits: Vec<u32> = returning.map(|&block| layout.nodes[block].last).collect();
        if !frame.ordered {
            exits = if frame.in_cycle || !exits.is_empty() { vec![1] } else { Vec::new() };
        }
        self.work += (frame.state.store.cells.len() * exits.len()) as u64;
        let output = |cell: &Cell| {
            let held = exits.iter().map(|&at| cell.lookup(at)).reduce(|all, next| all.union(next, &mut self.sets));
            let exit = held.filter(|&held| held != Held::UNTOUCHED);
            let ever = cell.ever;
            (exit.is_some() || ever != SetId::EMPTY).then_some(Output {
                block: cell.block,
                area: cell.area,
                exit,
                ever,
            })
        };
        frame.state.store.cells.iter().filter_map(output).collect()
    }
}
