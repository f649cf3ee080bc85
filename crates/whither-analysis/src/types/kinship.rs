//! Which records a block of one type can also be, by their layouts and by the program's casts.
//!
//! ```text
//! a part     is embedded in it, at any depth
//! a header   has nothing but the members that it, or a part of it, starts with
//! a whole    has it as a part or a header, and fits the block
//! a cast     leads from it, or from a part or header of it, to a type that is none of these
//! ```

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{Form, TypeId, TypeKind};

use super::Types;
use super::identity::{Key, has_fields};
use super::members::Members;
use super::place::{Address, Place};
use super::table::{Leaf, Table};
use crate::limits::types::MAX_LEAVES;

/// What a block is made or used as.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Record(TypeId),
    /// Numbers, characters or `void *`. Any record that fits may be laid over them.
    Bytes,
    /// Bytes that are constant, and hold no address.
    Text,
    /// Pointers with a type, code, or a record that is only declared.
    Other(Key),
    /// Room for anything.
    Any,
}

struct Layout {
    /// With the record itself.
    parts: Vec<TypeId>,
    /// By their start.
    leaves: Vec<Leaf>,
}

pub struct Kinship<'a> {
    table: &'a Table,
    casts: FxHashMap<Kind, FxHashSet<Kind>>,
    layouts: RefCell<FxHashMap<TypeId, Rc<Layout>>>,
    reached: RefCell<FxHashMap<Kind, Rc<[Kind]>>>,
}

impl Kind {
    pub fn of(table: &Table, ty: TypeId) -> Self {
        let ty = table.element(ty);
        match table.get(ty) {
            described if described.form == Form::Machine => Self::Any,
            described if has_fields(described) => Self::Record(ty),
            described if described.kind == TypeKind::Scalar || table.target(ty) == Some(None) => Self::Bytes,
            _ => Self::Other(table.key(ty)),
        }
    }
}

impl<'a> Kinship<'a> {
    pub fn new(types: &'a Types) -> Self {
        let (table, (casts, layouts, reached)) = (&types.table, Default::default());
        let mut kinship = Self { table, casts, layouts, reached };
        for &left in &types.left_by_arithmetic {
            kinship.casts.entry(Kind::of(table, left)).or_default().insert(Kind::Bytes);
        }
        for &(from, to) in &types.conversions {
            let (source, target) = (Kind::of(table, from.ty), to.map_or(Kind::Any, |to| Kind::of(table, to.ty)));
            let is_new = match (source, target) {
                (Kind::Record(_), _) if is_room(table, from) => true,
                (Kind::Record(a), Kind::Record(b)) => !kinship.includes(a, b) && !kinship.includes(b, a),
                (Kind::Record(_), _) => to.is_some() && from.form == Address::Declared,
                (_, target) => target != Kind::Any,
            };
            if is_new && source != target {
                kinship.casts.entry(source).or_default().insert(target);
            }
        }
        kinship
    }

    /// Whether a block of a kind and a size can be, or hold, a `record`.
    pub fn admits(&self, kind: Kind, size: Option<u64>, record: TypeId) -> bool {
        let fits = size.is_none_or(|size| size >= self.table.size(record) as u64);
        let holds_pointers = || self.layout(record).leaves.iter().any(|leaf| self.table.target(leaf.ty).is_some());
        if fits && (kind == Kind::Bytes || kind == Kind::Text && !holds_pointers()) {
            return true;
        }
        self.cast_from(kind).iter().any(|&it| match it {
            Kind::Record(own) => self.includes(own, record) || fits && self.includes(record, own),
            other => other == Kind::Any,
        })
    }

    /// Whether one may pass for the other with no cast to show it: it is no record, or has room, or they start alike.
    pub fn resembles(&self, kind: Kind, record: TypeId) -> bool {
        let Kind::Record(own) = kind else { return true };
        let (ours, theirs) = (self.layout(own), self.layout(record));
        let starts_alike = |&part: &TypeId| {
            let firsts = self.layout(part).leaves.first().cloned().zip(theirs.leaves.first());
            firsts.is_none_or(|(a, b)| a.bytes == b.bytes)
        };
        ours.leaves.iter().any(|leaf| is_storage(self.table, leaf)) || ours.parts.iter().any(starts_alike)
    }

