//! The alias assertions that a program makes of itself.

use rustc_hash::FxHashMap;
use serde::{Serialize, Serializer};
use whither_analysis::{Answer, Pointer, Scope, Solution};
use whither_ir::{Marker, Operand, Point};

use crate::{Location, Symbol};

/// One call of `MAYALIAS`, `NOALIAS` or the like.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Assertion {
    /// Where the call is.
    pub at: Option<Location>,
    /// The function that makes it.
    pub function: Symbol,
    /// Such as `NOALIAS`.
    pub marker: &'static str,
    /// What the analysis says of the two pointers.
    #[serde(serialize_with = "answer_name")]
    pub answer: Answer,
    /// Whether that is what the marker asks for.
    pub holds: bool,
}

fn answer_name<S: Serializer>(answer: &Answer, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(answer.name())
}

impl Assertion {
    /// Whether it fails the run, which an `EXPECTEDFAIL_` marker never does.
    pub fn fails(&self) -> bool {
        !self.holds && !self.marker.starts_with("EXPECTEDFAIL_")
    }

    /// Keeps a `must` only if another solution gives it too.
    #[doc(hidden)]
    #[must_use]
    pub fn confirmed_by(mut self, other: &Self) -> Self {
        if self.answer == Answer::Must && other.answer != Answer::Must {
            self.doubt();
        }
        self
    }

    fn doubt(&mut self) {
        self.answer = Answer::May;
        self.holds = Marker::of(self.marker).is_some_and(|marker| holds(marker, self.answer));
    }
}

fn holds(marker: Marker, answer: Answer) -> bool {
    match marker {
        Marker::May | Marker::Partial | Marker::ExpectedFailMay => answer != Answer::No,
        Marker::No | Marker::ExpectedFailNo => answer == Answer::No,
        Marker::Must => answer == Answer::Must,
    }
}

/// In the order of the source. Inlining, unrolling and templates copy a call: all the copies are one assertion.
pub fn check(solution: &Solution) -> Vec<Assertion> {
    let (program, mut assertions) = (&**solution.program(), Vec::<(Assertion, bool)>::new());
    let mut first_at = FxHashMap::default();
    for (function, body) in program.input_bodies() {
        for (inst, call) in body.calls() {
            let (Operand::Function(callee), &[a, b, ..]) = (call.callee, &call.arguments[..]) else { continue };
            let Some(marker) = Marker::of(&program.functions[callee].symbol) else { continue };
            let pointer = |operand| Pointer { at: Point { function, inst }, operand, size: 1 };
            let (answer, runs) = (at_one_moment(solution, &pointer(a), &pointer(b)), solution.is_reachable(function));
            let (position, next) = (body.insts[inst].at, assertions.len());
            let place = position.filter(|at| at.line > 0).map(|at| (at.file, at.line, at.column, marker.name()));
            let first = place.map_or(next, |place| *first_at.entry(place).or_insert(next));
            let (at, function) = (Location::of(program, position), Symbol::of(program, function));
            let copy = (Assertion { at, function, marker: marker.name(), answer, holds: holds(marker, answer) }, runs);
            match assertions.get_mut(first) {
                None => assertions.push(copy),
                // A copy that never runs says nothing.
                Some(_) if !runs => {}
                Some(known @ (_, false)) => *known = copy,
                Some((known, _)) if known.answer != answer => known.doubt(),
                Some(_) => {}
            }
        }
    }
    let mut assertions: Vec<Assertion> = assertions.into_iter().map(|(assertion, _)| assertion).collect();
    assertions.sort_by(|a, b| a.at.cmp(&b.at));
    assertions
}

/// Compares two operands of one instruction. Copies of one value are equal, whatever an analysis knows of it.
pub(crate) fn at_one_moment(solution: &Solution, a: &Pointer, b: &Pointer) -> Answer {
    let answer = solution.alias(a, b, Scope::Moment);
    if answer != Answer::May || !solution.is_reachable(a.at.function) {
        return answer;
    }
    let sources = solution.program().body(a.at.function).copy_sources();
    let [a, b] = [a, b].map(|pointer| pointer.operand.value().map(|value| sources[value]).and_then(Operand::value));
    if a.is_some() && a == b { Answer::Must } else { Answer::May }
}
