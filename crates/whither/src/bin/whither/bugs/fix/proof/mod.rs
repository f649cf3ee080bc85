//! The proof that a block may be freed at a place. It shares nothing with the search for faults, which guesses.
//!
//! It is an abstract interpretation of the patched program, to a fixed point, which leaves out only paths that cannot be
//! taken. A release is safe if, in every state:
//!
//! 1. its expression holds null, or the start of a block to which the state has every pointer;
//! 2. nothing uses or frees that block afterwards, or hands it to code that is not followed.
//!
//! Releases are tried one at a time, each in the program that has the earlier ones. Callees are interpreted for the part
//! of the heap that they get, as by Rinetzky and others (2005).

mod calls;
mod heap;
mod library;
mod step;

use std::collections::BTreeMap;
use std::rc::Rc;

pub use heap::Release;
use rustc_hash::{FxHashMap, FxHashSet};
use whither::code::{Block, Instruction, Operation, Variable};
use whither::{Function, Value};

use self::heap::{Heap, Held};
use crate::bugs::Checker;
use crate::bugs::limits::{PROOF_SHAPES, PROOF_STEPS, PROOF_VARIANTS};
use crate::bugs::paths::Flow;
use crate::bugs::state::{Range, Table};

/// Why there is no proof, from the least to the most telling.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doubt {
    NoHolder,
    TooComplex,
    UnknownRelease,
    MayBeTaken,
    HoldsBlocks,
    UsedLater,
}

/// Before an instruction, or on its edge to a block.
pub type Point<'p> = (Instruction<'p>, Option<Block<'p>>);

/// When an added statement runs. It is safe to name more moments than those.
#[derive(Clone, Default)]
pub struct Moments<'p> {
    pub points: Vec<Point<'p>>,
    /// But not on a path that has passed one of these, which are `return` statements.
    pub returns: Vec<Instruction<'p>>,
    /// Statements that share a point run in this order.
    pub rank: (usize, bool),
}

/// A statement that frees what a variable holds, after a load at each of some offsets.
#[derive(Clone)]
pub struct Addition<'p> {
    pub moments: Rc<Moments<'p>>,
    pub variable: Variable<'p>,
    pub loads: Vec<i64>,
}

/// The functions in which a proof starts, and those below them that it must follow at every call.
#[derive(Default)]
pub struct Scope<'p> {
    pub roots: Vec<Function<'p>>,
    pub inner: FxHashSet<Function<'p>>,
}

#[derive(Clone, Copy)]
pub struct Task<'a, 'p> {
    pub scope: &'a Scope<'p>,
    /// The call that gives the wanted blocks.
    pub allocation: Instruction<'p>,
    /// Whether to follow other blocks and locals too, which may hold the wanted ones but multiply the states.
    pub is_wide: bool,
    /// The releases that are proved already.
    pub accepted: &'a [Addition<'p>],
}

/// What the expression of a candidate holds, over all states.
#[derive(Clone, Copy, Default)]
pub struct Sighting {
    pub release: Option<Release>,
    pub is_wanted: bool,
    pub is_in_wanted: bool,
    /// In some state, rule 1 does not hold.
    pub is_refuted: bool,
}

#[derive(Default)]
pub struct Findings<'p> {
    /// By candidate.
    pub sightings: Vec<Sighting>,
    /// The functions that were followed, and whether any call gave them a wanted block.
    pub entered: FxHashMap<Function<'p>, bool>,
    /// A wanted block is still lost on some path.
    pub has_loss: bool,
    /// The release on trial frees a block that holds others, which are wanted from then on.
    pub frees_holder: bool,
}

#[derive(Clone, Copy)]
enum Role {
    Accepted,
    Watched(usize),
    OnTrial,
}

#[derive(Default)]
pub struct Flows<'p>(FxHashMap<Function<'p>, Rc<Flow<'p>>>);

