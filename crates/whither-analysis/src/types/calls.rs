//! Which functions a call through a pointer can enter, by their types.
//!
//! ```text
//! a virtual call   a method with the call's machine type, of a class that is related to the receiver's
//! any other call   a function with the call's machine type, whose source type agrees with the pointer's;
//!                  or with exactly the pointer's source type, when the call casts it;
//!                  or one that the program casts
//! ```

use rustc_hash::FxHashSet;
use whither_ir::{FuncId, Prototype, TypeId, TypeKind};

use super::identity::{Key, has_fields};
use super::place::Place;
use super::table::Table;

/// A class has no more ancestors than this, unless the input is damaged.
const MAX_ANCESTORS: usize = 256;

/// What is known of a call through a pointer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct CallType {
    pub(super) machine: Option<TypeId>,
    /// What the pointer is declared to point to.
    pub(super) declared: Option<TypeId>,
    /// Of a virtual call.
    pub(super) receiver: Option<Place>,
}

/// The functions that may be called as another type than their own.
#[derive(Default)]
pub struct Casts {
    pub functions: FxHashSet<FuncId>,
    /// The pointers to these types are cast, and so may be any function that has one of them.
    pub types: FxHashSet<Key>,
}

impl CallType {
    pub fn is_virtual(self) -> bool {
        self.receiver.is_some()
    }

    pub(super) fn fits(self, table: &Table, casts: &Casts, callee: FuncId) -> bool {
        let function = &table.program.functions[callee];
        let prototype = |ty: Option<TypeId>| table.prototype(ty?);
        let (Some(passed), Some(taken)) = (prototype(self.machine), prototype(function.machine_type)) else {
            return true;
        };
        let is_passed_alike = machine_types_agree(table, passed, taken);
        if let Some(receiver) = self.receiver {
            let class = prototype(function.ty).and_then(|it| table.target(*it.parameters.first()?)?);
            // A thunk has the type of the method that it leads to, and gets another part of the object.
            let is_thunk = function.symbol.starts_with("_ZT");
            return is_passed_alike && (is_thunk || class.is_none_or(|class| may_receive(table, receiver, class)));
        }
        let own = function.ty.map(|ty| table.key(ty));
        if casts.functions.contains(&callee) || own.is_some_and(|own| casts.types.contains(&own)) {
            return true;
        }
        match (prototype(self.declared), prototype(function.ty)) {
            _ if own.is_some() && own == self.declared.map(|ty| table.key(ty)) => true,
            (Some(declared), Some(own)) => is_passed_alike && source_types_agree(table, declared, own),
            _ => is_passed_alike,
        }
    }
}

fn machine_types_agree(table: &Table, passed: &Prototype, taken: &Prototype) -> bool {
    let (count, needed) = (passed.parameters.len(), taken.parameters.len());
    passed.result.map(|ty| table.key(ty)) == taken.result.map(|ty| table.key(ty))
        && (count == needed || taken.is_variadic && count > needed)
        && passed.parameters.iter().zip(&taken.parameters).all(|(&a, &b)| table.key(a) == table.key(b))
}

/// Only pointers to different things disagree: the machine types have told the rest.
fn source_types_agree(table: &Table, a: &Prototype, b: &Prototype) -> bool {
    let target =
        |ty: TypeId| table.target(ty)?.filter(|&it| table.get(it).kind != TypeKind::Scalar).map(|it| table.key(it));
    let mut pairs = a.parameters.iter().zip(&b.parameters).chain(a.result.iter().zip(&b.result));
    a.parameters.len() != b.parameters.len()
        || pairs.all(|(&a, &b)| target(a).zip(target(b)).is_none_or(|(a, b)| a == b))
}

/// Whether an object that starts at `receiver` may also be a `class` there.
fn may_receive(table: &Table, receiver: Place, class: TypeId) -> bool {
    let parts = table.enclosing(receiver.ty, receiver.offset);
    let mut here = parts.iter().filter(|&&(ty, inner)| inner == 0 && has_fields(table.get(ty))).map(|&(ty, _)| ty);
    // The outermost class that starts here knows most, but a record may also have such an object as its first member.
    let is_class = |ty: &TypeId| {
        table.fields(*ty).iter().any(|it| it.offset == 0 && (it.name.is_empty() || it.name.starts_with("_vptr")))
    };
    let Some(ours) = here.find(is_class).filter(|&ty| table.get(ty).form == whither_ir::Form::Declared) else {
        return true;
    };
    may_derive(table, ours, class) || may_derive(table, class, ours) || here.any(|ty| !is_class(&ty))
}

/// A class that is only declared may have any bases.
fn may_derive(table: &Table, class: TypeId, base: TypeId) -> bool {
    let mut ancestors = vec![class];
    for next in 0..MAX_ANCESTORS {
        let Some(&ancestor) = ancestors.get(next) else { return false };
        let ty = table.get(ancestor);
        if table.key(ancestor) == table.key(base)
            || !has_fields(ty) && ty.size != 1 && ty.bases.is_empty() && !has_fields(table.get(base))
        {
            return true;
        }
        if !has_fields(ty) && ty.size != 1 && next == 0 {
            return true;
        }
        ancestors.extend(&ty.bases);
    }
    true
}
