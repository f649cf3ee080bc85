//! LLVM's intrinsics. One that is not listed here does the most that its attributes allow.

use whither_ir::{Class, Op, Operand, Operator, Region, ValueId};

use super::attributes::Access;
use super::function::Lowering;
use super::instruction::lanes;
use crate::api::Value;
use crate::codes::{opcode, ty};

/// `__builtin_setjmp` and `__builtin_longjmp` stay calls, like the functions that they stand for.
pub fn is_intrinsic(name: &str) -> bool {
    name.starts_with("llvm.") && !matches!(name, "llvm.eh.sjlj.setjmp" | "llvm.eh.sjlj.longjmp")
}

#[derive(Clone, Copy)]
enum Effect {
    /// Touches no address; any result is a number.
    None,
    /// Counts, or computes with floating-point numbers: the result depends on the arguments, and carries no address.
    Data,
    /// Integer arithmetic, which carries an address only if it is as wide as one.
    Arithmetic,
    Identity,
    Copy,
    Fill,
    StartArguments,
    CopyArguments,
    /// Reads some lanes of the result through the first argument.
    Load(Lanes),
    /// Writes some lanes of the first argument through the second.
    Store(Lanes),
    /// Reads the entry of a table, at the offset that the second argument gives.
    Entry,
    /// The same, where the entry is a distance of 32 bits.
    RelativeEntry,
    /// An address of the machine's, such as a frame's.
    Foreign,
    /// Does more than its attributes tell.
    Unknown,
}

/// Where the lanes of a vector are in memory.
#[derive(Clone, Copy, PartialEq)]
enum Lanes {
    /// As a plain load or store has them.
    InPlace,
    /// Side by side, without those that are masked off.
    Packed,
    /// Each at an address of its own.
    Scattered,
}

/// By the name after `llvm.`, which may go on after a dot. Of two that match, the first applies.
#[rustfmt::skip]
const EFFECTS: &[(&[&str], Effect)] = &[
    (&["memcpy", "memmove"], Effect::Copy),
    (&["memset"], Effect::Fill),
    (&[
        "lifetime", "assume", "invariant", "experimental.noalias", "prefetch", "stacksave", "stackrestore", "va_end",
        "objectsize", "is.constant", "eh.typeid", "var.annotation", "fake.use", "instrprof", "type.test",
        "public.type.test", "clear_cache", "stackprotector", "pseudoprobe", "readcyclecounter", "readsteadycounter",
        "get.dynamic.area.offset", "get.fpenv", "set.fpenv", "get.fpmode", "set.fpmode", "x86.rdtsc", "x86.rdtscp",
        "x86.rdpmc", "x86.rdrand", "x86.rdseed", "x86.xgetbv", "x86.sse2.clflush", "aarch64.prefetch",
    ], Effect::None),
    (&[
        "ctlz", "cttz", "ctpop", "scmp", "ucmp", "is.fpclass", "sqrt", "pow", "powi", "sin", "cos", "tan", "exp", "exp2",
        "exp10", "log", "log2", "log10", "fma", "fmuladd", "experimental.constrained", "x86.sse2.pmovmskb",
        "x86.avx2.pmovmskb",
    ], Effect::Data),
    (&[
        "sadd", "uadd", "ssub", "usub", "smul", "umul", "sdiv", "udiv", "abs", "vector.reduce.mul", "floor", "ceil",
        "trunc", "rint", "nearbyint", "round", "roundeven", "lround", "llround", "lrint", "llrint", "fptosi", "fptoui",
    ], Effect::Arithmetic),
    (&[
        "threadlocal.address", "expect", "launder", "strip", "ptr.annotation", "annotation", "ssa.copy",
        "arithmetic.fence",
    ], Effect::Identity),
    (&["va_start"], Effect::StartArguments),
    (&["va_copy"], Effect::CopyArguments),
    (&["masked.expandload", "vp.load.ff"], Effect::Load(Lanes::Packed)),
    (&["masked.load", "vp.load"], Effect::Load(Lanes::InPlace)),
    (&["masked.gather", "vp.gather"], Effect::Load(Lanes::Scattered)),
    (&["masked.compressstore"], Effect::Store(Lanes::Packed)),
    (&["masked.store", "vp.store"], Effect::Store(Lanes::InPlace)),
    (&["masked.scatter", "vp.scatter"], Effect::Store(Lanes::Scattered)),
    (&["load.relative", "type.checked.load.relative"], Effect::RelativeEntry),
    (&["type.checked.load"], Effect::Entry),
    (&[
        "frameaddress", "returnaddress", "addressofreturnaddress", "thread.pointer", "read_register",
        "read_volatile_register", "sponentry", "localaddress", "stackguard",
    ], Effect::Foreign),
    (&["init.trampoline", "adjust.trampoline", "experimental.gc", "coro", "localrecover"], Effect::Unknown),
];