type Activation<'p> = (Function<'p>, Frame, Heap);
type Hook<'a, 'p> = (Option<Block<'p>>, &'a Addition<'p>, Role);

pub struct Prover<'a, 'p> {
    checker: &'a mut Checker<'p>,
    flows: &'a mut Flows<'p>,
    task: Task<'a, 'p>,
    hooks: FxHashMap<Instruction<'p>, Vec<Hook<'a, 'p>>>,
    returns: FxHashSet<Instruction<'p>>,
    /// The variables that additions name, each with its address if it lives in memory.
    named: FxHashMap<Variable<'p>, Option<Value<'p>>>,
    /// None if the callee cannot be followed.
    outcomes: FxHashMap<Activation<'p>, Option<Rc<[Outcome]>>>,
    active: Vec<Function<'p>>,
    steps: usize,
    findings: Findings<'p>,
}

/// What an activation needs to know of its callers.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Frame {
    makes_wanted: bool,
    /// One of them has a handler or a cleanup for this call.
    is_guarded: bool,
}

#[derive(Clone, PartialEq)]
struct Outcome {
    heap: Heap,
    has_thrown: bool,
}

/// The states that have reached one place, by their shapes.
#[derive(Clone, Default)]
struct Reached(Vec<(Heap, Vec<Heap>)>);

impl<'p> Flows<'p> {
    pub fn of(&mut self, function: Function<'p>) -> Rc<Flow<'p>> {
        self.0.entry(function).or_insert_with(|| Rc::new(Flow::new(function))).clone()
    }
}

impl Reached {
    /// The state to go on with, unless an earlier one covers it.
    fn add(&mut self, mut heap: Heap) -> Result<Option<Heap>, Doubt> {
        let shape = heap.shape();
        let Some((_, variants)) = self.0.iter_mut().find(|(other, _)| *other == shape) else {
            self.0.push((shape, vec![heap.clone()]));
            return if self.0.len() > PROOF_SHAPES { Err(Doubt::TooComplex) } else { Ok(Some(heap)) };
        };
        if variants.iter().any(|other| other.join(&heap) == *other) {
            return Ok(None);
        }
        if variants.len() == PROOF_VARIANTS {
            heap = variants.remove(PROOF_VARIANTS - 1).join(&heap);
        }
        variants.push(heap.clone());
        Ok(Some(heap))
    }
}

impl<'a, 'p> Prover<'a, 'p> {
    pub(super) fn new(checker: &'a mut Checker<'p>, flows: &'a mut Flows<'p>, task: Task<'a, 'p>) -> Self {
        let (hooks, returns, named, outcomes, active, findings) = Default::default();
        let mut prover = Self { checker, flows, task, hooks, returns, named, outcomes, active, steps: 0, findings };
        task.accepted.iter().for_each(|addition| prover.hook(addition, Role::Accepted));
        prover
    }

    /// Looks at what the candidates would free, without freeing it.
    pub fn watch(mut self, candidates: impl Iterator<Item = &'a Addition<'p>>) -> Result<Findings<'p>, Doubt> {
        for (number, candidate) in candidates.enumerate() {
            self.hook(candidate, Role::Watched(number));
            self.findings.sightings.push(Sighting::default());
        }
        self.run_roots()
    }

