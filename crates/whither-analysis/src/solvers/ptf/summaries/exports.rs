//! The allocated blocks that a summary hands to its caller.
//!
//! Those are the ones that its results or the caller's memory lead to. If they are many, their paths are cut back,
//! and those that share one large set get one name: each would cost every caller a copy of the same cells.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::summary::Output;
use crate::limits::ptf::{MAX_EXPORTED_NAMES, MAX_NAMES_PER_SET};
use crate::memory::{ObjectSet, SetId};
use crate::solvers::ptf::evaluation::frame::State;
use crate::solvers::ptf::evaluation::solver::{Abort, Evaluated, Solver};
use crate::solvers::ptf::memory::sets::{Block, Kind, exposed};
use crate::solvers::ptf::memory::store::Held;

#[derive(Default)]
pub struct Exports {
    /// The summary's own blocks that the caller can reach.
    pub reachable: ObjectSet,
    /// What they are called in its outputs and results.
    pub offered: ObjectSet,
    pooled: FxHashMap<Block, Block>,
}

impl Exports {
    pub fn offered_as(&self, block: Block) -> Block {
        self.pooled.get(&block).copied().unwrap_or(block)
    }
}

fn sets_of(output: &Output) -> impl Iterator<Item = SetId> {
    output.exit.map(|held| held.set).into_iter().chain([output.ever])
}

