//! What the source says: positions, variables and types. Analyses read the types only with `--types on`.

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
    pub form: Form,
    /// The direct base classes, the virtual ones too, which have no field.
    pub bases: Vec<TypeId>,
}

/// What a type is beyond its layout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Form {
    #[default]
    Declared,
    Union,
    /// The compiler's own type: only a layout, with a name that may be missing, and fields that have none.
    Machine,
}

/// The type by which an instruction sees its operand.
///
/// | Instruction | `ty` | `offset` |
/// |---|---|---|
/// | `Offset` | The record, or the array of pointers, that the base points to | Of the result in it, at the first element of any array |
/// | `Load`, `Store` | The record that holds the bytes | Of the bytes in it |
/// | `Call` | The machine type of the function | 0 |
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct View {
    pub ty: TypeId,
    pub offset: u32,
    /// What lies there is a scalar or an array of them, and not a record that starts with one.
    pub is_scalar: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum TypeKind {
    /// A number or an enumeration.
    #[default]
    Scalar,
    /// To nothing, for `void *`.
    Pointer(Option<TypeId>),
    /// A C++ reference, which expressions see through.
    Reference(Option<TypeId>),
    Array(TypeId),
    /// A struct, union or class. One that is only declared has no fields and no size.
    Record(Vec<Field>),
    Function(Box<Prototype>),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Prototype {
    /// None for `void`.
    pub result: Option<TypeId>,
    pub parameters: Vec<TypeId>,
    /// It takes further arguments, or was declared without its parameters.
    pub is_variadic: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    /// Empty for a base class or an anonymous member, whose own fields are visible in the record.
    pub name: String,
    pub offset: u64,
    pub ty: TypeId,
    pub at: Option<Position>,
}

impl Field {
    /// One that no line of the source declares.
    pub fn new(name: impl Into<String>, offset: u64, ty: TypeId) -> Self {
        Self { name: name.into(), offset, ty, at: None }
    }

    /// Whether it points to the table of its class's virtual functions.
    pub fn is_table_pointer(&self) -> bool {
        self.name.starts_with("_vptr")
    }
}

impl SourceType {
    pub fn new(name: impl Into<String>, size: u64, kind: TypeKind) -> Self {
        Self { name: name.into(), size, kind, ..Self::default() }
    }

    pub(crate) fn for_each_type_mut(&mut self, mut visit: impl FnMut(&mut TypeId)) {
        self.bases.iter_mut().for_each(&mut visit);
        match &mut self.kind {
            TypeKind::Scalar => {}
            TypeKind::Pointer(target) | TypeKind::Reference(target) => target.iter_mut().for_each(visit),
            TypeKind::Array(element) => visit(element),
            TypeKind::Record(fields) => fields.iter_mut().for_each(|field| visit(&mut field.ty)),
            TypeKind::Function(it) => it.result.iter_mut().chain(&mut it.parameters).for_each(visit),
        }
    }
}