    /// Whether `inner` is a part or a header of `outer`.
    pub fn includes(&self, outer: TypeId, inner: TypeId) -> bool {
        let header = self.layout(inner);
        let starts = |&part: &TypeId| {
            self.table.key(part) == self.table.key(inner)
                || self.table.size(part) >= self.table.size(inner) && {
                    let whole = self.layout(part);
                    header.leaves.iter().all(|leaf| self.has_twin(&whole.leaves, leaf))
                }
        };
        self.layout(outer).parts.iter().any(starts)
    }

    fn has_twin(&self, leaves: &[Leaf], ours: &Leaf) -> bool {
        let table = self.table;
        let name = |leaf: &Leaf| leaf.field.map(|(record, number)| &table.fields(record)[number as usize].name);
        let is_link = |leaf: &Leaf| {
            let target = table.target(leaf.ty).flatten().zip(leaf.field);
            target.is_some_and(|(target, (record, _))| table.key(target) == table.key(record))
        };
        let near = &leaves[leaves.partition_point(|it| it.bytes.start < ours.bytes.start)..];
        near.iter().take_while(|it| it.bytes.start == ours.bytes.start).any(|theirs| {
            table.key(ours.ty) == table.key(theirs.ty) || name(ours) == name(theirs) || is_link(ours) && is_link(theirs)
        })
    }

    /// A kind, and all that a chain of casts makes of it.
    fn cast_from(&self, kind: Kind) -> Rc<[Kind]> {
        if let Some(known) = self.reached.borrow().get(&kind) {
            return Rc::clone(known);
        }
        let mut carved = Vec::new();
        let (mut found, mut work) = (FxHashSet::default(), vec![if kind == Kind::Text { Kind::Bytes } else { kind }]);
        while let Some(next) = work.pop().filter(|_| !found.contains(&Kind::Any)) {
            if found.insert(next) {
                let applies = |source: Kind| match (next, source) {
                    (Kind::Record(outer), Kind::Record(inner)) => self.includes(outer, inner),
                    _ => next == source,
                };
                let targets = self.casts.iter().filter(|it| applies(*it.0)).flat_map(|it| it.1);
                // Some record that is carved from bytes has room in turn, and would make all text anything.
                if next == Kind::Bytes { &mut carved } else { &mut work }.extend(targets);
            }
        }
        found.extend(carved);
        Rc::clone(self.reached.borrow_mut().entry(kind).or_insert(found.into_iter().collect()))
    }

    fn layout(&self, record: TypeId) -> Rc<Layout> {
        let table = self.table;
        let describe = || {
            let (mut parts, mut seen, mut work) = (Vec::new(), FxHashSet::default(), vec![record]);
            while let Some(part) = work.pop() {
                if has_fields(table.get(part)) && seen.insert(part) {
                    parts.push(part);
                    work.extend(table.fields(part).iter().map(|field| table.element(field.ty)));
                }
            }
            let mut leaves = Members::first_leaves(table, record);
            leaves.sort_by_key(|leaf| leaf.bytes.start);
            Rc::new(Layout { parts, leaves })
        };
        Rc::clone(self.layouts.borrow_mut().entry(record).or_insert_with(describe))
    }
}

/// Whether a place lies past the end of its record, or in an array that may stand in for something else.
fn is_room(table: &Table, place: Place) -> bool {
    let here = || table.leaves(place.ty, place.offset..place.offset + 1, MAX_LEAVES).unwrap_or_default();
    place.offset >= table.size(place.ty)
        || place.form != Address::Declared && matches!(&here()[..], [leaf] if is_storage(table, leaf))
}

fn is_storage(table: &Table, leaf: &Leaf) -> bool {
    leaf.is_array && Kind::of(table, leaf.ty) == Kind::Bytes || table.is_record(leaf.ty)
}
