//! The members of structs, unions and classes.

use std::fmt::{self, Display};

use rustc_hash::FxHashSet;
use whither_ir::{Field, TypeId, names};
use whither_query::lookup::{self, MemberOf};

use crate::{Error, Position, Program};

/// A member of a struct, a union or a class, as debug information declares it. It displays as `node.next`.
///
/// Those of base classes and of anonymous members count as members of the record around them.
#[derive(Clone, Copy)]
pub struct Member<'p> {
    program: &'p Program,
    of: MemberOf<'p>,
}

// Each unit of a program may have its own copy of a type.
handle!(Member, |it| (it.program.identity(), it.record(), it.offset(), it.name()));

impl<'p> Member<'p> {
    /// In the order of their offsets; none if the type is no record.
    pub(crate) fn all_of(program: &'p Program, record: TypeId) -> impl Iterator<Item = Self> {
        lookup::members(&program.ir, record).into_iter().map(move |of| Self { program, of })
    }

    pub(crate) fn program(self) -> &'p Program {
        self.program
    }

    pub(crate) fn record_type(self) -> TypeId {
        self.of.record
    }

    pub(crate) fn field(self) -> &'p Field {
        self.of.field
    }

    /// Its own name: `next`.
    pub fn name(self) -> &'p str {
        self.of.name()
    }

    /// The name of its record, without scopes; empty if that has none.
    pub fn record(self) -> &'p str {
        &self.program.ir.types[self.of.record].name
    }

    /// Where it is declared.
    pub fn at(self) -> Position<'p> {
        Position::new(self.program, self.field().at, None)
    }

    /// In bytes from the start of its record.
    pub fn offset(self) -> u64 {
        self.of.offset
    }

    /// In bytes. None if it is not known, as for an array without a length.
    pub fn size(self) -> Option<u64> {
        Some(self.program.ir.types[self.field().ty].size).filter(|&size| size > 0)
    }
}

impl Display for Member<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(&format!("{}.{}", self.record(), self.name()))
    }
}

impl Program {
    /// The members of the records that have this name. Scopes are not recorded, so write `Node` for `tree::Node`.
    pub fn members<'p>(&'p self, record: &str) -> impl Iterator<Item = Member<'p>> + use<'p> {
        let records = self.ir.declared_types().filter(|&id| self.ir.types[id].name == record && !record.is_empty());
        let mut seen = FxHashSet::default();
        let members = records.flat_map(|id| Member::all_of(self, id));
        members.filter(|&member| seen.insert((member.offset(), member.name()))).collect::<Vec<_>>().into_iter()
    }

    /// The one member that has this name in the records of that name.
    ///
    /// # Errors
    /// [`Error::NotFound`], or [`Error::Ambiguous`] if two records of one name have it at different offsets.
    pub fn member(&self, record: &str, name: &str) -> Result<Member<'_>, Error> {
        let members: Vec<Member> = self.members(record).collect();
        if members.is_empty() {
            let known = self.ir.declared_types().map(|id| &self.ir.types[id].name).filter(|name| !name.is_empty());
            return Err(Error::NotFound {
                what: "record",
                name: record.into(),
                nearest: names::nearest(record, known),
            });
        }
        let found = members.iter().copied().filter(|member| member.name() == name);
        let describe = |member: Member| format!("{member} at offset {}", member.offset());
        Error::only("member", name, found, describe, members.iter().map(|member| member.name()))
    }
}
