//! The Alias language: a small, nondeterministic language of pointer operations that other languages can target.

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
pub fn parse(_file: &str, _text: &str) -> Result<Program, ParseError> {
    Err(ParseError { line: 1, column: 1, message: "the Alias language is not built yet".into() })
}
