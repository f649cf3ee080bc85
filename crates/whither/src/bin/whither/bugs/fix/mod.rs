//! Patches that free a leaked block, where that is proved safe.
//!
//! Each pointer that the text can name, at each spot where a statement can go, is a candidate. One run of the proof
//! shows which of them hold the block, and those are then tried one by one.

mod patch;
mod proof;
mod spots;
mod wording;

use std::rc::Rc;

pub use patch::Patch;
use rustc_hash::FxHashSet;
use whither::code::Instruction;
use whither::{Function, Location};

use self::patch::Edit;
use self::proof::{Addition, Doubt, Flows, Prover, Scope, Task};
use self::spots::{Form, Spot, Text};
use self::wording::Holder;
use super::limits::{PATCHED_INSTRUCTIONS, PROOF_FUNCTIONS, PROOF_TRIALS};
use super::paths::{Fault, Loss};
use super::{Checker, Repair};

pub struct Mender<'a, 'p> {
    checker: &'a mut Checker<'p>,
    flows: Flows<'p>,
    patch: Patch,
    /// The releases that the patch has so far.
    accepted: Vec<Addition<'p>>,
}

/// A leak, in the terms of the function in which it shows.
struct Leak<'a, 'p> {
    fault: &'a Fault<'p>,
    allocation: Instruction<'p>,
    /// The store or the release that drops the last pointer, and the calls that lead there.
    losses: Vec<Instruction<'p>>,
    at: &'a Location,
}

type Refusal = &'static str;

const NO_SOURCE: Refusal = "the source of the function, or its debug information, is missing";

impl<'a, 'p> Mender<'a, 'p> {
    pub(super) fn new(checker: &'a mut Checker<'p>) -> Self {
        Self { checker, flows: Flows::default(), patch: Patch::default(), accepted: Vec::new() }
    }

    pub fn finish(self) -> Patch {
        self.patch
    }

    pub fn mend(&mut self, fault: &Fault<'p>, at: Option<&Location>) -> Repair {
        let outcome = self.plan(fault, at);
        Repair { patched: outcome.is_ok(), text: outcome.unwrap_or_else(str::to_owned) }
    }

    fn plan(&mut self, fault: &Fault<'p>, at: Option<&Location>) -> Result<String, Refusal> {
        match fault.loss {
            Some(Loss::Throw) => return Err("it is lost to an exception, where no statement runs"),
            Some(Loss::Unfreed { .. }) => return Err("it is not proved that one holder owns the block"),
            _ => {}
        }
        let traces = &self.checker.traces;
        let allocation = fault.allocated.and_then(|it| traces.chain(it).next()).ok_or(NO_SOURCE)?;
        let losses = traces.chain(fault.last).filter(|_| fault.loss == Some(Loss::Dropped)).collect();
        let (leak, root) = (Leak { fault, allocation, losses, at: at.ok_or(NO_SOURCE)? }, allocation.function());
        let (text, own) = (self.text(root)?, Scope { roots: vec![root], ..Scope::default() });
        let task = Task { scope: &own, allocation, is_wide: true, accepted: &self.accepted };
        let entered = Prover::new(self.checker, &mut self.flows, task).watch([].iter()).unwrap_or_default().entered;
        // Where the block is dropped comes first. A callee that merely uses it last is no place to free it.
        let dropping = leak.losses.iter().skip(1).rev().map(|it| it.function());
        let mut owners: Vec<Function> = entered.iter().filter(|it| *it.1 && is_owner(*it.0)).map(|it| *it.0).collect();
        owners.sort_unstable();
        let (mut doubt, mut tried) = (Doubt::NoHolder, FxHashSet::default());
        let functions = dropping.chain([root]).chain(owners).filter(|&it| !it.is_standard() && tried.insert(it));
        for function in functions.take(PROOF_FUNCTIONS) {
            let outcome = if function == root {
                let narrow = self.attempt(&leak, &text, &own, false);
                narrow.or_else(|first| self.attempt(&leak, &text, &own, true).map_err(|second| second.max(first)))
            } else {
                let scope = self.scope(root, function, |it| entered.contains_key(&it));
                let Some((scope, text)) = scope.zip(self.text(function).ok()) else { continue };
                self.attempt(&leak, &text, &scope, true)
            };
            match outcome {
                Ok(description) => return Ok(description),
                Err(why) => doubt = doubt.max(why),
            }
        }
        Err(match if fault.holds_blocks { Doubt::HoldsBlocks } else { doubt } {
            Doubt::HoldsBlocks => "the block holds other blocks, which would stay leaked",
            Doubt::NoHolder if text.source.code[text.extent()].contains(&b'#') => {
                "the function has a directive, and another configuration may differ"
            }
            Doubt::NoHolder => {
                "no pointer in scope is proved to be the only way to the block, where a statement can go"
            }
            Doubt::TooComplex => "the function has too many paths for a proof",
            Doubt::UnknownRelease => "it is not proved how to release the block",
            Doubt::MayBeTaken => "on some path to that place, the block may be freed or kept elsewhere",
            Doubt::UsedLater => "on some later path, the block may be used or freed",
        })
    }

