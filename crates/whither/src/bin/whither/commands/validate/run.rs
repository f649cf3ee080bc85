//! Runs the user's command on the instrumented program.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::Command;

use crate::output::Failure;

/// Returns a note if the command did not succeed, which is no violation.
pub fn run(
    words: &[OsString],
    executable: &Path,
    log: &Path,
    keep_stdout_clean: bool,
) -> Result<Option<String>, Failure> {
    let alone = [OsString::from("{}")];
    let words = if words.is_empty() { &alone[..] } else { words };
    let mut command = Command::new(substitute(&words[0], executable));
    command.args(words[1..].iter().map(|word| substitute(word, executable))).env("WHITHER_LOG", log);
    if keep_stdout_clean {
        command.stdout(std::io::stderr());
    }
    let status = command.status().map_err(|error| {
        Failure::Usage(format!(
            "cannot run {}: {error}; in a command, {{}} is the program",
            command.get_program().display()
        ))
    })?;
    Ok((!status.success()).then(|| format!("note: the command ended with {status}")))
}

/// A word that is not UTF-8 is passed on as it is.
fn substitute(word: &OsStr, executable: &Path) -> OsString {
    let Some(text) = word.to_str() else { return word.to_owned() };
    text.split("{}").map(OsStr::new).collect::<Vec<_>>().join(executable.as_os_str())
}
