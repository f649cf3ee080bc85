//! The text form of a program, `.wir`. `docs/wir.md` describes it.

mod keywords;
pub(crate) mod lexer;
mod parse;
mod parse_body;
mod print;

pub use lexer::SyntaxError;
pub use parse::parse;
pub use print::{print, print_function};

/// The newest version of the format, which the first line of a file states.
pub const VERSION: u32 = 2;
