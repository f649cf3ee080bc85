//! Blocks that no code frees, though the program frees the blocks that hold them: a member that a destructor forgets.
//!
//! This takes only the points-to sets, so it reaches where paths do not: into tables, trees and long lists.

use rustc_hash::{FxHashMap, FxHashSet};
use whither::code::Place;
use whither::{Call, Object, ObjectKind, Value};

use super::Checker;
use super::limits::SURVEYED_TARGETS;
use super::paths::Fault;

pub fn find<'p>(checker: &mut Checker<'p>) -> Vec<Fault<'p>> {
    let mut faults = Vec::new();
    for (block, release) in forgotten(checker).unwrap_or_default() {
        let hands_back = |&(depth, call): &(usize, Call)| depth == 0 || call.results().any(Value::is_pointer);
        let calls = block.allocations().enumerate().take_while(hands_back);
        let allocated = calls.fold(None, |inside, (_, call)| Some(checker.traces.intern(call.instruction(), inside)));
        let release = Some(release.instruction()).filter(|it| !it.function().is_standard());
        faults.extend(allocated.map(|it| Fault::unfreed(it, release.map(|it| checker.traces.intern(it, None)))));
    }
    faults
}

/// Each such block, with a call that frees its holder. None if the sets are too large.
fn forgotten<'p>(checker: &mut Checker<'p>) -> Option<Vec<(Object<'p>, Call<'p>)>> {
    let (solution, mut budget) = (checker.solution, SURVEYED_TARGETS);
    // By block, a call that destroys it, if any does. One that resizes it, or that undoes its allocation, does not.
    let mut freed: FxHashMap<Object, Option<Call>> = FxHashMap::default();
    let mut allocations = FxHashSet::default();
    for function in solution.program().functions().filter(|it| it.is_modelled() && solution.may_run(*it)) {
        let contract = checker.contract(function)?;
        if contract.frees.is_some()
            && solution
                .callers_of(function)
                .any(|it| it.calls().any(|it| solution.callbacks(it).any(|it| it == function)))
        {
            return None;
        }
        for call in solution.calls_to(function) {
            allocations.extend(
                contract.allocates.filter(|it| it.or_argument.is_none() || contract.frees.is_some()).map(|_| call),
            );
            let Some(place @ (Place::Argument(position) | Place::StoredAt(position))) = contract.frees else {
                continue;
            };
            let mut blocks: Vec<Object> = solution.targets(call.arguments().nth(position)?).collect();
            if place == Place::StoredAt(position) {
                blocks = blocks.into_iter().flat_map(|holder| solution.contents(holder)).collect();
            }
            budget = budget.checked_sub(blocks.len())?;
            // `new` gives its block back if the constructor throws.
            let is_cleanup = |block: &Object| {
                block.allocations().next().is_some_and(|it| {
                    it.at() == call.at()
                        && it != call
                        && it.at().line().is_some()
                        && function.symbol().starts_with("_Zd")
                })
            };
            for block in blocks.into_iter().filter(|block| !is_cleanup(block)) {
                let destroys =
                    || contract.allocates.is_none() && block.allocations().all(|it| it.caller() != call.caller());
                let entry = freed.entry(block).or_default();
                *entry = entry.or_else(|| destroys().then_some(call));
            }
        }
    }
    let is_own = |block: &Object| {
        block.allocations().next().is_some_and(|it| allocations.contains(&it))
            && block.allocations().all(|it| !it.caller().is_standard())
    };
    let unfreed = solution.objects().filter(|it| it.is_heap() && !it.escapes() && !freed.contains_key(it));
    let mut unfreed: FxHashMap<Object, Option<Call>> = unfreed.filter(is_own).map(|it| (it, None)).collect();
    for holder in solution.objects() {
        if unfreed.is_empty() {
            break;
        }
        let is_passing =
            holder.kind() == ObjectKind::Local && holder.function().is_some_and(|it| it.symbol() != "main");
        let release = freed.get(&holder).copied().flatten();
        for block in solution.contents(holder).filter(|&block| !is_passing && block != holder) {
            budget = budget.checked_sub(1)?;
            match release {
                Some(release) => _ = unfreed.get_mut(&block).map(|it| it.get_or_insert(release)),
                // It may hold the block until the program ends.
                None => _ = unfreed.remove(&block),
            }
        }
    }
    let mut found: Vec<_> = unfreed.into_iter().filter_map(|(block, release)| Some((block, release?))).collect();
    found.sort_unstable();
    Some(found)
}
