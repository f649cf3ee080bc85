//! Finds libLLVM.
#![allow(unsafe_code)]

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use libloading::Library;

use crate::api::Api;

/// The oldest version that has all that whither calls.
const OLDEST: u32 = 18;

#[derive(Clone, Debug, thiserror::Error)]
pub enum LoadError {
    #[error(
        "found no libLLVM {OLDEST} or newer; install Rust with rustup, which ships one, or a package such as libllvm19, \
         or set WHITHER_LLVM to the library's file"
    )]
    NotFound,
    #[error("cannot use {} as libLLVM: {reason}; set WHITHER_LLVM to a libLLVM {OLDEST} or newer, or unset it", path.display())]
    Unusable { path: PathBuf, reason: String },
}

/// A loaded libLLVM.
pub struct Llvm {
    pub(crate) api: Api,
    path: PathBuf,
    version: [u32; 3],
}

impl Llvm {
    /// The library that `WHITHER_LLVM` names, or else the newest one found.
    pub fn get() -> Result<&'static Self, LoadError> {
        // LLVM registers options for the whole process as it loads, so a process can hold only one, for good.
        static LOADED: OnceLock<Result<Llvm, LoadError>> = OnceLock::new();
        let load = || match std::env::var_os("WHITHER_LLVM").filter(|path| !path.is_empty()) {
            Some(path) => Self::open(Path::new(&path)),
            None => Self::candidates().iter().find_map(|path| Self::open(path).ok()).ok_or(LoadError::NotFound),
        };
        LOADED.get_or_init(load).as_ref().map_err(LoadError::clone)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn version(&self) -> [u32; 3] {
        self.version
    }

    /// The libraries on this machine that are new enough, newest first.
    pub fn candidates() -> Vec<PathBuf> {
        let mut found: Vec<(u32, PathBuf)> = (folders().iter().flat_map(|folder| entries(folder)))
            .filter_map(|path| Some((major_version(&path).filter(|&major| major >= OLDEST)?, path)))
            // Beside the library, rustup keeps a linker script with much the same name.
            .filter(|(_, path)| path.metadata().is_ok_and(|file| file.len() > 1 << 20))
            .collect();
        found.sort_by_key(|(major, _)| std::cmp::Reverse(*major));
        found.into_iter().map(|(_, path)| path).collect()
    }

    fn open(path: &Path) -> Result<Self, LoadError> {
        let unusable = |reason: String| LoadError::Unusable { path: path.to_owned(), reason };
        // SAFETY: this runs the initialisers of a library that the user or their package manager installed.
        let library = unsafe { Library::new(path) }.map_err(|error| {
            unusable(std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string))
        })?;
        let api = Api::load(Box::leak(Box::new(library))).map_err(|symbol| unusable(format!("it lacks {symbol}")))?;
        let [mut major, mut minor, mut patch] = [0; 3];
        api.version(&raw mut major, &raw mut minor, &raw mut patch);
        // The upgrade verifies each module, which is slow, and ends the process if that fails.
        let options = [c"whither".as_ptr(), c"-disable-auto-upgrade-debug-info".as_ptr()];
        api.parse_options(2, options.as_ptr(), c"".as_ptr());
        api.install_fatal_handler(crate::crash::on_fatal_error);
        Ok(Self { api, path: path.to_owned(), version: [major, minor, patch] })
    }
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// Where rustup and the systems' packages keep libLLVM. Asking `rustc` would take longer than most analyses.
fn folders() -> Vec<PathBuf> {
    let variable = |name: &str| std::env::var_os(name).map(PathBuf::from);
    let rustup = variable("RUSTUP_HOME").or_else(|| Some(variable("HOME")?.join(".rustup")));
    let mut roots = rustup.map_or_else(Vec::new, |home| entries(&home.join("toolchains")));
    for parent in ["/usr/lib", "/usr/lib64", "/opt/homebrew/opt", "/usr/local/opt"] {
        let is_llvm =
            |path: &PathBuf| path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"llvm"));
        roots.extend(entries(Path::new(parent)).into_iter().filter(is_llvm));
    }
    let multiarch = format!("/usr/lib/{}-linux-gnu", std::env::consts::ARCH);
    let plain = [&multiarch, "/usr/lib64", "/usr/lib", "/usr/local/lib"].map(PathBuf::from);
    roots.into_iter().map(|root| root.join("lib")).chain(plain).collect()
}

/// From a name such as `libLLVM.so.22.1`, `libLLVM-19.so` or `llvm@19/lib/libLLVM.dylib`.
pub(crate) fn major_version(path: &Path) -> Option<u32> {
    let rest = path.file_name()?.to_str()?.strip_prefix("libLLVM").filter(|rest| rest.starts_with(['.', '-']))?;
    let first_number = |text: &str| text.split(|c: char| !c.is_ascii_digit()).find_map(|digits| digits.parse().ok());
    first_number(rest).or_else(|| first_number(path.canonicalize().ok()?.to_str()?.rsplit_once("llvm")?.1))
}
