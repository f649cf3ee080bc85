//! Compiles one Rust file to bitcode.

use std::path::{Path, PathBuf};

use super::{Request, Unit};
use crate::Error;

pub fn find() -> Result<PathBuf, Error> {
    super::clang::on_path("rustc").ok_or_else(|| Error::Tool("found no rustc; install it with rustup".into()))
}

pub fn compile(source: &Path, _: &Request) -> Result<Vec<Unit>, Error> {
    Err(Error::Input(format!("{}: Rust input is not built yet", source.display())))
}
