//! Builds a target of a Cargo workspace to bitcode.

use std::path::Path;

use super::{Request, Unit};
use crate::Error;

pub fn build(manifest: &Path, _: &Request) -> Result<Vec<Unit>, Error> {
    Err(Error::Input(format!("{}: Cargo input is not built yet", manifest.display())))
}
