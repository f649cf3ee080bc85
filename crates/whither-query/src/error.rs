//! What can be wrong with a question.

use whither_ir::names::{nearest, suggest};

/// A question that names something that the program does not have, or that cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct QueryError(String);

pub type Asked<T> = Result<T, QueryError>;

impl QueryError {
    #[doc(hidden)]
    pub fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }

    /// "There is no `what` called `name`", with the nearest of those that there are.
    #[doc(hidden)]
    pub fn unknown<S: AsRef<str>>(what: &str, name: &str, known: impl IntoIterator<Item = S>) -> Self {
        Self(format!("there is no {what} `{name}`{}", suggest(&nearest(name, known))))
    }
}
