//! The types of pointers, as far as they matter to an address that is copied as bytes.

use whither_ir::TypeId;

use super::identity::Key;
use super::table::Table;
use crate::limits::types::MAX_DEPTH;

/// Pointers are of one class if their targets start with the same record, as a class and its first base do.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct PointerClass(Option<Key>);

impl PointerClass {
    /// `void *`.
    pub const UNTYPED: Self = Self(None);

    /// `char *`.
    pub fn text() -> Self {
        Self(Some(Key::of_number(1, None)))
    }

    pub(super) fn to(table: &Table, target: Option<TypeId>) -> Self {
        let first_part = |&ty: &TypeId| {
            let parts = table.fields(ty).iter().filter(|field| field.offset == 0).map(|field| table.element(field.ty));
            parts.into_iter().find(|&part| table.is_record(part) && table.size(part) != 1)
        };
        let innermost = |ty| std::iter::successors(Some(table.element(ty)), first_part).take(MAX_DEPTH as usize).last();
        Self(target.and_then(innermost).map(|ty| table.key(ty)))
    }
}
