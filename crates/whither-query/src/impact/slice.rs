//! The forward slice of some instructions.
//!
//! ```text
//! a value is affected     if an operand is, if it reads affected memory, or if whether it is computed is
//! a phi is affected       also if the way into its block is
//! memory is affected      from an affected write on, until an unaffected store overwrites exactly those bytes
//! running is affected     between an affected branch and where its paths meet; after a call of which it is affected
//!                         whether it returns; and throughout the callees of such code
//! ```
//!
//! A function is worked out once for each *entry*: which parameters and which memory are affected when it is called.
//! A call takes only the outcome for its own entry, so calls are matched to their returns.
//!
//! Threads, handlers and the outside run at any time, so what they write is affected from the change on, and they
//! see all that is affected anywhere. A thread that is [joined](super::threads) sees only what is written until then.
//!
//! Memory SSA would not serve: it has a version of every region at every call, whichever entry the call has.

use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{BlockId, FuncId, InstId, Point, Program};

use super::Seeds;
use super::accesses::Accesses;
use super::control::{Endings, Ends, Layout};
use super::threads::Joined;
use super::trace::Trace;
use super::writes::{Memory, Writes};
use crate::effects::{Footprint, Footprints};
use crate::reach::Graph;

/// Past so many entries of a function, the further ones share their memory; past four times as many, everything.
const MAX_ENTRIES: usize = 16;
/// The same in a group of more than [`LARGE_GROUP`] functions that call each other.
const MAX_RECURSIVE_ENTRIES: usize = 2;
const LARGE_GROUP: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TaskId(u32);
entity_impl!(TaskId, "task");

/// What is affected when a function is called.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Entry {
    /// By position; the last bit stands for all further ones.
    pub parameters: u64,
    pub memory: Memory,
}

/// What is affected when a function is left.
#[derive(Clone, Default, PartialEq)]
pub struct Outcome {
    pub results: bool,
    /// The ways of leaving of which it is affected whether they are taken.
    pub ends: Ends,
    pub written: Memory,
}

/// What is affected between two instructions.
#[derive(Clone, Default, PartialEq)]
pub struct State {
    /// Whether an earlier call returned.
    pub diverted: bool,
    pub memory: Memory,
}

/// One function under one entry.
pub struct Task {
    pub function: FuncId,
    pub entry: Entry,
    pub layout: Rc<Layout>,
    pub outcome: Outcome,
    /// As the outcome's, but with its own locals.
    pub written: Memory,
    pub values: Vec<bool>,
    /// For each block, whether it runs is affected, and whether its choice of a successor is.
    pub decided: Vec<bool>,
    pub decides: Vec<bool>,
    pub states: Vec<Option<State>>,
    /// The ranks of the blocks to look at.
    pub queue: BTreeSet<u32>,
    /// A call that waits for its callees.
    pub paused: Option<(InstId, State)>,
    /// The blocks that have used the outcome.
    pub callers: FxHashSet<(TaskId, BlockId)>,
}

/// What threads, handlers and the outside pass on, whenever they run. The slice is repeated until this is stable.
#[derive(Clone, Default, PartialEq)]
pub struct Background {
    /// What they may find, and what they may have written.
    pub sees: Memory,
    pub writes: Memory,
    /// What is written while each joined thread runs, and the locals of affected calls that any thread may find.
    pub during: FxHashMap<Point, Memory>,
    pub published: Memory,
    /// A handler may jump.
    pub jumps: bool,
    /// Some call of the outside is affected, and so what it calls back.
    pub outside_called: bool,
    /// What it calls back gives it an affected answer, or may not return.
    pub outside_answered: bool,
    pub outside_ends: Ends,
}

