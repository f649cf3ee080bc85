//! Replaces a symbol by whichever of several the linker may bind it to.

use rustc_hash::FxHashMap;

use crate::{Body, BodyBuilder, Initial, Op, Operand, Program};

/// What a symbol stands for.
pub struct Choice {
    pub options: Vec<Operand>,
    /// If the options are elements of one array, in an unknown order, the size of an element.
    pub stride: Option<u32>,
}

/// Which uses of a symbol are replaced.
#[derive(Clone, Copy, PartialEq)]
pub enum Uses {
    All,
    AllButCalls,
}

/// The keys are functions, and globals at offset 0.
pub fn substitute(program: &mut Program, choices: &FxHashMap<Operand, Choice>, uses: Uses) {
    if choices.is_empty() {
        return;
    }
    let find = |operand: Operand| match operand {
        Operand::Global(global, bytes) => Some((choices.get(&Operand::Global(global, 0))?, bytes)),
        Operand::Function(_) => Some((choices.get(&operand)?, 0)),
        _ => None,
    };
    for body in program.functions.values_mut().flat_map(|function| &mut function.body) {
        let mut spared = Vec::new();
        if uses == Uses::AllButCalls {
            spared.extend(callees(body).map(|callee| std::mem::replace(callee, Operand::Undefined)));
        }
        in_body(body, find);
        callees(body).zip(spared).for_each(|(callee, before)| *callee = before);
    }
    let pieces = |piece: &Initial| match find(piece.value) {
        None => vec![*piece],
        Some((choice, bytes)) => {
            let exact = piece.exact && choice.stride.is_none() && bytes == 0;
            choice.options.iter().map(|&value| Initial { offset: piece.offset, value, exact }).collect()
        }
    };
    for global in program.globals.values_mut().filter(|it| it.initial.iter().any(|piece| find(piece.value).is_some())) {
        global.initial = global.initial.iter().flat_map(pieces).collect();
    }
}

fn callees(body: &mut Body) -> impl Iterator<Item = &mut Operand> {
    body.insts
        .values_mut()
        .filter_map(|inst| if let Op::Call(call) = &mut inst.op { Some(&mut call.callee) } else { None })
}

fn in_body<'a>(body: &mut Body, find: impl Fn(Operand) -> Option<(&'a Choice, i64)>) {
    let mut code = BodyBuilder::new();
    let (first, mut made) = (body.values.len() as u32, FxHashMap::default());
    body.for_each_operand_mut(|operand| {
        let Some((choice, bytes)) = find(*operand) else { return };
        *operand = *made.entry(*operand).or_insert_with(|| {
            let chosen = match choice.options[..] {
                [only] => only,
                _ => code.choose(choice.options.clone()),
            };
            let element = choice.stride.map_or(chosen, |stride| code.any_element(chosen, stride));
            Body::renumbered(code.offset(element, bytes), first)
        });
    });
    body.prepend(code.finish());
}
