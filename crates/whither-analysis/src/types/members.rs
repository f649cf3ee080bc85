//! Members, and which of them meet: whether a load of one may read what a store to the other wrote.
//!
//! ```text
//! two members    meet if they are joined by evidence; or if both are pointers to one record;
//!                or if they are alike, and follow equal prefixes in some two records
//! plain, plain   always meet
//! plain, member  meet if the member has that type, or none, or its address is used as something else;
//!                or if it meets a member whose address is taken as a pointer to that type
//! ```
//!
//! Meeting is not transitive: a header that is cast to ten records does not make those ten one.

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use whither_ir::{Form, Position, TypeId, TypeKind};

use super::class::PointerClass;
use super::identity::Key;
use super::table::{Leaf, Table, bare_name};
use crate::limits::types::MAX_LEAVES;

/// A field of a record; or, for a *plain* one, any pointer of one type that no record names.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MemberId(u32);
entity_impl!(MemberId, "member");

#[derive(Clone, Copy, PartialEq, Eq)]
enum Holds {
    /// At most a piece of an address.
    Narrow,
    Word,
    /// `void *`.
    Untyped,
    Pointer {
        key: Key,
        to_record: bool,
        to_own_record: bool,
    },
}

struct Member {
    field: Option<(TypeId, u32)>,
    ty: Option<TypeId>,
    holds: Holds,
    class: Option<PointerClass>,
    name: Key,
    /// Of its record, without template arguments.
    family: Key,
    /// The layouts that come before it, in each record that it is part of. In ascending order.
    prefixes: SmallVec<[Key; 2]>,
    /// Of a plain one: the members whose addresses become pointers to it.
    stands_for: Vec<MemberId>,
    is_array: bool,
    is_loose: bool,
    is_joined: bool,
}

/// Why two members are joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Evidence {
    /// They overlap in this union.
    Union(TypeId),
    /// A pointer to one type is used as a pointer to the other.
    Cast { from: TypeId, to: TypeId, at: Option<Position> },
}

pub struct Members {
    members: PrimaryMap<MemberId, Member>,
    first_of_record: FxHashMap<TypeId, MemberId>,
    plain: FxHashMap<Key, MemberId>,
    joined: FxHashMap<(MemberId, MemberId), Evidence>,
}

impl Members {
    /// Every class's pointer to its table: a constructor writes it as one class, and a call reads it as another.
    pub const TABLE_POINTER: MemberId = MemberId(0);
    /// An element of an array of pointers that is reached as that array, as the links of an intrusive list are.
    const SLOT: MemberId = MemberId(1);

    pub fn new(table: &Table, is_needed: bool) -> Self {
        let (members, first_of_record, plain, joined) = Default::default();
        let mut all = Self { members, first_of_record, plain, joined };
        all.members.push(Member { is_loose: true, ..Member::new(table, None, None) });
        all.members.push(Member { holds: Holds::Untyped, ..Member::new(table, None, None) });
        if !is_needed {
            return all;
        }
        for record in table.records() {
            all.first_of_record.insert(record, all.members.next_key());
            for (field, number) in table.fields(record).iter().zip(0..) {
                all.members.push(Member::new(table, Some((record, number)), Some(table.element(field.ty))));
            }
        }
        for pointer in table.program.declared_types().filter(|&id| matches!(table.target(id), Some(Some(_)))) {
            let new = || all.members.push(Member::new(table, None, Some(pointer)));
            all.plain.entry(table.key(pointer)).or_insert_with(new);
        }
        table.records().for_each(|record| all.read_layout(table, record));
        for member in all.members.values_mut() {
            member.prefixes.sort_unstable();
            member.prefixes.dedup();
        }
        all
    }

    fn read_layout(&mut self, table: &Table, record: TypeId) {
        let mut leaves = Self::first_leaves(table, record);
        leaves.sort_by_key(|leaf| leaf.bytes.start);
        let mut prefix = Key::default();
        for together in leaves.chunk_by(|a, b| a.bytes.start == b.bytes.start) {
            prefix = Key::of((prefix, together[0].bytes.start));
            for member in together.iter().filter_map(|leaf| self.of(table, leaf)).collect::<SmallVec<[_; 4]>>() {
                self.members[member].prefixes.push(prefix);
            }
        }
        if table.get(record).form != Form::Union {
            return;
        }
        for (position, ours) in leaves.iter().enumerate() {
            for theirs in leaves[position + 1..].iter().take_while(|it| it.bytes.start < ours.bytes.end) {
                self.join(table, ours, theirs, Evidence::Union(record));
            }
        }
    }

