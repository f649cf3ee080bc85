//! Where a chain ends.

use cranelift_entity::EntityRef;
use whither_analysis::Solution;
use whither_analysis::memory::{Flags, Span};
use whither_ir::{InstId, Op, Operand, Point, Program};

use super::{Goal, Link, Step};
use crate::effects::{Footprint, code_of};
use crate::error::{Asked, QueryError};
use crate::expression::{Binding, Evaluated, Expression, Named, Operation, evaluate, resolve};
use crate::{Line, Location, functions};

#[derive(Clone, Debug)]
pub enum Use {
    /// The pointer that a call goes through.
    Called(Point),
    Operand(Point, Operand),
    /// The contents of memory, just before a point or else at any time.
    Memory(Footprint, Option<Point>),
    /// The outside.
    Escape,
}

impl Use {
    pub(super) fn point(&self) -> Option<Point> {
        match *self {
            Self::Called(at) | Self::Operand(at, _) => Some(at),
            Self::Memory(_, at) => at,
            Self::Escape => None,
        }
    }

    /// The bytes that it reads, if a hop writes some of them.
    pub(super) fn memory_met(&self, link: &Link) -> Option<&Footprint> {
        let Self::Memory(bytes, _) = self else { return None };
        bytes.overlaps(link.writes.as_ref()?, &Default::default()).then_some(bytes)
    }
}

/// The meanings of an expression that hold the goal; or the one step, if the expression itself takes its address.
pub fn of_expression(
    solution: &Solution,
    goal: &Goal,
    text: &str,
    at: Option<&Line>,
) -> Asked<(Vec<Use>, Option<Step>)> {
    let (program, facts) = (&**solution.program(), solution.facts());
    let (expression, points) = (Expression::parse(text)?, at.map(|line| line.points(program)).transpose()?);
    let (mut uses, mut failure, mut is_valid) = (Vec::new(), None, false);
    for binding in resolve(program, &expression.root, points.as_deref())? {
        match evaluate(program, facts, &expression, binding) {
            Err(error) => failure = failure.or(Some(error)),
            Ok(evaluated) if !goal.is_in(&evaluated.set) => is_valid = true,
            Ok(_) => match carrier(solution, expression.clone(), binding)? {
                Some(Evaluated { loaded_from: Some((address, size)), .. }) => {
                    uses.push(Use::Memory(Footprint::of(&address, Span::bytes(size)), binding.at));
                }
                Some(Evaluated { operands, .. }) if binding.named.function().is_some() => {
                    uses.extend(operands.into_iter().flat_map(|operand| held(program, binding, operand)));
                }
                _ => {
                    let at = binding.at.and_then(|at| program.inst(at).at).or(binding.named.position(program));
                    let text = format!("`{text}` is an address in it");
                    return Ok((Vec::new(), Some(Step { at: Location::of(program, at), text, function: None })));
                }
            },
        }
    }
    failure.filter(|_| !is_valid && uses.is_empty()).map_or(Ok((uses, None)), Err)
}

/// The pointer that an expression such as `&p->field` or `p + 1` is computed from; none for `&x`.
fn carrier(solution: &Solution, mut expression: Expression, binding: Binding) -> Asked<Option<Evaluated>> {
    loop {
        let evaluated = evaluate(solution.program(), solution.facts(), &expression, binding)?;
        if evaluated.loaded_from.is_some() || !evaluated.operands.is_empty() {
            return Ok(Some(evaluated));
        }
        let operations = &mut expression.operations;
        if operations.pop_if(|last| matches!(last, Operation::Advance(_))).is_none() {
            operations.pop_if(|last| matches!(last, Operation::Address));
            while operations.pop_if(|last| matches!(last, Operation::Field(_))).is_some() {}
            if operations.pop_if(|last| matches!(last, Operation::Dereference)).is_none() {
                // Through `.` or a reference, what is left may still be a pointer to the rest.
                let base = evaluate(solution.program(), solution.facts(), &expression, binding)?;
                let leads_there = base.set.objects().intersects(&evaluated.set.objects());
                return Ok((leads_there && (base.loaded_from.is_some() || !base.operands.is_empty())).then_some(base));
            }
        }
    }
}

/// A value of a local variable, at the instruction that gives it to the variable if there is one.
fn held(program: &Program, binding: Binding, operand: Operand) -> Option<Use> {
    let function = binding.named.function()?;
    let binds = |op: &Op| match (op, binding.named) {
        (&Op::Bind { variable, value }, Named::Local(_, wanted)) => variable == wanted && value == operand,
        _ => false,
    };
    let inst = program.body(function).insts.iter().find(|(_, inst)| binds(&inst.op)).map_or(InstId::new(0), |it| it.0);
    Some(Use::Operand(Point { function, inst }, operand))
}

/// The calls through a pointer that `site` names.
pub fn calls_named(program: &Program, site: &str) -> Asked<Vec<Point>> {
    let number_of = |at: &Point| program.inst(*at).op.as_call().and_then(|call| call.site);
    let mut calls: Vec<Point> = Vec::new();
    if let Some((name, number)) = site.rsplit_once('#').and_then(|(name, it)| Some((name, it.parse::<u32>().ok()?))) {
        for function in functions::defined(program, name)? {
            calls.extend(program.body(function).calls().map(|(inst, _)| Point { function, inst }));
        }
        let count = calls.iter().filter_map(number_of).max().map_or(0, |last| last + 1);
        calls.retain(|at| number_of(at) == Some(number));
        if calls.is_empty() {
            let problem = format!("there is no call `{site}`: `{name}` has {count} calls through a pointer, from 0");
            return Err(QueryError::new(problem));
        }
    } else {
        let wrong = |_| QueryError::new(format!("`{site}` is not a call; write SYMBOL#N, as in main#0, or FILE:LINE"));
        for (function, insts) in code_of(program, &site.parse().map_err(wrong)?)? {
            calls.extend(insts.into_iter().map(|inst| Point { function, inst }).filter(|at| number_of(at).is_some()));
        }
        if calls.is_empty() {
            return Err(QueryError::new(format!("there is no call through a pointer at {site}")));
        }
    }
    Ok(calls)
}

/// Those of them that may reach the goal.
pub fn of_call(solution: &Solution, goal: &Goal, site: &str) -> Asked<Vec<Use>> {
    let (mut calls, objects) = (calls_named(solution.program(), site)?, solution.facts().objects());
    calls.retain(|&at| {
        let callees = solution.callees(at);
        callees.outside && goal.flags == Flags::OUTSIDE
            || callees.functions.iter().any(|&callee| goal.objects.contains(objects.of_function(callee)))
    });
    Ok(calls.into_iter().map(Use::Called).collect())
}
