//! The types of variables, as debug information declares them.

use std::fmt::{self, Display};

use whither_ir::{SourceType, TypeId, TypeKind};

use crate::{Member, Program};

/// A type of the source, without its typedefs and qualifiers. It displays as its name, which may be empty.
#[derive(Clone, Copy)]
pub struct Type<'p> {
    program: &'p Program,
    id: TypeId,
}

handle!(Type, |it| (it.program.identity(), it.id));

impl<'p> Type<'p> {
    pub(super) fn new(program: &'p Program, id: TypeId) -> Self {
        Self { program, id }
    }

    fn ir(self) -> &'p SourceType {
        &self.program.ir.types[self.id]
    }

    /// Without scopes. Empty if it has none, like a pointer.
    pub fn name(self) -> &'p str {
        &self.ir().name
    }

    /// In bytes. None if it is not known, as for a record that is only declared.
    pub fn size(self) -> Option<u64> {
        Some(self.ir().size).filter(|&size| size > 0)
    }

    /// Whether it is a number or an enumeration.
    pub fn is_scalar(self) -> bool {
        self.ir().kind == TypeKind::Scalar
    }

    /// A reference is none.
    pub fn is_pointer(self) -> bool {
        matches!(self.ir().kind, TypeKind::Pointer(_))
    }

    /// What it points to. None for `void *`, and for all but pointers.
    pub fn pointee(self) -> Option<Self> {
        let TypeKind::Pointer(target) = self.ir().kind else { return None };
        Some(Self { id: target?, ..self })
    }

    /// The type of its elements, if it is an array.
    pub fn element(self) -> Option<Self> {
        let TypeKind::Array(id) = self.ir().kind else { return None };
        Some(Self { id, ..self })
    }

    /// In the order of their offsets; none if it is no record.
    pub fn members(self) -> impl Iterator<Item = Member<'p>> {
        Member::all_of(self.program, self.id)
    }

    /// Its direct base classes.
    pub fn bases(self) -> impl Iterator<Item = Self> {
        self.ir().bases.iter().map(move |&id| Self { id, ..self })
    }
}

impl Display for Type<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(self.name())
    }
}

/// # Code
impl<'p> Member<'p> {
    /// As its record declares it.
    pub fn ty(self) -> Type<'p> {
        Type::new(self.program(), self.field().ty)
    }
}
