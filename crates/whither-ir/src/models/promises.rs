//! What a function without a model does, as far as the attributes of its declaration promise.

use crate::{Attributes, Body, BodyBuilder, Class, Op, Operand, Operator};

/// `None` if they promise no more than a call of the outside does.
pub fn body(attributes: &Attributes, word: u32) -> Option<Body> {
    if !attributes.pure && attributes.uncaptured == 0 || attributes.returns_twice {
        return None;
    }
    let mut code = BodyBuilder::new();
    let known = if attributes.pure { 0 } else { u32::BITS - attributes.uncaptured.leading_zeros() };
    let parameters: Vec<Operand> = (0..known).map(|_| code.parameter(Class::Pointer).into()).collect();
    let rest = code.rest().into();
    if attributes.pure {
        let derived = code.compute(Operator::Mix, vec![rest]);
        let result = code.choose(vec![derived, Operand::Outside]);
        code.push(Op::Return(vec![result; 2]));
        return Some(code.finish());
    }
    // It keeps no copy of an uncaptured pointer, but may keep, or replace, any pointer that is stored there.
    code.repeat_any(parameters.len() + 1, |code, position| match parameters.get(position) {
        Some(&parameter) if attributes.uncaptured >> position & 1 == 1 => {
            let inside = code.compute(Operator::Mix, vec![parameter]);
            let held = code.load(inside, word);
            code.weak_store(Operand::Outside, held, word);
            if !attributes.read_only {
                code.weak_store(inside, Operand::Outside, word);
            }
        }
        Some(&parameter) => code.weak_store(Operand::Outside, parameter, word),
        None => code.call(Operand::Outside, vec![rest]),
    });
    code.push(Op::Return(vec![Operand::Outside; 2]));
    Some(code.finish())
}
