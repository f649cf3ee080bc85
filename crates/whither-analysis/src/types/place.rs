//! What the source says that a value points to, and the members that an access through it names.

use smallvec::SmallVec;
use whither_ir::{Form, TypeId, TypeKind, View};

use super::class::PointerClass;
use super::members::Members;
use super::table::{Leaf, Leaves, Table};
use super::tags::MemberList;
use crate::limits::types::MAX_MEMBERS;

/// So many bytes into a `ty`. The offset may lie outside it, as on the way to an enclosing record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    pub ty: TypeId,
    pub offset: i64,
    pub form: Address,
}

/// How the program came by an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Address {
    /// It is declared to point to the type. An access straight through a pointer to a record is a cast.
    Declared,
    /// It is that of a variable, or of some part of a record.
    Part,
    /// It is that of one member, which is no record.
    Member,
}

impl Place {
    pub fn start(ty: TypeId) -> Self {
        Self { ty, offset: 0, form: Address::Declared }
    }

    /// What a value of this type points to.
    pub fn behind(table: &Table, pointer: TypeId) -> Option<Self> {
        table.target(pointer)?.map(Self::start)
    }

    /// None if the index may lead to another member.
    pub fn moved(self, table: &Table, bytes: i64, scale: Option<u32>) -> Option<Self> {
        let size = table.size(self.ty);
        let offset = self.offset.checked_add(bytes).filter(|offset| offset.unsigned_abs() < 1 << 40)?;
        let is_multiple = |scale: u32, size: i64| size > 0 && i64::from(scale) % size == 0;
        let stays = |scale: u32| {
            let in_array = |&(ty, _): &(TypeId, i64)| matches!(table.get(ty).kind, TypeKind::Array(element) if is_multiple(scale, table.size(element)));
            is_multiple(scale, size) && ((0..size).contains(&offset) || self.is_in_list(table))
                || table.enclosing(self.ty, offset).iter().any(in_array)
        };
        let form = if bytes == 0 { self.form } else { Address::Part };
        scale.is_none_or(stays).then_some(Self { ty: self.ty, offset, form })
    }

    /// The place that a view names, if the record that it sees lies `back` bytes before this one.
    pub fn seen_as(self, table: &Table, view: View, back: i64) -> Option<Self> {
        let parts = table.enclosing(self.ty, self.offset - back);
        let mut fitting = parts.iter().filter(|&&(ty, inner)| inner == 0 && table.matches(view.ty, ty));
        match (fitting.next()?, fitting.next()) {
            (&(ty, _), None) => Some(Self::named(ty, view)),
            _ => Some(Self { offset: self.offset - back + i64::from(view.offset), ..Self::named(self.ty, view) }),
        }
    }

    /// The place that a view names, by its own word alone.
    pub fn of_view(table: &Table, view: View) -> Option<Self> {
        match *table.candidates(view.ty) {
            [] => None,
            [only] => Some(Self::named(only, view)),
            _ => Some(Self::named(table.same(view.ty), view)),
        }
    }

    fn named(ty: TypeId, view: View) -> Self {
        Self { ty, offset: view.offset.into(), form: if view.is_scalar { Address::Member } else { Address::Part } }
    }

    /// Whether a `ty` starts here.
    pub fn has(self, table: &Table, ty: TypeId) -> bool {
        table
            .enclosing(self.ty, self.offset)
            .iter()
            .any(|&(part, inner)| inner == 0 && table.key(part) == table.key(ty))
    }

    /// Those of a pointer to what starts here.
    pub fn classes(self, table: &Table) -> SmallVec<[PointerClass; 2]> {
        let records = table.enclosing(self.ty, self.offset).into_iter().filter(|&(_, inner)| inner == 0).map(|it| it.0);
        let is_whole = self.form == Address::Declared;
        let scalars = if is_whole { Leaves::new() } else { self.leaves(table, 1) }.into_iter().map(|leaf| leaf.ty);
        let mut classes: SmallVec<_> = records.chain(scalars).map(|ty| PointerClass::to(table, Some(ty))).collect();
        classes.dedup();
        classes
    }

    /// After a record may come another, or something else. After a pointer comes another.
    fn is_in_list(self, table: &Table) -> bool {
        table.target(table.element(self.ty)).is_some()
    }

    /// What an access of so many bytes touches. Empty if that is not known.
    pub fn leaves(self, table: &Table, size: u32) -> Leaves {
        let start = if self.is_in_list(table) { self.offset.rem_euclid(table.word()) } else { self.offset };
        table.leaves(self.ty, start..start + i64::from(size), MAX_MEMBERS).unwrap_or_default()
    }

    /// The members of `leaves`, or none if the access does not suit them.
    pub fn members(self, table: &Table, members: &Members, leaves: &[Leaf], size: u32) -> MemberList {
        let is_piece = |leaf: &Leaf| {
            let is_whole = (leaf.bytes.start - self.offset) % table.word() == 0 && i64::from(size) >= table.word();
            table.target(leaf.ty).is_some() && !leaf.in_union && !is_whole
        };
        let is_sure = table.get(self.ty).form != Form::Machine;
        if is_sure && leaves.iter().any(is_piece) {
            return MemberList::new();
        }
        let found: MemberList =
            leaves.iter().map(|leaf| members.of(table, leaf)).collect::<Option<_>>().unwrap_or_default();
        let is_cast =
            self.form == Address::Declared && table.is_record(self.ty) && !leaves.iter().any(|it| it.in_union);
        if is_cast && found[..] != [Members::TABLE_POINTER] { MemberList::new() } else { found }
    }
}

/// The one pointer type among some leaves.
pub fn pointer_type(table: &Table, leaves: &[Leaf]) -> Option<TypeId> {
    let mut pointers = leaves.iter().map(|leaf| leaf.ty).filter(|&ty| table.target(ty).is_some());
    let first = pointers.next()?;
    pointers.all(|other| table.key(other) == table.key(first)).then_some(first)
}
