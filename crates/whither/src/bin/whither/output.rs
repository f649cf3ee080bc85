//! How a command ends, and what its text shares with the others.

use std::fmt::Display;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use clap::builder::styling::AnsiColor;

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

/// Writes a line to standard error, which may be closed. On a terminal, a label such as `error:` is coloured.
pub fn say(message: &str) {
    let labels = [("error:", AnsiColor::Red), ("warning:", AnsiColor::Yellow), ("note:", AnsiColor::Cyan)];
    // This stream heeds NO_COLOR. The rest bypasses it, since it would also strip escapes from users' text.
    let label = labels.into_iter().find(|(label, _)| message.starts_with(label));
    if let Some((label, colour)) = label {
        let style = colour.on_default().bold();
        _ = write!(anstream::stderr(), "{style}{label}{style:#}");
    }
    _ = writeln!(std::io::stderr(), "{}", &message[label.map_or(0, |(label, _)| label.len())..]);
}

/// A run that is killed leaves the old file or the new one, never a part that could pass for a whole.
pub fn write_file(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    let plain = std::fs::Permissions::from_mode(0o666);
    let is_replaceable = path.symlink_metadata().map_or(true, |old| old.is_file());
    let beside =
        || tempfile::Builder::new().permissions(plain).tempfile_in(std::path::absolute(path).ok()?.parent()?).ok();
    let Some(mut file) = is_replaceable.then(beside).flatten() else { return std::fs::write(path, bytes) };
    file.write_all(bytes)?;
    file.persist(path).map(drop).map_err(|error| error.error)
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
