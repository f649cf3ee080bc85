//! Which functions a call through a pointer can enter, by their types.
//!
//! ```text
//! a virtual call   a method in its slot, with the call's machine type, of a class that is related to the receiver's
//! any other call   a function with the call's machine type, whose source type agrees with the pointer's;
//!                  or with exactly the pointer's source type, when the call casts it;
//!                  or one that the program casts
//! an open call     as those, but an escaped function whose address the input never takes needs the pointer's own type
//! ```

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{Form, FuncId, Function, GlobalId, Op, Operand, Prototype, TypeId, TypeKind};

use super::identity::{Key, has_fields};
use super::place::Place;
use super::table::{Leaf, Table};
use super::traits::Method;
use crate::limits::types::MAX_ANCESTORS;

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
    /// It has the form `object->table->method()`.
    pub(super) is_from_table: bool,
    /// Of a call of a trait object.
    pub(super) method: Option<Method>,
}

/// The functions that may be called as another type than their own.
#[derive(Default)]
pub struct Casts {
    /// Each with the types that it is put as. None stands for `void *`.
    pub functions: FxHashMap<FuncId, Vec<Option<Key>>>,
    /// For a type of function, the types that pointers to it are cast to. None stands for `void *`.
    pub types: FxHashMap<Key, FxHashSet<Option<Key>>>,
    /// The types that `void *`, or a value of unknown type, is cast to.
    pub from_untyped: FxHashSet<Key>,
}

/// How the input hands out the addresses of its functions.
pub struct Callable {
    /// Where each method stands in the tables of classes, counted from where an object's pointer leads.
    slots: FxHashMap<FuncId, Vec<i64>>,
    /// The classes that have a method in a table.
    tabled: FxHashSet<Key>,
    /// Other than by a class's table.
    is_address_taken: SecondaryMap<FuncId, bool>,
}

impl Callable {
    pub fn new(table: &Table) -> Self {
        let program = &*table.program;
        let is_table = |id: GlobalId| ["_ZTV", "_ZTC"].iter().any(|it| program.globals[id].symbol.starts_with(it));
        let tables: FxHashSet<GlobalId> = program.globals.keys().filter(|&id| is_table(id)).collect();
        let mut starts: FxHashSet<(GlobalId, i64)> =
            tables.iter().map(|&id| (id, 2 * i64::from(program.pointer_size))).collect();
        let mut is_address_taken = SecondaryMap::new();
        let mut note = |operand: Operand| match operand {
            Operand::Global(id, start @ 1..) if tables.contains(&id) => _ = starts.insert((id, start)),
            Operand::Function(function) => is_address_taken[function] = true,
            _ => {}
        };
        for inst in program.bodies().flat_map(|(_, body)| body.insts.values()) {
            match &inst.op {
                Op::Call(call) => call.arguments.iter().copied().for_each(&mut note),
                Op::Store { address: Operand::Outside, .. } => {}
                op => op.for_each_operand(&mut note),
            }
        }
        for (id, global) in program.globals.iter() {
            let counts = |value: &Operand| !matches!(value, Operand::Function(_)) || !tables.contains(&id);
            global.initial.iter().map(|piece| piece.value).filter(counts).for_each(&mut note);
        }
        let mut slots: FxHashMap<FuncId, Vec<i64>> = FxHashMap::default();
        for (table, start) in starts {
            for piece in &program.globals[table].initial {
                let Operand::Function(method) = piece.value else { continue };
                slots.entry(method).or_default().push(piece.offset.min(1 << 40) as i64 - start);
            }
        }
        let tabled = slots.keys().filter_map(|&method| class_of(table, method)).map(|it| table.key(it)).collect();
        Self { slots, tabled, is_address_taken }
    }

    /// A method that is in no table of the input may be in one beyond it, unless the input has its class's table.
    fn may_be_in_slot(&self, table: &Table, callee: FuncId, slot: i64) -> bool {
        if let Some(own) = self.slots.get(&callee) {
            return own.contains(&slot);
        }
        let function = &table.program.functions[callee];
        let is_described = function.ty.is_some() && function.is_input_definition();
        let has_table = |class: TypeId| {
            let is_table_pointer = |leaf: &Leaf| {
                let is_it = |(record, number): (TypeId, u32)| table.fields(record)[number as usize].is_table_pointer();
                table.is_record(leaf.ty) || leaf.field.is_some_and(is_it)
            };
            table.get(class).size == 0
                || table.leaves(class, 0..1, MAX_ANCESTORS).is_none_or(|it| it.iter().any(is_table_pointer))
        };
        let may_be_virtual = |class: TypeId| !self.tabled.contains(&table.key(class)) && has_table(class);
        function.symbol.starts_with("_Z")
            && (!is_described
                || is_method(function) != Some(false) && class_of(table, callee).is_some_and(may_be_virtual))
    }
}