    /// All the leaves of a type; or, of one with a long array of records, those of its fields one by one.
    pub fn first_leaves(table: &Table, ty: TypeId) -> Vec<Leaf> {
        let within = |bytes| table.leaves(ty, bytes, MAX_LEAVES);
        if let Some(all) = within(0..table.size(ty) + 1) {
            return all.into_vec();
        }
        let parts = table.fields(ty).iter().map(|field| (field.offset.min(1 << 40) as i64, field.ty));
        let parts = parts.chain(matches!(table.get(ty).kind, TypeKind::Array(_)).then_some((0, ty)));
        let shortened = |(start, part): (i64, TypeId)| {
            let sizes = std::iter::successors(Some(table.size(part)), |size| Some(size / 2).filter(|&it| it > 0));
            sizes.filter_map(|size| within(start..start + size)).next()
        };
        parts.filter_map(shortened).flatten().collect()
    }

    /// None for what has no type to speak of: an array of bytes, a record that is not described, and outside
    /// records, a number or `void *`.
    pub fn of(&self, table: &Table, leaf: &Leaf) -> Option<MemberId> {
        if leaf.field.is_none() && leaf.is_array && table.target(leaf.ty) == Some(None) {
            return Some(Self::SLOT);
        }
        let Some((record, number)) = leaf.field else { return self.plain.get(&table.key(leaf.ty)).copied() };
        if table.is_record(leaf.ty) || leaf.is_array && table.size(leaf.ty) == 1 {
            return None;
        }
        if table.fields(record)[number as usize].is_table_pointer() {
            return Some(Self::TABLE_POINTER);
        }
        Some(MemberId::new(self.first_of_record.get(&record)?.index() + number as usize))
    }

    /// Records that two leaves are the same bytes.
    pub fn join(&mut self, table: &Table, a: &Leaf, b: &Leaf, evidence: Evidence) {
        let (Some(a), Some(b)) = (self.of(table, a), self.of(table, b)) else { return };
        let was_met = self.meet(a, b);
        if self.is_plain(a) && a != Self::SLOT && !self.is_plain(b) && !self.members[a].stands_for.contains(&b) {
            self.members[a].stands_for.push(b);
        }
        if !was_met {
            (self.members[a].is_joined, self.members[b].is_joined) = (true, true);
            self.joined.insert((a.min(b), a.max(b)), evidence);
        }
    }

    /// Records that a member's address is used as something else, or that a plain one's is found by an offset.
    pub fn loosen(&mut self, member: MemberId) {
        self.members[member].is_loose = true;
    }

    pub fn meet(&self, a: MemberId, b: MemberId) -> bool {
        self.meet_by(a, b, Member::is_twin_of)
    }

    /// The same for an object that is surely seen as both, where equal prefixes are evidence enough, and a plain pointer
    /// may be any other.
    pub fn meet_in_one_object(&self, a: MemberId, b: MemberId) -> bool {
        let is_any_pointer =
            |plain, member| self.is_plain(plain) && plain != Self::SLOT && self.class(member).is_some();
        is_any_pointer(a, b)
            || is_any_pointer(b, a)
            || self.meet_by(a, b, |ours, theirs| ours.shares_prefix(theirs) || ours.is_twin_of(theirs))
    }

    fn meet_by(&self, a: MemberId, b: MemberId, are_twins: impl Fn(&Member, &Member) -> bool) -> bool {
        if a == b {
            return true;
        }
        let (ours, theirs) = (&self.members[a], &self.members[b]);
        let stands_for = |plain: &Member, member: MemberId| {
            let is_twin =
                |&own: &MemberId| are_twins(&self.members[own], &self.members[member]) || self.is_joined(own, member);
            plain.stands_for.iter().any(is_twin)
        };
        let by_rule = match (self.is_plain(a), self.is_plain(b)) {
            (true, true) => true,
            (true, false) => theirs.takes(ours) || stands_for(ours, b),
            (false, true) => ours.takes(theirs) || stands_for(theirs, a),
            (false, false) => are_twins(ours, theirs),
        };
        by_rule || self.is_joined(a, b)
    }

    fn is_joined(&self, a: MemberId, b: MemberId) -> bool {
        self.members[a].is_joined && self.members[b].is_joined && self.evidence(a, b).is_some()
    }