    pub fn prove(mut self, candidate: &'a Addition<'p>, release: Release) -> Result<Findings<'p>, Doubt> {
        self.hook(candidate, Role::OnTrial);
        self.findings.sightings.push(Sighting { release: Some(release), ..Sighting::default() });
        self.run_roots()
    }

    fn hook(&mut self, addition: &'a Addition<'p>, role: Role) {
        for &(instruction, edge) in &addition.moments.points {
            let hooks = self.hooks.entry(instruction).or_default();
            let place = hooks.partition_point(|(_, other, _)| other.moments.rank <= addition.moments.rank);
            hooks.insert(place, (edge, addition, role));
        }
        self.returns.extend(&addition.moments.returns);
        self.named.entry(addition.variable).or_insert_with(|| addition.variable.address());
    }

    fn run_roots(mut self) -> Result<Findings<'p>, Doubt> {
        for &root in &self.task.scope.roots {
            for Outcome { mut heap, .. } in self.run(root, Frame::default(), Heap::default())? {
                heap.escape(Vec::from_iter(heap.values.iter().map(|(_, result)| result)))?;
            }
        }
        Ok(self.findings)
    }

    /// All the ways in which a function comes back.
    fn run(&mut self, function: Function<'p>, frame: Frame, entry: Heap) -> Result<Vec<Outcome>, Doubt> {
        if calls_setjmp(function) {
            return Err(Doubt::TooComplex);
        }
        let flow = self.flows.of(function);
        self.active.push(function);
        let exits = self.fixed_point(&flow, frame, entry);
        self.active.pop();
        let mut outcomes = Vec::new();
        for (exits, has_thrown) in exits?.into_iter().zip([false, true]) {
            outcomes.extend(exits.0.into_iter().flat_map(|(_, heaps)| heaps).map(|heap| Outcome { heap, has_thrown }));
        }
        Ok(outcomes)
    }

    /// The states in which it returns, and those in which it throws.
    fn fixed_point(&mut self, flow: &Flow<'p>, frame: Frame, entry: Heap) -> Result<[Reached; 2], Doubt> {
        let (mut reached, mut exits) = (vec![Reached::default(); flow.blocks.len()], <[Reached; 2]>::default());
        let mut work = BTreeMap::from([(0, vec![entry])]);
        while let Some((place, heaps)) = work.pop_first() {
            let from = flow.order[place];
            for (to, Outcome { mut heap, has_thrown }) in self.run_block(flow, frame, from, heaps)? {
                let Some(to) = to else {
                    (heap.variables, heap.is_returning) = Default::default();
                    self.findings.has_loss |= heap.normalise()? && !has_thrown;
                    exits[usize::from(has_thrown)].add(heap)?;
                    continue;
                };
                self.run_hooks(flow.blocks[from].terminator(), Some(to), &mut heap)?;
                take_edge(flow, from, to.index(), &mut heap);
                self.findings.has_loss |= heap.normalise()?;
                if let Some(heap) = reached[to.index()].add(heap)? {
                    work.entry(flow.places[to.index()]).or_default().push(heap);
                }
            }
        }
        Ok(exits)
    }

    /// Each state at the end of a block, with where it goes. None leaves the function.
    fn run_block(
        &mut self,
        flow: &Flow<'p>,
        frame: Frame,
        block: usize,
        mut heaps: Vec<Heap>,
    ) -> Result<Vec<(Option<Block<'p>>, Outcome)>, Doubt> {
        let (block, mut ends) = (flow.blocks[block], Vec::new());
        let (last, successors) = (block.terminator(), Vec::from_iter(block.successors()));
        let is_call = |it: &Instruction| matches!(flow.operations[it.index()], Operation::Call(_));
        let caught = block.instructions().rfind(is_call).filter(|_| flow.operations[last.index()] == Operation::Catch);
        for instruction in block.instructions() {
            self.steps += heaps.len();
            // Callees are given up at half of it.
            if self.steps > 2 * PROOF_STEPS || heaps.len() > PROOF_SHAPES * PROOF_VARIANTS {
                return Err(Doubt::TooComplex);
            }
            let operation = &flow.operations[instruction.index()];
            for mut heap in std::mem::take(&mut heaps) {
                self.run_hooks(instruction, None, &mut heap)?;
                match *operation {
                    Operation::Call(call) => {
                        let handler = successors.get(1).copied().filter(|_| caught == Some(instruction));
                        let frame = Frame {
                            makes_wanted: frame.makes_wanted || instruction == self.task.allocation,
                            is_guarded: frame.is_guarded || handler.is_some(),
                        };
                        for mut outcome in self.call(call, frame, heap)? {
                            if !outcome.has_thrown {
                                heaps.push(outcome.heap);
                            } else if frame.is_guarded {
                                outcome.heap.values.0.retain(|_| handler.is_some());
                                ends.push((handler, outcome));
                            }
                        }
                    }
                    _ if instruction == last => {
                        heap.is_returning |= self.returns.contains(&last);
                        ends.extend(terminate(operation, &successors, heap));
                    }
                    _ => self.step(instruction, operation, heap, &mut heaps)?,
                }
            }
        }
        Ok(ends)
    }

    fn run_hooks(&mut self, at: Instruction<'p>, edge: Option<Block<'p>>, heap: &mut Heap) -> Result<(), Doubt> {
        let word = self.word();
        for &(_, addition, role) in self.hooks.get(&at).into_iter().flatten().filter(|hook| hook.0 == edge) {
            if heap.is_returning && !addition.moments.returns.is_empty() {
                continue;
            }
            let mut held = heap.variables.get(addition.variable.index() as u32).unwrap_or(Held::ANY);
            let mut is_in_wanted = false;
            for &offset in &addition.loads {
                if let Role::Accepted = role {
                    heap.check_use(held)?;
                }
                let holder = held.region().map(|it| &heap.regions[it]).filter(|it| !it.may_be_null);
                is_in_wanted = holder.is_some_and(|it| it.is_wanted);
                held = holder.and_then(|_| heap.peek(held.plus(Some(offset)), word)).unwrap_or(Held::ANY);
            }
            let sighting = match role {
                Role::Accepted => {
                    heap.free(held)?;
                    continue;
                }
                Role::Watched(number) => &mut self.findings.sightings[number],
                Role::OnTrial => &mut self.findings.sightings[0],
            };
            let block = held.region().map(|it| &heap.regions[it]).filter(|it| it.release.is_some());
            if let Some(block) = block {
                sighting.is_wanted |= block.is_wanted;
                sighting.is_in_wanted |= is_in_wanted;
                sighting.release = sighting.release.or(block.release);
            }
            let is_start = matches!(held, Held::Pointer(_, Some(0)));
            let is_safe = block.is_some_and(|it| is_start && !it.is_released && it.release == sighting.release);
            sighting.is_refuted |= !is_safe && held != Held::NULL;
            match (role, held.region()) {
                (Role::OnTrial, _) if sighting.is_refuted => return Err(Doubt::MayBeTaken),
                (Role::OnTrial, Some(block)) => {
                    heap.regions[block].is_released = true;
                    for inner in std::mem::take(&mut heap.regions[block].cells).iter().filter_map(|it| it.held.region())
                    {
                        heap.regions[inner].is_wanted = heap.regions[inner].release.is_some();
                        self.findings.frees_holder |= heap.regions[inner].is_wanted;
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn word(&self) -> i64 {
        self.checker.solution.program().pointer_size().into()
    }
}

fn held(heap: &Heap, value: Value) -> Held {
    match value.index() {
        Some(index) => heap.values.get(index as u32).unwrap_or(Held::ANY),
        None => Held::Number(value.integer().map_or(Range::ANY, Range::exactly)),
    }
}

fn define(heap: &mut Heap, value: Value, held: Held) {
    let index = value.index().expect("a result is no constant") as u32;
    if held == Held::ANY { _ = heap.values.remove(index) } else { heap.values.set(index, held) }
}

fn terminate<'p>(operation: &Operation, successors: &[Block<'p>], mut heap: Heap) -> Vec<(Option<Block<'p>>, Outcome)> {
    let mut ways = successors.to_vec();
    match *operation {
        Operation::Return(_) | Operation::Unwind => {
            let results = if let Operation::Return(results) = operation { &results[..] } else { &[] };
            heap.values = Table((0..).zip(results.iter().map(|&it| held(&heap, it))).collect());
            return vec![(None, Outcome { heap, has_thrown: *operation == Operation::Unwind })];
        }
        Operation::Catch => ways.truncate(1),
        Operation::Branch(condition) if ways.len() == 2 => {
            held(&heap, condition).range().truth().into_iter().for_each(|truth| _ = ways.remove(truth.into()));
        }
        Operation::Switch { value, cases, .. } => {
            if let Some(value) = held(&heap, value).range().only() {
                ways = vec![successors[cases.iter().position(|&case| case == value).map_or(0, |index| index + 1)]];
            }
        }
        _ => {}
    }
    ways.dedup();
    ways.into_iter().map(|to| (Some(to), Outcome { heap: heap.clone(), has_thrown: false })).collect()
}

fn take_edge(flow: &Flow, from: usize, to: usize, heap: &mut Heap) {
    let goes_back = flow.places[to] <= flow.places[from];
    let taken: Vec<_> = flow.phis(from, to).map(|(phi, it)| (phi, it.map_or(Held::ANY, |it| held(heap, it)))).collect();
    taken.into_iter().for_each(|(phi, held)| define(heap, phi, if goes_back { held.widened() } else { held }));
    heap.values.0.retain(|(value, _)| flow.live[to].binary_search(value).is_ok());
}

/// Its control flow then has edges that its blocks do not show.
pub fn calls_setjmp(function: Function) -> bool {
    function.calls().filter_map(|call| call.callee()).any(Function::returns_twice)
}
