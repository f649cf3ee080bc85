//! The checkers of `whither bugs`: leaks, double frees and uses after free.
//!
//! They use the public API of the `whither` crate and nothing else. Each function is explored once its callees are
//! summarised; the solution says which functions run, and whom a call through a pointer reaches. Unlike the analyses,
//! the checkers can miss: doubt silences a report, and forbids a patch.

mod finding;
mod fix;
mod limits;
mod paths;
mod source;
mod state;
mod survey;
mod trace;
mod unfreed;

use std::rc::Rc;

pub use finding::{Finding, Repair};
pub use fix::Patch;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;
use whither::code::{Contract, Global};
use whither::{Function, Solution};

use self::limits::{BRISK, Budget, CALLEES, SMALL_PROGRAM, THOROUGH};
use self::paths::{Fault, Loss, Summary};
use self::source::Sources;
use self::survey::Survey;
use self::trace::Traces;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    DoubleFree,
    UseAfterFree,
    Leak,
}

#[derive(Clone, Copy)]
pub struct Options {
    /// Whether a block that is still held when the program ends is a leak.
    pub at_exit: bool,
}

pub struct Report {
    /// The certain ones come first.
    pub findings: Vec<Finding>,
    /// How many more a comment has silenced.
    pub silenced: usize,
    pub patch: Patch,
}

struct Checker<'p> {
    solution: &'p Solution,
    options: Options,
    budget: Budget,
    survey: Survey<'p>,
    summaries: FxHashMap<Function<'p>, Rc<Summary<'p>>>,
    contracts: FxHashMap<Function<'p>, Option<Rc<Contract>>>,
    traces: Traces<'p>,
    sources: Sources,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::DoubleFree => "double-free",
            Self::UseAfterFree => "use-after-free",
            Self::Leak => "leak",
        }
    }
}

/// The findings that are `wanted`, and a patch for those of them that can be mended.
pub fn find(solution: &Solution, options: Options, wanted: impl Fn(&Finding) -> bool) -> Report {
    let (summaries, contracts, traces, sources) = Default::default();
    let survey = Survey::new(solution);
    let own = survey.functions.iter().filter(|it| !it.is_standard()).flat_map(|it| it.instructions());
    let budget = if own.take(SMALL_PROGRAM).count() < SMALL_PROGRAM { THOROUGH } else { BRISK };
    let mut checker = Checker { solution, options, budget, survey, summaries, contracts, traces, sources };
    let mut faults = checker.explore_all();
    faults.extend(unfreed::find(&mut checker));
    let mut found: Vec<(Finding, &Fault)> =
        faults.iter().filter_map(|fault| Some((finding::describe(&checker, fault)?, fault))).collect();
    found.sort_by(|(a, _), (b, _)| {
        (!a.certain, a.kind, &a.at, &a.allocated).cmp(&(!b.certain, b.kind, &b.at, &b.allocated))
    });
    // A path says more than the points-to sets do.
    let has_path = |fault: &Fault| !matches!(fault.loss, Some(Loss::Unfreed { .. }));
    let leaks = found.iter().filter(|(finding, fault)| finding.kind == Kind::Leak && has_path(fault));
    let traced: FxHashSet<_> = leaks.map(|(finding, _)| finding.allocated.clone()).collect();
    found.retain(|(finding, fault)| has_path(fault) || !traced.contains(&finding.allocated));
    let mut causes = FxHashSet::default();
    found.retain(|(finding, _)| wanted(finding) && causes.insert(finding.cause.clone()));
    let silenced = found.extract_if(.., |(finding, _)| finding.is_silenced(&checker.sources)).count();
    let mut mender = fix::Mender::new(&mut checker);
    for (finding, fault) in found.iter_mut().filter(|(finding, _)| finding.kind == Kind::Leak) {
        finding.repair = Some(mender.mend(fault, finding.at.as_ref()));
    }
    Report { patch: mender.finish(), silenced, findings: found.into_iter().map(|(finding, _)| finding).collect() }
}

impl<'p> Checker<'p> {
    fn contract(&mut self, function: Function<'p>) -> Option<Rc<Contract>> {
        self.contracts.entry(function).or_insert_with(|| function.contract().map(Rc::new)).clone()
    }

    /// Whether code that runs after `main` may free what a global holds.
    fn is_cleaned_at_exit(&self, global: Global<'p>) -> bool {
        let mut handlers = self.survey.handlers.iter().filter_map(|handler| self.summaries.get(handler));
        self.survey.registered.contains(&global) || handlers.any(|summary| summary.may_take_from(global))
    }

    /// In a cycle of calls, a function that has no summary yet counts as unknown code. If the program is small enough,
    /// the functions that met such a call are explored again.
    fn explore_all(&mut self) -> Vec<Fault<'p>> {
        let order = self.callees_first();
        let mut faults: Vec<Vec<Fault>> = order.iter().map(|_| Vec::new()).collect();
        let mut rough = FxHashSet::default();
        for round in 0..self.budget.rounds {
            for ((function, callees), faults) in order.iter().zip(&mut faults) {
                if round == 0 || rough.contains(function) {
                    let is_rough = callees.iter().any(|it| rough.contains(it) || !self.summaries.contains_key(it));
                    rough.extend(is_rough.then_some(*function));
                    let (summary, found) = paths::explore(self, *function);
                    self.summaries.extend(summary.map(|it| (*function, Rc::new(it))));
                    *faults = found;
                }
            }
        }
        faults.into_iter().flatten().collect()
    }

    /// Each function that may run, with its callees, and after them unless they are in a cycle. `main` comes last.
    fn callees_first(&self) -> Vec<(Function<'p>, Vec<Function<'p>>)> {
        let solution = self.solution;
        let enter = |function: Function<'p>| {
            let (mut all, mut followed) = (Vec::new(), Vec::new());
            for call in function.calls() {
                let callees: Vec<Function> =
                    solution.callees(call).filter(|it| it.is_defined()).take(8 * CALLEES).collect();
                // A call with many targets would tie most of the program into one cycle.
                followed.extend(callees.iter().filter(|_| callees.len() <= CALLEES));
                all.extend(callees);
            }
            (function, all, followed)
        };
        let mut roots: Vec<Function> = self.survey.functions.clone();
        roots.sort_by_key(|function| function.symbol() == "main");
        let (mut order, mut seen) = (Vec::new(), FxHashSet::default());
        for root in roots {
            let mut path = Vec::from_iter(seen.insert(root).then(|| enter(root)));
            while let Some((_, _, followed)) = path.last_mut() {
                match followed.pop() {
                    Some(callee) => path.extend(seen.insert(callee).then(|| enter(callee))),
                    None => order.extend(path.pop().map(|(function, all, _)| (function, all))),
                }
            }
        }
        order
    }
}
