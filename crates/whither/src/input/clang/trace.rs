//! What a compiler says that it read, and where it looked.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

const END_OF_REPORT: &str = "End of search list.\n";

/// The paths are absolute. They are no `PathBuf`, which cannot be stored unless it is UTF-8.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Trace {
    pub read: Vec<OsString>,
    /// The search path for headers, with the folders that do not exist yet.
    pub searched: Vec<OsString>,
    /// The folders of GCC's versions, from the newest of which clang takes the C++ library.
    pub toolchains: Vec<OsString>,
}

impl Trace {
    /// From the Make rule of `-MD`, and the messages of `-v`, of a clang that ran in `folder`.
    pub fn of(folder: &Path, rule: &[u8], messages: &[u8]) -> Self {
        let place = |name: &[u8]| folder.join(OsStr::from_bytes(name));
        let read = prerequisites(rule).iter().map(|file| folder.join(file).into()).collect();
        let (mut trace, mut is_listing) = (Self { read, searched: vec![folder.into()], toolchains: Vec::new() }, false);
        for line in messages.split(|&byte| byte == b'\n') {
            if let Some(name) = line.strip_prefix(b"ignoring nonexistent directory \"") {
                trace.searched.push(place(name.strip_suffix(b"\"").unwrap_or(name)).into());
            } else if let Some(name) = line.strip_prefix(b"Configuration file: ") {
                trace.read.push(place(name).into());
            } else if let Some(name) = line.strip_prefix(b"Found candidate GCC installation: ") {
                trace.toolchains.extend(place(name).parent().map(Into::into));
            } else if let Some(name) = line.strip_prefix(b" ").filter(|_| is_listing) {
                trace.searched.push(place(name).into());
            } else {
                is_listing = line.ends_with(b"search starts here:");
            }
        }
        trace
    }

    /// Header maps and frameworks lead to files by rules of their own.
    pub fn has_indirect_folders(&self) -> bool {
        let marks = [&b" (headermap)"[..], b" (framework directory)"];
        self.searched.iter().any(|folder| marks.iter().any(|mark| folder.as_bytes().ends_with(mark)))
    }

    pub fn add(&mut self, other: Self) {
        for (own, more) in [
            (&mut self.read, other.read),
            (&mut self.searched, other.searched),
            (&mut self.toolchains, other.toolchains),
        ] {
            own.extend(more);
            own.sort();
            own.dedup();
        }
    }
}

/// clang's messages without what `-v` added.
pub fn without_report(messages: &str) -> String {
    match messages.split_once(END_OF_REPORT) {
        Some((_, rest)) if rest.contains("error: ") => rest.to_owned(),
        _ => {
            messages.split_inclusive('\n').filter(|line| line.contains("error: ") || line.contains("note: ")).collect()
        }
    }
}

/// Those of the first rule in a file that clang or rustc wrote for Make.
pub fn prerequisites(rule: &[u8]) -> Vec<PathBuf> {
    let mut rest = memchr::memmem::find(rule, b": ").map_or(&[][..], |colon| &rule[colon + 1..]);
    let mut words = vec![Vec::new()];
    loop {
        rest = match rest {
            [] | [b'\n', ..] => break,
            [b'\\', b'\n', rest @ ..] | [b' ', rest @ ..] => {
                words.push(Vec::new());
                rest
            }
            [b'\\', byte @ (b' ' | b'#'), rest @ ..] | [b'$', byte @ b'$', rest @ ..] | [byte, rest @ ..] => {
                words.last_mut().into_iter().for_each(|word| word.push(*byte));
                rest
            }
        };
    }
    words.into_iter().filter(|word| !word.is_empty()).map(|word| OsString::from_vec(word).into()).collect()
}
