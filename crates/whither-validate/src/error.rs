//! Why a program could not be validated.

use std::path::{Path, PathBuf};

use whither_llvm::instrument::InstrumentError;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("`validate` runs programs only on Linux with glibc")]
    Platform,
    #[error("the program has {0} loads, stores, calls and locals, and `validate` can watch at most {1}")]
    TooLarge(usize, usize),
    #[error("cannot use {}: {source}", path.display())]
    File { path: PathBuf, source: std::io::Error },
    #[error(transparent)]
    Read(#[from] whither_llvm::ReadError),
    #[error("cannot instrument {name}: {source}")]
    Instrument { name: String, source: InstrumentError },
    #[error("cannot run {}: {source}; `validate` needs a C compiler to link with", compiler.display())]
    Compiler { compiler: PathBuf, source: std::io::Error },
    #[error("the run-time part does not compile; are the C library's headers installed?\n{0}")]
    Runtime(String),
    #[error("the program does not link:\n{messages}\n{hint}")]
    Link { messages: String, hint: &'static str },
    #[error("no fact was checked, since {} has no log of this program; {hint}", folder.display())]
    NoLog { folder: PathBuf, hint: &'static str },
    #[error("{} is damaged; delete it, and run the program again", .0.display())]
    DamagedLog(PathBuf),
}

impl Error {
    /// For `map_err` on an operation on `path`.
    pub(crate) fn file(path: &Path) -> impl FnOnce(std::io::Error) -> Self + use<'_> {
        |source| Self::File { path: path.to_owned(), source }
    }
}
