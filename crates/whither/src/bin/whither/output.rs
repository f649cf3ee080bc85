//! How a command ends, and what its text shares with the others.

use std::fmt::Display;
use std::io::Write;

pub enum Status {
    Done,
    /// An assertion or a validation failed.
    Failed,
}

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Whither(#[from] whither::Error),
    #[error(transparent)]
    Question(#[from] whither::QueryError),
    #[error("cannot write the output: {0}")]
    Output(#[from] std::io::Error),
    #[error("{0}")]
    Usage(String),
}

pub type Outcome = Result<Status, Failure>;

/// Writes a line to standard error, which may be closed.
pub fn say(message: &str) {
    _ = writeln!(std::io::stderr(), "{message}");
}

/// As in "1 target" and "2 targets".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The first few items, and how many more there are.
pub fn some_of<T: Display>(items: &[T], most: usize) -> String {
    let shown: Vec<String> = items.iter().take(most).map(ToString::to_string).collect();
    shown.join(", ") + &if items.len() > most { format!(" and {} more", items.len() - most) } else { String::new() }
}

/// A string of the DOT language that shows exactly `text`.
pub fn dot_string(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', "\\n"))
}
