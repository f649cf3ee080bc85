//! Where a record has its pointers: the part of a layout on which the source and the compiler always agree.

use std::ops::Range;

use whither_ir::{Form, TypeId, TypeKind};

use super::table::Table;
use crate::limits::types::{MAX_DEPTH, MAX_POINTERS};

#[derive(Clone, Default)]
pub struct Outline {
    /// In ascending order. An array counts by its first element.
    pointers: Vec<i64>,
    /// Unions, and parts that are not described.
    unknown: Vec<Range<i64>>,
    /// Its own fields that are pointers, and those that are named records.
    own_pointers: Vec<u64>,
    embedded: Vec<Range<u64>>,
}

impl Outline {
    pub fn new(table: &Table, record: TypeId) -> Self {
        let mut outline = Self::default();
        outline.add(table, record, 0..table.size(record), 0);
        outline.pointers.sort_unstable();
        // A typedef is a record around the one that it names.
        let record = match table.fields(record) {
            [only] if only.name.is_empty() && table.get(record).form == Form::Declared => only.ty,
            _ => record,
        };
        for field in table.fields(record).iter().filter(|_| table.get(record).form != Form::Union) {
            let size = table.get(field.ty).size;
            outline.own_pointers.extend(table.target(field.ty).map(|_| field.offset));
            // An empty class may share its address with the next field.
            let is_embedded = !field.name.is_empty() && table.is_record(field.ty) && size > 1;
            outline.embedded.extend(is_embedded.then(|| field.offset..field.offset.saturating_add(size)));
        }
        outline
    }

    fn add(&mut self, table: &Table, id: TypeId, bytes: Range<i64>, depth: u32) {
        let ty = table.get(table.element(id));
        match &ty.kind {
            TypeKind::Pointer(_) | TypeKind::Reference(_) => self.pointers.push(bytes.start),
            TypeKind::Record(fields) => {
                let is_too_large = depth > MAX_DEPTH || self.pointers.len() + self.unknown.len() > MAX_POINTERS;
                if fields.is_empty() || ty.form == Form::Union || is_too_large {
                    return self.unknown.extend((ty.size != 1).then_some(bytes));
                }
                let start = |offset: u64| bytes.start + offset.min(1 << 40) as i64;
                let mut end = bytes.start;
                for field in fields {
                    // A record that is only declared has no size, and reaches to the next field.
                    let next = || fields.iter().map(|it| start(it.offset)).filter(|&it| it > start(field.offset)).min();
                    let part = match table.size(field.ty) {
                        0 => start(field.offset)..next().unwrap_or(bytes.end),
                        size => start(field.offset)..start(field.offset) + size,
                    };
                    end = end.max(part.end);
                    self.add(table, field.ty, part, depth + 1);
                }
                // Virtual bases lie after the last field.
                self.unknown.extend((!ty.bases.is_empty()).then_some(end..bytes.end));
            }
            _ => {}
        }
    }

    /// Of the compiler's record and the source's. The compiler never flattens a member, not even a union.
    pub fn agrees_with(&self, other: &Self) -> bool {
        if self.own_pointers.iter().any(|offset| other.embedded.iter().any(|bytes| bytes.contains(offset))) {
            return false;
        }
        let allows = |it: &Self, offset: &i64| {
            it.pointers.binary_search(offset).is_ok() || it.unknown.iter().any(|bytes| bytes.contains(offset))
        };
        self.pointers.iter().all(|it| allows(other, it)) && other.pointers.iter().all(|it| allows(self, it))
    }
}
