//! Text as whither reads and writes it, for a tool that wants to agree with it.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use whither_ir::{decode, names};

use crate::{Error, Location, input};

/// Reads a file of up to 2 GiB, and [decodes](decode()) it.
pub fn read(path: impl AsRef<Path>) -> Result<String, Error> {
    input::read_text(path.as_ref())
}

/// Decodes UTF-8, or UTF-16 with a byte-order mark, or else Latin-1. Lines then end in `\n`, and there is no mark.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    decode::decode(bytes)
}

/// Decodes the name of a file or a symbol. What is not UTF-8 in it is Latin-1, so names that differ stay apart.
pub fn decode_name(bytes: &[u8]) -> Cow<'_, str> {
    decode::decode_name(bytes)
}

/// The file that a [decoded](decode_name) path, such as that of a [`Location`], stands for.
pub fn on_disk(path: impl AsRef<Path>) -> PathBuf {
    decode::on_disk(path.as_ref())
}

/// Reads a size such as `4G`, `512MiB` or `1.5 GB`, in bytes. Each unit is 1024 of the one before.
pub fn parse_size(text: &str) -> Result<u64, Error> {
    input::parse_size(text).map_err(Error::Input)
}

/// The end of an error message, which offers the known names that are spelled most like a word; empty if none is.
pub fn suggestion(word: &str, known: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    names::suggest(&names::nearest(word, known))
}

/// A string of the DOT language that shows `text`. What XML forbids, and so SVG, is shown as an escape.
pub fn dot_string(text: &str) -> String {
    let shown = |character: char| match character {
        '\\' | '"' => format!("\\{character}"),
        '&' => "&amp;".to_owned(),
        '\n' => "\\n".to_owned(),
        _ if character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}') => {
            format!("\\{}", character.escape_unicode())
        }
        _ => character.to_string(),
    };
    format!("\"{}\"", text.chars().map(shown).collect::<String>())
}

/// The lines of source files, for answers that quote them. Each file is read once.
#[derive(Default)]
pub struct Sources(whither_query::Sources);

impl Sources {
    /// With single spaces, and without what a terminal would obey. None if it is blank, or if its file cannot be read
    /// or is over 64 MiB.
    pub fn line(&mut self, at: &Location) -> Option<String> {
        self.0.line(at)
    }
}
