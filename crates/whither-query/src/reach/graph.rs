//! The call graph as the questions walk it.
//!
//! Its nodes are the functions that may run, and the outside, which calls every escaped function. What a library
//! function calls back is charged to the call of that library function, so `qsort` does not join all its callers
//! to all their comparisons.

use std::sync::Arc;

use cranelift_entity::{EntityRef, SecondaryMap};
use whither_analysis::memory::Flags;
use whither_analysis::{Callees, Solution};
use whither_ir::graph::Components;
use whither_ir::{FuncId, InstId, Operand, Point};

use super::callbacks::{Callback, Charger};
use super::{Output, Stream};

/// What one call may enter.
#[derive(Clone, Debug, Default)]
pub struct Site {
    /// Those that get the call's own arguments, with or without a body.
    pub callees: Vec<FuncId>,
    /// What library functions call on its behalf.
    pub callbacks: Arc<[Callback]>,
    /// It may run code beyond the input, itself or through a library function.
    pub outside: bool,
    /// It may start a thread or a handler.
    pub spawns: bool,
}

/// A function, or else the outside.
pub type Node = Option<FuncId>;

pub struct Graph {
    /// By ascending instruction.
    sites: SecondaryMap<FuncId, Vec<(InstId, Site)>>,
    /// What the outside calls.
    pub outside: Site,
    /// The outside is the last.
    successors: Vec<Vec<u32>>,
    components: Components,
    component_of: Vec<u32>,
    recursive: Vec<bool>,
    concurrent: Vec<bool>,
}

/// As [`Solution::callees`], but a pointer that is only computed from plain numbers does not lead to the outside.
pub fn callees(solution: &Solution, at: Point) -> Callees {
    let found = solution.callees(at);
    let pointer = solution.program().inst(at).op.as_call().map_or(Operand::Outside, |call| call.callee);
    let is_foreign = || solution.facts().operand(at.function, pointer).flags().has(Flags::OUTSIDE | Flags::UNKNOWN);
    Callees { outside: found.outside && is_foreign(), ..found }
}

impl Site {
    /// Every function that it may enter; some more than once.
    pub fn functions(&self) -> impl Iterator<Item = FuncId> {
        self.callees.iter().copied().chain(self.callbacks.iter().map(|callback| callback.function))
    }

    fn new(solution: &Solution, charger: &mut Charger, at: Point, may_fail: bool) -> Self {
        let functions = &solution.program().functions;
        if functions[at.function].modelled {
            // All else that a model calls is charged to its callers.
            let named = match solution.program().inst(at).op.as_call().map(|call| call.callee) {
                Some(Operand::Function(callee)) if functions[callee].modelled => vec![callee],
                _ => Vec::new(),
            };
            return Self { callees: named, ..Self::default() };
        }
        let callees = callees(solution, at);
        let outside = callees.outside || callees.functions.iter().any(|&callee| functions[callee].body.is_none());
        let mut site = Self { callees: callees.functions, outside, ..Self::default() };
        charger.charge(Some(at), may_fail, &mut site);
        site.spawns = solution.program().inst(at).op.as_call().is_some_and(|call| call.spawns)
            || site.callbacks.iter().any(|callback| callback.spawns);
        site
    }
}

impl Graph {
    pub fn new(solution: &Solution) -> Self {
        Self::with_output(solution, &Output::default())
    }

    pub(crate) fn with_output(solution: &Solution, output: &Output) -> Self {
        let (program, facts) = (solution.program(), solution.facts());
        let outside_node = program.functions.len() as u32;
        let mut outside = Site { callees: facts.objects().functions_in(facts.escaped()).collect(), ..Site::default() };
        outside.callees.retain(|&function| solution.is_reachable(function));
        let mut charger = Charger::new(solution);
        charger.charge(None, true, &mut outside);

        let mut sites: SecondaryMap<FuncId, Vec<(InstId, Site)>> = SecondaryMap::new();
        let mut successors = vec![Vec::new(); outside_node as usize];
        let mut spawned: Vec<u32> = outside.functions().map(FuncId::as_u32).collect();
        successors.push(spawned.clone());
        for (function, body) in program.bodies().filter(|&(function, _)| solution.is_reachable(function)) {
            let next = &mut successors[function.index()];
            for inst in body.live_insts() {
                let Some(call) = body.insts[inst].op.as_call() else { continue };
                let at = Point { function, inst };
                let site = match output.call(at) {
                    Some(Stream::Cpp) => Site { callees: callees(solution, at).functions, ..Site::default() },
                    stream => Site::new(solution, &mut charger, at, stream.is_none()),
                };
                next.extend(site.functions().map(FuncId::as_u32).chain(site.outside.then_some(outside_node)));
                spawned.extend(site.callees.iter().filter(|_| call.spawns).map(|callee| callee.as_u32()));
                spawned.extend(site.callbacks.iter().filter(|it| it.spawns).map(|it| it.function.as_u32()));
                sites[function].push((inst, site));
            }
            sites[function].sort_unstable_by_key(|(inst, _)| *inst);
            next.sort_unstable();
            next.dedup();
        }

        let components = Components::new(successors.len(), |node| successors[node as usize].iter().copied());
        let mut recursive = vec![false; successors.len()];
        for members in components.iter() {
            let cyclic = members.len() > 1 || successors[members[0] as usize].contains(&members[0]);
            members.iter().for_each(|&member| recursive[member as usize] = cyclic);
        }
        let mut concurrent = vec![false; successors.len()];
        while let Some(node) = spawned.pop() {
            if !std::mem::replace(&mut concurrent[node as usize], true) {
                spawned.extend(&successors[node as usize]);
            }
        }
        Self { sites, outside, successors, component_of: components.numbers(), components, recursive, concurrent }
    }

    fn index(&self, node: Node) -> usize {
        node.map_or(self.successors.len() - 1, FuncId::index)
    }

    fn node(&self, index: u32) -> Node {
        (index as usize + 1 < self.successors.len()).then(|| FuncId::from_u32(index))
    }

    /// The calls of a function that may run.
    pub fn sites(&self, function: FuncId) -> &[(InstId, Site)] {
        &self.sites[function]
    }

    /// `None` for a call that never runs.
    pub fn site(&self, at: Point) -> Option<&Site> {
        let sites = self.sites(at.function);
        Some(&sites[sites.binary_search_by_key(&at.inst, |(inst, _)| *inst).ok()?].1)
    }

    pub fn successors(&self, node: Node) -> impl Iterator<Item = Node> {
        self.successors[self.index(node)].iter().map(|&next| self.node(next))
    }

    /// The groups of nodes that call each other, callees first.
    pub fn components(&self) -> impl DoubleEndedIterator<Item = Vec<Node>> + ExactSizeIterator {
        self.components.iter().map(|members| members.iter().map(|&member| self.node(member)).collect())
    }

    /// Its place among the [`components`](Self::components).
    pub fn component(&self, node: Node) -> usize {
        self.component_of[self.index(node)] as usize
    }

    pub fn is_recursive(&self, function: FuncId) -> bool {
        self.recursive[function.index()]
    }

    /// Whether a thread, a handler or the outside may run it beside other code.
    pub fn is_concurrent(&self, function: FuncId) -> bool {
        self.concurrent[function.index()]
    }
}
