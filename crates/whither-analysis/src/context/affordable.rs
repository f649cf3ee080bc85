//! Chooses as many functions to clone as a budget allows.
//!
//! Generic libraries reach memory through long chains of small functions, and the last of them serve every type. If one
//! were shared, all vectors and boxes would be one. So a function is cloned if it hands anything to its caller, and if
//! its copies are cheap; the bar for cheap is the highest at which all copies together fit the budget.

use cranelift_entity::SecondaryMap;
use whither_ir::graph::Components;
use whither_ir::{Body, FuncId, Op, Operand, Program, Region};

use crate::limits::context::{BARS, HIGHEST_BAR, LOWEST_BAR};

#[derive(Clone, Default)]
pub struct Choice {
    pub cloned: SecondaryMap<FuncId, bool>,
    /// What the copies add to the program, in the units of [`size`].
    pub cost: u64,
}

struct Candidate {
    function: FuncId,
    size: u64,
    callees: Vec<FuncId>,
    hands_back: bool,
}

/// The number of instructions that matter to pointers.
pub fn size(body: &Body) -> u32 {
    use Op::{Alloc, Call, CopyMemory, Load, Phi, Store};
    let matters =
        |op: &Op| matches!(op, Call(_) | Load { .. } | Store { .. } | CopyMemory { .. } | Alloc { .. } | Phi { .. });
    body.insts.values().filter(|inst| matters(&inst.op)).count() as u32
}

/// Adds to a `given` choice from the `eligible` functions that do not recurse. `components` are those of the direct calls.
pub fn choose(
    program: &Program,
    components: &Components,
    given: &Choice,
    budget: u64,
    eligible: impl Fn(FuncId) -> bool,
) -> Choice {
    let (mut calls, mut hands_back) = (SecondaryMap::<FuncId, u64>::new(), SecondaryMap::new());
    let mut candidates = Vec::new();
    for members in components.iter() {
        for function in members.iter().map(|&member| FuncId::from_u32(member)) {
            let Some(body) = &program.functions[function].body else { continue };
            let callees: Vec<FuncId> = body.direct_callees().collect();
            callees.iter().for_each(|&callee| calls[callee] += 1);
            hands_back[function] = hands_anything_back(body, &hands_back);
            if eligible(function)
                && !program.functions[function].modelled
                && members.len() == 1
                && !callees.contains(&function)
            {
                candidates.push(Candidate {
                    function,
                    size: size(body).into(),
                    callees,
                    hands_back: hands_back[function],
                });
            }
        }
    }
    let under = |bar: u64, all: bool| {
        let (mut choice, mut expanded) = (Choice::default(), SecondaryMap::<FuncId, u64>::new());
        for candidate in &candidates {
            let size = candidate.size + candidate.callees.iter().map(|&callee| expanded[callee]).sum::<u64>();
            let added = size.saturating_mul(calls[candidate.function].saturating_sub(1));
            let is_cheap = size <= bar || added <= BARS * bar;
            if given.cloned[candidate.function] || is_cheap && (all || candidate.hands_back) {
                (choice.cloned[candidate.function], expanded[candidate.function]) = (true, size);
                choice.cost += added;
            }
        }
        choice
    };
    // A function that hands nothing back gains only within itself, so it is cloned only where that is nearly free.
    let everything = Some(under(HIGHEST_BAR, true)).filter(|choice| choice.cost <= budget / 2);
    let bars = std::iter::successors(Some(HIGHEST_BAR), |bar| Some(bar / 2).filter(|&bar| bar >= LOWEST_BAR));
    everything
        .or_else(|| bars.map(|bar| under(bar, false)).find(|choice| choice.cost <= budget))
        .unwrap_or_else(|| given.clone())
}

/// Whether what one caller passes could come back to another: as a result, through memory, or in a call of a pointer.
fn hands_anything_back(body: &Body, known: &SecondaryMap<FuncId, bool>) -> bool {
    let (definitions, sources) = (body.definitions(), body.copy_sources());
    let definition = |operand: Operand| Some(&body.insts[definitions[sources[operand.value()?].value()?]?].op);
    let is_local = |address: Operand| {
        let base = if let Some(&Op::Offset { base, .. }) = definition(address) { base } else { address };
        matches!(definition(base), Some(Op::Alloc { region: Region::Stack, .. }))
    };
    let may_be_address = |value: Operand| !body.is_narrow(value) && !matches!(value, Operand::Int(_) | Operand::Number);
    let returns = body.insts.values().any(|inst| matches!(inst.op, Op::Return(_)));
    returns
        && body.insts.values().any(|inst| match &inst.op {
            Op::Return(values) => values.iter().any(|&value| may_be_address(value)),
            Op::Store { address, value, .. } => may_be_address(*value) && !is_local(*address),
            Op::CopyMemory { to, .. } => !is_local(*to),
            Op::Call(call) => call.callee.function().is_none_or(|callee| known[callee]),
            _ => false,
        })
}
