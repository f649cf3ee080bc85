//! What the user asked of the compilers.

use std::path::PathBuf;
use std::sync::Arc;

use whither_analysis::Control;

/// All that turning an input into units may depend on.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub compiler_flags: Vec<String>,
    pub rustc_flags: Vec<String>,
    pub cargo: CargoOptions,
    pub control: Arc<Control>,
    /// Where a build tool may keep its products between runs, in a subfolder of its own.
    pub build_folder: Option<PathBuf>,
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