    pub fn is_plain(&self, member: MemberId) -> bool {
        member != Self::TABLE_POINTER && self.members[member].field.is_none()
    }

    pub fn record(&self, member: MemberId) -> Option<TypeId> {
        Some(self.members[member].field?.0)
    }

    pub fn ty(&self, member: MemberId) -> Option<TypeId> {
        self.members[member].ty
    }

    pub fn evidence(&self, a: MemberId, b: MemberId) -> Option<Evidence> {
        self.joined.get(&(a.min(b), a.max(b))).copied()
    }

    pub fn joins(&self) -> impl Iterator<Item = (MemberId, MemberId, Evidence)> {
        self.joined.iter().map(|(&(a, b), &evidence)| (a, b, evidence))
    }

    /// None if it is no pointer, or that to a class's table.
    pub fn class(&self, member: MemberId) -> Option<PointerClass> {
        self.members[member].class
    }

    pub fn holds_addresses(&self, member: MemberId) -> bool {
        self.members[member].holds != Holds::Narrow
    }

    /// As `node.next`.
    pub fn name(&self, table: &Table, member: MemberId) -> String {
        match (self.members[member].field, self.members[member].ty) {
            (Some((record, number)), _) => {
                format!("{}.{}", table.name(record), table.fields(record)[number as usize].name)
            }
            (None, Some(ty)) => format!("a plain {}", table.name(ty)),
            _ if member == Self::SLOT => "an element of an array of pointers".to_owned(),
            (None, None) => "the pointer to a class's table".to_owned(),
        }
    }
}

impl Member {
    fn new(table: &Table, field: Option<(TypeId, u32)>, ty: Option<TypeId>) -> Self {
        let holds = match ty.map(|ty| (ty, table.target(ty))) {
            Some((ty, Some(Some(target)))) => Holds::Pointer {
                key: table.key(ty),
                to_record: table.is_record(target),
                to_own_record: field.is_some_and(|(record, _)| table.key(record) == table.key(target)),
            },
            Some((_, Some(None))) => Holds::Untyped,
            Some((ty, None)) if table.size(ty) < table.word() => Holds::Narrow,
            _ => Holds::Word,
        };
        let name = Key::of(field.map(|(record, number)| &table.fields(record)[number as usize].name));
        let record_name = field.map(|(record, _)| bare_name(&table.get(record).name));
        let family = if record_name == Some("") { Key::of(field) } else { Key::of(record_name) };
        let is_array = field.is_some_and(|(record, number)| {
            matches!(table.get(table.fields(record)[number as usize].ty).kind, TypeKind::Array(_))
        });
        let class = ty.and_then(|ty| table.target(ty)).map(|target| PointerClass::to(table, target));
        Self {
            field,
            ty,
            holds,
            class,
            name,
            family,
            prefixes: SmallVec::new(),
            stands_for: Vec::new(),
            is_array,
            is_loose: false,
            is_joined: false,
        }
    }

    fn takes(&self, plain: &Self) -> bool {
        match (self.holds, plain.holds) {
            _ if self.is_loose => true,
            (Holds::Pointer { to_record: true, .. }, Holds::Pointer { to_record: true, .. }) if plain.is_loose => true,
            (Holds::Pointer { key: ours, .. }, Holds::Pointer { key: theirs, .. }) => ours == theirs,
            (holds, Holds::Untyped) => holds != Holds::Narrow && self.is_array,
            (holds, _) => holds != Holds::Narrow,
        }
    }

    fn is_twin_of(&self, other: &Self) -> bool {
        use Holds::Pointer;
        let is_alike = match (self.holds, other.holds) {
            (Pointer { key: ours, to_record: true, .. }, Pointer { key: theirs, .. }) if ours == theirs => return true,
            (Pointer { key: ours, .. }, Pointer { key: theirs, .. }) if ours == theirs => true,
            (Pointer { to_own_record: true, .. }, Pointer { to_own_record: true, .. }) => self.family != other.family,
            (ours, theirs) => ours == theirs,
        };
        // The instances of one template share their names without being meant as one.
        let is_namesake = self.name == other.name && self.family != other.family;
        (is_alike || is_namesake) && self.shares_prefix(other)
    }

    fn shares_prefix(&self, other: &Self) -> bool {
        let (few, many) = if self.prefixes.len() <= other.prefixes.len() { (self, other) } else { (other, self) };
        few.prefixes.iter().any(|prefix| many.prefixes.binary_search(prefix).is_ok())
    }
}
