//! What expressions may point to.

use rustc_hash::FxHashMap;
use serde::Serialize;
use whither_analysis::Solution;
use whither_analysis::memory::PointsTo;

use crate::error::Asked;
use crate::expression::{Expression, all_pointers, evaluate, resolve};
use crate::{Line, Location, Namer, Target};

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
    let points = at.map(|line| line.points(program)).transpose()?;
    let questions = match expression.map(Expression::parse).transpose()? {
        Some(parsed) => {
            resolve(program, &parsed.root, points.as_deref())?.into_iter().map(|it| (parsed.clone(), it)).collect()
        }
        None => all_pointers(program, points.as_deref()),
    };
    // The copies of a template or of an inlined function share a line, and so one result.
    let (mut sets, mut index, mut failure) = (Vec::<(String, _, PointsTo)>::new(), FxHashMap::default(), None);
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
            sets.push((expression.text, position, PointsTo::default()));
            sets.len() - 1
        });
        sets[entry].2 = sets[entry].2.union(&set);
    }
    let result = |(expression, at, set)| Pointees {
        expression,
        at: Location::of(program, at),
        targets: Namer { program, facts }.targets(&set),
    };
    failure.filter(|_| sets.is_empty()).map_or_else(|| Ok(sets.into_iter().map(result).collect()), Err)
}
