//! From the files that a user names to translation units. Internal: it may change.

pub(crate) mod cache;
pub mod cargo;
pub mod clang;
pub mod database;
pub mod flags;
pub(crate) mod objects;
mod open;
mod outputs;
pub mod producer;
mod request;
pub mod rust;

use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashMap;
use tempfile::TempDir;
use whither_ir::decode::decode;
use whither_llvm::Llvm;

use crate::Error;
pub use cache::{Cache, DEFAULT_CAPACITY, Key, Probes, parse_size};
pub(crate) use open::{Language, open};
pub use outputs::Outputs;
pub use request::{CargoOptions, Request};

/// One translation unit, before it is lowered.
pub struct Unit {
    /// For messages.
    pub name: String,
    pub code: Code,
    pub role: Role,
    /// Other units may use its definitions, but the users of a library may not.
    pub dependency: bool,
    /// What a linker needs besides this unit, to make an executable.
    pub link: Vec<OsString>,
    /// The flags with which its build links it, of those that whither does not follow.
    pub unfollowed: Vec<String>,
    /// Keeps the files that `link` names.
    pub scratch: Option<Arc<TempDir>>,
    /// The files that went into it so far, other than the input that the user named.
    pub read: Vec<PathBuf>,
}

pub enum Code {
    /// Bitcode or text.
    Llvm(Vec<u8>),
    Wir(String),
    Alias(String),
    /// C or C++.
    Source(clang::Job),
    Assembly(clang::Job),
    Machine(objects::MachineCode),
    /// A file of the build in a language that whither does not read.
    Foreign,
}

/// How a unit comes to be in the program.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// The user named it.
    Named,
    /// It is in an archive, and is linked if something needs it.
    Member,
    /// A build compiles it, for one of any number of programs.
    Listed { file: PathBuf, target: Option<String>, standing: Standing },
}

/// What a listed unit's names suggest, should it be the main file of an executable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Standing {
    /// It is named after the project.
    Namesake,
    /// A test, a benchmark or an example.
    Auxiliary,
    Other,
}

impl Unit {
    pub fn new(name: String, code: Code) -> Self {
        let (link, unfollowed, scratch, read) = Default::default();
        Self { name, code, role: Role::Named, dependency: false, link, unfollowed, scratch, read }
    }

    pub fn llvm(name: String, bytes: Vec<u8>) -> Self {
        Self::new(name, Code::Llvm(bytes))
    }
}

/// An LLVM module of the input, for the commands that rewrite it.
pub struct LinkedModule {
    /// For messages.
    pub name: String,
    /// Bitcode or text, for [`whither_llvm::Module::read`].
    pub bytes: Vec<u8>,
    /// What a linker needs besides this module, to make an executable.
    pub link: Vec<OsString>,
    /// Keeps the files that `link` names.
    pub scratch: Option<Arc<TempDir>>,
    /// By the symbol of each function and global in this module.
    pub symbols: FxHashMap<String, LinkedSymbol>,
}

/// What a module's function or global became in the linked program.
#[derive(Clone, Copy, Debug)]
pub struct LinkedSymbol {
    pub target: whither_ir::Operand,
    /// False if the linker took another module's definition.
    pub kept: bool,
}

pub fn llvm() -> Result<&'static Llvm, Error> {
    Llvm::get().map_err(|error| Error::Tool(error.to_string()))
}

fn temporary_folder() -> Result<TempDir, Error> {
    tempfile::Builder::new().prefix("whither-").tempdir().map_err(Error::file(std::env::temp_dir()))
}

pub fn read_text(path: &Path) -> Result<String, Error> {
    Ok(decode(&read_bytes(path)?).into_owned())
}

fn read_bytes(path: &Path) -> Result<Vec<u8>, Error> {
    const LARGEST: u64 = 2 << 30;
    let file = std::fs::File::open(path).map_err(Error::file(path))?;
    let (stated, mut bytes) = (file.metadata().map_or(0, |metadata| metadata.len()), Vec::new());
    if stated <= LARGEST {
        // A pipe states no length.
        bytes.reserve_exact(stated as usize);
        file.take(LARGEST + 1).read_to_end(&mut bytes).map_err(Error::file(path))?;
    }
    if stated.max(bytes.len() as u64) > LARGEST {
        return Err(Error::Input(format!(
            "{} is over the limit of 2 GiB for one file; pass it in parts",
            path.display()
        )));
    }
    Ok(bytes)
}
