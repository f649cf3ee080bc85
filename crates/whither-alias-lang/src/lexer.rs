//! Tokens. A line break ends a statement, and `#` or `//` starts a comment.

use std::fmt::{self, Display};

use crate::syntax::{At, Parsed};

pub const KEYWORDS: [&str; 17] = [
    "any", "assert", "black", "block", "either", "goto", "in", "loop", "new", "or", "region", "skip", "some", "stop",
    "type", "undef", "version",
];
const SYMBOLS: [&str; 12] = ["->", "=", "*", "&", ".", ",", ":", ";", "(", ")", "{", "}"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Token<'a> {
    /// Without its quotes, if it had any.
    Name(&'a str),
    /// A keyword or a symbol.
    Fixed(&'static str),
    LineEnd,
    End,
}

impl Display for Token<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Name(name) => write!(out, "`{}`", name.chars().take(60).collect::<String>()),
            Self::Fixed(word) if KEYWORDS.contains(word) => write!(out, "the keyword `{word}`"),
            Self::Fixed(symbol) => write!(out, "`{symbol}`"),
            Self::LineEnd => out.write_str("the end of the line"),
            Self::End => out.write_str("the end of the file"),
        }
    }
}

#[derive(Clone)]
pub struct Lexer<'a> {
    rest: &'a str,
    at: At,
}

/// Combining accents count, so that a name reads alike however its letters are encoded.
fn is_name_character(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '$' | '\'' | '\u{300}'..='\u{36f}')
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text.trim_start_matches('\u{feff}'), at: At { line: 1, column: 1 } }
    }

    fn take(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        (self.rest, self.at.column) = (rest, self.at.column.saturating_add(taken.chars().count() as u32));
        taken
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest.find(|character| !wanted(character)).unwrap_or(self.rest.len()))
    }

    pub fn next(&mut self) -> Parsed<(Token<'a>, At)> {
        let is_line_end = |character| matches!(character, '\n' | '\r');
        self.take_while(|character| character.is_whitespace() && !is_line_end(character));
        if self.rest.starts_with('#') || self.rest.starts_with("//") {
            self.take_while(|character| !is_line_end(character));
        }
        let at = self.at;
        let token = match self.rest.chars().next() {
            None => Token::End,
            Some('\n' | '\r') => {
                self.take(if self.rest.starts_with("\r\n") { 2 } else { 1 });
                self.at = At { line: at.line.saturating_add(1), column: 1 };
                Token::LineEnd
            }
            Some('"') => {
                self.take(1);
                let name = self.take_while(|character| character != '"' && !character.is_control());
                if name.is_empty() || !self.rest.starts_with('"') {
                    return Err(at.error("a quoted name needs at least one character, and a closing `\"` on its line"));
                }
                self.take(1);
                Token::Name(name)
            }
            Some(first) if is_name_character(first) => {
                let word = self.take_while(is_name_character);
                KEYWORDS.into_iter().find(|keyword| *keyword == word).map_or(Token::Name(word), Token::Fixed)
            }
            Some(other) => {
                let Some(symbol) = SYMBOLS.into_iter().find(|symbol| self.rest.starts_with(symbol)) else {
                    let (shown, code) = (other.escape_debug(), u32::from(other));
                    let hint = "put a name that holds it in plain double quotes";
                    return Err(at.error(format!("`{shown}` (U+{code:04X}) has no meaning here; {hint}")));
                };
                self.take(symbol.len());
                Token::Fixed(symbol)
            }
        };
        Ok((token, at))
    }
}
