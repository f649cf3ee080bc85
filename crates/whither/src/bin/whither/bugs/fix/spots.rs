//! The places in the text of a function where a statement can go, each with the instructions that it would precede.
//!
//! Debug information gives lines and columns, and the text there must be what the instruction came from. So a macro, or
//! a file that has changed since it was compiled, has no spots.

use std::ops::Range;

use whither::code::{Instruction, Operation, Variable};

use crate::bugs::paths::Flow;
use crate::bugs::source::Source;

/// The words of the types that a patch may name or delete.
const PLAIN_TYPES: [&str; 22] = [
    "char",
    "short",
    "int",
    "long",
    "signed",
    "unsigned",
    "float",
    "double",
    "bool",
    "_Bool",
    "wchar_t",
    "size_t",
    "ssize_t",
    "ptrdiff_t",
    "int8_t",
    "int16_t",
    "int32_t",
    "int64_t",
    "uint8_t",
    "uint16_t",
    "uint32_t",
    "uint64_t",
];

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Form {
    /// A `return`, `break`, `continue` or `goto`, to its semicolon.
    Jump { end: usize },
    /// An assignment to the variable.
    Assignment,
    /// The brace that ends the variable's scope, and the declaration, whose indentation the statement takes.
    ScopeEnd { declaration: usize },
}

pub struct Spot<'p> {
    pub offset: usize,
    pub form: Form,
    pub places: Vec<Instruction<'p>>,
}

/// A local pointer, as the text declares it.
pub struct Declaration {
    /// From its name to the brace that ends its scope.
    pub scope: Range<usize>,
    /// What stands before its star, or `auto`.
    pub pointee: Vec<String>,
}

pub struct Text<'a, 'p> {
    pub source: &'a Source,
    pub flow: &'a Flow<'p>,
    /// The instructions that have a place in the file, with their offsets.
    pub placed: Vec<(usize, Instruction<'p>)>,
}

pub fn is_plain_type(words: &[String]) -> bool {
    !words.is_empty() && words.iter().all(|word| PLAIN_TYPES.contains(&word.as_str()))
}

pub fn words_in(source: &Source, range: Range<usize>) -> Vec<String> {
    source.words(range).map(|(_, word)| String::from_utf8_lossy(word).into_owned()).collect()
}

impl<'p> Text<'_, 'p> {
    /// None unless it is a plain pointer, declared by a statement of a block.
    pub fn declaration(&self, variable: Variable) -> Option<Declaration> {
        let (source, name) = (self.source, variable.name().as_bytes());
        let line = source.line(variable.at().line()?)?;
        let is_declarator = |&(offset, word): &(usize, &[u8])| {
            word == name
                && source.after(offset + name.len()).is_some_and(|(_, next)| b"=;,".contains(&next))
                && (source.before(offset).is_some_and(|(_, it)| it == b'*')
                    || source.code[..offset].ends_with(b"auto "))
        };
        let (start, _) = source.words(line.clone()).find(is_declarator)?;
        let end = source.closing(start).filter(|&end| source.code[end] == b'}')?;
        let statement = (line.start..start).rev().find(|&it| b";{}".contains(&source.code[it])).unwrap_or(line.start);
        let stars = source.code[statement..start].iter().filter(|&&byte| byte == b'*').count();
        let mut pointee = words_in(source, statement..start);
        pointee.extend((stars > 1).then(|| "*".to_owned()));
        Some(Declaration { scope: start..end, pointee })
    }

    pub fn spots(&self, variable: Variable, scope: &Range<usize>) -> Vec<Spot<'p>> {
        let source = self.source;
        let at = |offset: usize| self.placed.iter().filter(move |&&(it, _)| it == offset).map(|&(_, it)| it);
        let leaves =
            |it: &Instruction| matches!(self.flow.operations[it.index()], Operation::Jump | Operation::Return(_));
        let (mut spots, mut closing) = (Vec::new(), Vec::from_iter(at(scope.end)));
        for (offset, word) in source.words(scope.start + 1..scope.end) {
            let line = source.line_around(offset);
            let Some(end) =
                (offset..line.end).find(|&it| b";{}".contains(&source.code[it])).filter(|&it| source.code[it] == b';')
            else {
                continue;
            };
            if matches!(word, b"return" | b"break" | b"continue" | b"goto") {
                spots.push(Spot {
                    offset,
                    form: Form::Jump { end: end + 1 },
                    places: at(offset).filter(leaves).collect(),
                });
            } else if word == variable.name().as_bytes() && self.is_assignment(offset + word.len(), offset..end) {
                let first = self.placed.iter().find(|(it, _)| line.contains(it)).map(|&(_, first)| first);
                spots.push(Spot { offset, form: Form::Assignment, places: first.into_iter().collect() });
            }
        }
        // The jump at the end of the body of a `while` has the position of that keyword.
        let goes_back = |it: Instruction| {
            it.block().successors().all(|to| self.flow.places[to.index()] <= self.flow.places[it.block().index()])
        };
        for &(offset, jump) in
            self.placed.iter().filter(|(offset, it)| *offset < scope.start && leaves(it) && goes_back(*it))
        {
            closing.extend(
                (source.word_at(offset) == b"while" && self.end_of_body(offset) == Some(scope.end)).then_some(jump),
            );
        }
        let is_dead = |spot: &Spot| matches!(spot.form, Form::Jump { end } if source.after(end).is_some_and(|(it, _)| it == scope.end) && self.starts_statement(spot.offset));
        if self.starts_statement(scope.end) && !spots.iter().any(is_dead) {
            spots.push(Spot { offset: scope.end, form: Form::ScopeEnd { declaration: scope.start }, places: closing });
        }
        spots.retain(|spot| !spot.places.is_empty());
        // The later a block is freed the better, and an earlier spot must give way.
        spots.sort_by_key(|spot| {
            (spot.form == Form::Assignment, source.word_at(spot.offset) != b"return", std::cmp::Reverse(spot.offset))
        });
        spots
    }

    pub fn starts_statement(&self, offset: usize) -> bool {
        self.source.before(offset).is_some_and(|(_, byte)| b";{}".contains(&byte))
    }

    /// Whether a statement is `NAME = ...;` and has its line to itself.
    fn is_assignment(&self, after_name: usize, statement: Range<usize>) -> bool {
        let (source, line) = (self.source, self.source.line_around(statement.start));
        source.after(after_name).is_some_and(|(it, byte)| byte == b'=' && source.code.get(it + 1) != Some(&b'='))
            && self.starts_statement(statement.start)
            && source.closing(statement.start).is_some_and(|it| source.code[it] == b'}')
            && source.code[line.start..statement.start].trim_ascii().is_empty()
            && source.code[statement.end + 1..line.end].trim_ascii().is_empty()
    }

    /// The last brace of `while (...) { ... }`.
    fn end_of_body(&self, keyword: usize) -> Option<usize> {
        let close =
            |from: usize, opening: u8| self.source.closing(self.source.after(from).filter(|it| it.1 == opening)?.0 + 1);
        close(close(keyword + "while".len(), b'(')? + 1, b'{')
    }
}
