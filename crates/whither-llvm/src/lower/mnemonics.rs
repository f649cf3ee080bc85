//! Which assembly code provably keeps to its operands.
//!
//! Atomic operations, barriers and bit tricks are often written in assembly. As calls of the outside they would let
//! whole data structures escape. Whatever is not recognised here still is such a call.

/// They compute from their operands and from fixed registers, which the constraints must list, and go on to the next.
#[rustfmt::skip]
const CONTAINED: &[&str] = &[
    // x86, where each may end with a letter for its size
    "nop", "pause", "mfence", "lfence", "sfence", "mov", "xchg", "cmpxchg", "xadd", "add", "adc", "sub", "sbb", "inc", "dec",
    "neg", "not", "and", "or", "xor", "shl", "shr", "sal", "sar", "rol", "ror", "bswap", "bsf", "bsr", "lzcnt", "tzcnt",
    "popcnt", "crc32", "mul", "imul", "div", "idiv", "cmp", "test", "sete", "setz", "setne", "setnz", "setc", "seto",
    "rdtsc", "rdtscp", "cpuid", "xgetbv", "fnstcw", "fldcw", "stmxcsr", "ldmxcsr",
    // Arm
    "yield", "isb", "rev", "rbit", "clz", "umulh",
];
/// Their operand is a word of their own.
const BARRIERS: &[&str] = &["dmb", "dsb", "isb", "fence"];

/// Whether every instruction is known, and every operand is a constant or one of the statement's, as in `$0`.
pub fn keeps_to_operands(text: &str) -> bool {
    text.split([';', '\n']).all(|instruction| {
        let mut words = instruction.split([' ', '\t', ',']).filter(|word| !word.is_empty());
        // On its own, `rep` is the prefix of the next instruction, which is then known or not.
        let Some(mnemonic) = words.find(|word| !matches!(*word, "lock" | "rep")) else { return true };
        let is_known = |name: &str| CONTAINED.contains(&name);
        BARRIERS.contains(&mnemonic)
            || (is_known(mnemonic) || mnemonic.strip_suffix(['b', 'w', 'l', 'q']).is_some_and(is_known))
                && words.all(is_own_operand)
    })
}

fn is_own_operand(word: &str) -> bool {
    let is_number = |text: &str| text.trim_start_matches('-').starts_with(|it: char| it.is_ascii_digit());
    let is_plain = |text: &str| is_number(text) && text.chars().all(|it| it.is_ascii_alphanumeric() || it == '-');
    match word.strip_prefix("${").and_then(|rest| rest.strip_suffix('}')) {
        // Other modifiers make an address of a register, or move one.
        Some(inner) => inner.split_once(':').is_some_and(|(_, size)| matches!(size, "b" | "h" | "w" | "k" | "q" | "x")),
        None => ["$$", "$", "#"].iter().any(|start| word.strip_prefix(start).is_some_and(is_plain)),
    }
}
