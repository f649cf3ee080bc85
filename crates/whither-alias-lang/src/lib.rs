//! The Alias language.