fn effect_of(name: &str) -> Option<Effect> {
    let is_it = |start: &&str| name.strip_prefix(start).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
    EFFECTS.iter().find(|(names, _)| names.iter().any(is_it)).map(|&(_, effect)| effect)
}

impl Lowering<'_, '_> {
    pub(super) fn intrinsic(&mut self, it: Value, callee: Value, results: &[ValueId]) {
        let (api, word) = (self.api, self.unit.layouts.pointer_size);
        let Some(effect) = effect_of(&api.name(callee)["llvm.".len()..]) else {
            return self.other_intrinsic(it, callee, results);
        };
        match effect {
            Effect::None => self.all_are(results, Operand::Number),
            Effect::Foreign => self.all_are(results, Operand::Outside),
            Effect::Unknown => self.black_box(self.arguments(it), results),
            Effect::Data | Effect::Arithmetic => {
                let is_wide = self.layout_of(api.operand(it, 0)).element_class != Class::Narrow;
                let (operands, carries) = (self.all_arguments(it), is_wide && matches!(effect, Effect::Arithmetic));
                for &result in results {
                    let carries = carries && self.code.value_mut(result).class != Class::Narrow;
                    self.computed(&[result], if carries { Operator::Mix } else { Operator::Data }, &operands);
                }
            }
            Effect::Identity => {
                let sources = self.operands(api.operand(it, 0));
                self.copies(results, &sources);
            }
            Effect::Copy => {
                let [to, from, length] = [0, 1, 2].map(|position| self.operand_at(it, position));
                self.code.push(Op::CopyMemory { to, from, length, element: self.factor(api.operand(it, 2)) });
            }
            Effect::Fill => {
                let [to, byte, length] = [0, 1, 2].map(|position| self.operand_at(it, position));
                self.code.push(Op::Fill { to, byte, length });
            }
            // Each pointer of the list leads to one area that holds all the further arguments.
            Effect::StartArguments => {
                let (list, rest) = (self.operand_at(it, 0), self.code.rest());
                let area = self.code.alloc(Region::Stack, Operand::Number);
                let inside = self.code.any_element(area, 1);
                self.code.weak_store(inside, rest.into(), word);
                self.code.weak_store(list, inside, self.unit.va_list_size);
            }
            Effect::CopyArguments => {
                let [to, from] = [0, 1].map(|position| self.operand_at(it, position));
                let length = Operand::Int(self.unit.va_list_size.into());
                self.code.push(Op::CopyMemory { to, from, length, element: 0 });
            }
            Effect::Load(placed) => {
                // The lanes that are masked off come from an argument of the result's type.
                let passed = self.arguments(it).skip(1).find(|&argument| api.type_of(argument) == api.type_of(it));
                for (lane, result) in lanes(results) {
                    let (address, size) = self.place_of_lane(api.operand(it, 0), it, lane, placed);
                    let other = passed.map_or(Operand::Undefined, |passed| self.lane(passed, lane));
                    let options = vec![self.code.load(address, size), other];
                    self.code.push(Op::Choose { result, condition: Operand::Number, options });
                }
            }
            Effect::Store(placed) => {
                let values = self.operands(api.operand(it, 0));
                for (lane, &value) in values.iter().enumerate() {
                    let lane = (values.len() > 1).then_some(lane);
                    let (address, size) = self.place_of_lane(api.operand(it, 1), api.operand(it, 0), lane, placed);
                    self.code.weak_store(address, value, size);
                }
            }
            Effect::Entry | Effect::RelativeEntry => {
                let (table, offset) = (self.operand_at(it, 0), self.operand_at(it, 1));
                let entry = match offset {
                    Operand::Int(bytes) => self.code.offset(table, bytes),
                    _ => self.code.any_element(table, 1),
                };
                // The distance carries the addresses of both its ends.
                let size = if matches!(effect, Effect::Entry) { word } else { 4 };
                self.code.push(Op::Load { result: results[0], address: entry, size });
                self.all_are(&results[1..], Operand::Number);
            }
        }
    }

