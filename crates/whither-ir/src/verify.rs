//! Checks what analyses take for granted of a body.

use cranelift_entity::{EntityRef, SecondaryMap};

use crate::cfg::Dominators;
use crate::{BlockId, Body, InstId, Label, Op, Operand, Operator, Program, ValueId};

#[derive(Debug, thiserror::Error)]
#[error("function `{function}` is malformed: {problem}")]
pub struct VerifyError {
    pub function: String,
    pub problem: String,
}

/// Checks that blocks are well formed, and that each value is defined once, before its uses.
pub fn verify(program: &Program) -> Result<(), VerifyError> {
    program.bodies().try_for_each(|(id, body)| {
        let checked = check_blocks(body).and_then(|()| check_values(body));
        checked.map_err(|problem| VerifyError { function: program.functions[id].symbol.clone(), problem })
    })
}

fn check_blocks(body: &Body) -> Result<(), String> {
    let starts = body.block_starts.values().as_slice();
    if starts.windows(2).any(|pair| pair[0] == pair[1]) || starts.last().is_none_or(|s| s.index() >= body.insts.len()) {
        return Err("a block is empty".into());
    }
    for block in body.blocks() {
        let mut previous: Option<&Op> = None;
        for id in body.insts_of(block) {
            let op = &body.insts[id].op;
            let problem = match op {
                _ if op.is_terminator() != (id == body.terminator(block)) => "must end with its only terminator",
                _ if op.successors().contains(&body.entry()) => "jumps to the entry block",
                Op::Phi { .. } if previous.is_some_and(|op| !matches!(op, Op::Phi { .. })) => "has a late phi",
                Op::Catch(_) if !matches!(previous, Some(Op::Call(_))) => "has a `catch` that follows no call",
                Op::Load { size: 0, .. } | Op::Store { size: 0, .. } => "has an access of no bytes",
                Op::Offset { index: Some(index), .. } if index.scale == 0 => "has an index with a scale of 0",
                Op::Choose { options, .. } if options.is_empty() => "has a `choose` without options",
                Op::Compute { operator: Operator::Resize | Operator::ToPointer, operands, .. }
                    if operands.len() != 1 =>
                {
                    "has a cast without exactly one operand"
                }
                _ => {
                    previous = Some(op);
                    continue;
                }
            };
            return Err(format!("block {block} {problem}"));
        }
    }
    Ok(())
}

fn check_values(body: &Body) -> Result<(), String> {
    let name = |value: ValueId| match &body.values[value].label {
        Label::Name(name) => format!("%{name}"),
        Label::Slot(slot) => format!("%{slot}"),
        Label::None => format!("${}", value.index()),
    };
    let mut count: SecondaryMap<ValueId, u32> = SecondaryMap::new();
    let results = body.insts.values().flat_map(|inst| inst.op.results());
    body.parameters.iter().chain(&body.rest).chain(results).for_each(|&value| count[value] += 1);
    if let Some(value) = body.values.keys().find(|&value| count[value] != 1) {
        return Err(format!("{} is defined {} times", name(value), count[value]));
    }
    let (dominators, definitions) = (Dominators::new(body), body.definitions());
    let mut early = None;
    let mut used = |operand: Operand, block: BlockId, user: InstId| {
        let Some(definition) = operand.value().and_then(|value| definitions[value]) else { return };
        let home = body.block_of(definition);
        if if home == block { definition >= user } else { !dominators.dominates(home, block) } {
            early = operand.value();
        }
    };
    for &block in &dominators.order {
        for id in body.insts_of(block) {
            let Op::Phi { incoming, result } = &body.insts[id].op else {
                // An optimiser may leave a binding ahead of its value, which harms nothing.
                if !matches!(body.insts[id].op, Op::Bind { .. }) {
                    body.insts[id].op.for_each_operand(|operand| used(operand, block, id));
                }
                continue;
            };
            let live = incoming.iter().filter(|(from, _)| dominators.is_reached(*from));
            let mut sources: Vec<BlockId> = live.clone().map(|(from, _)| *from).collect();
            let mut expected = dominators.predecessors[block].to_vec();
            sources.sort_unstable();
            sources.dedup();
            expected.sort_unstable();
            if sources != expected {
                return Err(format!("the phi for {} does not list the predecessors of its block", name(*result)));
            }
            live.for_each(|&(from, operand)| used(operand, from, body.terminator(from)));
        }
    }
    early.map_or(Ok(()), |value| Err(format!("{} may be used before it is defined", name(value))))
}
