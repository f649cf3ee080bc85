//! How a command ends, and what its text shares with the others.

use std::fmt::Display;
use std::fs::Permissions;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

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

/// A run that fails or is killed leaves the old file or the new one, never a part that could pass for a whole.
pub fn write_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let old = path.metadata().ok().map(|file| file.permissions());
    replace(path, bytes, 0o666, old)
}

/// Likewise.
pub fn write_executable(path: &Path, bytes: &[u8]) -> io::Result<()> {
    replace(path, bytes, 0o777, None)
}

/// The file gets the permissions that are `kept`, or else `mode` less the user's mask.
fn replace(path: &Path, bytes: &[u8], mode: u32, kept: Option<Permissions>) -> io::Result<()> {
    const MOST_LINKS: usize = 40;
    // A link stays, and what it leads to is replaced.
    let follow = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
    let chain: Vec<PathBuf> =
        std::iter::successors(Some(std::path::absolute(path)?), follow).take(MOST_LINKS).collect();
    let is_stream = chain.iter().any(|link| link.starts_with("/proc") || link.starts_with("/dev/fd"));
    let real = &chain[chain.len() - 1];
    if is_stream || real.symlink_metadata().is_ok_and(|old| !old.is_file()) {
        return std::fs::write(path, bytes);
    }
    let mut builder = tempfile::Builder::new();
    let mut file = builder.permissions(Permissions::from_mode(mode)).tempfile_in(real.parent().unwrap_or(real))?;
    file.write_all(bytes)?;
    kept.into_iter().try_for_each(|permissions| file.as_file().set_permissions(permissions))?;
    // Some file systems report a full disk only now.
    file.as_file().sync_data()?;
    file.persist(real).map(drop).map_err(|error| error.error)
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
