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
    pub(crate) fn users_flags(&self, base: &Path) -> Result<Sifted, Error> {
        flags::sift(&self.compiler_flags, Origin::CommandLine, base, &|_| false)
            .map_err(|problem| Error::Input(format!("the compiler's command is wrong: {problem}")))
    }
}

/// Which target of a Cargo workspace to build, and how. Start from the default, which takes its only target.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CargoOptions {
    /// The binary of this name.
    pub bin: Option<String>,
    /// The library.
    pub lib: bool,
    /// Look only in this package.
    pub package: Option<String>,
    /// To turn on.
    pub features: Vec<String>,
    /// Turn on every feature.
    pub all_features: bool,
    /// Leave the default features off.
    pub no_default_features: bool,
}
