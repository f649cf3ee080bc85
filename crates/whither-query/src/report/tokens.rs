//! Just enough of the lexical rules of C, C++ and Rust to find names and calls on a line.

use std::ops::Range;

use crate::expression::Operation;

#[derive(Clone, Copy)]
pub struct Token<'a> {
    pub text: &'a str,
    /// In bytes from the start of the line.
    pub start: usize,
}

impl Token<'_> {
    pub fn is_name(self) -> bool {
        self.text.starts_with(|it: char| it.is_alphabetic() || it == '_')
    }

    pub fn range(self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }
}

/// A source file, with the tokens of each line. Comments and literals in quotes give none.
pub struct Source<'a> {
    lines: Vec<(&'a str, Vec<Token<'a>>)>,
}

impl<'a> Source<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut in_comment = false;
        Self { lines: text.split('\n').map(|line| (line, tokens(line, &mut in_comment))).collect() }
    }

    /// Lines count from 1.
    pub fn tokens(&self, line: u32) -> &[Token<'a>] {
        self.lines.get((line as usize).wrapping_sub(1)).map_or(&[], |(_, tokens)| tokens)
    }

    /// Where some bytes of a line that has tokens start and end, in the units that JavaScript counts.
    pub fn columns(&self, line: u32, bytes: Range<usize>) -> [u32; 2] {
        let text = self.lines[line as usize - 1].0;
        [bytes.start, bytes.end].map(|end| text[..end].encode_utf16().count() as u32)
    }
}

fn tokens<'a>(line: &'a str, in_comment: &mut bool) -> Vec<Token<'a>> {
    let (mut found, mut rest) = (Vec::new(), line);
    let is_word = |it: char| it.is_alphanumeric() || it == '_';
    while let Some(first) = rest.chars().next() {
        let length = match first {
            _ if *in_comment => {
                *in_comment = !rest.contains("*/");
                rest.find("*/").map_or(rest.len(), |end| end + 2)
            }
            '/' if rest.starts_with("//") => rest.len(),
            '/' if rest.starts_with("/*") => {
                *in_comment = true;
                2
            }
            '"' => quoted(rest, '"').unwrap_or(rest.len()),
            // A lifetime opens like a character, and does not close.
            '\'' => quoted(rest, '\'').filter(|&it| it == 3 || rest[1..].starts_with('\\')).unwrap_or(1),
            _ if first.is_whitespace() => first.len_utf8(),
            _ => {
                let is_pair = ["->", "::", "==", "..", "=>"].iter().any(|pair| rest.starts_with(pair));
                let word = rest.find(|it| !is_word(it)).unwrap_or(rest.len());
                let length = if is_pair { 2 } else { word.max(first.len_utf8()) };
                found.push(Token { text: &rest[..length], start: line.len() - rest.len() });
                length
            }
        };
        rest = &rest[length..];
    }
    found
}

/// The length of the literal that the text starts with, if it closes.
fn quoted(text: &str, quote: char) -> Option<usize> {
    let mut escaped = false;
    let closes = |&(_, it): &(usize, char)| {
        let was_escaped = std::mem::take(&mut escaped);
        escaped = it == '\\' && !was_escaped;
        it == quote && !was_escaped
    };
    text.char_indices().skip(1).find(closes).map(|(end, _)| end + 1)
}

/// The operations of the `.field`, `->field` or `[index]` that the tokens start with, and how many tokens it has.
pub fn postfix(tokens: &[Token]) -> Option<(Vec<Operation>, usize)> {
    match (tokens.first()?.text, tokens.get(1)?) {
        (".", name) => Some((vec![Operation::Field(name.text.to_owned())], 2)),
        ("->", name) => Some((vec![Operation::Dereference, Operation::Field(name.text.to_owned())], 2)),
        ("[", index) => {
            let mut depth = 0;
            let close = tokens.iter().position(|token| {
                depth += i32::from(token.text == "[") - i32::from(token.text == "]");
                depth == 0
            })?;
            let is_decimal = close == 2 && (index.text == "0" || !index.text.starts_with('0'));
            let advance = Operation::Advance(index.text.parse().ok().filter(|_| is_decimal));
            let is_slice = tokens[..close].iter().any(|token| token.text == "..");
            (!is_slice).then(|| (vec![advance, Operation::Dereference], close + 1))
        }
        _ => None,
    }
}

/// The token that stands for a call, which the compiler placed at `column`: the callee's `name` if it is written
/// there, or else the last name before the arguments.
pub fn callee<'a>(tokens: &[Token<'a>], column: u32, name: Option<&str>) -> Option<Token<'a>> {
    let rest = &tokens[tokens.iter().position(|token| token.range().end >= column as usize)?..];
    let statement = || rest.iter().copied().take_while(|token| !matches!(token.text, ";" | "{" | "}" | "," | "="));
    let found = match name {
        Some(name) => statement().find(|token| token.text == name),
        None => {
            let opens =
                |pair: &[Token]| pair[1].text == "(" && (pair[0].is_name() || matches!(pair[0].text, ")" | "]"));
            let before = rest.windows(2).position(opens).map_or(0, |last| last + 1);
            // An index is no part of the name.
            let mut depth = 0;
            let outer = statement().take(before).filter(|token| {
                depth += i32::from(token.text == "[") - i32::from(token.text == "]");
                depth == 0 && token.is_name()
            });
            outer.last()
        }
    };
    found.or(Some(rest[0]))
}
