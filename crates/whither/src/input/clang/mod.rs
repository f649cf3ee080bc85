//! Finds clang, and compiles C, C++ and assembly with it.

mod difference;
mod fidelity;
mod trace;

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use whither_ir::decode::on_disk;

use super::flags;
use crate::Error;
use crate::input::cache::{Key, Probes};
pub use difference::first_difference;
use fidelity::PLAIN_LIBRARY;
pub use fidelity::{Build, Disguise, Doubt, is_own};
pub use trace::{Trace, prerequisites};

/// The one that `WHITHER_CLANG` names, or else the newest on the path whose bitcode the libLLVM in use can read.
pub fn find() -> Result<PathBuf, Error> {
    const OLDEST: u32 = 14;
    if let Some(chosen) = std::env::var_os("WHITHER_CLANG").filter(|path| !path.is_empty()).map(PathBuf::from) {
        // Units are compiled in other folders than this one.
        let found = if chosen.components().count() > 1 { std::path::absolute(&chosen).ok() } else { on_path(&chosen) };
        return Ok(found.unwrap_or(chosen));
    }
    let versioned = (OLDEST..=super::llvm()?.version()[0]).rev().map(|major| format!("clang-{major}"));
    versioned.chain(["clang".to_owned()]).find_map(on_path).ok_or_else(|| {
        let remedy = "install it (as with `apt-get install clang-19`), set WHITHER_CLANG, or pass bitcode";
        Error::Tool(format!("found no clang to compile C or C++ with; {remedy}"))
    })
}

pub fn on_path(name: impl AsRef<Path>) -> Option<PathBuf> {
    let folders = std::env::var_os("PATH")?;
    let found = std::env::split_paths(&folders).map(|folder| folder.join(&name)).find(|path| path.is_file())?;
    std::path::absolute(found).ok()
}

/// The variables that change what clang makes of a file.
const VARIABLES: &str = "CPATH C_INCLUDE_PATH CPLUS_INCLUDE_PATH SDKROOT MACOSX_DEPLOYMENT_TARGET SOURCE_DATE_EPOCH \
    CCC_OVERRIDE_OPTIONS CLANG_NO_DEFAULT_CONFIG";

/// One file for clang. Nothing is written but to a temporary folder.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Job {
    /// Where it runs; absolute.
    pub folder: PathBuf,
    pub source: PathBuf,
    pub flags: Vec<String>,
    /// Some of the flags may have clang read files that it does not report.
    pub has_unknown_flags: bool,
    /// If the flags are a build's. Those that clang does not know are then dropped.
    pub build: Option<Build>,
}

/// What a job made.
pub struct Product {
    pub bytes: Vec<u8>,
    pub trace: Trace,
    /// Those that clang was given in the end.
    pub flags: Vec<String>,
    pub doubts: Vec<Doubt>,
}

impl Job {
    pub fn source_path(&self) -> PathBuf {
        self.folder.join(&self.source)
    }

    /// Makes bitcode.
    pub fn compile(&self, name: &str) -> Result<Product, Error> {
        let compile = |macros: &[String]| self.run(name, [macros, &self.flags].concat(), &["-c", "-emit-llvm"]);
        let Some(build) = &self.build else { return compile(&[]) };
        let mentions = |trace: &Trace, clues| fidelity::mentions(&trace.read, &self.flags, clues);
        let mut product = match compile(&[]) {
            plain if build.macros.is_empty() => plain?,
            Ok(plain) if !mentions(&plain.trace, fidelity::MACRO_CLUES) => plain,
            Ok(plain) => compile(&build.macros_after(&plain.trace.read)).map(|mut product| {
                product.trace.add(plain.trace);
                product
            })?,
            Err(error) => compile(&build.macros).map_err(|_| error)?,
        };
        let mut own = None;
        for Disguise { why, flags, clues } in &build.disguises {
            if !mentions(&product.trace, clues) || product.doubts.iter().any(|doubt| doubt.why == *why) {
                continue;
            }
            let own = match &own {
                Some(text) => text,
                None => own.insert(self.preprocess(name, product.flags.clone())?.bytes),
            };
            // In front, so that a `-D` of the build has the last word.
            let Ok(disguised) = self.preprocess(name, [&flags[..], &product.flags].concat()) else {
                product.doubts.push(Doubt::new(*why));
                continue;
            };
            product.trace.add(disguised.trace);
            let at = first_difference(own, &disguised.bytes);
            product.doubts.extend(at.is_some().then(|| Doubt { at, ..Doubt::new(*why) }));
        }
        Ok(product)
    }

    pub fn preprocess(&self, name: &str, flags: Vec<String>) -> Result<Product, Error> {
        self.run(name, flags, &["-E"])
    }

    /// Makes machine code.
    pub fn assemble(&self, name: &str) -> Result<Product, Error> {
        // Another assembler would be looked for in folders that the flags name.
        self.run(name, self.flags.clone(), &["-c", "-g0", "-fintegrated-as"])
    }

