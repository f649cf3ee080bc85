//! A shortest chain of source lines by which an address reaches an expression or a call.
//!
//! Nothing is recorded while solving: the chain is found afterwards, from the sets alone.

mod describe;
mod folding;
mod frames;
mod goal;
mod search;
mod uses;
mod writers;

use serde::Serialize;
use whither_analysis::Solution;
use whither_analysis::memory::Span;
use whither_ir::{FuncId, GlobalId, Operand, Point, ValueId};

pub use goal::Goal;
pub use search::chain;
pub use uses::{Use, calls_named};

use crate::effects::{Footprint, Footprints};
use crate::error::Asked;
use crate::{Focus, Line, Location, Symbol};

/// Whether an address gets somewhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// It may, by the steps that are given.
    Reaches,
    /// The analysis lists it only because it merges pointers: no chain of assignments carries it there.
    Merged,
    /// It does not, in any execution.
    Never,
}

/// What one source line does with an address.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Step {
    /// None for the outside, and without debug information.
    pub at: Option<Location>,
    /// A sentence, such as "its address is stored in ops.read".
    pub text: String,
    /// The function that the line is in.
    pub function: Option<Symbol>,
}

/// Why an address gets somewhere.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// Whether it does.
    pub verdict: Verdict,
    /// From the address being taken to its use; empty unless it reaches.
    pub steps: Vec<Step>,
}

/// One place that an address passes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Hop {
    /// A constant operand of an instruction.
    Taken(Point, Operand),
    /// A piece of an initialiser, or else its zeros.
    Initial(GlobalId, Option<usize>),
    Value(FuncId, ValueId),
    /// An argument, by position.
    Passed(Point, usize),
    Returned(Point, usize),
    Stored(Point),
    /// One lane of a copy of memory.
    Copied(Point, Span),
    Called(Point),
    /// Among the operands of differences of pointers.
    Exposed,
    Outside,
}

/// A hop of a chain.
#[derive(Clone)]
pub struct Link {
    pub hop: Hop,
    /// Its instruction; for a value, the one that defines it.
    pub at: Option<Point>,
    /// The calls that the chain is inside, innermost first, as far as it knows them.
    pub calls: Vec<Point>,
    /// From here on, the chain may be in another call of the function than the one that it entered.
    pub mixes_calls: bool,
    spot: Option<search::Spot>,
    reads: Option<Footprint>,
    writes: Option<Footprint>,
}

impl Hop {
    fn point(self) -> Option<Point> {
        match self {
            Self::Taken(at, _) | Self::Passed(at, _) | Self::Returned(at, _) | Self::Copied(at, _) => Some(at),
            Self::Stored(at) | Self::Called(at) => Some(at),
            _ => None,
        }
    }

    fn function(self) -> Option<FuncId> {
        if let Self::Value(function, _) = self { Some(function) } else { self.point().map(|at| at.function) }
    }
}

/// Why `target` may be in an expression, just before a line or else at any time.
pub fn of_expression(
    solution: &Solution,
    focus: Focus,
    expression: &str,
    at: Option<&Line>,
    target: &str,
) -> Asked<Explanation> {
    let goal = Goal::named(solution, target)?;
    let (uses, own) = uses::of_expression(solution, &goal, expression, at)?;
    Ok(match own {
        Some(step) => Explanation { verdict: Verdict::Reaches, steps: vec![step] },
        None => explain(solution, focus, &goal, &uses),
    })
}

/// Why a call through a pointer, named `SYMBOL#N` or `FILE:LINE`, may reach `target`.
pub fn of_call(solution: &Solution, focus: Focus, site: &str, target: &str) -> Asked<Explanation> {
    let goal = Goal::named(solution, target)?;
    Ok(explain(solution, focus, &goal, &uses::of_call(solution, &goal, site)?))
}

/// Why code beyond the input may know `target`.
pub fn of_escape(solution: &Solution, focus: Focus, target: &str) -> Asked<Explanation> {
    let goal = Goal::named(solution, target)?;
    if goal.starts_outside {
        let step = Step { at: None, text: "it belongs to the outside from the start".into(), function: None };
        return Ok(Explanation { verdict: Verdict::Reaches, steps: vec![step] });
    }
    let escapes = goal.objects.intersects(solution.facts().escaped());
    Ok(explain(solution, focus, &goal, &Vec::from_iter(escapes.then_some(Use::Escape))))
}

/// `uses` are those whose sets hold the goal.
pub fn explain(solution: &Solution, mut focus: Focus, goal: &Goal, uses: &[Use]) -> Explanation {
    if uses.is_empty() {
        return Explanation { verdict: Verdict::Never, steps: Vec::new() };
    }
    for at in uses.iter().filter_map(|it| focus.program.functions[it.point()?.function].at) {
        focus.unfold(at.file);
    }
    match chain(&Footprints::new(solution), &focus, goal, uses) {
        Some(links) => {
            Explanation { verdict: Verdict::Reaches, steps: describe::steps(solution, focus, goal, &links, uses) }
        }
        None => Explanation { verdict: Verdict::Merged, steps: Vec::new() },
    }
}
