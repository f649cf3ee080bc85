//! A function's statements, taken to be its lines, and the points before and after each.

use std::collections::BTreeMap;

use whither_ir::cfg::Dominators;
use whither_ir::{BlockId, Body, FileId, InstId, Op, Position};

pub struct Statement {
    pub at: Position,
    pub before: Vec<InstId>,
    pub after: Vec<InstId>,
}

/// Consecutive instructions of one line: from `start` up to `end`, which has no effect or belongs to another line.
struct Run {
    at: Position,
    block: BlockId,
    start: InstId,
    end: InstId,
}

fn line(at: Position) -> (FileId, u32) {
    (at.file, at.line)
}

/// A phi or a binding belongs to the statement before it, whatever position a compiler gave it.
fn position(body: &Body, inst: InstId) -> Option<Position> {
    let inst = &body.insts[inst];
    inst.at.filter(|at| at.line > 0 && !matches!(inst.op, Op::Phi { .. } | Op::Bind { .. }))
}

fn runs_of(body: &Body, block: BlockId) -> Vec<Run> {
    let mut runs: Vec<Run> = Vec::new();
    for (start, at) in body.insts_of(block).filter_map(|inst| Some((inst, position(body, inst)?))) {
        match runs.last_mut() {
            Some(last) if line(last.at) == line(at) => continue,
            Some(last) => last.end = start,
            None => {}
        }
        runs.push(Run { at, block, start, end: body.terminator(block) });
    }
    runs
}

/// In the order of the source; those of the function's own file first.
pub fn of(body: &Body, own_file: Option<FileId>) -> Vec<Statement> {
    let dominators = Dominators::new(body);
    let mut lines: BTreeMap<_, Vec<Run>> = BTreeMap::new();
    for run in dominators.order.iter().flat_map(|&block| runs_of(body, block)) {
        lines.entry((Some(run.at.file) != own_file, line(run.at))).or_default().push(run);
    }
    let statement = |runs: Vec<Run>| {
        let at = runs[0].at;
        let stays =
            |&next: &BlockId| body.insts_of(next).find_map(|inst| position(body, inst)).map(line) == Some(line(at));
        let leaves = |run: &&Run| {
            let (is_last, successors) =
                (position(body, run.end).is_none_or(|it| line(it) == line(at)), body.successors(run.block));
            !is_last || successors.is_empty() || !successors.iter().all(stays)
        };
        let by_block = || runs.chunk_by(|a, b| a.block == b.block);
        let mut before: Vec<&Run> = Vec::new();
        for run in by_block().map(|same| &same[0]) {
            if !before.iter().any(|earlier| dominators.dominates(earlier.block, run.block)) {
                before.push(run);
            }
        }
        let ends = || by_block().map(|same| &same[same.len() - 1]);
        let mut after: Vec<InstId> = ends().filter(leaves).map(|run| run.end).collect();
        if after.is_empty() {
            after.extend(ends().map(|run| run.end));
        }
        Statement { at, before: before.iter().map(|run| run.start).collect(), after }
    };
    lines.into_values().map(statement).collect()
}