/// None where the debug information has no variables to tell by.
pub fn is_method(function: &Function) -> Option<bool> {
    Some(function.body.as_ref()?.variables.values().next()?.name == "this")
}

/// What a function's first parameter points to.
fn class_of(table: &Table, function: FuncId) -> Option<TypeId> {
    table.target(*table.prototype(table.program.functions[function].ty?)?.parameters.first()?)?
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
        self.functions.contains_key(&function) || targets.is_some_and(leads_there)
    }

    /// Whether a chain of the program's casts may make a pointer to `declared` of a function's address.
    fn lead_to(&self, table: &Table, function: FuncId, declared: Key) -> bool {
        // `void (*)()` is cast to every type, but for the sake of the functions that were cast to it.
        let is_generic =
            |ty: TypeId| table.prototype(ty).is_some_and(|it| it.parameters.is_empty() && it.result.is_none());
        let own = table.program.functions[function].ty.filter(|&ty| !is_generic(ty)).map(|ty| Some(table.key(ty)));
        let mut work: Vec<Option<Key>> =
            self.functions.get(&function).into_iter().flatten().copied().chain(own).collect();
        let mut seen = FxHashSet::default();
        while let Some(next) = work.pop() {
            match next {
                _ if next == Some(declared) => return true,
                _ if !seen.insert(next) => {}
                Some(ty) => work.extend(self.types.get(&ty).into_iter().flatten()),
                None => work.extend(self.from_untyped.iter().copied().map(Some)),
            }
        }
        false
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

    pub(super) fn fits(self, table: &Table, casts: &Casts, callable: &Callable, callee: FuncId) -> bool {
        let function = &table.program.functions[callee];
        let prototype = |ty: Option<TypeId>| table.prototype(ty?);
        let (Some(passed), Some(taken)) = (prototype(self.machine), prototype(function.machine_type)) else {
            return true;
        };
        let is_passed_alike = machine_types_agree(table, passed, taken);
        if let Some(receiver) = self.receiver {
            // A thunk has the type of the method that it leads to, and gets another part of the object.
            let is_thunk = function.symbol.starts_with("_ZT");
            return is_passed_alike
                && callable.may_be_in_slot(table, callee, self.slot)
                && (is_thunk || class_of(table, callee).is_none_or(|class| may_receive(table, receiver, class)));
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

    /// Whether a pointer from the outside may lead to an escaped function. All of a program may have escaped, so
    /// here the casts that it shows are followed one by one.
    pub(super) fn suits_escaped(self, table: &Table, casts: &Casts, callable: &Callable, callee: FuncId) -> bool {
        let function = &table.program.functions[callee];
        let prototype = |ty: Option<TypeId>| table.prototype(ty?);
        let (Some(passed), Some(declared), Some(own)) =
            (prototype(self.machine), prototype(self.declared), prototype(function.ty))
        else {
            return true;
        };
        let is_cast_at_call = declared.parameters.is_empty() && !passed.parameters.is_empty();
        let is_reached = || self.declared.is_none_or(|ty| casts.lead_to(table, callee, table.key(ty)));
        let is_like = || {
            prototype(function.machine_type).is_none_or(|taken| machine_types_agree(table, passed, taken))
                && source_types_agree(table, declared, own)
        };
        if callable.is_address_taken[callee] || !function.is_input_definition() || is_cast_at_call {
            is_like() || is_reached()
        } else if callable.slots.contains_key(&callee) {
            // C reads the table of a class as a struct of pointers to functions.
            self.is_from_table && is_like()
        } else {
            let key = |ty: Option<TypeId>| ty.map(|ty| table.key(ty));
            key(function.ty) == key(self.declared) || is_like() && is_reached()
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
        table.fields(*ty).iter().any(|it| it.offset == 0 && (it.name.is_empty() || it.is_table_pointer()))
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