pub struct Slicer<'a> {
    pub all: &'a Footprints<'a>,
    pub program: &'a Program,
    pub graph: &'a Graph,
    pub seeds: &'a Seeds,
    pub endings: Endings,
    pub joined: Joined,
    pub writes: Writes<'a>,
    pub accesses: Accesses<'a>,
    pub background: Background,
    /// For the next round.
    pub found: Background,
    pub tasks: PrimaryMap<TaskId, Task>,
    /// Those that are new, and must be worked out before their caller goes on.
    pub stack: Vec<TaskId>,
    /// Those that have blocks to look at again.
    pending: VecDeque<TaskId>,
    by_entry: FxHashMap<(FuncId, Entry), TaskId>,
    shared: FxHashMap<(FuncId, u64), TaskId>,
    entries: SecondaryMap<FuncId, usize>,
    /// By component: its size, and whether it may reach a seed or start a thread.
    components: Vec<(usize, bool)>,
    /// By component, what it writes when everything in it is affected.
    pub whole_writes: FxHashMap<usize, Memory>,
    pub slice: Slice,
}

#[derive(Default)]
pub struct Slice {
    affected: SecondaryMap<FuncId, Vec<bool>>,
    /// The functions whose calls were too many to be told apart.
    pub merged: BTreeSet<FuncId>,
    pub(super) trace: Trace,
}

impl Slice {
    pub fn contains(&self, at: Point) -> bool {
        self.affected[at.function].get(at.inst.index()).is_some_and(|&affected| affected)
    }

    pub fn points(&self) -> impl Iterator<Item = Point> {
        self.affected.iter().flat_map(|(function, insts)| {
            let affected = insts.iter().enumerate().filter(|(_, affected)| **affected);
            affected.map(move |(inst, _)| Point { function, inst: InstId::new(inst) })
        })
    }

    pub(super) fn add(&mut self, at: Point) {
        let insts = &mut self.affected[at.function];
        insts.resize(insts.len().max(at.inst.index() + 1), false);
        insts[at.inst.index()] = true;
    }
}

/// Every instruction whose operands, result or running a change to the seeds may alter.
pub fn slice(all: &Footprints, seeds: &Seeds) -> Slice {
    let mut slicer = Slicer::new(all, seeds);
    seeds.points.iter().for_each(|&seed| slicer.slice.add(seed));
    let facts = all.solution.facts();
    for &global in &seeds.globals {
        let object = facts.objects().of_global(global);
        let mut bytes = Footprint::whole(&[object].into_iter().collect());
        // The outside reads a constant that has escaped, though it cannot write it.
        bytes.outside = facts.escaped().contains(object) && !all.visible.contains(object);
        slicer.slice.trace.initial.extend(slicer.writes.write(bytes).map(|write| (global, write)));
    }
    let initial: Memory = slicer.slice.trace.initial.iter().map(|it| it.1).collect();
    // The outside may run an escaped function before anything else.
    let is_changed_at_once =
        !initial.is_empty() || all.graph.outside.functions().any(|it| slicer.slice.trace.has_seed[it]);
    slicer.found.sees = initial.clone();
    loop {
        slicer.background = slicer.found.clone();
        slicer.round(if is_changed_at_once { initial.union(&slicer.background.writes) } else { Memory::default() });
        if slicer.found == slicer.background {
            slicer.slice.trace.footprints = slicer.writes.writes;
            return slicer.slice;
        }
    }
}

/// For each component, whether it may run one of these functions.
fn reaching(graph: &Graph, functions: &FxHashSet<FuncId>) -> Vec<bool> {
    let mut found: Vec<bool> = Vec::new();
    for members in graph.components() {
        let mut callees = members.iter().flat_map(|&member| graph.successors(member));
        let reaches = members.iter().flatten().any(|member| functions.contains(member))
            || callees.any(|callee| found.get(graph.component(callee)) == Some(&true));
        found.push(reaches);
    }
    found
}

