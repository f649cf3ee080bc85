//! The values of a variable that lives in SSA form, not in memory.

use rustc_hash::FxHashSet;
use whither_ir::{Body, InstId, Op, Operand, ValueId, VariableId, cfg};

/// What a variable may be just before an instruction, or else at any time. None if its memory holds it.
/// `Undefined` means that an optimiser has lost it, so that it could be anything.
pub fn of_variable(body: &Body, id: VariableId, before: Option<InstId>) -> Option<Vec<Operand>> {
    let bound = |inst: InstId| bound(body, id, inst);
    let has_memory = body.variables[id].address.is_some();
    if has_memory && !body.insts.keys().any(|inst| bound(inst).is_some()) {
        return None;
    }
    let found = assigned(body, before, bound);
    Some(if found.is_empty() && !has_memory { vec![Operand::Undefined] } else { found })
}

/// False if no path to an instruction gives the variable a value, as with a later copy of an inlined function.
pub fn has_begun(body: &Body, id: VariableId, before: InstId) -> bool {
    body.variables[id].address.is_some() || !assigned(body, Some(before), |inst| bound(body, id, inst)).is_empty()
}

fn bound(body: &Body, id: VariableId, inst: InstId) -> Option<Operand> {
    match body.insts[inst].op {
        Op::Bind { variable, value } if variable == id => Some(value),
        _ => None,
    }
}

/// The values of a local without debug information, by its address. None unless it was promoted.
pub fn of_slot(body: &Body, slot: ValueId, before: Option<InstId>) -> Option<Vec<Operand>> {
    let stores = body.accesses.iter().filter(|access| access.writes && access.address == Operand::Value(slot));
    let stores: FxHashSet<InstId> = stores.map(|access| access.inst).collect();
    let stored = |inst: InstId| match body.insts[inst].op {
        Op::Copy { result, .. } if stores.contains(&inst) => Some(Operand::Value(result)),
        _ => None,
    };
    stores.iter().any(|&inst| stored(inst).is_some()).then(|| assigned(body, before, stored))
}

fn assigned(body: &Body, before: Option<InstId>, value_at: impl Fn(InstId) -> Option<Operand>) -> Vec<Operand> {
    let Some(before) = before else { return body.insts.keys().filter_map(value_at).collect() };
    let predecessors = cfg::Dominators::new(body).predecessors;
    let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
    let mut work = vec![(body.block_of(before), before)];
    while let Some((block, end)) = work.pop() {
        match body.insts_of(block).rev().filter(|&inst| inst < end).find_map(&value_at) {
            Some(value) if found.contains(&value) => {}
            Some(value) => found.push(value),
            None => {
                let unseen = predecessors[block].iter().filter(|&&it| seen.insert(it));
                work.extend(unseen.map(|&it| (it, body.terminator(it))));
            }
        }
    }
    found
}

/// The source variable that is given this value.
pub fn variable_of(body: &Body, value: ValueId) -> Option<&str> {
    let is_parameter = body.parameters.contains(&value);
    let mut aliases = vec![Operand::Value(value)];
    let variable = body.insts.values().find_map(|inst| match inst.op {
        Op::Bind { variable, value } if aliases.contains(&value) => Some(&body.variables[variable]),
        // Unoptimised code first copies each parameter to its variable.
        Op::Copy { result, source } if is_parameter && source == aliases[0] => {
            aliases.push(result.into());
            None
        }
        Op::Store { address, value, .. } if is_parameter && value == aliases[0] => {
            body.variables.values().find(|variable| variable.address == Some(address))
        }
        _ => None,
    });
    variable.map(|variable| &*variable.name).filter(|name| !name.is_empty())
}
