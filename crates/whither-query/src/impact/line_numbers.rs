//! Code that uses the number of its own line, and so changes when a diff only moves it.
//!
//! `__LINE__` is a plain integer once it is compiled, and is mostly inside a macro such as `assert`. So the evidence is
//! a constant that equals a line of the statement, or a string that has it; or else the name, in the source.

use std::ops::RangeInclusive;

use whither_ir::{GlobalId, Op, Operand, Program};

use super::diff::{Lexer, Syntax};
use crate::sources::read_source;

const NAMES: [&str; 4] = ["__LINE__", "__builtin_LINE", "source_location::current", "line!"];

/// The most lines of one use of a macro.
const MAX_STATEMENT: u32 = 32;

/// The code of each line, without comments. Empty if the file is not at hand.
pub struct Source(Vec<String>);

impl Source {
    pub fn read(path: &str) -> Self {
        let (text, mut lexer) = (read_source(path).unwrap_or_default(), Lexer::new(Syntax::of(path)));
        Self(text.lines().map(|line| lexer.code(line)).collect())
    }

    fn lines_from(&self, first: u32) -> impl Iterator<Item = (u32, &String)> {
        (first..=u32::MAX).zip(self.0.iter().skip((first as usize).saturating_sub(1)))
    }

    /// From a line to the one that closes its brackets. A macro has the position of the first, and the number of the last.
    pub fn statement_at(&self, first: u32) -> RangeInclusive<u32> {
        let mut depth = 0;
        let closes = |(_, code): &(u32, &String)| {
            depth += code.matches('(').count() as i64 - code.matches(')').count() as i64;
            depth <= 0
        };
        first..=self.lines_from(first).take(MAX_STATEMENT as usize).find(closes).map_or(first, |(last, _)| last)
    }

    pub fn naming_their_number(&self, lines: &RangeInclusive<u32>) -> impl Iterator<Item = u32> {
        let within = self.lines_from(*lines.start()).take_while(|(line, _)| lines.contains(line));
        let names_it = |code: &str| !code.starts_with('#') && NAMES.iter().any(|name| code.contains(name));
        within.filter(move |(_, code)| names_it(code)).map(|(line, _)| line)
    }
}

pub fn is_used_by(program: &Program, op: &Op, lines: &RangeInclusive<u32>) -> bool {
    let mut is_used = false;
    // The other constants of an instruction are sizes and offsets.
    if !matches!(op, Op::Alloc { .. } | Op::Offset { .. } | Op::CopyMemory { .. } | Op::Fill { .. }) {
        op.for_each_operand(|operand| match operand {
            Operand::Int(integer) => is_used |= is_one_of(integer, lines),
            Operand::Global(global, _) => is_used |= is_in_text(program, global, lines),
            _ => {}
        });
    }
    is_used
}

/// Whether a variable starts with such a number, or with the address of a string that has it.
pub fn is_in(program: &Program, global: GlobalId, lines: &RangeInclusive<u32>) -> bool {
    let has_text = |value| matches!(value, Operand::Global(text, _) if is_in_text(program, text, lines));
    program.globals[global].integer.is_some_and(|integer| is_one_of(integer, lines))
        || program.globals[global].initial.iter().any(|piece| has_text(piece.value))
}

fn is_in_text(program: &Program, global: GlobalId, lines: &RangeInclusive<u32>) -> bool {
    let mut numbers =
        program.globals[global].literal.iter().flat_map(|text| text.split(|it: char| !it.is_ascii_digit()));
    numbers.any(|digits| digits.parse().is_ok_and(|integer| is_one_of(integer, lines)))
}

fn is_one_of(integer: i64, lines: &RangeInclusive<u32>) -> bool {
    u32::try_from(integer).is_ok_and(|line| lines.contains(&line))
}
