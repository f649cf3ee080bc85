//! What an optimiser may assume.
//!
//! Every fact holds over the whole run, not just within one call or iteration, so it survives inlining and unrolling.
//! Only a copy of a function also gets facts about one call: see `copies`.
//!
//! ```text
//! a scope            the accesses of one function that have the same footprint
//! apart from a scope an access or a call that shares no byte with it, where one of the two writes
//! a plain call       reaches no library state, no outside, and nothing atomic or volatile; only such a call has
//!                    facts about memory, since any other may be a lock, a `free` or a write to `errno`
//! ```
//!
//! Nothing is said of code that never runs, or of an access without a known target.

mod copies;
mod scopes;

use std::hash::Hash;

use rayon::prelude::*;
use rustc_hash::FxHashSet;
use whither_analysis::Solution;
use whither_analysis::memory::{ObjectSet, Objects, Span};
use whither_ir::{FuncId, InstId, Op, Operand, Point};

use crate::effects::{Footprint, Footprints, Touched};
use crate::reach::Node;
pub use copies::CopyProofs;
pub use scopes::MAX_SCOPES;

/// The most that some code does to memory that outlives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Memory {
    None,
    Read,
    Any,
}

/// What holds of one instruction of the input.
#[derive(Clone, Debug)]
pub struct Proof {
    pub origin: u32,
    /// Only an access has one, and only if something is apart from it.
    pub scope: Option<u32>,
    /// A bit for each scope that it is apart from.
    pub apart: u64,
    /// All that a call through a pointer may reach; empty if that is not known.
    pub callees: Vec<FuncId>,
    /// Of a call through a pointer.
    pub memory: Memory,
}

#[derive(Clone, Debug)]
pub struct Proofs {
    pub function: FuncId,
    pub memory: Memory,
    pub instructions: Vec<Proof>,
    /// It has more than [`MAX_SCOPES`] footprints, and the rarest got no scope.
    pub crowded: bool,
}

/// The bytes that an instruction touches.
struct Use<F = Footprint> {
    footprint: F,
    writes: bool,
    is_call: bool,
}

/// An instruction of the input, which may have become several.
struct Subject {
    insts: Vec<InstId>,
    proof: Proof,
    used: Option<Use>,
}

struct Prover<'a> {
    all: Footprints<'a>,
    /// By component of the call graph.
    plain: Vec<bool>,
    /// What the outside stands for.
    visible: ObjectSet,
    /// Memory that the input does not define. Two such objects may be one under different names.
    foreign: ObjectSet,
}

/// Of each function that may run, and of the copies that the `summaries` of `ptf` advise. `plain` has the functions
/// whose own code has nothing atomic, volatile or in assembly.
pub fn proofs(
    solution: &Solution,
    summaries: Option<&Solution>,
    plain: &FxHashSet<FuncId>,
) -> (Vec<Proofs>, Vec<CopyProofs>) {
    let solution = &solution.by_bytes();
    let (program, objects, all) = (solution.program(), solution.facts().objects(), Footprints::new(solution));
    let is_plain = |id: FuncId| {
        let function = &program.functions[id];
        let own = if function.modelled { function.attributes.pure } else { plain.contains(&id) };
        own && function.body.is_some() && solution.is_reachable(id)
    };
    let mut components: Vec<bool> = Vec::new();
    for members in all.graph.components() {
        // A callee that is not there yet is of this very component.
        let is_fine = |callee: Node| components.get(all.graph.component(callee)).is_none_or(|&plain| plain);
        let plain = members.iter().all(|&it| it.is_some_and(is_plain) && all.graph.successors(it).all(is_fine));
        components.push(plain);
    }
    let declared = program.globals.iter().filter(|(_, global)| !global.defined).map(|(id, _)| objects.of_global(id));
    let foreign = objects.library().union(&declared.collect());
    let prover = Prover { all, plain: components, visible: solution.facts().escaped().union(&foreign), foreign };
    let running: Vec<FuncId> =
        program.input_bodies().map(|(id, _)| id).filter(|&id| solution.is_reachable(id)).collect();
    let of_copies = summaries.map_or(Vec::new(), |summaries| prover.copies(summaries));
    (running.into_par_iter().map(|function| prover.function(function)).collect(), of_copies)
}

impl Proofs {
    fn new<F: Hash + Eq>(
        function: FuncId,
        memory: Memory,
        subjects: impl Iterator<Item = (Proof, Option<Use<F>>)>,
        overlap: impl Fn(&F, &F) -> bool,
    ) -> Self {
        let (mut instructions, uses): (Vec<Proof>, Vec<_>) = subjects.unzip();
        let crowded = scopes::separate(&mut instructions, &uses, overlap);
        instructions.retain(|it| it.scope.is_some() || it.apart != 0 || !it.callees.is_empty());
        Self { function, memory, instructions, crowded }
    }
}

