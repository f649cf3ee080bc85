//! The LLVM modules of a program.

use whither_llvm::is_bitcode;

use crate::input::{LinkedModule, producer};
use crate::{Monitor, Program};

/// A program with the LLVM modules that it was made from, which [`annotate`](Self::annotate) and
/// [`Validation`](crate::validate::Validation) rewrite.
pub struct Modules {
    pub(crate) program: Program,
    /// In the order of linking.
    pub(crate) linked: Vec<LinkedModule>,
    pub(crate) monitor: Monitor,
}

impl Modules {
    /// The program that they make.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The major version of the newest LLVM that made one of them, if they tell.
    pub fn llvm_version(&self) -> Option<u32> {
        self.linked.iter().filter_map(|module| version_of(&module.bytes)).max()
    }
}

impl std::fmt::Debug for Modules {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_list().entries(self.linked.iter().map(|module| &module.name)).finish()
    }
}

/// The major version of the LLVM that made a module. Text has it only in the name of its compiler.
fn version_of(module: &[u8]) -> Option<u32> {
    if is_bitcode(module) {
        return producer::major_version(module);
    }
    String::from_utf8_lossy(module).rsplit_once("clang version ")?.1.split_once('.')?.0.parse().ok()
}
