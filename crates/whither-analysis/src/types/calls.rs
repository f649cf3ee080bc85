//! Which functions a call through a pointer can enter, by their types.
//!
//! ```text
//! a virtual call   a method in its slot, with the call's machine type, of a class that is related to the receiver's
//! any other call   a function with the call's machine type, whose source type agrees with the pointer's;
//!                  or with exactly the pointer's source type, when the call casts it;
//!                  or one that the program casts
//! ```

use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{Form, FuncId, GlobalId, Operand, Program, Prototype, TypeId, TypeKind};

use super::identity::{Key, has_fields};
use super::place::Place;
use super::table::{MAX_ANCESTORS, Table};
use super::traits::Method;

/// What is known of a call through a pointer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct CallType {
    pub(super) machine: Option<TypeId>,
    /// What the pointer is declared to point to.
    pub(super) declared: Option<TypeId>,
    /// Of a virtual call.
    pub(super) receiver: Option<Place>,
    /// Of a virtual call: how far into the table its callee is.
    pub(super) slot: i64,
    /// Of a call of a trait object.
    pub(super) method: Option<Method>,
}

/// The functions that may be called as another type than their own.
#[derive(Default)]
pub struct Casts {
    pub functions: FxHashSet<FuncId>,
    /// For a type of function, the types that pointers to it are cast to. None stands for `void *`.
    pub types: FxHashMap<Key, FxHashSet<Option<Key>>>,
}

/// Where each method stands in the tables of classes, counted from where an object's pointer leads.
pub type Slots = FxHashMap<FuncId, Vec<i64>>;

pub fn slots(program: &Program) -> Slots {
    let is_table = |id: GlobalId| ["_ZTV", "_ZTC"].iter().any(|it| program.globals[id].symbol.starts_with(it));
    let tables: FxHashSet<GlobalId> = program.globals.keys().filter(|&id| is_table(id)).collect();
    let mut starts: FxHashSet<(GlobalId, i64)> =
        tables.iter().map(|&id| (id, 2 * i64::from(program.pointer_size))).collect();
    let mut note = |operand: Operand| match operand {
        Operand::Global(id, start @ 1..) if tables.contains(&id) => _ = starts.insert((id, start)),
        _ => {}
    };
    for (_, body) in program.bodies().filter(|_| !tables.is_empty()) {
        body.insts.values().for_each(|inst| inst.op.for_each_operand(&mut note));
    }
    program.globals.values().flat_map(|global| &global.initial).for_each(|piece| note(piece.value));
    let mut slots = Slots::default();
    for (table, start) in starts {
        for piece in &program.globals[table].initial {
            let Operand::Function(method) = piece.value else { continue };
            slots.entry(method).or_default().push(piece.offset.min(1 << 40) as i64 - start);
        }
    }
    slots
}

impl Casts {
    pub fn add(&mut self, from: Key, to: Option<Key>) {
        self.types.entry(from).or_default().insert(to);
    }

    /// Whether a function may be behind a pointer to `declared`, or with none, behind one to any other type.
    pub fn has(&self, table: &Table, function: FuncId, declared: Option<TypeId>) -> bool {
        let targets = table.program.functions[function].ty.and_then(|ty| self.types.get(&table.key(ty)));
        let leads_there =
            |all: &FxHashSet<_>| declared.is_none_or(|ty| all.contains(&Some(table.key(ty))) || all.contains(&None));
        self.functions.contains(&function) || targets.is_some_and(leads_there)
    }
}

impl CallType {
    pub fn is_virtual(self) -> bool {
        self.receiver.is_some() || self.method.is_some()
    }

    /// Whether only a function of the input can fit it, unless the input is a library.
    pub fn is_private(self) -> bool {
        self.method.is_some_and(|method| method.is_private)
    }

    pub(super) fn fits(self, table: &Table, casts: &Casts, slots: &Slots, callee: FuncId) -> bool {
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
            let is_in_slot =
                slots.get(&callee).map_or(function.symbol.starts_with("_Z"), |own| own.contains(&self.slot));
            return is_passed_alike
                && is_in_slot
                && (is_thunk || class.is_none_or(|class| may_receive(table, receiver, class)));
        }
        let own = function.ty.map(|ty| table.key(ty));
        if casts.has(table, callee, self.declared) {
            // A call that casts its pointer back says which type it expects.
            let is_cast_back =
                prototype(self.declared).is_some_and(|it| it.parameters.is_empty()) && !passed.parameters.is_empty();
            return is_passed_alike || !is_cast_back;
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
    let Some(ours) = here.find(is_class).filter(|&ty| table.get(ty).form == Form::Declared) else {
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
        let is_unknown = |ty: &whither_ir::SourceType| !has_fields(ty) && ty.size != 1;
        // A class that the input does not define derives from none that it does.
        if table.key(ancestor) == table.key(base) || is_unknown(ty) && (next == 0 || is_unknown(table.get(base))) {
            return true;
        }
        ancestors.extend(&ty.bases);
    }
    true
}