    /// The address and the size of one lane of `vector`, or of any part of one that is not split.
    fn place_of_lane(&mut self, pointer: Value, vector: Value, lane: Option<usize>, placed: Lanes) -> (Operand, u32) {
        let (api, ty) = (self.api, self.api.type_of(vector));
        let is_vector = matches!(api.type_kind(ty), ty::VECTOR | ty::SCALABLE);
        let element = if is_vector { self.unit.layouts.of(api.element_type(ty)).size.max(1) as u32 } else { 1 };
        if placed == Lanes::Scattered {
            return (self.lane(pointer, lane), element);
        }
        let (start, scalar) = (self.operand(pointer), self.layout_of(vector).scalars[lane.unwrap_or(0)]);
        match placed {
            Lanes::InPlace => (self.code.offset(start, scalar.offset.into()), scalar.size),
            _ => (self.code.any_element(start, element), element),
        }
    }

    /// Its results may hold any bits of its arguments and of what it reads, and so may what it writes.
    fn other_intrinsic(&mut self, it: Value, callee: Value, results: &[ValueId]) {
        let (access, word) = (self.unit.kinds.access(self.api, callee), self.unit.layouts.pointer_size);
        let (mut pointers, mut values, mut is_wide) = (Vec::new(), Vec::new(), false);
        for argument in self.arguments(it) {
            let layout = self.layout_of(argument);
            is_wide |= layout.scalars.iter().any(|scalar| scalar.class != Class::Narrow);
            let list = if layout.element_class == Class::Pointer { &mut pointers } else { &mut values };
            list.extend(self.operands(argument));
        }
        let made = self.layout_of(it);
        is_wide |= made.scalars.iter().any(|scalar| scalar.class != Class::Narrow);
        let makes_pointer =
            made.element_class == Class::Pointer || made.scalars.iter().any(|scalar| scalar.class == Class::Pointer);
        let is_unknown = match access {
            Access::None | Access::Arguments { .. } => makes_pointer && pointers.is_empty(),
            // It may keep an address in a register of its own, or take one from there.
            Access::Any => is_wide,
        };
        if is_unknown {
            return self.black_box(self.arguments(it), results);
        }
        if let Access::Arguments { writes } = access
            && !pointers.is_empty()
        {
            // An argument may be an index, so that the pointer is just a base, or even null.
            let near = self.code.compute(Operator::Mix, [&pointers[..], &values].concat());
            values.push(self.code.load(near, word));
            if writes {
                let stored = [&values[..], if pointers.len() > 1 { &pointers } else { &[] }].concat();
                let stored = self.code.compute(Operator::Mix, stored);
                self.code.weak_store(near, stored, word);
            }
            if !makes_pointer {
                pointers.clear();
            }
        }
        values.extend(pointers);
        self.computed(results, if made.boolean { Operator::Data } else { Operator::Mix }, &values);
    }

    pub(super) fn all_arguments(&mut self, call: Value) -> Vec<Operand> {
        self.arguments(call).flat_map(|argument| self.operands(argument)).collect()
    }

    fn computed(&mut self, results: &[ValueId], operator: Operator, operands: &[Operand]) {
        for &result in results {
            self.code.push(Op::Compute { result, operator, operands: [operands, &[Operand::Number]].concat() });
        }
    }

    /// The constant that a length is a multiple of, if it is written as one.
    fn factor(&self, length: Value) -> u32 {
        let api = self.api;
        let factor = match api.opcode(length) {
            opcode::MUL => api.operands(length).find_map(|operand| self.unit.integer(operand)),
            opcode::SHL => {
                self.unit.integer(api.operand(length, 1)).and_then(|bits| 1i64.checked_shl(bits.try_into().ok()?))
            }
            _ => None,
        };
        factor.and_then(|factor| u32::try_from(factor).ok()).unwrap_or(0)
    }
}
