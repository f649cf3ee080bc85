//! The order in which functions are summarised, and the summaries that each call takes.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use whither_ir::{FuncId, Point};

use crate::limits::cfhs::MAX_TARGETS;
use crate::program::Rules;
use crate::solvers::dsa::Dsa;
use crate::{Degraded, Facts};

pub struct Schedule {
    /// A function needs only the summaries of earlier levels.
    pub levels: Vec<Vec<FuncId>>,
    /// The calls that inline summaries. Any other is external: one of the outside or of a thread, one with too many
    /// targets, or one that closes a cycle.
    inlined: FxHashMap<Point, SmallVec<[FuncId; 1]>>,
}

impl Schedule {
    pub fn new(dsa: &Dsa, rules: &Rules) -> Self {
        let (program, mut schedule) = (dsa.program(), Self { levels: Vec::new(), inlined: FxHashMap::default() });
        let has_graph = |function: &FuncId| !rules.calls.units_of(*function).is_empty();
        let calls_of = |function: FuncId| -> Vec<(Point, Vec<FuncId>)> {
            let calls = program.body(function).calls().filter(|(_, call)| !call.spawns);
            let callees = calls.map(|(inst, _)| (Point { function, inst }, dsa.callees(Point { function, inst })));
            let known = callees.filter(|(_, it)| !it.outside && it.functions.len() <= MAX_TARGETS);
            known.map(|(at, it)| (at, it.functions)).filter(|(_, targets)| targets.iter().all(has_graph)).collect()
        };
        let (mut entered, mut levels) = (SecondaryMap::<FuncId, bool>::new(), SecondaryMap::<_, Option<usize>>::new());
        // A walk in depth: a function comes back, with its calls, once its callees are done or are found on the path.
        let roots = program.functions.keys().filter(has_graph).chain(program.start);
        let mut work: Vec<(FuncId, Option<Vec<_>>)> = roots.map(|function| (function, None)).collect();
        while let Some((function, calls)) = work.pop() {
            let Some(calls) = calls else {
                if !std::mem::replace(&mut entered[function], true) {
                    let calls = calls_of(function);
                    let callees: Vec<FuncId> = calls.iter().flat_map(|(_, targets)| targets).copied().collect();
                    work.push((function, Some(calls)));
                    work.extend(callees.into_iter().map(|callee| (callee, None)));
                }
                continue;
            };
            let mut level = 0;
            for (at, targets) in calls {
                if let Some(after) =
                    targets.iter().try_fold(level, |after: usize, &it| Some(after.max(levels[it]? + 1)))
                {
                    level = after;
                    schedule.inlined.insert(at, targets.into());
                }
            }
            levels[function] = Some(level);
            schedule.levels.resize(schedule.levels.len().max(level + 1), Vec::new());
            schedule.levels[level].push(function);
        }
        schedule
    }

    /// The calls that are external although all their targets have bodies.
    pub fn degraded(&self, dsa: &Dsa, rules: &Rules) -> Vec<Degraded> {
        let (calls, mut counts) = (&rules.calls, [0; 3]);
        for unit in calls.units() {
            let entering =
                calls.sites(unit).iter().filter(|site| !site.outside && !calls.members(site.targets).is_empty());
            for site in entering
                .filter(|site| self.inlined(Point { function: calls.function(unit), inst: site.inst }).is_none())
            {
                let at = Point { function: calls.function(unit), inst: site.inst };
                counts[if site.spawns {
                    0
                } else if dsa.callees(at).functions.len() > MAX_TARGETS {
                    1
                } else {
                    2
                }] += 1;
            }
        }
        let many = format!("each has more than {MAX_TARGETS} targets");
        let reasons = ["each starts a thread or installs a handler", &many, "each closes a recursive cycle"];
        let report = |(count, why): (u32, &str)| Degraded::new(format!("what {count} calls do is dsa's answer"), why);
        counts.into_iter().zip(reasons).filter(|it| it.0 > 0).map(report).collect()
    }

    /// None for an external call.
    pub fn inlined(&self, call: Point) -> Option<&[FuncId]> {
        self.inlined.get(&call).map(|targets| &targets[..])
    }
}
