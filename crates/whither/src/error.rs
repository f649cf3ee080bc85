//! What can go wrong.

use std::path::PathBuf;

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
    #[doc(hidden)]
    pub fn file(path: impl Into<PathBuf>) -> impl FnOnce(std::io::Error) -> Self {
        |source| Self::File { path: path.into(), source }
    }

    pub(crate) fn input(error: impl ToString) -> Self {
        Self::Input(error.to_string())
    }
}
