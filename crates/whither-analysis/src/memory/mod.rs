//! The one model of memory that every analysis uses.
//!
//! An address is an [`Object`] and a [`Shape`] of byte offsets in it. A [`PointsTo`] is a set of addresses, with
//! [`Flags`] for what has no object. An access touches an [`Extent`] of bytes, and reads whatever was written to
//! an extent that overlaps it. With `--types on`, their [tags](crate::types) must also meet.

mod extent;
mod flags;
mod id_set;
mod initial;
mod interner;
mod normal;
mod object;
mod paths;
mod points_to;
mod pool;
mod shape;
mod table;
mod tenancy;

pub use extent::{Extent, Span};
pub use flags::Flags;
pub use id_set::{IdSet, ObjectSet};
pub use initial::{initial_contents, initial_contents_where};
pub(crate) use interner::Interner;
pub use object::{Object, ObjectId, ObjectKind, Objects};
pub use paths::{AccessId, PathId, Paths, Steps};
pub use points_to::{Group, PointsTo};
pub use pool::{SetId, SetPool};
pub use shape::{Shape, Step};
pub use table::SetTable;
pub use tenancy::Tenancy;

pub fn gcd(mut a: u32, mut b: u32) -> u32 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}
