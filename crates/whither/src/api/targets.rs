//! What values and memory may point to.

use whither_analysis::memory::{Flags, ObjectSet, PointsTo, Shape};

use super::{Address, Member, Object, Value};
use crate::Solution;

/// A member that is longer than this is read as if it were the whole object.
const MAX_MEMBER_BYTES: u64 = 1 << 16;

/// # Targets
///
/// Where a pointer may come from code beyond the input, its targets start with an object that [is
/// outside](Object::is_outside), and include every object that [escapes](Object::escapes). Null is no object: ask
/// [`may_be_null`](Self::may_be_null).
impl Solution {
    /// The objects that a value may point into, each once. None if its function never runs.
    pub fn targets<'s>(&'s self, value: Value) -> impl Iterator<Item = Object<'s>> + use<'s> {
        self.objects_in(&self.set_of(value))
    }

    /// The same with the offsets, so an object may come more than once.
    pub fn addresses<'s>(&'s self, value: Value) -> impl Iterator<Item = Address<'s>> + use<'s> {
        let set = self.set_of(value);
        let (is_open, implied) = self.implied(set.flags());
        let listed: Vec<_> = set.without(&implied).iter().collect();
        let anywhere = self.listed(is_open, implied).map(|object| Address::new(object, Shape::ANYWHERE));
        anywhere.chain(listed.into_iter().map(|(id, shape)| Address::new(Object::new(self, id), shape)))
    }

    /// Whether an object is among the [targets](Self::targets) of a value, without going through them.
    pub fn may_point_to(&self, value: Value, object: Object) -> bool {
        self.assert_is(object.solution());
        let set = self.set_of(value);
        let (is_open, implied) = self.implied(set.flags());
        let is_listed = |id| implied.contains(id) || set.groups().iter().any(|group| group.objects.contains(id));
        is_open && object.is_outside() || object.id().is_some_and(is_listed)
    }

    /// Whether a value may be null, or some other number that is the address of no object.
    pub fn may_be_null(&self, value: Value) -> bool {
        self.set_of(value).flags().has(Flags::NULL | Flags::NUMBER | Flags::OUTSIDE | Flags::UNKNOWN)
    }

    /// The objects that a pointer anywhere in an object may point into, at any time.
    pub fn contents<'s>(&'s self, object: Object) -> impl Iterator<Item = Object<'s>> + use<'s> {
        let address = self.address_in(object, Shape::ANYWHERE);
        self.objects_in(&self.inner.facts().contents(&address, self.program.ir.pointer_size, None))
    }

    /// The objects that one member may point into, at any time, if the object starts with that member's record.
    pub fn member_contents<'s>(&'s self, object: Object, member: Member) -> impl Iterator<Item = Object<'s>> + use<'s> {
        self.program.assert_is(member.program());
        let (facts, word) = (self.inner.facts(), self.program.ir.pointer_size);
        let size = member.size().filter(|&size| size.max(member.offset()) <= MAX_MEMBER_BYTES);
        self.objects_in(&match size.map(|size| size as u32) {
            None => facts.contents(&self.address_in(object, Shape::ANYWHERE), word, None),
            Some(size) => {
                let address = self.address_in(object, Shape::exact(member.offset() as i64));
                match size <= word {
                    true => facts.member(&address, size, None, (member.record_type(), member.offset())),
                    false => facts.contents(&address, size, None),
                }
            }
        })
    }

    /// In the last stage, whose objects the handles are.
    #[track_caller]
    pub(crate) fn set_of(&self, value: Value) -> PointsTo {
        self.program.assert_is(value.function().program());
        let function = value.function().id();
        match self.inner.is_reachable(function) {
            true => self.inner.facts().operand(function, value.operand()),
            false => PointsTo::default(),
        }
    }

    pub(crate) fn objects_in<'s>(&'s self, set: &PointsTo) -> impl Iterator<Item = Object<'s>> + use<'s> {
        let (is_open, implied) = self.implied(set.flags());
        self.listed(is_open, implied.union(&set.objects()))
    }

    /// Whether some flags lead beyond the input, and the objects that they stand for.
    fn implied(&self, flags: Flags) -> (bool, ObjectSet) {
        let facts = self.inner.facts();
        if flags.has(Flags::UNKNOWN) {
            (true, facts.objects().ids().collect())
        } else if flags.has(Flags::OUTSIDE) {
            (true, facts.escaped().clone())
        } else {
            (false, ObjectSet::default())
        }
    }

    pub(crate) fn listed(&self, is_open: bool, objects: ObjectSet) -> impl Iterator<Item = Object<'_>> {
        // A caller who stops at the outside does not pay for all that has escaped.
        let listed = std::iter::once(objects).flat_map(|objects| objects.iter().collect::<Vec<_>>());
        is_open.then(|| Object::outside(self)).into_iter().chain(listed.map(|id| Object::new(self, id)))
    }

    #[track_caller]
    fn address_in(&self, object: Object, shape: Shape) -> PointsTo {
        self.assert_is(object.solution());
        object.id().map_or(Flags::OUTSIDE.into(), |id| PointsTo::address(id, shape))
    }
}
