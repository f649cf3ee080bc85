//! One record of the activation stack: a summary in the making, and the context that it is made in.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{FuncId, Point};

use super::plan::Plan;
use crate::memory::{ObjectSet, SetId};
use crate::solvers::ptf::memory::sets::Block;
use crate::solvers::ptf::memory::store::{CellId, Store, Write};
use crate::solvers::ptf::summaries::domain::{Binding, Domain};
use crate::solvers::ptf::summaries::summary::Edge;

/// What a call gives its callee, in the caller's blocks. The caller is the frame below.
#[derive(Clone)]
pub struct Context {
    pub callee: FuncId,
    pub arguments: Rc<[SetId]>,
}

/// The function of a summary, or one of those of a cycle.
pub struct Member {
    pub function: FuncId,
    pub plan: Rc<Plan>,
    pub values: Vec<SetId>,
    pub returned: Vec<SetId>,
    /// Where order does not count, it is swept again only if one of its values has grown, or a block that it read.
    pub dirty: bool,
    pub read: FxHashSet<Block>,
    pub clock: u32,
    /// The members that call it.
    pub callers: Vec<usize>,
}

/// The last evaluation of a call.
#[derive(Default)]
pub struct Site {
    pub callee: SetId,
    pub arguments: Rc<[SetId]>,
    /// The blocks that its callees read, and the clock of the store when they did.
    pub read: Vec<Block>,
    pub clock: u32,
    pub edges: Vec<Edge>,
    /// The members of this frame's cycle that it enters.
    pub inner: Vec<usize>,
    /// Its callees that are spawned, never come back, or are left to `andersen`.
    pub unsummarised: Vec<FuncId>,
    pub calls_outside: bool,
    pub writes: Vec<Write>,
}

/// All that an evaluation works out. It is thrown away when the domain changes under it.
#[derive(Default)]
pub struct State {
    pub store: Store,
    pub members: Vec<Member>,
    pub member_of: FxHashMap<FuncId, usize>,
    pub sites: FxHashMap<Point, Site>,
    /// The cells that each position in a loop has written so far.
    pub written: FxHashMap<u32, Vec<CellId>>,
    pub owned: FxHashSet<Block>,
    /// The position that is being evaluated.
    pub at: u32,
    /// The blocks that have been read since the current basic block began.
    pub read: Vec<Block>,
    /// Advances whenever a value grows.
    pub growth: u32,
    pub unwinds: bool,
    /// The domain has changed in something that the evaluation has counted on.
    pub stale: bool,
}

pub struct Frame {
    pub context: Context,
    pub in_cycle: bool,
    /// Whether the order of statements counts.
    pub ordered: bool,
    /// It is made for [every context](crate::solvers::ptf::summaries::general).
    pub general: bool,
    /// It extends a domain that has often been extended, so that flags are not worth another time.
    pub generous: bool,
    pub named: ObjectSet,
    /// The one name for the heap blocks that have proved too many to keep apart.
    pub merged_heap: Option<Block>,
    /// Its own steps so far, and the number at which its heap names are next counted.
    pub spent: u64,
    pub next_count: u64,
    pub domain: Domain,
    pub binding: Binding,
    pub state: State,
}