impl Memory {
    fn of(touched: &Touched) -> Self {
        match (touched.library || !touched.writes.is_empty(), touched.reads.is_empty()) {
            (true, _) => Self::Any,
            (false, false) => Self::Read,
            (false, true) => Self::None,
        }
    }
}

impl Prover<'_> {
    fn is_plain(&self, function: FuncId) -> bool {
        self.plain[self.all.graph.component(Some(function))]
    }

    fn function(&self, function: FuncId) -> Proofs {
        let memory = if self.is_plain(function) { Memory::of(&self.all.of_function(function)) } else { Memory::Any };
        let subjects = self.subjects(function).into_iter().map(|it| (it.proof, it.used));
        Proofs::new(function, memory, subjects, |ours, theirs| ours.overlaps(theirs, &self.visible))
    }

    fn subjects(&self, function: FuncId) -> Vec<Subject> {
        let body = self.all.solution.program().body(function);
        let mut code: Vec<(u32, InstId)> =
            body.live_insts().filter_map(|inst| Some((body.insts[inst].origin?, inst))).collect();
        code.sort_unstable();
        let subject = |pieces: &[(u32, InstId)]| {
            let insts: Vec<InstId> = pieces.iter().map(|(_, inst)| *inst).collect();
            let mut proof =
                Proof { origin: pieces[0].0, scope: None, apart: 0, callees: Vec::new(), memory: Memory::Any };
            let used = match insts.iter().find(|&&inst| body.insts[inst].op.as_call().is_some()) {
                Some(&inst) => self.call(Point { function, inst }, &insts, &mut proof),
                None => self.access(function, &insts),
            };
            let used = used.filter(|used| !used.footprint.anything).map(|mut used| {
                used.footprint.outside |= used.footprint.objects().intersects(&self.foreign);
                used
            });
            Subject { insts, proof, used }
        };
        code.chunk_by(|a, b| a.0 == b.0).map(subject).collect()
    }

    fn access(&self, function: FuncId, insts: &[InstId]) -> Option<Use> {
        let (solution, mut spans) = (self.all.solution, Vec::<(Operand, Span, bool)>::new());
        for &inst in insts {
            match solution.program().body(function).insts[inst].op {
                Op::Load { address, size, .. } => spans.push((address, Span::bytes(size), false)),
                Op::Store { address, size, .. } => spans.push((address, Span::bytes(size), true)),
                Op::Fill { to, length, .. } => spans.push((to, Span::run(length), true)),
                Op::CopyMemory { to, from, length, .. } => {
                    spans.extend([(to, Span::run(length), true), (from, Span::run(length), false)]);
                }
                _ => {}
            }
        }
        let bytes = |&(address, span, _): &(Operand, Span, bool)| {
            Some(Footprint::of(&solution.facts().operand(function, address), span)).filter(|it| !it.is_empty())
        };
        let parts: Vec<Footprint> = spans.iter().map(bytes).collect::<Option<_>>()?;
        let writes = spans.iter().any(|(_, _, writes)| *writes);
        (!parts.is_empty()).then(|| Use { footprint: Footprint::union_of(&parts), writes, is_call: false })
    }

    fn call(&self, at: Point, insts: &[InstId], proof: &mut Proof) -> Option<Use> {
        let (solution, site) = (self.all.solution, self.all.graph.site(at)?);
        let callees = Some(solution.callees(at)).filter(|it| !it.outside && !it.functions.is_empty())?;
        let call = solution.program().inst(at).op.as_call()?;
        // Analyses assume that no code is at such an address. That is too little to compile on.
        if solution.facts().operand(at.function, call.callee).objects().contains(Objects::ABSOLUTE) {
            return None;
        }
        let is_indirect = call.site.is_some();
        if is_indirect {
            proof.callees = callees.functions;
        }
        if site.outside || site.spawns || !site.functions().all(|callee| self.is_plain(callee)) {
            return None;
        }
        let touched = Some(self.all.of_instructions(at.function, insts.iter().copied())).filter(|it| !it.library)?;
        if is_indirect {
            proof.memory = Memory::of(&touched);
        }
        let footprint = Footprint::union_of([&touched.reads, &touched.writes]);
        Some(Use { footprint, writes: !touched.writes.is_empty(), is_call: true })
    }
}