impl<'a> Slicer<'a> {
    fn new(all: &'a Footprints<'a>, seeds: &'a Seeds) -> Self {
        let (program, graph, mut slice) = (&**all.solution.program(), &all.graph, Slice::default());
        let mut seeded: FxHashSet<FuncId> = seeds.points.iter().map(|seed| seed.function).collect();
        let has_seed = reaching(graph, &seeded);
        program.functions.keys().for_each(|it| slice.trace.has_seed[it] = has_seed[graph.component(Some(it))]);
        // A thread may be affected by what happens after it is started.
        seeded.extend(program.functions.keys().filter(|&it| graph.sites(it).iter().any(|(_, site)| site.spawns)));
        let components = graph.components().map(|members| members.len()).zip(reaching(graph, &seeded)).collect();
        let endings = Endings::new(program, graph);
        Self {
            all,
            program,
            graph,
            seeds,
            joined: Joined::new(program, graph, &endings),
            endings,
            writes: Writes::new(all),
            accesses: Accesses::new(all),
            background: Background::default(),
            found: Background::default(),
            tasks: PrimaryMap::new(),
            stack: Vec::new(),
            pending: VecDeque::new(),
            by_entry: FxHashMap::default(),
            shared: FxHashMap::default(),
            entries: SecondaryMap::new(),
            components,
            whole_writes: FxHashMap::default(),
            slice,
        }
    }

    fn round(&mut self, memory: Memory) {
        (self.tasks, self.by_entry, self.shared, self.entries) = Default::default();
        self.program.start.and_then(|start| self.task(start, Entry { memory, ..Entry::default() }));
        let entry = Entry { parameters: 0, memory: self.seen_beside(None) };
        let (mut outcomes, mut called_back) = (Vec::new(), Vec::new());
        for function in self.graph.outside.functions() {
            match self.background.outside_called {
                true => outcomes.push(self.wholly(function)),
                false => called_back.extend(self.task(function, entry.clone())),
            }
        }
        while let Some(task) = self.stack.last().copied().or_else(|| self.pending.pop_front()) {
            if self.stack.is_empty() {
                self.stack.push(task);
            }
            if self.advance(task) {
                self.stack.pop();
            }
        }
        outcomes.extend(called_back.into_iter().map(|task| self.tasks[task].outcome.clone()));
        for Outcome { results, ends, written } in outcomes {
            self.found.writes = self.found.writes.union(&written);
            self.found.outside_answered |= results || ends != Ends::NONE;
            self.found.outside_ends |= ends;
        }
        if self.found.outside_answered {
            self.found.writes = self.found.writes.union(&Memory::one(Writes::CHANGED));
        }
        if self.program.functions.keys().any(|function| self.graph.is_concurrent(function)) {
            let everything = Memory::union_of(self.tasks.values().map(|task| &task.written));
            self.found.sees = self.found.sees.union(&everything.difference(&self.writes.unshared));
        }
    }

    /// The task for a call; none if nothing in it can be affected. A new one is put on the stack.
    pub fn task(&mut self, function: FuncId, mut entry: Entry) -> Option<TaskId> {
        self.program.functions[function].body.as_ref()?;
        let (size, reaches_seed) = self.components[self.graph.component(Some(function))];
        if entry == Entry::default() && !reaches_seed && !self.background.jumps {
            return None;
        }
        if let Some(&known) = self.by_entry.get(&(function, entry.clone())) {
            return Some(known);
        }
        let limit = if size > LARGE_GROUP { MAX_RECURSIVE_ENTRIES } else { MAX_ENTRIES };
        if self.entries[function] < limit || entry == Entry::default() {
            let task = self.open(function, entry.clone());
            return Some(*self.by_entry.entry((function, entry)).or_insert(task));
        }
        if self.entries[function] >= 4 * MAX_ENTRIES && !self.shared.contains_key(&(function, entry.parameters)) {
            entry.parameters = u64::MAX;
        }
        let key = (function, entry.parameters);
        let Some(&task) = self.shared.get(&key) else {
            let task = self.open(function, entry);
            return Some(*self.shared.entry(key).or_insert(task));
        };
        if self.tasks[task].entry.memory != entry.memory {
            self.slice.merged.insert(function);
            self.tasks[task].entry.memory = self.tasks[task].entry.memory.union(&entry.memory);
            if self.tasks[task].arrive(BlockId::new(0), &State { diverted: false, memory: entry.memory }) {
                self.pending.push_back(task);
            }
        }
        Some(task)
    }

