//! What the source says: positions, variables and types. No analysis depends on these for soundness.

use serde::{Deserialize, Serialize};

use crate::{FileId, Operand, TypeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Position {
    pub file: FileId,
    pub line: u32,
    /// 0 if unknown.
    pub column: u32,
}

/// A local variable or a parameter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    pub name: String,
    pub ty: Option<TypeId>,
    pub at: Option<Position>,
    /// The last line of its scope, or 0 if unknown.
    pub last_line: u32,
    /// Where it lives. If any [`Op::Bind`](crate::Op::Bind) names it, those give its values, and this memory is unused.
    pub address: Option<Operand>,
}

/// A type with its typedefs and qualifiers taken off.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SourceType {
    /// Empty if it has none.
    pub name: String,
    /// In bytes; 0 if unknown.
    pub size: u64,
    pub kind: TypeKind,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum TypeKind {
    /// A number, an enumeration or a function.
    #[default]
    Scalar,
    /// To nothing, for `void *`.
    Pointer(Option<TypeId>),
    /// A C++ reference, which expressions see through.
    Reference(Option<TypeId>),
    Array(TypeId),
    /// A struct, union or class. One that is only declared has no fields and no size.
    Record(Vec<Field>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    /// Empty for a base class or an anonymous member, whose own fields are visible in the record.
    pub name: String,
    pub offset: u64,
    pub ty: TypeId,
}

impl SourceType {
    pub(crate) fn for_each_type_mut(&mut self, mut visit: impl FnMut(&mut TypeId)) {
        match &mut self.kind {
            TypeKind::Scalar => {}
            TypeKind::Pointer(target) | TypeKind::Reference(target) => target.iter_mut().for_each(visit),
            TypeKind::Array(element) => visit(element),
            TypeKind::Record(fields) => fields.iter_mut().for_each(|field| visit(&mut field.ty)),
        }
    }
}
