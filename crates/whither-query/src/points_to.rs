//! What expressions may point to.

use rustc_hash::FxHashMap;
use serde::Serialize;
use whither_analysis::Solution;
use whither_analysis::memory::PointsTo;

use crate::error::Asked;
use crate::expression::{Expression, all_pointers, evaluate, resolve};
use crate::{Focus, Line, Location, Namer, Target};

/// What one expression may point to.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Pointees {
    /// As it was asked.
    pub expression: String,
    /// The line that was asked about, or else where the variable is declared.
    pub at: Option<Location>,
    /// Empty if the code never runs, or the pointer is never set.
    pub targets: Vec<Target>,
}

/// One result for each variable that the expression may mean. Without an expression, one for each pointer variable.
pub fn points_to(solution: &Solution, expression: Option<&str>, at: Option<&Line>) -> Asked<Vec<Pointees>> {
    let (program, facts) = (&**solution.program(), solution.facts());
    let namer = Namer::new(program, facts);
    Ok(pointers(solution, &Focus::own(program), expression, at)?.iter().map(|it| it.named(&namer)).collect())
}

/// A result whose targets are yet to be named, which for a whole program costs far more than finding them.
pub struct Pointer {
    pub expression: String,
    pub at: Option<Location>,
    pub set: PointsTo,
}

impl Pointer {
    pub fn named(&self, namer: &Namer) -> Pointees {
        Pointees { expression: self.expression.clone(), at: self.at.clone(), targets: namer.targets(&self.set) }
    }
}

/// As [`points_to`]. The focus chooses among all the pointer variables.
pub fn pointers(
    solution: &Solution,
    focus: &Focus,
    expression: Option<&str>,
    at: Option<&Line>,
) -> Asked<Vec<Pointer>> {
    let (program, facts) = (&**solution.program(), solution.facts());
    let points = at.map(|line| line.points(program)).transpose()?;
    let questions = match expression.map(Expression::parse).transpose()? {
        Some(parsed) => {
            resolve(program, &parsed.root, points.as_deref())?.into_iter().map(|it| (parsed.clone(), it)).collect()
        }
        None => all_pointers(focus, points.as_deref()),
    };
    // The copies of a template or of an inlined function share a line, and so one result.
    let (mut found, mut index, mut failure) = (Vec::<Pointer>::new(), FxHashMap::default(), None);
    for (expression, binding) in questions {
        let set = match evaluate(program, facts, &expression, binding) {
            Ok(evaluated) => evaluated.set,
            Err(error) => {
                failure.get_or_insert(error);
                continue;
            }
        };
        let position =
            points.as_ref().map_or_else(|| binding.named.position(program), |points| program.inst(points[0]).at);
        let entry = *index.entry((expression.text.clone(), position)).or_insert_with(|| {
            let at = Location::of(program, position);
            found.push(Pointer { expression: expression.text, at, set: PointsTo::default() });
            found.len() - 1
        });
        found[entry].set = found[entry].set.union(&set);
    }
    failure.filter(|_| found.is_empty()).map_or(Ok(found), Err)
}
