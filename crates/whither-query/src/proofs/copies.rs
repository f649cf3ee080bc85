//! What holds within each call of a copy of a function, by the summaries that its calls use.

use rayon::prelude::*;
use whither_analysis::Solution;
use whither_analysis::ptf::{Ptf, Specialised};
use whither_ir::{Body, FuncId, InstId, Op};

use super::{Memory, Proof, Proofs, Prover, Subject, Use};
use crate::clones::{self, Copy};

pub struct CopyProofs {
    /// The calls that go to it, each by its function and its `origin`.
    pub calls: Vec<(FuncId, u32)>,
    /// Beside those of its original, which hold too.
    pub proofs: Proofs,
}

impl Prover<'_> {
    pub(super) fn copies(&self, summaries: &Solution) -> Vec<CopyProofs> {
        let Some(ptf) = summaries.stage::<Ptf>() else { return Vec::new() };
        let mut copies = clones::copies(summaries.program(), ptf);
        copies.retain(|copy| self.all.solution.is_reachable(copy.function));
        copies.par_iter().map(|copy| self.copy(copy, &ptf.specialise(copy.function, &copy.summaries))).collect()
    }

    fn copy(&self, copy: &Copy, facts: &Specialised) -> CopyProofs {
        let program = self.all.solution.program();
        let subjects =
            self.subjects(copy.function).into_iter().map(|it| narrow(it, program.body(copy.function), facts));
        let overlap = |ours: &Vec<usize>, theirs: &Vec<usize>| {
            // Two reads of one class do not conflict, but nothing is apart from itself.
            ours == theirs || ours.iter().any(|&a| theirs.iter().any(|&b| facts.conflict(a, b)))
        };
        CopyProofs {
            calls: copy.calls.iter().filter_map(|&call| Some((call.function, program.inst(call).origin?))).collect(),
            proofs: Proofs::new(copy.function, Memory::Any, subjects, overlap),
        }
    }
}

/// Its footprint becomes the classes of its pieces. What gets no facts in the original gets none here, nor does the
/// outside's memory, where two names may be one object.
fn narrow(subject: Subject, body: &Body, facts: &Specialised) -> (Proof, Option<Use<Vec<usize>>>) {
    let Subject { insts, proof, used } = subject;
    let call = insts.iter().find(|&&inst| body.insts[inst].op.as_call().is_some());
    let reached = call.and_then(|&inst| facts.callees(inst)).unwrap_or_default();
    let mut callees: Vec<FuncId> = proof.callees.iter().copied().filter(|it| reached.contains(it)).collect();
    if callees.len() == proof.callees.len() {
        callees.clear();
    }
    let touches = |&inst: &InstId| {
        let op = &body.insts[inst].op;
        matches!(op, Op::Load { .. } | Op::Store { .. } | Op::Fill { .. } | Op::CopyMemory { .. } | Op::Call(_))
    };
    let used = used.filter(|used| !used.footprint.outside).and_then(|Use { writes, is_call, .. }| {
        let classes = insts.iter().copied().filter(touches).map(|inst| facts.class(inst));
        Some(Use { footprint: classes.collect::<Option<_>>()?, writes, is_call })
    });
    (Proof { callees, memory: Memory::Any, ..proof }, used)
}
