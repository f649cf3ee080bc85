//! Whether two accesses meet in one context. Their sets are in the blocks of one summary.

use super::result::Ptf;
use crate::memory::{Flags, ObjectSet, PointsTo};
use crate::solvers::ptf::memory::area::Area;
use crate::solvers::ptf::memory::sets::{Kind, nonlocal};
use crate::solvers::ptf::summaries::summary::SummaryId;
use crate::{Answer, Scope};

/// The blocks of a summary that may be reached in ways that its domain does not describe.
pub struct Overlays {
    /// Through the outside, through a shared pointer, and as constants.
    visible: ObjectSet,
    interference: ObjectSet,
    constant: ObjectSet,
    /// Those that another thread may hand back under another name.
    travelling: ObjectSet,
}

pub enum Verdict {
    /// In this context, one of the two points nowhere.
    Vacuous,
    Answer(Answer),
}

type Access<'a> = (&'a PointsTo, u32);

impl Ptf {
    fn overlays(&self, id: SummaryId) -> &Overlays {
        self.overlays[id].get_or_init(|| {
            let live = self.get(id);
            let (visible, interference) = (live.blocks_among(&self.visible), live.blocks_among(&self.interference));
            let is_concurrent = self.concurrent[live.summary.members[0].function];
            let travelling = if is_concurrent { visible.union(&interference) } else { ObjectSet::default() };
            Overlays { visible, interference, constant: live.blocks_among(&self.constants), travelling }
        })
    }

    pub(super) fn judge(&self, id: SummaryId, [a, b]: [Access; 2], scope: Scope, is_written: bool) -> Verdict {
        let is_idle = |set: &PointsTo| if scope == Scope::Moment { set.is_empty() } else { !set.has_targets() };
        if is_idle(a.0) || is_idle(b.0) {
            return Verdict::Vacuous;
        }
        if !self.may_meet(id, [a, b], is_written) {
            return Verdict::Answer(if a.0.has_targets() || b.0.has_targets() { Answer::No } else { Answer::May });
        }
        let is_one = |(block, _)| match Kind::of(block) {
            Kind::Known => self.refined.objects[block].singular,
            Kind::Nonlocal(index) => self.get(id).summary.domain.blocks[index].one,
            Kind::Own(index) => self.heap.names[index].one,
        };
        Verdict::Answer(
            if scope.only_address(a.0).is_some_and(is_one) && scope.only_address(a.0) == scope.only_address(b.0) {
                Answer::Must
            } else {
                Answer::May
            },
        )
    }

    /// `is_written` says that one of the two is a write, and so is not to a constant.
    pub(super) fn may_meet(&self, id: SummaryId, [(a, a_size), (b, b_size)]: [Access; 2], is_written: bool) -> bool {
        let in_one_block = a.groups().iter().any(|ours| {
            let area = Area::new(ours.shape, a_size);
            (b.groups().iter()).any(|theirs| {
                area.overlaps(Area::new(theirs.shape, b_size)) && ours.objects.intersects(&theirs.objects)
            })
        });
        if in_one_block {
            return true;
        }
        let overlays = self.overlays(id);
        let has =
            |set: &PointsTo, blocks: &ObjectSet| set.groups().iter().any(|group| group.objects.intersects(blocks));
        let reaches = |loose: &PointsTo, other: &PointsTo| {
            let is_loose = other.flags().has(Flags::OUTSIDE | Flags::UNKNOWN);
            loose.flags().has(Flags::OUTSIDE) && (is_loose || has(other, &overlays.visible))
                || loose.flags().has(Flags::UNKNOWN) && (is_loose || has(other, &overlays.interference))
        };
        let share = |blocks: &ObjectSet, objects: Option<&ObjectSet>| {
            has(a, blocks)
                && has(b, blocks)
                && self.share_objects(id, [a, b].map(|it| it.objects().intersection(blocks)), objects)
        };
        reaches(a, b)
            || reaches(b, a)
            || share(&overlays.travelling, None)
            || !is_written && share(&overlays.constant, Some(&self.constants))
    }

    /// Whether a block of one set and another block of the other may be the same object, perhaps of a given kind.
    fn share_objects(&self, id: SummaryId, [a, b]: [ObjectSet; 2], among: Option<&ObjectSet>) -> bool {
        let live = self.get(id);
        if a == b && a.only().is_some() || a.iter().chain(b.iter()).all(|block| block < nonlocal(0)) {
            return false;
        }
        let [a, b] =
            [a, b].map(|blocks| blocks.iter().fold(ObjectSet::default(), |all, it| all.union(&live.objects_of(it))));
        among.map_or(a.clone(), |among| a.intersection(among)).intersects(&b)
    }
}