impl Solver<'_> {
    /// Leaves in the outputs only what the caller can see, and puts them and the results in the offered names.
    pub fn export(&mut self, outputs: &mut Vec<Output>, state: &mut State) -> Exports {
        let is_local = |block: Block| self.heap.name(block).is_some_and(|name| name.on_stack);
        outputs.retain(|output| !is_local(output.block));
        // Nothing can be made of the distance to a local that is gone.
        if let Some(output) = outputs.iter_mut().find(|output| output.block == exposed()) {
            let locals: ObjectSet = state.owned.iter().copied().filter(|&block| is_local(block)).collect();
            output.ever = self.sets.split(output.ever, &locals).1.with(output.ever.flags());
            output.exit = output.exit.map(|_| Held { set: output.ever, old: true });
        }
        let returned = state.members.iter().flat_map(|member| &member.returned);
        let (reachable, sets) = self.reachable(outputs, returned.copied().collect());
        outputs.retain(|output| !matches!(Kind::of(output.block), Kind::Own(_)) || reachable.contains(output.block));

        let mut exports = Exports { offered: reachable.clone(), reachable, ..Exports::default() };
        // Above the program's start there is no caller to spare.
        if self.frames.len() > 1 && exports.reachable.len() > MAX_EXPORTED_NAMES {
            exports.pooled = self.pool_names(&exports.reachable, &sets);
            exports.offered = exports.reachable.iter().map(|block| exports.offered_as(block)).collect();
            state.owned.extend(exports.offered.iter());
            self.rename(&exports, outputs, state);
        }
        exports
    }

    /// The allocated blocks that `work` or the caller's memory leads to, and all the sets on the way.
    fn reachable(&mut self, outputs: &[Output], mut work: Vec<SetId>) -> (ObjectSet, Vec<SetId>) {
        let mut inside: FxHashMap<Block, Vec<SetId>> = FxHashMap::default();
        for output in outputs {
            let is_own = matches!(Kind::of(output.block), Kind::Own(_));
            (if is_own { inside.entry(output.block).or_default() } else { &mut work }).extend(sets_of(output));
        }
        let (mut seen, mut sets, mut reached) = (FxHashSet::default(), Vec::new(), Vec::new());
        while let Some(set) = work.pop() {
            if seen.insert(set.members()) {
                let members = self.sets.members(set);
                self.work += members.len() as u64;
                for &(block, _) in members.iter().filter(|(block, _)| matches!(Kind::of(*block), Kind::Own(_))) {
                    reached.push(block);
                    work.extend(inside.remove(&block).unwrap_or_default());
                }
                sets.push(set);
            }
        }
        (reached.into_iter().collect(), sets)
    }

    /// Once the top frame has proved costly, gives the largest class of its heap blocks one name, and starts it again.
    pub fn thin_out_names(&mut self) -> Evaluated<()> {
        let frame = self.top();
        if frame.general || frame.spent < frame.next_count {
            return Ok(());
        }
        frame.next_count = 2 * frame.spent;
        let (owned, before): (ObjectSet, _) = (frame.state.owned.iter().copied().collect(), frame.merged_heap);
        let mut sets: Vec<SetId> = frame.state.store.cells.iter().map(|cell| cell.ever.members()).collect();
        sets.sort_unstable();
        sets.dedup();
        let classes = self.classes(&owned, &sets);
        let Some(largest) =
            classes.iter().max_by_key(|class| class.len()).filter(|class| class.len() > 2 * MAX_NAMES_PER_SET)
        else {
            return Ok(());
        };
        let merged_heap =
            Some(self.heap.pool(self.surroundings(), &largest.iter().chain(before).collect::<Vec<Block>>()));
        let callee = self.top().context.callee;
        (self.merged_heaps[self.cycles.head(callee)], self.top().merged_heap) = (merged_heap, merged_heap);
        if merged_heap == before { Ok(()) } else { Err(Abort::Restart) }
    }

    /// The blocks that can be pooled, grouped by the large sets that they share.
    fn classes(&self, blocks: &ObjectSet, sets: &[SetId]) -> Vec<ObjectSet> {
        let is_free = |&block: &Block| self.heap.can_be_pooled(self.surroundings(), block);
        let free: ObjectSet = blocks.iter().filter(is_free).collect();
        let mut classes: Vec<ObjectSet> = Vec::new();
        for &set in sets {
            let mut company = self.sets.pool.get(set).objects().intersection(&free);
            if company.len() > MAX_NAMES_PER_SET {
                let joined: Vec<ObjectSet> = classes.extract_if(.., |class| class.intersects(&company)).collect();
                company = joined.iter().fold(company, |all, next| all.union(next));
                classes.push(company);
            }
        }
        let alone = classes.iter().fold(free, |alone, class| alone.difference(class));
        classes.extend(alone.iter().map(ObjectSet::one));
        classes
    }

    fn pool_names(&mut self, reachable: &ObjectSet, sets: &[SetId]) -> FxHashMap<Block, Block> {
        let mut pooled = FxHashMap::default();
        for class in self.classes(reachable, sets) {
            let blocks: Vec<Block> = class.iter().collect();
            let pool = self.heap.pool(self.surroundings(), &blocks);
            pooled.extend(blocks.into_iter().map(|block| (block, pool)));
        }
        pooled
    }

    fn rename(&mut self, exports: &Exports, outputs: &mut Vec<Output>, state: &mut State) {
        let (sets, mut known) = (&mut self.sets, FxHashMap::default());
        let mut rename = |set: &mut SetId| {
            *set = *known.entry(*set).or_insert_with(|| {
                let members: Vec<_> =
                    sets.members(*set).iter().map(|&(block, at)| (exports.offered_as(block), at)).collect();
                sets.collect(&members).with(set.flags())
            });
        };
        state.members.iter_mut().flat_map(|member| &mut member.returned).for_each(&mut rename);
        for output in outputs.iter_mut() {
            rename(&mut output.ever);
            output.exit.iter_mut().for_each(|held| rename(&mut held.set));
        }
        let mut merged: BTreeMap<_, Output> = BTreeMap::new();
        for output in outputs.drain(..).map(|output| Output { block: exports.offered_as(output.block), ..output }) {
            let all = merged.entry((output.block, output.area)).or_insert(output);
            all.ever = sets.union(all.ever, output.ever);
            all.exit = all.exit.into_iter().chain(output.exit).reduce(|a, b| a.union(b, sets));
        }
        outputs.extend(merged.into_values());
    }
}
