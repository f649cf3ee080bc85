//! The calling contexts that a summary is valid for: its extended parameters and their non-local blocks.
//!
//! Different blocks stand for different objects. A block is laid over the caller's memory in one of two ways:
//!
//! ```text
//! free      one pointer leads to it, and offsets count from wherever that points
//! anchored  each of the caller's blocks has one base, and the shape of each input covers where it points from there
//! ```

use rustc_hash::FxHashMap;
use whither_ir::{FuncId, ValueId};

use crate::memory::{ObjectSet, SetId, Shape};
use crate::solvers::ptf::memory::area::Area;
use crate::solvers::ptf::memory::sets::{Block, Kind, nonlocal};

/// Where a value comes from on entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    Parameter(FuncId, ValueId),
    /// In a global or a non-local block.
    Memory(Block, Area),
}

impl Source {
    pub fn nonlocal(self) -> Option<usize> {
        let Self::Memory(block, _) = self else { return None };
        if let Kind::Nonlocal(index) = Kind::of(block) { Some(index) } else { None }
    }
}

/// A value that the function takes from its context. With a target it is an extended parameter, and with no
/// address at all it is a non-pointer input.
#[derive(Clone, Debug)]
pub struct Input {
    pub source: Source,
    /// Its flags, and the globals that the function also uses by name.
    pub direct: SetId,
    /// The non-local block for all its other addresses.
    pub target: Option<(usize, Shape)>,
    /// The current evaluation has read it.
    pub used: bool,
    /// A merge of blocks has made it the same as another input.
    pub replaced_by: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Nonlocal {
    /// Its only input, if it is free.
    pub free: Option<usize>,
    /// It has one base address in each call.
    pub one: bool,
    /// Nothing but the function and its callees writes to it.
    pub quiet: bool,
    /// The functions that matter, since the summary may call them through it; and those of them that it may be.
    pub callable: ObjectSet,
    pub callees: ObjectSet,
    /// The inputs that are read from it.
    pub readers: Vec<usize>,
    /// The block that it has become part of, and how far into that its own base lies.
    pub merged: Option<(usize, i64)>,
    /// The current evaluation has got a pointer to it.
    pub seen: bool,
    /// The current evaluation has counted on `one` or `quiet`.
    pub trusted: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Domain {
    pub inputs: Vec<Input>,
    pub blocks: Vec<Nonlocal>,
    /// The functions at which it may be entered: one, unless it is of a cycle.
    pub entries: Vec<FuncId>,
    /// The block that stands for the pointers that are only presumed.
    pub presumed: Option<usize>,
    pub by_source: FxHashMap<Source, usize>,
}

impl Domain {
    pub fn add_input(&mut self, source: Source) -> usize {
        self.push(Input { source, direct: SetId::EMPTY, target: None, used: false, replaced_by: None })
    }

    fn push(&mut self, input: Input) -> usize {
        let index = self.inputs.len();
        self.by_source.insert(input.source, index);
        if let Some(block) = input.source.nonlocal() {
            self.blocks[block].readers.push(index);
        }
        self.inputs.push(input);
        index
    }

    pub fn add_block(&mut self, free: Option<usize>) -> usize {
        self.blocks.push(Nonlocal { free, one: true, quiet: true, ..Nonlocal::default() });
        self.blocks.len() - 1
    }

    /// What a block has become, and how far into that its base lies.
    pub fn current(&self, mut block: usize) -> (usize, i64) {
        let mut distance = 0;
        while let Some((next, further)) = self.blocks[block].merged {
            (block, distance) = (next, distance + further);
        }
        (block, distance)
    }

    pub fn current_source(&self, block: Block, area: Area) -> Source {
        let Kind::Nonlocal(index) = Kind::of(block) else { return Source::Memory(block, area) };
        let (current, distance) = self.current(index);
        Source::Memory(nonlocal(current), if distance == 0 { area } else { area.shifted(distance) })
    }

    pub fn current_input(&self, mut input: usize) -> usize {
        while let Some(next) = self.inputs[input].replaced_by {
            input = next;
        }
        input
    }

    /// Forgets what an evaluation has counted on.
    pub fn start_evaluation(&mut self) {
        self.inputs.iter_mut().for_each(|input| input.used = false);
        self.blocks.iter_mut().for_each(|block| (block.seen, block.trusted) = (false, false));
    }

    /// Drops the inputs that the last evaluation did without, which only widens the domain.
    pub fn drop_unused(&mut self) {
        self.by_source.clear();
        let mut free: Vec<bool> = Vec::new();
        for block in &mut self.blocks {
            free.push(block.free.take().is_some());
            block.readers.clear();
        }
        for input in std::mem::take(&mut self.inputs).into_iter().filter(|it| it.used && it.replaced_by.is_none()) {
            let target = input.target;
            let index = self.push(input);
            if let Some((block, _)) = target.filter(|&(block, _)| free[block]) {
                self.blocks[block].free = Some(index);
            }
        }
    }
}

/// How the blocks of a domain lie over those of one caller.
#[derive(Default)]
pub struct Binding {
    /// For each non-local block, where its base may be.
    pub bases: Vec<Vec<(Block, Shape)>>,
    pub owners: FxHashMap<Block, Owner>,
}

#[derive(Clone, Copy)]
pub struct Owner {
    pub block: usize,
    /// The offset of its base, if it is anchored.
    pub anchor: i64,
    /// The input that led there first.
    pub input: usize,
}

/// The base that makes a pointer at `actual` lie at `formal`.
pub fn anchor_for(actual: Shape, formal: Shape) -> i64 {
    Some(i64::from(actual.offset) - i64::from(formal.offset)).filter(|anchor| anchor.abs() < 1 << 27).unwrap_or(0)
}
