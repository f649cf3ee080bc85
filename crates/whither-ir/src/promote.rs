//! Turns locals whose address is never taken into SSA values, so that `-O0` input is as precise as any.
//!
//! Loads and stores become copies rather than vanish: each keeps its line, for `why` and `impact`.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use smallvec::SmallVec;

use crate::cfg::Dominators;
use crate::{BlockId, Body, Class, FuncId, Inst, InstId, Label, Op, Operand, Region, Value, ValueId, VariableId};

struct Slot {
    size: u32,
    promotable: bool,
    class: Class,
    stores: Vec<BlockId>,
    /// Some block reads it before writing it, so its value crosses blocks.
    crosses_blocks: bool,
    variables: SmallVec<[VariableId; 1]>,
}

type SlotIndex = SecondaryMap<ValueId, Option<u32>>;
/// For each block, its new phis: the slot, the result and the incoming values.
type Phis = SecondaryMap<BlockId, Vec<(usize, ValueId, Vec<(BlockId, Operand)>)>>;

/// Promotes the locals of a body, unless it calls a function that `returns_twice`: after a `longjmp`,
/// a local in memory has its latest value, which SSA form cannot say.
pub fn promote_locals(body: &mut Body, returns_twice: impl Fn(FuncId) -> bool) {
    let (mut slots, mut index) = find_slots(body);
    if !slots.iter().any(|slot| slot.promotable)
        || body.calls().any(|(_, call)| matches!(call.callee, Operand::Function(callee) if returns_twice(callee)))
    {
        return;
    }
    index.values_mut().for_each(|entry| *entry = entry.filter(|&slot| slots[slot as usize].promotable));
    for (id, variable) in body.variables.iter() {
        if let Some(slot) = variable.address.and_then(|address| slot_of(&index, address)) {
            slots[slot].variables.push(id);
        }
    }
    let dominators = Dominators::new(body);
    let mut frontiers = dominators.frontiers();
    let mut phis = Phis::new();
    for (number, slot) in slots.iter().enumerate().filter(|(_, slot)| slot.promotable && slot.crosses_blocks) {
        for join in frontiers.iterated(slot.stores.iter().copied()) {
            let result = body.values.push(Value { class: slot.class, label: Label::None });
            phis[join].push((number, result, Vec::new()));
        }
    }
    let stored = rename(body, &slots, &index, &dominators, &mut phis);
    lay_out(body, &slots, phis, &stored);
}

fn slot_of(index: &SlotIndex, address: Operand) -> Option<usize> {
    index[address.value()?].map(|slot| slot as usize)
}

fn find_slots(body: &Body) -> (Vec<Slot>, SlotIndex) {
    let (mut slots, mut index) = (Vec::new(), SlotIndex::new());
    for inst in body.insts_of(body.entry()) {
        if let Op::Alloc { result, region: Region::Stack, size: Operand::Int(size @ 1..=8) } = body.insts[inst].op {
            index[result] = Some(slots.len() as u32);
            let (stores, variables) = Default::default();
            let (size, class) = (size as u32, Class::Narrow);
            slots.push(Slot { size, promotable: true, class, stores, crosses_blocks: false, variables });
        }
    }
    if slots.is_empty() {
        return (slots, index);
    }
    for block in body.blocks() {
        for inst in body.insts_of(block) {
            let mut taken = |operand| slot_of(&index, operand).into_iter().for_each(|n| slots[n].promotable = false);
            let (address, size, value, writes) = match body.insts[inst].op {
                Op::Load { result, address, size } => (address, size, result.into(), false),
                Op::Store { address, value, size, weak: false } => {
                    taken(value);
                    (address, size, value, true)
                }
                ref other => {
                    other.for_each_operand(taken);
                    continue;
                }
            };
            let Some(slot) = slot_of(&index, address).map(|slot| &mut slots[slot]) else { continue };
            slot.promotable &= size == slot.size;
            match value {
                Operand::Value(value) if slot.class != Class::Pointer => slot.class = body.values[value].class,
                Operand::Global(..) | Operand::Function(_) | Operand::Outside => slot.class = Class::Pointer,
                _ => {}
            }
            if slot.stores.last() != Some(&block) {
                if writes { slot.stores.push(block) } else { slot.crosses_blocks = true }
            }
        }
    }
    (slots, index)
}

