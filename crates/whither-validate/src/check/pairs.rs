//! The answers about pairs, which may know more than the sets: `no` of two that overlapped, `must` of two that
//! differed.

use rayon::prelude::*;
use whither_analysis::{Answer, Pointer, Scope};
use whither_ir::Operand;

use super::Checker;
use crate::log::{Class, Touch};
use crate::plan::{Site, SiteId};

impl Checker<'_> {
    pub(super) fn pointer(&self, site: SiteId) -> Pointer {
        let Site::Access { pointer, .. } = self.plan.sites[site] else {
            unreachable!("the log has pairs of accesses only")
        };
        pointer
    }

    fn answer(&self, a: SiteId, b: SiteId, scope: Scope) -> Answer {
        let (a, b) = (self.pointer(a), self.pointer(b));
        if scope == Scope::Call && a.at.function != b.at.function {
            Answer::May
        } else {
            self.solution.alias(&a, &b, scope)
        }
    }

    pub(super) fn overlaps(&mut self) {
        self.report.facts.overlaps += self.log.overlaps.len() as u64;
        let ask = |&(write, access, one_call): &(SiteId, SiteId, bool)| {
            (self.answer(write, access, Scope::Run), one_call && self.answer(write, access, Scope::Call) == Answer::No)
        };
        let answers: Vec<(Answer, bool)> = self.log.overlaps.par_iter().map(ask).collect();
        for (&(write, access, _), (over_run, no_in_call)) in self.log.overlaps.iter().zip(answers) {
            let (other, at) = (self.pointer(write).at, self.pointer(access).at);
            if over_run == Answer::No || no_in_call {
                let scope = if over_run == Answer::No { "" } else { " in one call" };
                self.contradict(at, "no", |it| {
                    (
                        format!("it never overlaps the write at {}{scope}", it.place(other)),
                        "both touched one byte".to_owned(),
                    )
                });
            }
            self.report.facts.must += u64::from(over_run == Answer::Must);
            if over_run == Answer::Must && self.touched_two_globals([write, access]) {
                self.contradict(at, "must", |it| {
                    (
                        format!("it always has the address of the write at {}", it.place(other)),
                        "they used different addresses".to_owned(),
                    )
                });
            }
        }
    }

    /// Only globals are known to live as long as the run, which a promise across calls asks for.
    fn touched_two_globals(&self, sites: [SiteId; 2]) -> bool {
        let touches = &self.log.touches;
        let of_site = |site| {
            touches[touches.partition_point(|it| it.site < site)..]
                .iter()
                .take_while(move |it: &&Touch| it.site == site)
        };
        let of_globals = sites.into_iter().flat_map(of_site).filter(|touch| matches!(touch.class, Class::Global(_)));
        let mut places = of_globals.flat_map(|touch| touch.offsets().map(|offset| (touch.class, offset)));
        places.next().is_some_and(|first| places.any(|other| other != first))
    }

    pub(super) fn must_pairs(&mut self) {
        let is_must = |&&(a, b, _): &&(SiteId, SiteId, bool)| a != b && self.answer(a, b, Scope::Call) == Answer::Must;
        let claimed: Vec<_> = self.log.neighbours.par_iter().filter(is_must).copied().collect();
        self.report.facts.must += claimed.len() as u64;
        for (a, b, _) in claimed.into_iter().filter(|(_, _, differed)| *differed) {
            let other = self.pointer(a).at;
            self.contradict(self.pointer(b).at, "must", |it| {
                (
                    format!("it has the address of the access at {}", it.place(other)),
                    "they differed within one call".to_owned(),
                )
            });
        }
    }

    /// The answers that `whither check` gives.
    pub(super) fn markers(&mut self) {
        for &(at, equal) in &self.log.compared {
            let Some(&[a, b, ..]) = self.program.inst(at).op.as_call().map(|call| &call.arguments[..]) else {
                continue;
            };
            let pointer = |operand: Operand| Pointer { at, operand, size: 1 };
            let answer = self.solution.alias(&pointer(a), &pointer(b), Scope::Moment);
            self.report.facts.overlaps += u64::from(equal);
            self.report.facts.must += u64::from(answer == Answer::Must);
            let (claimed, observed) = match (answer, equal) {
                (Answer::No, true) => ("the two pointers never overlap", "they were equal"),
                (Answer::Must, false) => ("the two pointers are equal", "they differed"),
                _ => continue,
            };
            self.contradict(at, answer.name(), |_| (claimed.to_owned(), observed.to_owned()));
        }
    }
}
