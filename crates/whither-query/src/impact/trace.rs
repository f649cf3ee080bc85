//! What a slice notes of its reasons, beyond what the code itself shows. [`chains`](super::chains) reads it.

use std::hash::Hash;
use std::rc::Rc;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{FuncId, GlobalId, Point};

use super::control::Layout;
use super::writes::{Memory, WriteId};
use crate::effects::Footprint;

/// Each holds over all the entries of a function.
#[derive(Default)]
pub struct Trace {
    /// The affected memory that an instruction reads, or that a call hands on.
    pub seen: FxHashMap<Point, Memory>,
    pub written: FxHashMap<Point, Memory>,
    /// What a function writes when all of it is affected.
    pub written_wholly: FxHashMap<FuncId, Memory>,
    pub initial: Vec<(GlobalId, WriteId)>,
    /// The calls whose results are affected, and those of which it is affected how they end.
    pub returning: FxHashSet<Point>,
    pub diverting: FxHashSet<Point>,
    /// The calls of which it is affected whether they return a second time.
    pub resuming: FxHashSet<Point>,
    /// The calls for which all of the callee is taken to be affected, since its calls are too many.
    pub exhausted: FxHashSet<(Point, FuncId)>,
    /// The functions of which everything is affected, and those that may run the change itself.
    pub is_whole: SecondaryMap<FuncId, bool>,
    pub has_seed: SecondaryMap<FuncId, bool>,
    pub layouts: SecondaryMap<FuncId, Option<Rc<Layout>>>,
    pub footprints: PrimaryMap<WriteId, Footprint>,
}

pub fn note<K: Eq + Hash>(known: &mut FxHashMap<K, Memory>, key: K, memory: &Memory) {
    if !memory.is_empty() {
        let all = known.entry(key).or_default();
        *all = all.union(memory);
    }
}
