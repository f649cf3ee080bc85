//! The members that one access may name, as one number.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::members::{MemberId, Members};

pub type MemberList = SmallVec<[MemberId; 2]>;

/// Mostly one member. There are several in a union, and where it is not known which of some records is meant.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Tag(u32);
entity_impl!(Tag, "tag");

impl Tag {
    /// Of an access with no member, which meets every other.
    pub const ANY: Self = Self(0);
    /// Of an object's pointer to the table of its class.
    pub const TABLE: Self = Self(1);
}

pub struct Tags {
    lists: PrimaryMap<Tag, MemberList>,
    ids: FxHashMap<MemberList, Tag>,
    lists_with: FxHashMap<MemberId, Vec<Tag>>,
}

impl Tags {
    pub fn new() -> Self {
        let (ids, lists_with) = Default::default();
        let mut tags = Self { lists: [MemberList::new()].into_iter().collect(), ids, lists_with };
        tags.intern([Members::TABLE_POINTER].into_iter().collect());
        tags
    }

    /// No members make [`Tag::ANY`].
    pub fn intern(&mut self, mut members: MemberList) -> Tag {
        if members.is_empty() {
            return Tag::ANY;
        }
        members.sort_unstable();
        members.dedup();
        *self.ids.entry(members).or_insert_with_key(|members| {
            let tag = self.lists.push(members.clone());
            members
                .iter()
                .filter(|_| members.len() > 1)
                .for_each(|&it| self.lists_with.entry(it).or_default().push(tag));
            tag
        })
    }

    pub fn lists_with(&self, member: MemberId) -> impl Iterator<Item = Tag> {
        self.lists_with.get(&member).into_iter().flatten().copied()
    }

    pub fn members(&self, tag: Tag) -> &[MemberId] {
        &self.lists[tag]
    }
}
