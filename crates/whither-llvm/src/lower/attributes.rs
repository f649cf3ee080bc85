//! What LLVM's attributes promise of a function.

use whither_ir::Attributes;

use crate::api::{Api, Type, Value};
use crate::codes::{convention, ty};

const RETURN: u32 = 0;
const FUNCTION: u32 = u32::MAX;
/// In a `memory` attribute, each kind of memory has two bits, for reading and for writing. Arguments come first.
const WRITES: u64 = 0xaaaa_aaaa;
const ARGUMENT_MEMORY: u64 = 0b11;

/// The memory that a function may touch.
#[derive(Clone, Copy)]
pub enum Access {
    None,
    /// What its arguments lead to.
    Arguments {
        writes: bool,
    },
    Any,
}

/// This LLVM's numbers for attributes; 0 for one that it lacks.
pub struct Kinds {
    byval: u32,
    captures: u32,
    elementtype: u32,
    memory: u32,
    noalias: u32,
    nocallback: u32,
    nocapture: u32,
    noinline: u32,
    presplitcoroutine: u32,
    returns_twice: u32,
    sanitize_address: u32,
}

impl Kinds {
    pub fn new(api: &Api) -> Self {
        let kind = |name: &str| api.attribute_kind(name.as_ptr(), name.len());
        Self {
            byval: kind("byval"),
            captures: kind("captures"),
            elementtype: kind("elementtype"),
            memory: kind("memory"),
            noalias: kind("noalias"),
            nocallback: kind("nocallback"),
            nocapture: kind("nocapture"),
            noinline: kind("noinline"),
            presplitcoroutine: kind("presplitcoroutine"),
            returns_twice: kind("returns_twice"),
            sanitize_address: kind("sanitize_address"),
        }
    }

    pub fn of_function(&self, api: &Api, function: Value) -> Attributes {
        let find = |index: u32, kind: u32| (kind != 0).then(|| api.attribute(function, index, kind).some()).flatten();
        let returns_twice = find(FUNCTION, self.returns_twice).is_some() || api.name(function) == "llvm.eh.sjlj.setjmp";
        if api.is_declaration(function) == 0 {
            let retained = is_entered_unseen(api, function) || find(FUNCTION, self.presplitcoroutine).is_some();
            return Attributes { returns_twice, retained, ..Attributes::default() };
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
            unoptimised: false,
            uncaptured: uncaptured.fold(0, |mask, position| mask | 1 << position),
        }
    }

    /// The bits of the `memory` attribute; all of them if there is none.
    fn memory(&self, api: &Api, function: Value) -> u64 {
        api.attribute(function, FUNCTION, self.memory).some().map_or(u64::MAX, |it| api.attribute_value(it))
    }

    pub fn access(&self, api: &Api, function: Value) -> Access {
        match self.memory(api, function) {
            0 => Access::None,
            bits if bits & !ARGUMENT_MEMORY == 0 => Access::Arguments { writes: bits & WRITES != 0 },
            _ => Access::Any,
        }
    }

    pub fn is_sanitized(&self, api: &Api, function: Value) -> bool {
        api.attribute(function, FUNCTION, self.sanitize_address).some().is_some()
    }

    pub fn is_noinline(&self, api: &Api, function: Value) -> bool {
        api.attribute(function, FUNCTION, self.noinline).some().is_some()
    }

    pub fn byval_parameter(&self, api: &Api, function: Value, position: u32) -> Option<Type> {
        api.attribute(function, position + 1, self.byval).some().map(|it| api.attribute_type(it))
    }

    /// The type of an operand that assembly code takes in memory.
    pub fn element_of_argument(&self, api: &Api, call: Value, position: u32) -> Option<Type> {
        api.call_attribute(call, position + 1, self.elementtype).some().map(|it| api.attribute_type(it))
    }

    pub fn byval_argument(&self, api: &Api, call: Value, position: u32) -> Option<Type> {
        api.call_attribute(call, position + 1, self.byval).some().map(|it| api.attribute_type(it))
    }
}

/// Whether the hardware, or the host of a WebAssembly module, calls a function.
fn is_entered_unseen(api: &Api, function: Value) -> bool {
    use convention::*;
    let has = |key: &str| api.named_attribute(function, FUNCTION, key.as_ptr(), key.len() as u32).some().is_some();
    matches!(api.convention(function), MSP430_INTERRUPT | X86_INTERRUPT | AVR_INTERRUPT | AVR_SIGNAL | M68K_INTERRUPT)
        || ["interrupt", "signal", "cmse_nonsecure_entry", "wasm-export-name"].into_iter().any(has)
}

fn holds_pointer(api: &Api, ty: Type) -> bool {
    match api.type_kind(ty) {
        ty::STRUCT => (0..api.member_count(ty)).any(|member| api.type_kind(api.member_type(ty, member)) == ty::POINTER),
        kind => kind == ty::POINTER,
    }
}
