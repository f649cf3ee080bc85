//! Holds each claim of a solution to the facts of a log.

mod addresses;
mod calls;
mod effects;
mod members;
mod pairs;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt::Display;

use whither_analysis::Solution;
use whither_analysis::memory::Extent;
use whither_ir::{FuncId, Point, Position, Program};
use whither_query::{Location, Symbol};

use crate::classes::Classes;
use crate::{Gap, Log, Plan, Report, Share, Violation};

/// Of accesses, and again of calls.
const MAX_GAPS: usize = 5;
const MAX_SHOWN_TARGETS: usize = 6;

struct Checker<'a> {
    program: &'a Program,
    plan: &'a Plan,
    log: &'a Log,
    solution: &'a Solution,
    report: Report,
    violations: BTreeMap<(Point, &'static str), Violation>,
    gaps: Vec<(&'static str, Point, Share)>,
}

/// The solution must be of the plan's program.
pub fn check(plan: &Plan, log: &Log, solution: &Solution) -> Report {
    let (report, violations, gaps) = Default::default();
    let mut checker = Checker { program: &plan.program, plan, log, solution, report, violations, gaps };
    checker.reachability();
    checker.indirect_calls();
    let mut stages: Vec<Classes> =
        solution.stages().rev().map(|facts| Classes::new(&plan.program, facts, log)).collect();
    checker.addresses(&mut stages);
    checker.lifetimes(&mut stages);
    checker.effects(&mut stages[0]);
    checker.overlaps();
    checker.members();
    checker.must_pairs();
    checker.markers();
    checker.finish()
}

impl Checker<'_> {
    fn location(&self, point: Point) -> Option<Location> {
        Location::of(self.program, self.program.inst(point).at.or(self.program.functions[point.function].at))
    }

    /// Names an instruction in a message.
    fn place(&self, point: Point) -> String {
        let in_function = || format!("{} of {}", point.inst, self.program.functions[point.function].name());
        self.location(point).map_or_else(in_function, |at| format!("{at}:{}", at.column))
    }

    fn violation(
        &self,
        function: FuncId,
        at: Option<Position>,
        kind: &'static str,
        (claimed, observed): (String, String),
    ) -> Violation {
        let at = Location::of(self.program, at.or(self.program.functions[function].at));
        Violation { at, function: Symbol::of(self.program, function), kind, claimed, observed, facts: 1 }
    }

    /// `describe` gives the claim and the observation. It is asked only about the first fact of a site.
    fn contradict(&mut self, point: Point, kind: &'static str, describe: impl FnOnce(&Self) -> (String, String)) {
        if let Some(known) = self.violations.get_mut(&(point, kind)) {
            known.facts += 1;
            return;
        }
        let violation = self.violation(point.function, self.program.inst(point).at, kind, describe(self));
        self.violations.insert((point, kind), violation);
    }

    /// A function that is wrongly called unreachable has no sets, and one violation says so for all its sites.
    fn runs(&self, point: Point) -> bool {
        self.solution.is_reachable(point.function)
    }

    fn finish(mut self) -> Report {
        self.gaps.retain(|(_, _, share)| share.claimed > share.seen);
        self.gaps.sort_by_key(|&(kind, point, share)| (kind, Reverse(share.claimed - share.seen), point));
        let mut gaps = Vec::new();
        for of_kind in self.gaps.chunk_by(|a, b| a.0 == b.0) {
            let mut functions = Vec::new();
            // Neighbours tend to have the same gap, so each function is shown once.
            let is_first = |gap: &&(_, Point, _)| {
                !functions.contains(&gap.1.function) && {
                    functions.push(gap.1.function);
                    true
                }
            };
            gaps.extend(of_kind.iter().filter(is_first).take(MAX_GAPS).map(|&(kind, point, share)| Gap {
                at: self.location(point),
                function: Symbol::of(self.program, point.function),
                kind,
                share,
            }));
        }
        let mut report = self.report;
        report.precision.gaps = gaps;
        report.violations.extend(self.violations.into_values());
        report.violations.sort();
        report.checked = report.facts.total();
        report
    }
}

/// The first few of a claim's targets.
fn listed(items: &[impl Display]) -> String {
    let shown: Vec<String> = items.iter().take(MAX_SHOWN_TARGETS).map(ToString::to_string).collect();
    match items.len() - shown.len() {
        0 if shown.is_empty() => "nothing".to_owned(),
        0 => format!("only {}", shown.join(", ")),
        more => format!("only {} and {more} more", shown.join(", ")),
    }
}

fn byte_at(offset: u32) -> Extent {
    let start = i32::try_from(offset).unwrap_or(i32::MAX).min(i32::MAX - 1);
    Extent { start, end: start + 1, stride: 0, size: 0 }
}

fn verb(writes: bool) -> (&'static str, &'static str) {
    if writes { ("writes", "wrote") } else { ("reads", "read") }
}
