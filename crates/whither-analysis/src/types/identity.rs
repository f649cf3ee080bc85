//! When two types are the same.
//!
//! Each unit describes its types anew, and may only declare a record that another defines. So types are compared by
//! two hashes. The *name* stops at the name of a record, and is the same whether or not that is defined. The
//! *structure* also has the record's members. Two types that collide count as one, which only costs precision.

use std::hash::{BuildHasher, Hash};

use crate::limits::types::MAX_DEPTH;

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::{FxBuildHasher, FxHashMap};
use whither_ir::{Form, SourceType, TypeId, TypeKind};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(u64);

impl Key {
    pub fn of_number(size: u64, register: Option<&str>) -> Self {
        Self::of((4u8, size, register))
    }

    pub fn of(parts: impl Hash) -> Self {
        // The hasher only adds and multiplies, so a second round keeps nested keys from cancelling.
        let once = FxBuildHasher.hash_one(parts);
        Self(FxBuildHasher.hash_one((once ^ once >> 29, 1u8)))
    }
}

/// For each type, the first that is the same, and its name.
pub fn identify(types: &PrimaryMap<TypeId, SourceType>) -> PrimaryMap<TypeId, (TypeId, Key)> {
    let mut keys = Keys { types, names: vec![None; types.len()], structures: vec![None; types.len()] };
    let mut firsts: FxHashMap<Key, TypeId> = FxHashMap::default();
    let mut definitions: FxHashMap<&str, Vec<TypeId>> = FxHashMap::default();
    let mut found = PrimaryMap::with_capacity(types.len());
    for (id, ty) in types.iter() {
        let first = *firsts.entry(keys.structure(id, 0)).or_insert(id);
        if first == id && ty.form != Form::Machine && !ty.name.is_empty() && has_fields(ty) {
            definitions.entry(&ty.name).or_default().push(id);
        }
        found.push((first, keys.name(id, 0)));
    }
    for (id, ty) in types.iter().filter(|(_, ty)| is_only_declared(ty)) {
        let namesakes = definitions.get(&*ty.name).into_iter().flatten();
        let mut fitting = namesakes.filter(|&&other| ty.size == 0 || ty.size == types[other].size);
        if let (Some(&only), None) = (fitting.next(), fitting.next()) {
            found[id].0 = only;
        }
    }
    found
}

pub fn has_fields(ty: &SourceType) -> bool {
    matches!(&ty.kind, TypeKind::Record(fields) if !fields.is_empty())
}

fn is_only_declared(ty: &SourceType) -> bool {
    ty.form != Form::Machine && matches!(&ty.kind, TypeKind::Record(fields) if fields.is_empty())
}

struct Keys<'a> {
    types: &'a PrimaryMap<TypeId, SourceType>,
    names: Vec<Option<Key>>,
    structures: Vec<Option<Key>>,
}

impl Keys<'_> {
    fn name(&mut self, id: TypeId, depth: u32) -> Key {
        let ty = &self.types[id];
        if let Some(known) = self.names[id.index()].or((depth > MAX_DEPTH).then(Key::default)) {
            return known;
        }
        let key = match &ty.kind {
            TypeKind::Record(_) if ty.form == Form::Machine => self.structure(id, depth + 1),
            TypeKind::Record(fields) if ty.name.is_empty() => {
                Key::of((ty.size, fields.iter().map(|field| (&field.name, field.offset)).collect::<Vec<_>>()))
            }
            TypeKind::Record(_) => Key::of(&ty.name),
            _ => self.derived(ty, depth, Self::name),
        };
        *self.names[id.index()].insert(key)
    }

    fn structure(&mut self, id: TypeId, depth: u32) -> Key {
        let ty = &self.types[id];
        if let Some(known) = self.structures[id.index()].or((depth > MAX_DEPTH).then(Key::default)) {
            return known;
        }
        let key = match &ty.kind {
            TypeKind::Record(fields) => fields.iter().fold(Key::of((&ty.name, ty.size, ty.form)), |key, field| {
                let inner = match self.is_embedded(field.ty) {
                    true => self.structure(field.ty, depth + 1),
                    false => self.name(field.ty, depth + 1),
                };
                Key::of((key, &field.name, field.offset, inner))
            }),
            _ => Key::of((self.derived(ty, depth, Self::structure), ty.form)),
        };
        *self.structures[id.index()].insert(key)
    }

    /// A record's own layout has those of its anonymous parts. A named part may be defined in one unit and not in another.
    fn is_embedded(&self, id: TypeId) -> bool {
        let ty = &self.types[id];
        matches!(ty.kind, TypeKind::Record(_)) && (ty.name.is_empty() || ty.form == Form::Machine)
    }

    fn derived(&mut self, ty: &SourceType, depth: u32, of: fn(&mut Self, TypeId, u32) -> Key) -> Key {
        let mut inner = |id: TypeId| of(self, id, depth + 1);
        match &ty.kind {
            TypeKind::Pointer(target) | TypeKind::Reference(target) => Key::of((1u8, target.map(inner))),
            TypeKind::Array(element) => Key::of((2u8, ty.size, inner(*element))),
            TypeKind::Function(it) => {
                let result = Key::of((3u8, it.result.map(&mut inner), it.is_variadic));
                it.parameters.iter().fold(result, |key, &parameter| Key::of((key, inner(parameter))))
            }
            // The source's numbers differ only by size, and the machine's also by the register that takes them.
            _ => Key::of_number(ty.size, (ty.form == Form::Machine).then_some(&ty.name)),
        }
    }
}
