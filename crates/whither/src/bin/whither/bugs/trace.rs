//! Where things happened: chains of calls, and the branches that a path took.

use std::num::NonZeroU32;

use rustc_hash::FxHashMap;
use whither::code::{Block, Instruction};

/// An instruction, and if it is a call, what happened inside that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TraceId(NonZeroU32);

#[derive(Default)]
pub struct Traces<'p> {
    all: Vec<(Instruction<'p>, Option<TraceId>)>,
    ids: FxHashMap<(Instruction<'p>, Option<TraceId>), TraceId>,
}

impl<'p> Traces<'p> {
    pub fn intern(&mut self, at: Instruction<'p>, inside: Option<TraceId>) -> TraceId {
        *self.ids.entry((at, inside)).or_insert_with(|| {
            self.all.push((at, inside));
            TraceId(count(&self.all))
        })
    }

    /// The next function names other instructions, so nothing that is known can come again.
    pub fn next_function(&mut self) {
        self.ids = FxHashMap::default();
    }

    /// Outermost first.
    pub fn chain(&self, trace: TraceId) -> impl Iterator<Item = Instruction<'p>> {
        let entry = |id: TraceId| self.all[id.0.get() as usize - 1];
        std::iter::successors(Some(entry(trace)), move |(_, inside)| inside.map(entry)).map(|(at, _)| at)
    }
}

/// The latest turn of a path in its function.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TrailId(NonZeroU32);

/// A jump, a branch that could have gone either way, or a call that has failed.
#[derive(Clone, Copy)]
pub struct Turn<'p> {
    pub from: Instruction<'p>,
    /// Only of a branch.
    pub to: Option<Block<'p>>,
    pub moment: u32,
}

#[derive(Default)]
pub struct Trails<'p>(Vec<(Turn<'p>, Option<TrailId>)>);

impl<'p> Trails<'p> {
    pub fn extend(&mut self, trail: &mut Option<TrailId>, turn: Turn<'p>) {
        self.0.push((turn, *trail));
        *trail = Some(TrailId(count(&self.0)));
    }

    /// Latest first.
    pub fn turns(&self, trail: Option<TrailId>) -> impl Iterator<Item = Turn<'p>> {
        let entry = |id: TrailId| self.0[id.0.get() as usize - 1];
        std::iter::successors(trail.map(entry), move |(_, before)| before.map(entry)).map(|(turn, _)| turn)
    }
}

fn count<T>(entries: &[T]) -> NonZeroU32 {
    NonZeroU32::new(entries.len() as u32).expect("an entry was just added")
}