    fn run(&self, name: &str, mut flags: Vec<String>, action: &[&str]) -> Result<Product, Error> {
        let (clang, source) = (find()?, self.source_argument(name)?);
        let scratch = super::temporary_folder()?;
        let rule = scratch.path().join("rule");
        if flags.iter().any(|flag| flag == PLAIN_LIBRARY) {
            let header = scratch.path().join("features.h");
            std::fs::write(&header, fidelity::PLAIN_FEATURES).map_err(Error::file(&header))?;
        }
        let arguments = |flag: &String| match &**flag {
            PLAIN_LIBRARY => vec!["-isystem".into(), scratch.path().into()],
            _ => vec![self.argument(flag)],
        };
        let mut doubts: Vec<Doubt> = self.build.iter().flat_map(|build| &build.doubts).map(Doubt::new).collect();
        loop {
            let mut command = Command::new(&clang);
            command.current_dir(&self.folder).stdin(Stdio::null()).args(["-g", "-O0"]);
            command.args(flags.iter().flat_map(arguments)).args(action);
            // clang names its folder as this variable spells it, and answers would then depend on the shell.
            command.env("PWD", &self.folder);
            command.args(["-w", "-fno-crash-diagnostics", "-v", "-MD", "-MT", "unit", "-MF"]).arg(&rule);
            let Output { status, stdout, stderr } =
                command.args(["-o", "-"]).arg(&source).output().map_err(|error| {
                    let remedy = "install clang, or set WHITHER_CLANG to it";
                    Error::Tool(format!("cannot run {}: {error}; {remedy}", clang.display()))
                })?;
            // Some flags make clang succeed, and compile nothing.
            if status.success() && !stdout.is_empty() {
                let mut trace = Trace::of(&self.folder, &std::fs::read(&rule).unwrap_or_default(), &stderr);
                for paths in [&mut trace.read, &mut trace.searched] {
                    paths.retain(|path| !Path::new(path).starts_with(scratch.path()));
                }
                return Ok(Product { bytes: stdout, trace, flags, doubts });
            }
            let messages = trace::without_report(&String::from_utf8_lossy(&stderr));
            let dropped = if self.build.is_some() { flags::drop_rejected(&mut flags, &messages) } else { Vec::new() };
            if dropped.is_empty() {
                let messages =
                    if messages.is_empty() { format!("{} made nothing ({status})", clang.display()) } else { messages };
                return Err(self.failure(name, &messages, &doubts));
            }
            doubts.extend(dropped.iter().map(|flag| Doubt::new(format!("clang does not take the flag `{flag}`"))));
        }
    }

    fn source_argument(&self, name: &str) -> Result<PathBuf, Error> {
        if !self.folder.is_dir() {
            let folder = self.folder.display();
            return Err(Error::Compile(format!(
                "{name} is compiled in {folder}, which does not exist; configure the build again"
            )));
        }
        // clang passes the bare name on to itself, and then reads it as a response file, which may load a plug-in.
        let bare = self.source.file_name().and_then(|name| name.as_encoded_bytes().strip_prefix(b"@"));
        if bare.is_some_and(|other| self.folder.join(OsStr::from_bytes(other)).exists()) {
            return Err(Error::Compile(format!("clang would take {name} for a file of flags; rename it")));
        }
        // The leading `./` keeps a name from being a flag or a response file.
        let is_odd = matches!(self.source.as_os_str().as_encoded_bytes().first(), Some(b'-' | b'@'));
        Ok(if is_odd { Path::new(".").join(&self.source) } else { self.source.clone() })
    }

    /// A flag is text, but the file that it names may be named in Latin-1.
    fn argument(&self, flag: &str) -> OsString {
        let path = self.folder.join(flag);
        let real = on_disk(&path);
        if real == path { flag.into() } else { real.into() }
    }

    fn failure(&self, name: &str, messages: &str, doubts: &[Doubt]) -> Error {
        let remedy = match self.build {
            Some(_) => "fix it, build the project first if it generates files, or pass --keep-going",
            None => "fix it, or pass the -I and -D flags that it needs",
        };
        let causes: String = doubts.iter().map(|doubt| format!("\nit may be because {}", doubt.why)).collect();
        Error::Compile(format!("{name} does not compile; {remedy}:\n{}{causes}", messages.trim_end()))
    }

    /// Stands for all that the result depends on, other than what its [`Trace`] names. `None` if that cannot be told.
    pub fn key(&self) -> Option<Key> {
        let (clang, variables) = (find().ok()?, VARIABLES.split(' ').map(std::env::var_os).collect::<Vec<_>>());
        let probes = self
            .flags
            .iter()
            .any(|flag| Probes::of(flag.as_bytes(), true) != Probes::default() || flag.contains("__has_"));
        (!self.has_unknown_flags && !probes).then_some(Key::of((Key::of_tool(&clang)?, clang, self, variables)))
    }
}
