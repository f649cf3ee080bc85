//! Each address that was accessed lies in a location that every stage claims, and an object that is claimed to be
//! one block at a time never was two.

use whither_analysis::Pointer;
use whither_analysis::memory::{Extent, Flags, ObjectId, ObjectKind, ObjectSet, PointsTo, Shape, Span};
use whither_analysis::types::EffectiveTypes;

use super::{Checker, byte_at, listed, verb};
use crate::Share;
use crate::classes::Classes;
use crate::log::{Class, Touch};
use crate::plan::Site;

/// What a site does through its pointer, and which byte of that a run reports.
#[derive(Clone, Copy)]
struct Use {
    pointer: Pointer,
    writes: bool,
    span: Span,
    is_first_byte: bool,
}

impl Use {
    fn fits(self, shape: Shape, offset: u32) -> bool {
        (!self.is_first_byte || shape.contains(offset.into()))
            && Extent::new(shape, self.span).is_some_and(|it| it.overlaps(byte_at(offset)))
    }
}

impl Checker<'_> {
    /// The stages come last first.
    pub(super) fn addresses(&mut self, stages: &mut [Classes]) {
        let typed = self.solution.types().map(|types| (types, EffectiveTypes::new(types, self.solution.facts())));
        for touches in self.log.touches.chunk_by(|a, b| a.site == b.site) {
            self.report.facts.addresses += touches.iter().map(|touch| touch.offsets().count() as u64).sum::<u64>();
            let used = match self.plan.sites[touches[0].site] {
                Site::Access { pointer, writes } => Use { pointer, writes, span: Span::bytes(1), is_first_byte: true },
                Site::End { pointer, span, writes } => Use { pointer, writes, span, is_first_byte: false },
                _ => continue,
            };
            if !self.runs(used.pointer.at) {
                continue;
            }
            let claim = |stage: &Classes| stage.namer.facts.operand(used.pointer.at.function, used.pointer.operand);
            if used.is_first_byte {
                self.measure(used, &claim(&stages[0]), touches, &mut stages[0]);
            }
            // Once a stage is contradicted, those below it would mostly say the same again.
            let holds = stages.iter_mut().all(|stage| self.site("address", used, claim(stage), touches, stage));
            let Some((types, effective)) = typed.as_ref().filter(|_| holds && used.is_first_byte) else { continue };
            let (tag, all) = (types.tag_of(&used.pointer), claim(&stages[0]));
            for record in types.records(tag).filter(|_| types.is_one_member(tag)) {
                let misfits = effective.misfits(&all, record);
                if !misfits.is_empty() {
                    self.site("type", used, all.without(&misfits), touches, &mut stages[0]);
                }
            }
        }
    }

    /// Returns whether the claim holds.
    fn site(&mut self, kind: &'static str, used: Use, claim: PointsTo, touches: &[Touch], stage: &mut Classes) -> bool {
        let claim = &stage.namer.facts.objects().in_backing(claim);
        if claim.flags().has(Flags::UNKNOWN) {
            return true;
        }
        let (facts, mut holds) = (stage.namer.facts, true);
        let outside = claim.flags().has(Flags::OUTSIDE);
        let allows_foreign = outside || claim.groups().iter().any(|group| group.objects.intersects(&stage.unmarked));
        for touches in touches.chunk_by(|a, b| a.class == b.class) {
            let (class, candidates) = (touches[0].class, stage.of(touches[0].class));
            if candidates.foreign && allows_foreign || outside && candidates.objects.intersects(facts.escaped()) {
                continue;
            }
            let (places, resized) =
                (claim.restricted_to(&candidates.objects), self.log.resized.binary_search(&class).is_ok());
            let is_inside = |object: ObjectId, offset: u32| {
                resized || facts.objects()[object].size.is_none_or(|size| u64::from(offset) < size)
            };
            for offset in touches.iter().flat_map(|touch| touch.offsets()) {
                let mut fitting = places.iter().filter(|&(_, shape)| used.fits(shape, offset)).peekable();
                let listed_there = fitting.peek().is_some();
                // A variable of a library may fill the rest of a global's last granule.
                let is_beside =
                    matches!(class, Class::Global(_)) && !candidates.objects.iter().any(|it| is_inside(it, offset));
                if fitting.any(|(object, _)| is_inside(object, offset)) || is_beside && allows_foreign {
                    continue;
                }
                holds = false;
                self.contradict(used.pointer.at, kind, |_| {
                    let ((does, did), targets) = (verb(used.writes), stage.namer.targets(claim));
                    let start = if used.is_first_byte { "" } else { "starting at " };
                    let beyond = if listed_there { ", which is past its end" } else { "" };
                    (
                        format!("it {does} {start}{}", listed(&targets)),
                        format!("it {did} {}{beyond}", stage.describe(class, offset)),
                    )
                });
            }
        }
        holds
    }

    fn measure(&mut self, used: Use, claim: &PointsTo, touches: &[Touch], stage: &mut Classes) {
        if claim.flags().has(Flags::UNKNOWN) {
            self.report.precision.unknown += 1;
            return;
        }
        // All the memory that a run cannot tell apart counts as one object.
        let outside = claim.flags().has(Flags::OUTSIDE);
        let all = if outside { claim.objects().union(stage.namer.facts.escaped()) } else { claim.objects() };
        let (claimed, foreign) = (all.difference(&stage.unmarked), outside || all.intersects(&stage.unmarked));
        let touched: Vec<_> = touches.chunk_by(|a, b| a.class == b.class).map(|run| stage.of(run[0].class)).collect();
        let seen = ObjectSet::union_of(touched.iter().map(|it| &it.objects)).intersection(&claimed);
        let saw_foreign = foreign && touched.iter().any(|it| it.foreign && !it.objects.intersects(&claimed));
        let share = Share {
            claimed: claimed.len() as u64 + u64::from(foreign),
            seen: seen.len() as u64 + u64::from(saw_foreign),
        };
        self.report.precision.objects += share;
        self.gaps.push(("access", used.pointer.at, share));
    }

    pub(super) fn lifetimes(&mut self, stages: &mut [Classes]) {
        self.report.facts.lifetimes = self.log.together.len() as u64;
        for (stage, &(a, b)) in
            (0..stages.len()).flat_map(|stage| self.log.together.iter().map(move |pair| (stage, pair)))
        {
            let (both, namer) = ([a, b].map(|class| stages[stage].of(class)), &stages[stage].namer);
            for object in both[0].certain.intersection(&both[1].certain).iter() {
                let data = &namer.facts.objects()[object];
                let (ObjectKind::Allocated(_, site), true) = (data.kind, data.singular) else { continue };
                let has_line = |point: &_| self.program.inst(*point).at.is_some();
                let point = [site].into_iter().chain(data.path.iter().copied()).find(has_line).unwrap_or(site);
                let claim = format!("there is one {} at a time", namer.object(object).0);
                self.contradict(point, "lifetime", |_| (claim, "two lived at once".to_owned()));
            }
        }
    }
}
