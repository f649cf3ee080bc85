//! Whether two expressions may point to the same memory.

use whither_analysis::{Answer, Pointer, Scope, Solution, compare_sets};
use whither_ir::Program;

use crate::Line;
use crate::error::{Asked, QueryError};
use crate::expression::{Binding, Expression, evaluate, resolve};

pub fn alias(solution: &Solution, a: &str, b: &str, at: Option<&Line>) -> Asked<Answer> {
    let program = &**solution.program();
    let points = at.map(|line| line.points(program)).transpose()?;
    let (a, b) = (Expression::parse(a)?, Expression::parse(b)?);
    let (ours, theirs) = (resolve(program, &a.root, points.as_deref())?, resolve(program, &b.root, points.as_deref())?);
    let mut pairs: Vec<[Binding; 2]> =
        ours.iter().flat_map(|&x| theirs.iter().map(move |&y| [x, y])).filter(|[x, y]| x.at == y.at).collect();
    let are_neighbours = |[x, y]: &[Binding; 2]| x.named.function() == y.named.function();
    if pairs.iter().any(are_neighbours) {
        pairs.retain(|pair| are_neighbours(pair) || at.is_some());
    }
    if at.is_none() {
        (0..2).try_for_each(|side| one_meaning(program, [&a, &b][side], pairs.iter().map(|pair| pair[side])))?;
    }
    let runs = |binding: &Binding| {
        binding.at.map(|at| at.function).or(binding.named.function()).is_none_or(|it| solution.is_reachable(it))
    };
    let mut answers = Vec::new();
    for pair in &pairs {
        let answer = compare(solution, [&a, &b], *pair)?;
        answers.extend(pair.iter().all(runs).then_some(answer));
    }
    Ok(answers.into_iter().reduce(|all, next| if all == next { all } else { Answer::May }).unwrap_or(Answer::May))
}

fn one_meaning(program: &Program, expression: &Expression, bindings: impl Iterator<Item = Binding>) -> Asked<()> {
    let mut places: Vec<_> =
        bindings.filter_map(|binding| crate::Location::of(program, binding.named.position(program))).collect();
    places.sort();
    places.dedup();
    let [first, second, ..] = &places[..] else { return Ok(()) };
    let text = &expression.text;
    Err(QueryError::new(format!(
        "`{text}` could mean the variable of {first} or that of {second}; add --at FILE:LINE, or write function:name"
    )))
}

fn compare(solution: &Solution, expressions: [&Expression; 2], bindings: [Binding; 2]) -> Asked<Answer> {
    for facts in solution.stages().rev() {
        let [a, b] = [0, 1].map(|side| evaluate(solution.program(), facts, expressions[side], bindings[side]));
        let (a, b) = (a?, b?);
        let is_local = |at: &whither_ir::Point| {
            bindings.iter().all(|it| it.named.function().is_none_or(|function| function == at.function))
        };
        let answer = match (bindings[0].at.filter(is_local), &a.operands[..], &b.operands[..]) {
            (Some(at), &[x], &[y]) if x != whither_ir::Operand::Undefined && y != whither_ir::Operand::Undefined => {
                let (x, y) =
                    (Pointer { at, operand: x, size: a.target_size }, Pointer { at, operand: y, size: b.target_size });
                crate::check::at_one_moment(solution, &x, &y)
            }
            _ => compare_sets(facts, (&a.set, a.target_size), (&b.set, b.target_size), Scope::Moment),
        };
        if answer != Answer::May {
            return Ok(answer);
        }
    }
    Ok(Answer::May)
}
