//! The probes of one function.
//!
//! Each call of it has a frame in the run-time part. `enter` makes the frame and `leave` ends it; wherever control
//! can come back past other frames, `resume` ends those.

use super::code::Code;
use super::{BodyProbes, Probe};
use crate::api::Value;
use crate::codes::{MUST_TAIL, opcode, ty, value};

const FUNCTION: u32 = u32::MAX;
/// The words of a frame that name the call that it is making.
const CALLEE: u32 = 0;
const CALL_SITE: u32 = 1;

struct Function<'c, 'm> {
    code: &'c Code<'m>,
    frame: Value,
}

pub fn instrument(code: &Code, function: Value, probes: &BodyProbes) {
    let api = code.api;
    let attribute = |index: u32, name: &str| api.attribute(function, index, kind(code, name)).some();
    if attribute(FUNCTION, "naked").is_some() {
        return;
    }
    let instructions: Vec<Value> = api.blocks(function).flat_map(|block| api.instructions(block)).collect();
    let frame = code.before(instructions[0]).call("enter", &[code.int(probes.entry), function]);
    let copied = api.parameters(function).zip(1..).filter_map(|(it, index)| Some((it, attribute(index, "byval")?)));
    for ((parameter, byval), &site) in copied.zip(&probes.copied_parameters) {
        code.call("local", &[frame, code.int(site), parameter, code.size_of(api.attribute_type(byval))]);
    }
    let function = Function { code, frame };
    for &(origin, probe) in &probes.probes {
        instructions.get(origin as usize).and_then(|&instruction| function.probe(instruction, probe));
    }
    let mut has_left = false;
    for instruction in instructions {
        match api.opcode(instruction) {
            opcode::RET if std::mem::take(&mut has_left) => {}
            opcode::RET => _ = code.before(instruction).call("leave", &[frame]),
            opcode::LANDING_PAD => _ = code.after(instruction).call("resume", &[frame]),
            opcode::CALL if api.tail_call_kind(instruction) == MUST_TAIL => {
                code.before(instruction).call("leave", &[frame]);
                has_left = true;
            }
            opcode::CALL => function.keep_stack_in_step(instruction),
            _ => {}
        }
    }
}

fn kind(code: &Code, attribute: &str) -> u32 {
    code.api.attribute_kind(attribute.as_ptr(), attribute.len())
}

impl Function<'_, '_> {
    fn keep_stack_in_step(&self, call: Value) {
        let (code, api) = (self.code, self.code.api);
        let twice = kind(code, "returns_twice");
        let callee = Some(api.callee(call)).filter(|&callee| api.value_kind(callee) == value::FUNCTION);
        if self.calls(call, &["llvm.lifetime."]) {
            // With these, locals would share their bytes.
            code.writer.erase(call);
        } else if self.calls(call, &["llvm.stackrestore"]) {
            code.after(call).call("shrink", &[self.frame, api.operand(call, 0)]);
        } else if api.call_attribute(call, FUNCTION, twice).some().is_some()
            || callee.is_some_and(|callee| api.attribute(callee, FUNCTION, twice).some().is_some())
            || self.calls(call, &["llvm.eh.sjlj.setjmp"])
        {
            code.after(call).call("resume", &[self.frame]);
        }
    }

    fn calls(&self, instruction: Value, prefixes: &[&str]) -> bool {
        let api = self.code.api;
        self.is_call(instruction) && prefixes.iter().any(|prefix| api.name(api.callee(instruction)).starts_with(prefix))
    }

    fn is_call(&self, instruction: Value) -> bool {
        matches!(self.code.api.opcode(instruction), opcode::CALL | opcode::INVOKE)
    }

    fn pointer_at(&self, user: Value, position: u32) -> Option<Value> {
        let api = self.code.api;
        (position < api.operand_count(user))
            .then(|| api.operand(user, position))
            .filter(|&it| self.code.is_plain_pointer(it))
    }

