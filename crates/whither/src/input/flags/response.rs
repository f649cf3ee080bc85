//! Response files: `@FILE` stands for the words in that file.

use std::path::{Path, PathBuf};

use whither_ir::decode::on_disk;

use crate::input::read_text;

/// The most response files for one command. It also ends a file that names itself.
const MOST_FILES: usize = 256;
/// The most text in all of them, which is twice what Linux lets a command have.
const MOST_BYTES: u64 = 4 << 20;
const MOST_WORDS: usize = 1 << 16;

/// Returns the words, and the files that were read for them.
pub fn expand(arguments: &[String], folder: &Path) -> Result<(Vec<String>, Vec<PathBuf>), String> {
    let mut pending: Vec<String> = arguments.iter().rev().cloned().collect();
    let (mut words, mut files, mut bytes) = (Vec::new(), Vec::new(), 0);
    while let Some(word) = pending.pop() {
        let Some(name) = word.strip_prefix('@') else {
            words.push(word);
            continue;
        };
        // CMake writes these only as it builds, and they matter only to C++ modules.
        if name.ends_with(".modmap") {
            continue;
        }
        let file = on_disk(&folder.join(name));
        // A device or a pipe may never end.
        let size = file.metadata().ok().filter(|it| it.is_file()).map(|it| it.len());
        bytes += size.ok_or_else(|| format!("its response file is missing: {}", file.display()))?;
        if files.len() == MOST_FILES || bytes > MOST_BYTES {
            return Err(too_long(name));
        }
        let text = read_text(&file).map_err(|error| error.to_string())?;
        let inner = split(&text).ok_or_else(|| format!("{name} has a quote that is never closed"))?;
        pending.extend(inner.into_iter().rev());
        if words.len() + pending.len() > MOST_WORDS {
            return Err(too_long(name));
        }
        files.push(file);
    }
    Ok((words, files))
}

fn too_long(name: &str) -> String {
    format!(
        "it is over the limit of {MOST_FILES} response files, 4 MiB or {MOST_WORDS} words; does {name} name itself?"
    )
}

/// As GCC and clang split it: unlike a shell, they know no comments, and heed a backslash between any quotes.
fn split(text: &str) -> Option<Vec<String>> {
    let (mut words, mut word, mut quote, mut rest) = (Vec::new(), String::new(), None, text.chars());
    while let Some(character) = rest.next() {
        match character {
            '\\' => word.extend(rest.next()),
            _ if quote == Some(character) => quote = None,
            '\'' | '"' if quote.is_none() => quote = Some(character),
            ' ' | '\t' | '\n' if quote.is_none() => words.push(std::mem::take(&mut word)),
            _ => word.push(character),
        }
    }
    words.push(word);
    words.retain(|word| !word.trim().is_empty());
    quote.is_none().then_some(words)
}
