//! LLVM's intrinsics.

use whither_ir::{Class, Op, Operand, Operator, Region, ValueId};

use super::function::Lowering;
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
    Identity,
    Copy,
    Fill,
    StartArguments,
    CopyArguments,
    /// Reads near the addresses in the first argument.
    Gather,
    /// Writes the first argument near the addresses in the second.
    Scatter,
    /// An address of the machine's, such as a frame's.
    Foreign,
}

/// By the start of the name, after `llvm.`.
#[rustfmt::skip]
const EFFECTS: &[(&[&str], Effect)] = &[
    (&["memcpy", "memmove"], Effect::Copy),
    (&["memset"], Effect::Fill),
    (&[
        "lifetime.", "assume", "invariant.", "experimental.noalias", "prefetch", "stacksave", "stackrestore", "va_end",
        "objectsize", "is.constant", "eh.typeid", "var.annotation", "fake.use", "instrprof.", "type.test",
        "public.type.test", "clear_cache", "stackprotector",
    ], Effect::None),
    (&[
        "threadlocal.address", "expect", "launder.", "strip.", "ptr.annotation", "annotation", "ssa.copy",
        "arithmetic.fence",
    ], Effect::Identity),
    (&["va_start"], Effect::StartArguments),
    (&["va_copy"], Effect::CopyArguments),
    (&["masked.load", "masked.gather", "masked.expandload", "load.relative", "vp.load", "vp.gather", "type.checked.load"], Effect::Gather),
    (&["masked.store", "masked.scatter", "masked.compressstore", "vp.store", "vp.scatter"], Effect::Scatter),
    (&["frameaddress", "returnaddress", "addressofreturnaddress", "thread.pointer", "read_register", "sponentry"], Effect::Foreign),
];

/// These keep the pieces of an address, however narrow their results are.
const BITWISE: &[&str] =
    &["bswap", "bitreverse", "fshl", "fshr", "vector.reduce.or", "vector.reduce.xor", "vector.extract"];

impl Lowering<'_, '_> {
    pub(super) fn intrinsic(&mut self, it: Value, callee: Value, results: &[ValueId]) {
        let (api, name) = (self.api, self.api.name(callee));
        let known =
            EFFECTS.iter().find(|(names, _)| names.iter().any(|start| name["llvm.".len()..].starts_with(start)));
        let Some(&(_, effect)) = known else { return self.other_intrinsic(it, callee, results) };
        let word = self.unit.layouts.pointer_size;
        match effect {
            Effect::None => self.all_are(results, Operand::Number),
            Effect::Foreign => self.all_are(results, Operand::Outside),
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
                self.code.push(Op::CopyMemory {
                    to,
                    from,
                    length: Operand::Int(self.unit.va_list_size.into()),
                    element: 0,
                });
            }
            Effect::Gather => {
                let address = self.operand_at(it, 0);
                let near = self.code.compute(Operator::Mix, vec![address]);
                let mut sources = vec![self.code.load(near, word)];
                // The lanes that are masked off come from an argument of the result's type.
                let passed = self.arguments(it).skip(1).filter(|&argument| api.type_of(argument) == api.type_of(it));
                sources.extend(passed.flat_map(|argument| self.operands(argument)));
                self.pieces_of(results, &sources);
            }
            Effect::Scatter => {
                let [value, address] = [0, 1].map(|position| self.operand_at(it, position));
                let near = self.code.compute(Operator::Mix, vec![address]);
                self.code.weak_store(near, value, word);
            }
        }
    }

    /// One that touches no memory of the program computes its results from its arguments.
    fn other_intrinsic(&mut self, it: Value, callee: Value, results: &[ValueId]) {
        let api = self.api;
        let is_pointer = |value: Value| match (api.type_of(value), api.type_kind(api.type_of(value))) {
            (vector, ty::VECTOR | ty::SCALABLE) => api.type_kind(api.element_type(vector)) == ty::POINTER,
            (_, kind) => kind == ty::POINTER,
        };
        let takes_pointer = self.arguments(it).any(is_pointer);
        if if takes_pointer { self.unit.kinds.memory(api, callee) != 0 } else { is_pointer(it) } {
            return self.black_box(self.arguments(it), results);
        }
        let operands: Vec<Operand> = self.arguments(it).flat_map(|argument| self.operands(argument)).collect();
        let moves_bits = BITWISE.iter().any(|start| api.name(callee)["llvm.".len()..].starts_with(start));
        for &result in results {
            let only_counts = self.code.value_mut(result).class == Class::Narrow && !moves_bits;
            let operator = if only_counts { Operator::Data } else { Operator::Mix };
            self.code.push(Op::Compute { result, operator, operands: [&operands[..], &[Operand::Number]].concat() });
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