    fn text(&mut self, function: Function<'p>) -> Result<Text<'p>, Refusal> {
        let is_twin = |other: Function| other != function && other.is_defined() && other.at() == function.at();
        Err(if !function.is_unoptimised() {
            "the input is optimised, so its instructions do not show its statements"
        } else if function.instructions().count() > PATCHED_INSTRUCTIONS {
            "the function is too large for a proof"
        } else if proof::calls_setjmp(function) {
            "the function may be entered again by `longjmp`"
        } else if function.program().functions().any(is_twin) {
            "the same source is compiled into several functions"
        } else {
            return Text::new(function, self.flows.of(function), &self.checker.sources).ok_or(NO_SOURCE);
        })
    }

    /// A release in a callee must be safe for all its callers, so a proof starts in each. None if some are not known.
    fn scope(
        &self,
        root: Function<'p>,
        callee: Function<'p>,
        is_entered: impl Fn(Function<'p>) -> bool,
    ) -> Option<Scope<'p>> {
        let solution = self.checker.solution;
        let (mut scope, mut work) = (Scope { roots: vec![root], inner: [callee].into_iter().collect() }, vec![callee]);
        while let Some(function) = work.pop() {
            if solution.code_of(function).escapes() || function.symbol() == "main" {
                return None;
            }
            for caller in solution.callers_of(function) {
                if caller.calls().any(|call| solution.callbacks(call).any(|it| it == function)) {
                    return None;
                } else if caller != root && is_entered(caller) {
                    work.extend(scope.inner.insert(caller).then_some(caller));
                } else if !scope.roots.contains(&caller) && !scope.inner.contains(&caller) {
                    scope.roots.push(caller);
                }
            }
        }
        // An inlined copy would run the release unseen.
        let declares = |it: Function| {
            it.variables().any(|own| callee.variables().any(|it| it.at().line().is_some() && it.at() == own.at()))
        };
        let is_inlined = solution.program().functions().any(|it| it != callee && declares(it));
        (scope.roots.len() <= PROOF_FUNCTIONS && !is_inlined).then_some(scope)
    }

    /// Adds the releases in one function that are safe, if they mend the leak. Gives their description.
    fn attempt(
        &mut self,
        leak: &Leak<'_, 'p>,
        text: &Text<'p>,
        scope: &Scope<'p>,
        is_wide: bool,
    ) -> Result<String, Doubt> {
        let holders = text.holders();
        let candidates = candidates(text, &holders, &leak.losses);
        let mut accepted = self.accepted.clone();
        let task = Task { scope, allocation: leak.allocation, is_wide, accepted: &self.accepted };
        let sightings =
            Prover::new(self.checker, &mut self.flows, task).watch(candidates.iter().map(|it| &it.2))?.sightings;
        let (mut doubt, mut edits, mut trials) = (Doubt::NoHolder, Vec::new(), 0);
        let (mut is_mended, mut has_loss, mut has_member) = (false, true, false);
        for ((holder, spot, addition), sighting) in candidates.iter().zip(sightings) {
            let is_wanted = sighting.is_wanted || sighting.is_in_wanted && leak.fault.holds_blocks;
            let Some(release) = sighting.release.filter(|_| is_wanted && has_loss && trials < PROOF_TRIALS) else {
                continue;
            };
            let is_the_loss =
                matches!(spot.form, Form::ScopeEnd { .. }) || text.source.line_number(spot.offset) == leak.at.line;
            let mut try_it = || {
                if sighting.is_refuted {
                    return Err(Doubt::MayBeTaken);
                }
                let edit = text.edit(holder, spot, release)?;
                trials += 1;
                let prover = Prover::new(self.checker, &mut self.flows, Task { accepted: &accepted, ..task });
                Ok((prover.prove(addition, release)?, edit))
            };
            match try_it() {
                Ok((findings, _)) if findings.frees_holder && findings.has_loss => {
                    doubt = doubt.max(Doubt::HoldsBlocks)
                }
                Ok((findings, edit)) => {
                    (has_loss, has_member) = (findings.has_loss, has_member || holder.record.is_some());
                    is_mended |= is_the_loss || !has_loss || !leak.losses.is_empty();
                    accepted.push(addition.clone());
                    edits.push(edit);
                }
                Err(why) if is_the_loss => doubt = doubt.max(why),
                Err(_) => {}
            }
        }
        if !is_mended || leak.fault.holds_blocks && (has_loss || !has_member) {
            return Err(doubt);
        }
        self.accepted = accepted;
        let description = describe(text, &edits, leak.at);
        edits.into_iter().for_each(|edit| self.patch.add(&text.path, &text.source, edit));
        Ok(description)
    }
}

/// Whether a function means to dispose of what it is given: a destructor, or one that frees something.
fn is_owner(function: Function) -> bool {
    let frees = |callee: Function| callee.contract().is_some_and(|it| it.frees.is_some());
    function.short_name().contains('~') || function.calls().filter_map(|call| call.callee()).any(frees)
}

/// Best first.
fn candidates<'a, 'p>(
    text: &Text<'p>,
    holders: &'a [Holder<'p>],
    losses: &[Instruction<'p>],
) -> Vec<(&'a Holder<'p>, Spot<'p>, Addition<'p>)> {
    let mut ranked = Vec::new();
    for variable in text.function.variables() {
        let own = || holders.iter().filter(|holder| holder.variable == variable);
        for (rank, spot) in own().take(1).flat_map(|holder| text.spots(variable, &holder.scope, losses)) {
            let rank = Rc::new(rank);
            let fits = |holder: &&Holder| holder.loads.is_empty() || !matches!(spot.form, Form::After { .. });
            ranked.extend(
                own().filter(fits).map(|holder| ((rank.clone(), holder.record.is_none()), holder, spot.clone())),
            );
        }
    }
    ranked.sort_by(|a, b| a.0.cmp(&b.0));
    let with_addition = |(_, holder, spot): (_, &'a Holder<'p>, Spot<'p>)| {
        let addition =
            Addition { moments: spot.moments.clone(), variable: holder.variable, loads: holder.loads.clone() };
        (holder, spot, addition)
    };
    ranked.into_iter().map(with_addition).collect()
}

fn describe(text: &Text, edits: &[Edit], finding: &Location) -> String {
    let mut statements: Vec<&String> = Vec::new();
    edits
        .iter()
        .for_each(|edit| statements.extend((!statements.contains(&&edit.statement)).then_some(&edit.statement)));
    let mut lines: Vec<u32> = edits.iter().map(|edit| text.source.line_number(edit.offset)).collect();
    lines.sort_unstable();
    lines.dedup();
    let numbers: Vec<String> = lines.iter().map(u32::to_string).collect();
    let file = text.function.at().file().filter(|&file| file != finding.file).and(text.path.file_name());
    format!(
        "`{}` at line{} {}{}",
        statements.into_iter().cloned().collect::<Vec<String>>().join(" "),
        if lines.len() > 1 { "s" } else { "" },
        numbers.join(", "),
        file.map(|name| format!(" of {}", name.display())).unwrap_or_default()
    )
}
