//! The values of llvm-c's enumerations. They are plain numbers here, since a newer LLVM may return new ones.

macro_rules! codes {
    ($($module:ident: $ty:ty { $($name:ident = $value:literal),* $(,)? })*) => {$(
        pub mod $module {
            $(pub const $name: $ty = $value;)*
        }
    )*};
}

/// The kind of a call that has to reuse its caller's frame.
pub const MUST_TAIL: u32 = 2;

/// The number of `icmp eq`, which the other comparisons of integers follow.
pub const FIRST_PREDICATE: u32 = 32;

codes! {
    opcode: u32 {
        RET = 1, SWITCH = 3, INDIRECT_BR = 4, INVOKE = 5, UNREACHABLE = 7, ADD = 8, FADD = 9, SUB = 10, FSUB = 11, MUL = 12, FMUL = 13, UDIV = 14,
        SDIV = 15, FDIV = 16, UREM = 17, SREM = 18, FREM = 19, SHL = 20, AND = 23, OR = 24,
        XOR = 25, ALLOCA = 26, LOAD = 27, STORE = 28, GEP = 29, TRUNC = 30, ZEXT = 31, SEXT = 32, FP_TO_UI = 33,
        FP_TO_SI = 34, UI_TO_FP = 35, SI_TO_FP = 36, FP_TRUNC = 37, FP_EXT = 38, PTR_TO_INT = 39, INT_TO_PTR = 40,
        BITCAST = 41, ICMP = 42, FCMP = 43, PHI = 44, CALL = 45, SELECT = 46, VA_ARG = 49, EXTRACT_ELEMENT = 50,
        INSERT_ELEMENT = 51, SHUFFLE = 52, EXTRACT_VALUE = 53, INSERT_VALUE = 54, FENCE = 55, CMPXCHG = 56,
        ATOMIC_RMW = 57, RESUME = 58, LANDING_PAD = 59, ADDRSPACE_CAST = 60, FNEG = 66, CALLBR = 67, FREEZE = 68,
        PTR_TO_ADDR = 69,
    }
    value: u32 {
        ARGUMENT = 0, BLOCK = 1, FUNCTION = 5, ALIAS = 6, IFUNC = 7, GLOBAL = 8, BLOCK_ADDRESS = 9, EXPRESSION = 10,
        ARRAY = 11, STRUCT = 12, VECTOR = 13, UNDEF = 14, ZERO = 15, DATA_ARRAY = 16, DATA_VECTOR = 17, INT = 18,
        FLOAT = 19, NULL = 20, TOKEN = 21, METADATA = 22, INLINE_ASM = 23, INSTRUCTION = 24, POISON = 25,
    }
    ty: u32 { VOID = 0, INTEGER = 8, FUNCTION = 9, STRUCT = 10, ARRAY = 11, POINTER = 12, VECTOR = 13, SCALABLE = 17 }
    linkage: u32 { EXTERNAL = 0, AVAILABLE_EXTERNALLY = 1, LINK_ONCE_ANY = 2, LINK_ONCE_ODR = 3, INTERNAL = 8, PRIVATE = 9, COMMON = 14 }
    convention: u32 { MSP430_INTERRUPT = 69, X86_INTERRUPT = 83, AVR_INTERRUPT = 84, AVR_SIGNAL = 85, M68K_INTERRUPT = 101 }
    metadata: u32 {
        STRING = 0, CONSTANT = 1, LOCAL = 2, TUPLE = 4, GLOBAL_VARIABLE_EXPRESSION = 7, SUBRANGE = 9, BASIC_TYPE = 11, DERIVED_TYPE = 12,
        COMPOSITE_TYPE = 13, SUBROUTINE_TYPE = 14, LEXICAL_BLOCK = 18, LEXICAL_BLOCK_FILE = 19, TEMPLATE_TYPE = 22,
        LOCAL_VARIABLE = 25,
    }
    record: u32 { DECLARE = 1, VALUE = 2, ASSIGN = 3 }
    dwarf: u16 {
        ARRAY = 0x01, CLASS = 0x02, MEMBER = 0x0d, POINTER = 0x0f, REFERENCE = 0x10, STRUCT = 0x13, SUBROUTINE = 0x15, TYPEDEF = 0x16,
        UNION = 0x17, INHERITANCE = 0x1c, CONST = 0x26, VARIANT_PART = 0x33, VOLATILE = 0x35, RESTRICT = 0x37,
        RVALUE_REFERENCE = 0x42, ATOMIC = 0x47,
    }
}
