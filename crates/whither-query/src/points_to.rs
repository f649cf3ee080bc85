//! What expressions may point to.

use rustc_hash::FxHashMap;
use serde::Serialize;
use whither_analysis::Solution;
use whither_analysis::memory::PointsTo;
use whither_analysis::types::EffectiveTypes;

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
    /// Addresses that it may carry, but of objects that cannot be what it is declared to point to.
    /// A program that keeps to its types only compares such an address, or passes it on.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub other_types: Vec<Target>,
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
    pub other_types: PointsTo,
}

impl Pointer {
    pub fn named(&self, namer: &Namer) -> Pointees {
        Pointees { other_types: namer.targets(&self.other_types), ..self.with_targets(namer.targets(&self.set)) }
    }

    pub fn with_targets(&self, targets: Vec<Target>) -> Pointees {
        Pointees { expression: self.expression.clone(), at: self.at.clone(), targets, other_types: Vec::new() }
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
    let effective = solution.types().map(|types| EffectiveTypes::new(types, facts));
    for (expression, binding) in questions {
        let (set, target) = match evaluate(program, facts, &expression, binding) {
            Ok(evaluated) => (evaluated.set, evaluated.target),
            Err(error) => {
                failure.get_or_insert(error);
                continue;
            }
        };
        let position =
            points.as_ref().map_or_else(|| binding.named.position(program), |points| program.inst(points[0]).at);
        let entry = *index.entry((expression.text.clone(), position)).or_insert_with(|| {
            let at = Location::of(program, position);
            found.push(Pointer {
                expression: expression.text.clone(),
                at,
                set: PointsTo::default(),
                other_types: PointsTo::default(),
            });
            found.len() - 1
        });
        let set = solution.narrowed(set, |support| Some(evaluate(program, support, &expression, binding).ok()?.set));
        let misfits = effective.as_ref().zip(target).map(|(types, ty)| types.misfits(&set, ty)).unwrap_or_default();
        let pointer = &mut found[entry];
        pointer.set = pointer.set.union(&set.without(&misfits));
        let others = set.restricted_to(&misfits).without_flags(set.flags());
        pointer.other_types = pointer.other_types.union(&others).without(&pointer.set.objects());
    }
    failure.filter(|_| found.is_empty()).map_or(Ok(found), Err)
}
