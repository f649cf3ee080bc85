//! A call touches only what `effects` lists, both for its line and for the function that it calls.

use whither_analysis::memory::ObjectSet;
use whither_ir::{Operand, Point};
use whither_query::effects::{Footprint, Footprints, Touched};

use super::{Checker, byte_at, verb};
use crate::classes::Classes;
use crate::log::{Class, Touch};
use crate::plan::Site;

impl Checker<'_> {
    pub(super) fn effects(&mut self, stage: &mut Classes) {
        let (log, all) = (self.log, Footprints::new(self.solution));
        for (touches, writes) in log.during_calls.iter().zip([false, true]) {
            self.report.facts.effects += touches.iter().map(|touch| touch.offsets().count() as u64).sum::<u64>();
            for touches in touches.chunk_by(|a, b| a.site == b.site) {
                let Site::Call(call) = self.plan.sites[touches[0].site] else { continue };
                let callee = match self.program.inst(call).op.as_call().map(|call| call.callee) {
                    Some(Operand::Function(callee)) => Some(all.of_function(callee)),
                    _ => None,
                };
                let claims = [all.of_instructions(call.function, [call.inst])].into_iter().chain(callee);
                let pick = |touched: Touched| if writes { touched.writes } else { touched.reads };
                _ = claims.map(pick).all(|claim| self.call_touches(call, writes, &claim, touches, stage));
            }
        }
    }

    /// Returns whether the claim holds.
    fn call_touches(
        &mut self,
        call: Point,
        writes: bool,
        claim: &Footprint,
        touches: &[Touch],
        stage: &mut Classes,
    ) -> bool {
        let (facts, mut holds) = (stage.namer.facts, true);
        let claimed = ObjectSet::union_of(claim.parts().iter().map(|(_, objects)| objects));
        let (backing, lies_outside) = facts.objects().backing_of(&claimed);
        for touches in touches.chunk_by(|a, b| a.class == b.class).filter(|_| !claim.anything) {
            let (class, candidates) = (touches[0].class, stage.of(touches[0].class));
            // Foreign memory may be code or variadic arguments, which are not listed. An address that no object
            // stands for is reported where it is used.
            if candidates.foreign
                || candidates.objects.is_empty()
                || candidates.objects.intersects(&backing)
                || (claim.outside || lies_outside) && candidates.objects.intersects(facts.escaped())
            {
                continue;
            }
            let ours = |objects: &ObjectSet| objects.intersects(&candidates.objects);
            let extents: Vec<_> =
                claim.parts().iter().filter(|(_, objects)| ours(objects)).map(|(extent, _)| *extent).collect();
            for offset in touches.iter().flat_map(|touch| touch.offsets()) {
                let is_beside =
                    matches!(class, Class::Global(it) if self.program.globals[it].size <= Some(offset.into()));
                if is_beside || extents.iter().any(|extent| extent.overlaps(byte_at(offset))) {
                    continue;
                }
                holds = false;
                self.contradict(call, "effect", |_| {
                    let ((does, did), place) = (verb(writes), stage.describe(class, offset));
                    (format!("the call never {does} {place}"), format!("it {did} that"))
                });
            }
        }
        holds
    }
}
