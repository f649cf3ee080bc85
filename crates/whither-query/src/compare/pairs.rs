//! The measure of Yang's thesis: ask of every two pointers of a function whether they alias.

use rayon::prelude::*;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use whither_analysis::{Answer, Pointer, Scope, Solution};
use whither_ir::{Body, Class, FuncId, InstId, Op, Operand, Point};

/// How many pairs of one function are asked about, unless all are wanted.
pub const SAMPLE: u64 = 20_000;

/// How many pairs of pointers got each answer. The two of a pair are in one function, and are compared within one
/// call of it, each as an access of one byte.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Pairs {
    /// They never overlap.
    pub no: u64,
    /// Neither was proved.
    pub may: u64,
    /// They are the same address.
    pub must: u64,
    /// How many were asked about. If that is not all, the counts are scaled up from a sample of each large function.
    pub asked: u64,
}

impl Pairs {
    /// How many pairs there are.
    pub fn total(&self) -> u64 {
        self.no + self.may + self.must
    }

    /// The share of the pairs that got an answer, from 0 to 100. None if there are no pairs.
    pub fn percent(&self, answer: Answer) -> Option<f64> {
        let count = match answer {
            Answer::No => self.no,
            Answer::May => self.may,
            Answer::Must => self.must,
        };
        (self.total() > 0).then(|| 100.0 * count as f64 / self.total() as f64)
    }
}

/// Asks about at most `sample` pairs of each function, the same ones whatever the analysis.
pub fn pairs(solution: &Solution, sample: Option<u64>) -> Pairs {
    let bodies: Vec<(FuncId, &Body)> = super::running_bodies(solution).collect();
    let each = bodies.into_par_iter().map(|(function, body)| ask(solution, &pointers(function, body), sample));
    each.reduce(Pairs::default, |a, b| Pairs {
        no: a.no + b.no,
        may: a.may + b.may,
        must: a.must + b.must,
        asked: a.asked + b.asked,
    })
}

/// The parameters and results that are pointers, and the globals that are named. A copy is no new pointer.
pub(super) fn pointers(function: FuncId, body: &Body) -> Vec<Pointer> {
    let pointer = |inst: InstId, operand: Operand| Pointer { at: Point { function, inst }, operand, size: 1 };
    let is_pointer = |value: &&whither_ir::ValueId| body.values[**value].class == Class::Pointer;
    let entry = body.first_inst(body.entry());
    let mut pointers: Vec<Pointer> =
        body.parameters.iter().filter(is_pointer).map(|&it| pointer(entry, it.into())).collect();
    let mut named = FxHashSet::default();
    for (inst, op) in body.insts.iter().map(|(id, inst)| (id, &inst.op)).filter(|it| !matches!(it.1, Op::Bind { .. })) {
        op.for_each_operand(|operand| {
            if matches!(operand, Operand::Global(..)) && named.insert(operand) {
                pointers.push(pointer(inst, operand));
            }
        });
        if !matches!(op, Op::Copy { .. }) {
            // A terminator has no result, so an instruction follows, before which the result is there.
            let after = InstId::from_u32(inst.as_u32() + 1);
            pointers.extend(op.results().iter().filter(is_pointer).map(|&result| pointer(after, result.into())));
        }
    }
    pointers
}

fn ask(solution: &Solution, pointers: &[Pointer], sample: Option<u64>) -> Pairs {
    let count = pointers.len() as u64;
    let total = count * count.saturating_sub(1) / 2;
    let (asked, mut no, mut must) = (sample.map_or(total, |sample| sample.min(total)), 0u64, 0u64);
    // Pairs are numbered row by row. The sample takes one from each of `asked` equal stretches of those numbers.
    let scaled = |part: u64| (u128::from(part) * u128::from(total) / u128::from(asked.max(1))) as u64;
    let (mut row, mut row_start) = (1, 0);
    for stretch in 0..asked {
        let (first, scatter) = (scaled(stretch), stretch.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 24);
        let number = first + scatter % (scaled(stretch + 1) - first);
        while number >= row_start + row {
            (row_start, row) = (row_start + row, row + 1);
        }
        match solution.alias(&pointers[(number - row_start) as usize], &pointers[row as usize], Scope::Call) {
            Answer::No => no += 1,
            Answer::Must => must += 1,
            Answer::May => {}
        }
    }
    let (no, must) = (scaled(no), scaled(must));
    Pairs { no, may: total - no - must, must, asked }
}
