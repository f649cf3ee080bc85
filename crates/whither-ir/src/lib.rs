//! [`Program`]: a small SSA form with source names, which every analysis reads.
//!
//! A front end makes one `Program` for each translation unit. [`link`] joins them, and [`complete`] adds what
//! the input leaves unsaid: bodies for modelled library functions, and the one function where execution starts.
//!
//! This crate is internal to whither: only the `whither` crate has a stable interface.

mod body;
mod builder;
pub mod cfg;
mod complete;
pub mod decode;
mod fixed_addresses;
mod frontiers;
pub mod graph;
mod ids;
mod link;
mod meaning;
pub mod models;
pub mod names;
mod op;
mod program;
mod promote;
mod relocations;
mod sections;
mod source;
mod substitute;
pub mod text;
mod unset;
mod verify;
mod weak;
mod wrapping;

pub use body::{Access, Body, Class, Inst, Label, Value};
pub use builder::BodyBuilder;
pub use complete::{Entries, Marker, UnknownEntry, complete};
pub use ids::{BlockId, FileId, FuncId, GlobalId, InstId, Point, TypeId, ValueId, VariableId};
pub use link::{LinkError, link};
pub use meaning::{Arithmetic, Meaning};
pub use op::{Call, Index, Length, Op, Operand, Operator, Region};
pub use program::{Alias, Attributes, Contents, Freed, Function, Global, Initial, Linkage, Program};
pub use promote::promote_locals;
pub use source::{Field, Form, Position, Prototype, SourceType, TypeKind, Variable, View};
pub use unset::{point_with_unset_as_null, with_unset_as_null};
pub use verify::{VerifyError, verify};
