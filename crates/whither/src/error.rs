//! What can go wrong.

use std::path::PathBuf;

use whither_ir::names;
use whither_query::QueryError;

/// Each message names the cause and, where there is one, the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file cannot be read or written.
    #[error("cannot use {}: {source}{}", path.display(), remedy(source))]
    File {
        /// As it was given.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
    /// An input or a model file is not what it should be, or the inputs do not make one program.
    #[error("{0}")]
    Input(String),
    /// A compiler rejected a source file.
    #[error("{0}")]
    Compile(String),
    /// libLLVM or another tool is missing or unusable.
    #[error("{0}")]
    Tool(String),
    /// A question is wrong.
    #[error(transparent)]
    Question(#[from] QueryError),
    /// A folder has no log of a run to [validate](crate::validate) against.
    #[error("{0}")]
    NoRuns(String),
    /// The program has nothing of this name.
    #[error("there is no {what} `{name}`{}", names::suggest(nearest))]
    #[non_exhaustive]
    NotFound {
        /// What was looked for, such as `function`.
        what: &'static str,
        /// As it was given.
        name: String,
        /// Up to three names that are spelled most like it.
        nearest: Vec<String>,
    },
    /// The program has several things of this name, where one was asked for.
    #[error("`{name}` could mean {} {what}s: {}", candidates.len(), some_of(candidates))]
    #[non_exhaustive]
    Ambiguous {
        /// What was looked for, such as `function`.
        what: &'static str,
        /// As it was given.
        name: String,
        /// What tells them apart: of functions and globals, the symbols.
        candidates: Vec<String>,
    },
}

fn some_of(candidates: &[String]) -> String {
    const SHOWN: usize = 5;
    candidates[..SHOWN.min(candidates.len())].join(", ") + if candidates.len() > SHOWN { ", ..." } else { "" }
}

fn remedy(error: &std::io::Error) -> &'static str {
    match error.kind() {
        std::io::ErrorKind::NotFound => "; check the path",
        std::io::ErrorKind::IsADirectory => "; name a file",
        _ => "",
    }
}

impl Error {
    /// For `map_err` on an operation on `path`.
    pub fn file(path: impl Into<PathBuf>) -> impl FnOnce(std::io::Error) -> Self {
        |source| Self::File { path: path.into(), source }
    }

    /// The only thing that was `found` by a name, or else the error, which may offer one of the `known` names.
    pub(crate) fn only<T>(
        what: &'static str,
        name: &str,
        found: impl Iterator<Item = T>,
        describe: impl Fn(T) -> String,
        known: impl Iterator<Item = impl AsRef<str>>,
    ) -> Result<T, Self> {
        let (mut found, name) = (Vec::from_iter(found), name.to_owned());
        match found.len() {
            0 => Err(Self::NotFound { what, nearest: names::nearest(&name, known), name }),
            1 => Ok(found.remove(0)),
            _ => Err(Self::Ambiguous { what, name, candidates: found.into_iter().map(describe).collect() }),
        }
    }

    pub(crate) fn input(error: impl ToString) -> Self {
        Self::Input(error.to_string())
    }
}
