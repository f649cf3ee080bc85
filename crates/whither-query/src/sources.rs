//! The text of source lines, for answers that quote them.

use rustc_hash::FxHashMap;
use whither_ir::decode::{decode, on_disk};

use crate::Location;

/// A larger file is not read.
const MAX_BYTES: u64 = 64 << 20;

/// The text of a source file, if it is still there.
pub fn read_source(path: &str) -> Option<String> {
    let path = on_disk(path.as_ref());
    path.metadata().ok().filter(|file| file.is_file() && file.len() <= MAX_BYTES)?;
    Some(decode(&std::fs::read(path).ok()?).into_owned())
}

/// Reads each file once.
#[derive(Default)]
pub struct Sources(FxHashMap<String, Vec<String>>);

impl Sources {
    /// With single spaces, and without what a terminal would obey. None if it is blank, or cannot be read.
    pub fn line(&mut self, at: &Location) -> Option<String> {
        let read = || read_source(&at.file).unwrap_or_default().lines().map(str::to_owned).collect();
        let line = self.0.entry(at.file.clone()).or_insert_with(read).get(at.line.checked_sub(1)? as usize)?;
        let words = line.split(|it: char| it.is_whitespace() || it.is_control()).filter(|word| !word.is_empty());
        Some(words.collect::<Vec<&str>>().join(" ")).filter(|code| !code.is_empty())
    }
}
