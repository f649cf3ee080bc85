//! Compiler flags that come from a project's files, and not from the user.

use std::path::{Path, PathBuf};

use crate::Error;
use crate::input::flags::{self, Origin};
use crate::input::rust;

/// The flags that a project's settings give, without those that could run the project's code in the compiler.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ProjectFlags {
    /// For [`Loader::compiler_flags`](crate::Loader::compiler_flags).
    pub compiler: Vec<String>,
    /// For [`Loader::rustc_flags`](crate::Loader::rustc_flags).
    pub rustc: Vec<String>,
    /// Those of which whither cannot tell that they run nothing.
    pub left_out: Vec<String>,
    /// The `@FILE`s that were read.
    pub response_files: Vec<PathBuf>,
}

impl ProjectFlags {
    /// Paths in the flags start at `folder`. From a `trusted` project, nothing is left out.
    pub fn sift(compiler: &[String], rustc: &[String], folder: &Path, trusted: bool) -> Result<Self, Error> {
        let sifted = flags::sift(compiler, Origin::Settings { trusted }, folder, &|_| false).map_err(Error::Input)?;
        let (rustc, others) =
            if trusted { (rustc.to_vec(), Vec::new()) } else { rust::flags::harmless(rustc.to_vec()) };
        let left_out = [sifted.left_out, others].concat();
        // No linker runs, so these do no more than get a warning.
        let compiler = [sifted.flags, sifted.for_linker].concat();
        Ok(Self { compiler, rustc, left_out, response_files: sifted.response_files })
    }
}