    /// None if the probe does not fit the instruction.
    fn probe(&self, it: Value, probe: Probe) -> Option<Value> {
        let (code, api, frame) = (self.code.before(it), self.code.api, self.frame);
        match probe {
            Probe::Access { site, writes } => self.access(it, code.int(site), writes),
            Probe::Range { site, writes } if self.calls(it, &["llvm.memcpy", "llvm.memmove", "llvm.memset"]) => {
                let (start, length) = (self.pointer_at(it, (!writes).into())?, code.as_size(api.operand(it, 2))?);
                Some(code.call("range", &[frame, code.int(site), start, length, code.int(writes.into())]))
            }
            Probe::Local { site } if api.opcode(it) == opcode::ALLOCA && code.is_plain_pointer(it) => {
                let element = Some(api.allocated_type(it)).filter(|&element| api.type_kind(element) != ty::SCALABLE)?;
                code.after(it).align(it, element);
                let size = code.product(code.as_size(api.operand(it, 0))?, code.size_of(element));
                Some(code.call("local", &[frame, code.int(site), it, size]))
            }
            Probe::Call { site, indirect } if self.is_call(it) && !self.calls(it, &["llvm."]) => {
                let callee = Some(api.callee(it)).filter(|&callee| api.value_kind(callee) != value::INLINE_ASM)?;
                code.set_word(frame, CALLEE, callee);
                code.set_word(frame, CALL_SITE, code.int(site));
                indirect.then(|| code.call("indirect", &[frame]))
            }
            Probe::Block { size } if self.is_call(it) && code.is_plain_pointer(it) && size < api.argument_count(it) => {
                let size = code.as_size(api.operand(it, size))?;
                Some(code.before(self.after_return(it)?).call("block", &[frame, it, size]))
            }
            Probe::Compare { site } if self.is_call(it) && api.argument_count(it) >= 2 => {
                Some(code.call("compare", &[code.int(site), self.pointer_at(it, 0)?, self.pointer_at(it, 1)?]))
            }
            _ => None,
        }
    }

    fn access(&self, it: Value, site: Value, writes: bool) -> Option<Value> {
        let (code, api) = (self.code, self.code.api);
        let (address, data) = match api.opcode(it) {
            opcode::LOAD => (self.pointer_at(it, 0)?, it),
            opcode::STORE => (self.pointer_at(it, 1)?, api.operand(it, 0)),
            opcode::ATOMIC_RMW => (self.pointer_at(it, 0)?, api.operand(it, 1)),
            opcode::CMPXCHG => {
                return Some(code.call("write", &[self.frame, site, self.pointer_at(it, 0)?, code.int(1)]));
            }
            _ => return None,
        };
        let size = match api.type_kind(api.type_of(data)) {
            ty::SCALABLE => 1,
            _ => api.stored_size(api.layout(code.module.raw), api.type_of(data)),
        };
        // One bit for each of the first eight bytes.
        let bytes = code.int((1 << size.min(8)) - 1);
        (size > 0).then(|| match (code.is_plain_pointer(data), writes) {
            (true, true) => code.call("write_pointer", &[self.frame, site, address, data]),
            (true, false) => code.call("read_pointer", &[self.frame, site, address]),
            (false, _) => code.call(if writes { "write" } else { "read" }, &[self.frame, site, address, bytes]),
        })
    }

    /// The first place that only the return of this call leads to, if there is one.
    fn after_return(&self, call: Value) -> Option<Value> {
        let (api, writer) = (self.code.api, &self.code.writer);
        if api.opcode(call) == opcode::CALL {
            return (api.tail_call_kind(call) != MUST_TAIL).then(|| api.next_instruction(call));
        }
        let next = api.successor(call, 0);
        let is_only_way = writer.next_use(writer.first_use(api.block_value(next))).some().is_none();
        api.instructions(next).find(|&it| is_only_way && api.opcode(it) != opcode::PHI)
    }
}
