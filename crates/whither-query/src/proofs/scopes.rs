//! Groups a function's accesses into scopes, and finds what is apart from each.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::{Proof, Use};

/// For one function. An optimiser walks an instruction's list of scopes at every query.
pub const MAX_SCOPES: usize = u64::BITS as usize;

/// The instructions that have one footprint.
struct Class<'a, F> {
    footprint: &'a F,
    accesses: usize,
    /// One of those accesses writes.
    written: bool,
}

/// Sets the `scope` and `apart` of each instruction from its use. Returns whether the limit left some without a scope.
pub fn separate<F: Hash + Eq>(proofs: &mut [Proof], uses: &[Option<Use<F>>], overlap: impl Fn(&F, &F) -> bool) -> bool {
    let (mut classes, mut numbers) = (Vec::<Class<F>>::new(), FxHashMap::default());
    let mut members: Vec<(&mut Proof, &Use<F>, usize)> = Vec::new();
    for (proof, used) in proofs.iter_mut().zip(uses) {
        let Some(used) = used else { continue };
        let class = *numbers.entry(&used.footprint).or_insert_with(|| {
            classes.push(Class { footprint: &used.footprint, accesses: 0, written: false });
            classes.len() - 1
        });
        classes[class].accesses += usize::from(!used.is_call);
        classes[class].written |= used.writes && !used.is_call;
        members.push((proof, used, class));
    }
    let mut scopes: Vec<usize> = (0..classes.len()).filter(|&class| classes[class].accesses > 0).collect();
    scopes.sort_by_key(|&class| std::cmp::Reverse(classes[class].accesses));
    let crowded = scopes.len() > MAX_SCOPES;
    scopes.truncate(MAX_SCOPES);

    let mask = |wanted: &dyn Fn(&Class<F>) -> bool| {
        scopes
            .iter()
            .zip(0u32..)
            .filter(|&(&class, _)| wanted(&classes[class]))
            .fold(0u64, |mask, (_, n)| mask | 1 << n)
    };
    let disjoint: Vec<u64> =
        classes.iter().map(|ours| mask(&|theirs| !overlap(ours.footprint, theirs.footprint))).collect();
    let (written, mut mentioned) = (mask(&|class| class.written), 0);
    for (proof, used, class) in &mut members {
        // Two reads need no order anyway.
        proof.apart = disjoint[*class] & if used.writes { u64::MAX } else { written };
        mentioned |= proof.apart;
    }
    for (proof, _, class) in members.into_iter().filter(|(_, used, _)| !used.is_call) {
        proof.scope = scopes.iter().position(|&it| it == class).filter(|n| mentioned >> n & 1 != 0).map(|n| n as u32);
    }
    crowded
}