/// Rewrites loads and stores as copies, and returns the slot that each former store wrote.
fn rename(
    body: &mut Body,
    slots: &[Slot],
    index: &SlotIndex,
    dominators: &Dominators,
    phis: &mut Phis,
) -> SecondaryMap<InstId, Option<u32>> {
    let mut stored = SecondaryMap::new();
    let mut current = vec![Operand::Undefined; slots.len()];
    let mut undo: Vec<(BlockId, usize, Operand)> = Vec::new();
    let dead = body.blocks().filter(|&block| !dominators.is_reached(block));
    for block in dominators.preorder().into_iter().chain(dead) {
        while let Some((_, slot, before)) = undo.pop_if(|(writer, ..)| !dominators.dominates(*writer, block)) {
            current[slot] = before;
        }
        for &(slot, result, _) in &phis[block] {
            undo.push((block, slot, std::mem::replace(&mut current[slot], result.into())));
        }
        for inst in body.insts_of(block) {
            match body.insts[inst].op {
                Op::Load { result, address, .. } => {
                    let Some(slot) = slot_of(index, address) else { continue };
                    body.insts[inst].op = Op::Copy { result, source: current[slot] };
                }
                Op::Store { address, value, .. } => {
                    let Some(slot) = slot_of(index, address) else { continue };
                    let result = body.values.push(Value { class: slots[slot].class, label: Label::None });
                    body.insts[inst].op = Op::Copy { result, source: value };
                    stored[inst] = Some(slot as u32);
                    undo.push((block, slot, std::mem::replace(&mut current[slot], result.into())));
                }
                _ => {}
            }
        }
        for &next in body.successors(block).iter().filter(|_| dominators.is_reached(block)) {
            for (slot, _, incoming) in &mut phis[next] {
                if incoming.last().is_none_or(|(from, _)| *from != block) {
                    incoming.push((block, current[*slot]));
                }
            }
        }
    }
    stored
}

/// Inserts the phis, and a binding for each value that a variable takes.
fn lay_out(body: &mut Body, slots: &[Slot], mut phis: Phis, stored: &SecondaryMap<InstId, Option<u32>>) {
    let ranges: Vec<_> = body.blocks().map(|block| body.insts_of(block)).collect();
    let mut old = std::mem::take(&mut body.insts).into_iter().map(|(_, inst)| inst);
    let mut moved: PrimaryMap<InstId, InstId> = PrimaryMap::new();
    let insts = &mut body.insts;
    let unplaced = Inst::unplaced;
    let bindings = |slot: usize, value: ValueId| {
        slots[slot].variables.iter().map(move |&variable| unplaced(Op::Bind { variable, value: value.into() }))
    };
    for (block, range) in body.block_starts.keys().zip(ranges) {
        body.block_starts[block] = InstId::new(insts.len());
        let mut after_phis = Vec::new();
        for (slot, result, incoming) in std::mem::take(&mut phis[block]) {
            insts.push(unplaced(Op::Phi { result, incoming }));
            after_phis.extend(bindings(slot, result));
        }
        for (id, inst) in range.zip(&mut old) {
            if !matches!(inst.op, Op::Phi { .. }) {
                after_phis.drain(..).for_each(|binding| _ = insts.push(binding));
            }
            let written = stored[id].map(|slot| bindings(slot as usize, inst.op.results()[0]));
            moved.push(insts.push(inst));
            written.into_iter().flatten().for_each(|binding| _ = insts.push(binding));
        }
    }
    body.accesses.iter_mut().for_each(|access| access.inst = moved[access.inst]);
}
