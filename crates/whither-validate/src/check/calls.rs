//! Each function that was entered is reachable, and each indirect call that was made is in the call graph.

use whither_analysis::Callees;
use whither_ir::Point;

use super::{Checker, listed};
use crate::Share;
use crate::log::Class;

impl Checker<'_> {
    pub(super) fn reachability(&mut self) {
        let Self { program, log, solution, .. } = *self;
        let claimed = program.input_bodies().filter(|&(function, _)| solution.is_reachable(function)).count() as u64;
        let missed: Vec<_> = log.entered.iter().copied().filter(|&function| !solution.is_reachable(function)).collect();
        self.report.facts.functions = log.entered.len() as u64;
        self.report.precision.functions = Share { claimed, seen: (log.entered.len() - missed.len()) as u64 };
        for function in missed {
            let texts = (format!("{} never runs", program.functions[function].name()), "it was entered".to_owned());
            self.report.violations.push(self.violation(function, None, "reachability", texts));
        }
    }

    pub(super) fn indirect_calls(&mut self) {
        self.report.facts.calls = self.log.called.len() as u64;
        for seen in self.log.called.chunk_by(|a, b| a.0 == b.0) {
            if self.runs(seen[0].0) {
                self.indirect_call(seen[0].0, seen.iter().map(|(_, target)| *target));
            }
        }
    }

    fn indirect_call(&mut self, call: Point, targets: impl Iterator<Item = Class>) {
        let (program, claim) = (self.program, self.solution.callees(call));
        let mut share = Share { claimed: claim.functions.len() as u64 + u64::from(claim.outside), seen: 0 };
        for target in targets {
            let twins = self.log.same_functions.iter().filter(|(first, _)| *first == target).map(|(_, twin)| *twin);
            if [target].into_iter().chain(twins).any(|target| self.covers(&claim, target)) {
                share.seen = share.claimed.min(share.seen + 1);
                continue;
            }
            self.contradict(call, "call", |_| {
                let mut names: Vec<String> = claim.functions.iter().map(|&it| program.functions[it].name()).collect();
                names.extend(claim.outside.then(|| "code beyond the input".to_owned()));
                let reached = match target {
                    Class::Function(function) => program.functions[function].name(),
                    _ => "code beyond the input".to_owned(),
                };
                (format!("the call reaches {}", listed(&names)), format!("it reached {reached}"))
            });
        }
        self.report.precision.targets += share;
        self.gaps.push(("call", call, share));
    }

    /// The outside may hand out the address of a function that the input only declares, and a function that a model
    /// has made up stands for code of its library.
    fn covers(&self, claim: &Callees, target: Class) -> bool {
        let functions = &self.program.functions;
        let beyond = || claim.outside || claim.functions.iter().any(|&function| functions[function].synthetic);
        let Class::Function(function) = target else { return beyond() };
        claim.functions.contains(&function) || !functions[function].is_input_definition() && beyond()
    }
}
