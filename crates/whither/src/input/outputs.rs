//! Keeps an output from replacing a file that went into the program.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::Error;
use crate::input::Language;

/// The files that a tool is going to write, for [`Loader::outputs`](crate::Loader::outputs).
#[derive(Clone, Debug, Default)]
pub struct Outputs(Vec<PathBuf>);

impl Outputs {
    /// Adds a file.
    pub fn add(&mut self, file: impl Into<PathBuf>) {
        self.0.push(file.into());
    }

    /// Fails if one of them is among some inputs, under any name.
    pub fn refuse_among(&self, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<(), Error> {
        // Links give one file many names.
        let identity = |path: &Path| path.metadata().ok().filter(|it| it.is_file()).map(|it| (it.dev(), it.ino()));
        let existing: Vec<_> = self.0.iter().filter_map(|output| Some((identity(output)?, output))).collect();
        if existing.is_empty() {
            return Ok(());
        }
        let mut read = inputs.into_iter().filter_map(|input| identity(input.as_ref()));
        let clash = read.find_map(|input| existing.iter().find(|(output, _)| *output == input));
        clash.map_or(Ok(()), |(_, output)| Err(refusal(output, "is an input too")))
    }

    /// Bitcode does not name all that it was made from, and whither writes no source.
    pub(crate) fn refuse_sources(&self) -> Result<(), Error> {
        const OTHERS: [&str; 11] =
            ["rs", "toml", "lock", "models", "alias", "inc", "inl", "def", "tcc", "ipp", "cmake"];
        const NAMES: [&str; 3] = ["compile_commands.json", "CMakeLists.txt", "Makefile"];
        let is_source = |file: PathBuf| {
            Language::of(&file) != Language::Other
                || file.extension().is_some_and(|extension| OTHERS.iter().any(|it| extension == *it))
                || NAMES.iter().any(|name| file.ends_with(name))
        };
        let source = self.0.iter().find(|output| output.canonicalize().is_ok_and(is_source));
        source.map_or(Ok(()), |output| Err(refusal(output, "is a source file")))
    }
}

fn refusal(output: &Path, reason: &str) -> Error {
    Error::Input(format!("{} {reason}; choose another file to write to", output.display()))
}
