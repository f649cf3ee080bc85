//! A forward, monotone dataflow framework.
//!
//! ```text
//! before(b) = ⊔ after(p) for each predecessor p, and the boundary if b is the entry
//! after(b)  = transfer(b, before(b))
//! ```
//!
//! Each loop is swept in reverse postorder until it is stable, before anything that follows it. States are compared
//! only on backward edges, so a problem whose states share structure pays for what changes and not for their size.

use cranelift_entity::SecondaryMap;
use whither_ir::{BlockId, Body};

pub use super::flow_graph::FlowGraph;
use crate::{Control, Stopped};

pub trait Problem {
    /// An element of a semilattice without infinite ascending chains.
    type State: Clone;

    /// What holds at the entry.
    fn boundary(&self) -> Self::State;

    /// Makes `state` cover `other` too. Returns whether it changed.
    fn join(&mut self, state: &mut Self::State, other: &Self::State) -> bool;

    /// Returns whether something changed that is kept outside the states, such as the set of an SSA value.
    fn transfer(&mut self, block: BlockId, state: &mut Self::State) -> bool;
}

/// The state before each block; none if the entry does not reach it.
pub type States<S> = SecondaryMap<BlockId, Option<S>>;

pub fn solve<P: Problem>(
    body: &Body,
    graph: &FlowGraph,
    problem: &mut P,
    control: &Control,
) -> Result<States<P::State>, Stopped> {
    const BLOCKS_BETWEEN_CHECKS: u32 = 256;
    let (mut before, mut after) = (States::new(), States::new());
    // What backward edges have brought to each block. It only grows, which ends the iteration.
    let mut carried: States<P::State> = States::new();
    carried[body.entry()] = Some(problem.boundary());
    let mut visits = 0u32;
    for region in &graph.regions {
        loop {
            let mut changed = false;
            for &block in &graph.order[region.ranks.clone()] {
                visits = visits.wrapping_add(1);
                if visits.is_multiple_of(BLOCKS_BETWEEN_CHECKS) {
                    control.check()?;
                }
                let forward = graph.predecessors[block].iter().filter(|&&from| !graph.is_backward(from, block));
                let mut incoming = forward.filter_map(|&from| after[from].as_ref()).chain(&carried[block]);
                let mut state: P::State = incoming.next().cloned().expect("a predecessor comes earlier in the order");
                incoming.for_each(|other| _ = problem.join(&mut state, other));
                before[block] = Some(state.clone());
                changed |= problem.transfer(block, &mut state);

                let backward = body.successors(block).iter().copied().filter(|&to| graph.is_backward(block, to));
                for head in backward.chain(graph.resumes.then(|| body.entry())) {
                    let kept = carried[head].get_or_insert_with(|| before[head].clone().expect("it has been visited"));
                    changed |= problem.join(kept, &state);
                }
                after[block] = Some(state);
            }
            if !(region.is_loop && changed) {
                break;
            }
        }
    }
    Ok(before)
}
