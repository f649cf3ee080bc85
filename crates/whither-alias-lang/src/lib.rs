//! The Alias language: a small, nondeterministic language of pointer operations that other languages can target.
//!
//! A text is cut into tokens, parsed into a flat `syntax::Module` with its names resolved, and lowered to an ordinary
//! translation unit with one function, `main`. So every analysis runs on it.
//!
//! This crate is internal to whither: only the `whither` crate has a stable interface.

mod lexer;
mod lower;
mod parse;
mod syntax;

use whither_ir::Program;

/// Why a text is not a program. It displays as `LINE:COLUMN: message`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{line}:{column}: {message}")]
pub struct ParseError {
    /// Counted from 1.
    pub line: u32,
    /// In characters, counted from 1.
    pub column: u32,
    pub message: String,
}

/// Reads the text of an `.alias` file as one translation unit, whose positions name `file`.
pub fn parse(file: &str, text: &str) -> Result<Program, ParseError> {
    lower::lower(file, &parse::module(text)?)
}
