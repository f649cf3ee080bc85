//! What the user asked of the compilers.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use whither_analysis::Control;

use super::flags::{self, Origin, Sifted};
use crate::Error;

/// All that turning an input into units may depend on.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub compiler_flags: Vec<String>,
    pub rustc_flags: Vec<String>,
    /// A compilation database may give clang any flag, even one that loads a plug-in.
    pub trusted: bool,
    pub cargo: CargoOptions,
    pub control: Arc<Control>,
    /// Where a build tool may keep its products between runs, in a subfolder of its own.
    pub build_folder: Option<PathBuf>,
}

impl Request {
    /// The user's own flags for clang, for a job in any folder.
    pub(super) fn users_flags(&self, base: &Path) -> Result<Sifted, Error> {
        flags::sift(&self.compiler_flags, Origin::CommandLine, base, &|_| false)
            .map_err(|problem| Error::Input(format!("the compiler's command is wrong: {problem}")))
    }
}

/// Which target of a Cargo workspace to build, and how.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CargoOptions {
    pub bin: Option<String>,
    pub lib: bool,
    pub package: Option<String>,
    pub features: Vec<String>,
    pub all_features: bool,
    pub no_default_features: bool,
}
