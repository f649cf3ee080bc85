//! What LLVM's attributes promise of a function.

use whither_ir::Attributes;

use crate::api::{Api, Type, Value};
use crate::codes::ty;

const RETURN: u32 = 0;
const FUNCTION: u32 = u32::MAX;
/// In a `memory` attribute, each kind of memory has two bits, for reading and for writing. Arguments come first.
const WRITES: u64 = 0xaaaa_aaaa;
const ARGUMENT_MEMORY: u64 = 0b11;

/// This LLVM's numbers for attributes; 0 for one that it lacks.
pub struct Kinds {
    byval: u32,
    captures: u32,
    memory: u32,
    noalias: u32,
    nocallback: u32,
    nocapture: u32,
    noinline: u32,
    returns_twice: u32,
}

impl Kinds {
    pub fn new(api: &Api) -> Self {
        let names = ["byval", "captures", "memory", "noalias", "nocallback", "nocapture", "noinline", "returns_twice"];
        let [byval, captures, memory, noalias, nocallback, nocapture, noinline, returns_twice] =
            names.map(|name| api.attribute_kind(name.as_ptr(), name.len()));
        Self { byval, captures, memory, noalias, nocallback, nocapture, noinline, returns_twice }
    }

    pub fn of_function(&self, api: &Api, function: Value) -> Attributes {
        let find = |index: u32, kind: u32| (kind != 0).then(|| api.attribute(function, index, kind).some()).flatten();
        let returns_twice = find(FUNCTION, self.returns_twice).is_some() || api.name(function) == "llvm.eh.sjlj.setjmp";
        if api.is_declaration(function) == 0 {
            return Attributes { returns_twice, ..Attributes::default() };
        }
        let signature = api.value_type(function);
        let memory = self.memory(api, function);
        // A callback could be handed even a pointer that is not captured.
        let self_contained = find(FUNCTION, self.nocallback).is_some() || memory & !ARGUMENT_MEMORY == 0;
        let plain = |parameter: Value| matches!(api.type_kind(api.type_of(parameter)), ty::POINTER | ty::INTEGER);
        let scalars = api.parameters(function).take_while(|&parameter| plain(parameter)).take(32).count() as u32;
        let uncaptured = (0..scalars).filter(|position| {
            let nothing = find(position + 1, self.captures).is_some_and(|it| api.attribute_value(it) == 0);
            self_contained && (nothing || find(position + 1, self.nocapture).is_some())
        });
        Attributes {
            returns_twice,
            returns_pointer: holds_pointer(api, api.return_type(signature)),
            returns_fresh: find(RETURN, self.noalias).is_some(),
            pure: memory == 0,
            read_only: memory & WRITES == 0,
            retained: false,
            uncaptured: uncaptured.fold(0, |mask, position| mask | 1 << position),
        }
    }

    /// The bits of the `memory` attribute; all of them if there is none.
    pub fn memory(&self, api: &Api, function: Value) -> u64 {
        api.attribute(function, FUNCTION, self.memory).some().map_or(u64::MAX, |it| api.attribute_value(it))
    }

    pub fn is_noinline(&self, api: &Api, function: Value) -> bool {
        api.attribute(function, FUNCTION, self.noinline).some().is_some()
    }

    pub fn byval_parameter(&self, api: &Api, function: Value, position: u32) -> Option<Type> {
        api.attribute(function, position + 1, self.byval).some().map(|it| api.attribute_type(it))
    }

    pub fn byval_argument(&self, api: &Api, call: Value, position: u32) -> Option<Type> {
        api.call_attribute(call, position + 1, self.byval).some().map(|it| api.attribute_type(it))
    }
}

fn holds_pointer(api: &Api, ty: Type) -> bool {
    match api.type_kind(ty) {
        ty::STRUCT => (0..api.member_count(ty)).any(|member| api.type_kind(api.member_type(ty, member)) == ty::POINTER),
        kind => kind == ty::POINTER,
    }
}
