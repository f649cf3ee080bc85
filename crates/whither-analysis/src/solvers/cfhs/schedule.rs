//! The order in which functions and recursive components are summarised, and the summaries that each call takes.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;
use whither_ir::graph::Digraph;
use whither_ir::{FuncId, Point};

use crate::limits::cfhs::MAX_TARGETS;
use crate::program::Rules;
use crate::solvers::dsa::Dsa;
use crate::{Degraded, Facts};

pub enum Job {
    Function(FuncId),
    /// A recursive component, callees first. Its `entries` are the targets of the calls that close its cycles.
    Component {
        members: Vec<FuncId>,
        entries: Vec<FuncId>,
    },
}

pub struct Schedule {
    /// A job needs only the summaries of earlier levels.
    pub levels: Vec<Vec<Job>>,
    /// The calls that take summaries. Any other is external: one of the outside or of a thread, or one with too many
    /// targets.
    targets: FxHashMap<Point, Vec<FuncId>>,
    /// When a walk in depth leaves each function.
    ranks: SecondaryMap<FuncId, usize>,
}

impl Schedule {
    pub fn new(dsa: &Dsa, rules: &Rules) -> Self {
        let (program, mut targets, mut edges) = (dsa.program(), FxHashMap::default(), Vec::new());
        let runs = |function: &FuncId| !rules.calls.units_of(*function).is_empty();
        for function in program.functions.keys().filter(runs) {
            for (inst, _) in program.body(function).calls().filter(|(_, call)| !call.spawns) {
                let callees = dsa.callees(Point { function, inst });
                if !callees.outside && callees.functions.len() <= MAX_TARGETS && callees.functions.iter().all(runs) {
                    edges.extend(callees.functions.iter().map(|callee| (function.as_u32(), callee.as_u32())));
                    targets.insert(Point { function, inst }, callees.functions);
                }
            }
        }
        let graph = Digraph::new(program.functions.len(), &edges);
        let ranks = postorder_ranks(&graph, program.functions.keys().chain(program.start).collect());
        let mut schedule = Self { levels: Vec::new(), targets, ranks };
        // The level from which on a function's own summary is there.
        let mut ready = SecondaryMap::<FuncId, usize>::new();
        let callees = |caller: FuncId| graph.successors(caller.as_u32()).iter().map(|&it| FuncId::from_u32(it));
        for component in graph.components().iter() {
            let mut members: Vec<FuncId> = component.iter().map(|&it| FuncId::from_u32(it)).filter(runs).collect();
            members.sort_by_key(|&member| schedule.ranks[member]);
            let calls = || members.iter().flat_map(|&caller| callees(caller).map(move |callee| (caller, callee)));
            let closing = calls().filter(|&(caller, callee)| schedule.closes_cycle(caller, callee));
            let (mut entries, mut earliest): (Vec<FuncId>, _) = (closing.map(|(_, callee)| callee).collect(), 0);
            entries.sort_unstable();
            entries.dedup();
            if !entries.is_empty() {
                let level = calls().map(|(_, callee)| ready[callee]).max().unwrap_or(0);
                earliest = schedule.add(level, Job::Component { members: members.clone(), entries });
            }
            for member in members {
                let level = callees(member).map(|callee| ready[callee]).fold(earliest, usize::max);
                ready[member] = schedule.add(level, Job::Function(member));
            }
        }
        schedule
    }

    /// Returns the next level.
    fn add(&mut self, level: usize, job: Job) -> usize {
        self.levels.resize_with(self.levels.len().max(level + 1), Vec::new);
        self.levels[level].push(job);
        level + 1
    }

    /// Whether the callee's own summary comes too late for the caller.
    pub fn closes_cycle(&self, caller: FuncId, callee: FuncId) -> bool {
        self.ranks[callee] >= self.ranks[caller]
    }

    /// The calls that are external although all their targets have bodies.
    pub fn degraded(&self, rules: &Rules) -> Vec<Degraded> {
        let (calls, mut counts) = (&rules.calls, [0; 2]);
        for unit in calls.units() {
            for site in calls.sites(unit).iter().filter(|it| !it.outside && !calls.members(it.targets).is_empty()) {
                let is_external = self.targets(Point { function: calls.function(unit), inst: site.inst }).is_none();
                counts[usize::from(!site.spawns)] += u32::from(is_external);
            }
        }
        let many = format!("each has more than {MAX_TARGETS} targets");
        let report = |(count, why): (u32, &str)| Degraded::new(format!("what {count} calls do is dsa's answer"), why);
        let reasons = ["each starts a thread or installs a handler", &many];
        counts.into_iter().zip(reasons).filter(|it| it.0 > 0).map(report).collect()
    }

    /// None for an external call.
    pub fn targets(&self, call: Point) -> Option<&[FuncId]> {
        self.targets.get(&call).map(Vec::as_slice)
    }
}

/// The walk takes the last of its `roots` first.
fn postorder_ranks(graph: &Digraph, roots: Vec<FuncId>) -> SecondaryMap<FuncId, usize> {
    let (mut ranks, mut entered, mut next) = (SecondaryMap::new(), vec![false; graph.count()], 0);
    let mut work: Vec<(FuncId, bool)> = roots.into_iter().map(|root| (root, false)).collect();
    while let Some((function, is_done)) = work.pop() {
        if is_done {
            (ranks[function], next) = (next, next + 1);
        } else if !std::mem::replace(&mut entered[function.index()], true) {
            work.push((function, true));
            work.extend(graph.successors(function.as_u32()).iter().map(|&it| (FuncId::from_u32(it), false)));
        }
    }
    ranks
}
