//! What LLVM's instructions say that the program representation leaves out: whether they order other accesses.

use super::{Annotator, FUNCTION};
use crate::api::Value;
use crate::codes::{opcode, value};

/// Their fourth argument says whether they are volatile.
const BULK: [&str; 6] = [
    "llvm.memcpy.p",
    "llvm.memmove.p",
    "llvm.memset.p",
    "llvm.memcpy.inline.",
    "llvm.memset.inline.",
    "llvm.memmove.inline.",
];
/// These claim effects only to keep their place among their own function's instructions.
const MARKERS: [&str; 5] =
    ["llvm.lifetime.", "llvm.assume", "llvm.experimental.noalias.", "llvm.stacksave", "llvm.stackrestore"];

impl Annotator {
    /// By `origin`.
    pub(super) fn instructions(&self, function: Value) -> Vec<Value> {
        let api = self.module.api;
        let all = api.blocks(function).flat_map(|block| api.instructions(block));
        all.filter(|&it| !self.calls(it, &["llvm.dbg."])).collect()
    }

    pub(super) fn is_call(&self, it: Value) -> bool {
        matches!(self.module.api.opcode(it), opcode::CALL | opcode::INVOKE)
    }

    pub(super) fn calls(&self, it: Value, prefixes: &[&str]) -> bool {
        let api = self.module.api;
        let callee = self.is_call(it).then(|| api.callee(it)).filter(|&it| api.value_kind(it) == value::FUNCTION);
        callee.is_some_and(|callee| prefixes.iter().any(|prefix| api.name(callee).starts_with(prefix)))
    }

    /// A load, a store, a copy or a fill that is neither atomic nor volatile.
    pub(super) fn is_plain_access(&self, it: Value) -> bool {
        let api = self.module.api;
        match api.opcode(it) {
            opcode::LOAD | opcode::STORE => self.editor.ordering(it) == 0 && self.editor.is_volatile(it) == 0,
            _ => self.calls(it, &BULK) && api.signed_value(api.operand(it, 3)) == 0,
        }
    }

    /// False for whatever may be a lock or a barrier, or touch memory in a way that the analyses only approximate.
    /// What a call of an ordinary function does is its callee's matter.
    pub(super) fn is_plain(&self, it: Value) -> bool {
        let api = self.module.api;
        match api.opcode(it) {
            opcode::LOAD | opcode::STORE => self.is_plain_access(it),
            opcode::FENCE | opcode::CMPXCHG | opcode::ATOMIC_RMW | opcode::VA_ARG | opcode::CALLBR => false,
            _ if self.calls(it, &["llvm."]) => {
                let memory = api.attribute(api.callee(it), FUNCTION, self.kind("memory")).some();
                memory.is_some_and(|memory| api.attribute_value(memory) == 0)
                    || self.calls(it, &MARKERS)
                    || self.is_plain_access(it)
            }
            _ if self.is_call(it) => api.value_kind(api.callee(it)) != value::INLINE_ASM && !self.has_bundles(it),
            _ => true,
        }
    }

    /// Operand bundles may authenticate a call's pointer, or give it effects of their own.
    pub(super) fn has_bundles(&self, call: Value) -> bool {
        let api = self.module.api;
        let blocks = if api.opcode(call) == opcode::INVOKE { 2 } else { 0 };
        api.operand_count(call) != api.argument_count(call) + blocks + 1
    }
}