    /// Whether it is not worth telling the calls of a function apart any longer: all of a large group is affected.
    pub fn is_exhausted(&mut self, function: FuncId, is_given_something: bool) -> bool {
        let ((size, _), has_seed) =
            (self.components[self.graph.component(Some(function))], self.slice.trace.has_seed[function]);
        let is_exhausted =
            size > LARGE_GROUP && self.slice.trace.is_whole[function] && (is_given_something || has_seed);
        self.slice.merged.extend(is_exhausted.then_some(function));
        is_exhausted
    }

    /// What a thread or a handler that this call starts may find affected, or without a call, what the outside may.
    pub fn seen_beside(&self, start: Option<Point>) -> Memory {
        let Background { sees, writes, during, published, .. } = &self.background;
        match start.filter(|&start| self.joined.contains(start)) {
            Some(start) => Memory::union_of(during.get(&start).into_iter().chain([published])),
            None => Memory::union_of([sees, writes, published]),
        }
    }

    fn open(&mut self, function: FuncId, entry: Entry) -> TaskId {
        let body = self.program.body(function);
        let new = || Rc::new(Layout::new(self.program, self.graph, &self.endings, function));
        let mut task = Task {
            function,
            layout: Rc::clone(self.slice.trace.layouts[function].get_or_insert_with(new)),
            outcome: Outcome::default(),
            written: Memory::default(),
            values: vec![false; body.values.len()],
            decided: vec![false; body.block_count()],
            decides: vec![false; body.block_count()],
            states: vec![None; body.block_count()],
            queue: BTreeSet::new(),
            paused: None,
            callers: FxHashSet::default(),
            entry,
        };
        let count = body.parameters.len();
        for (position, parameter) in body.parameters.iter().enumerate() {
            task.values[parameter.index()] = task.entry.parameters >> position.min(63) & 1 == 1;
        }
        if let Some(rest) = body.rest {
            task.values[rest.index()] = task.entry.parameters >> count.min(63) != 0;
        }
        task.arrive(body.entry(), &State { diverted: false, memory: task.entry.memory.clone() });
        self.entries[function] += 1;
        self.stack.push(self.tasks.push(task));
        self.stack[self.stack.len() - 1]
    }

    /// Looks at the blocks of a task until nothing changes. False if it must first wait for new callees.
    fn advance(&mut self, id: TaskId) -> bool {
        let before = self.tasks[id].outcome.clone();
        let is_done = loop {
            let task = &mut self.tasks[id];
            let body = self.program.body(task.function);
            let next = task.paused.take().or_else(|| {
                let block = task.layout.order[task.queue.pop_first()? as usize];
                Some((body.first_inst(block), task.states[block.index()].clone()?))
            });
            match next {
                None => break true,
                Some((inst, state)) => {
                    if !self.run_block(id, inst, state) {
                        break false;
                    }
                }
            }
        };
        if self.tasks[id].outcome != before {
            let mut callers: Vec<(TaskId, BlockId)> = self.tasks[id].callers.iter().copied().collect();
            callers.sort_unstable();
            for (caller, block) in callers {
                if self.tasks[caller].revisit(block) {
                    self.pending.push_back(caller);
                }
            }
        }
        is_done
    }
}

impl Task {
    /// True if the block was not already waiting.
    pub fn revisit(&mut self, block: BlockId) -> bool {
        self.states[block.index()].is_some() && self.queue.insert(self.layout.rank[block])
    }

    /// Joins a state into the start of a block. True if the block now waits and did not before.
    pub fn arrive(&mut self, block: BlockId, state: &State) -> bool {
        let known = &mut self.states[block.index()];
        let joined = known.as_ref().map_or_else(
            || state.clone(),
            |known| State { diverted: known.diverted || state.diverted, memory: known.memory.union(&state.memory) },
        );
        known.replace(joined.clone()) != Some(joined) && self.revisit(block)
    }
}
