//! The other programs and libraries that whither uses.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde::Serialize;

use crate::Error;
use crate::input::{clang, llvm, rust};

/// A tool that some inputs or outputs need. It serialises as `whither doctor --json` prints it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Tool {
    /// Such as `clang`.
    pub name: &'static str,
    /// What needs it.
    pub purpose: &'static str,
    /// None if it is missing.
    pub version: Option<String>,
    /// None if it is missing.
    pub path: Option<String>,
    /// Why it cannot be used, with the remedy.
    pub problem: Option<String>,
}

impl Tool {
    fn new(name: &'static str, purpose: &'static str, found: Result<(String, PathBuf), Error>) -> Self {
        let problem = found.as_ref().err().map(ToString::to_string);
        let (version, path) = found.ok().unzip();
        Self { name, purpose, version, path: path.map(|path| path.display().to_string()), problem }
    }

    /// A compiler is of no use if its bitcode is newer than the library that reads it.
    fn check_against(mut self, reader: Option<u32>, writer: Option<&str>) -> Self {
        let writer = writer.and_then(|version| version.split('.').next()?.parse::<u32>().ok());
        if let Some((writer, reader)) = writer.zip(reader).filter(|(writer, reader)| writer > reader) {
            self.problem = Some(format!(
                "it writes bitcode of LLVM {writer}, and libLLVM is {reader}; install libLLVM {writer}, or set WHITHER_LLVM to it"
            ));
        }
        self
    }
}

/// All that a program prints when asked for its version.
fn ask(program: Result<PathBuf, Error>, flag: &str) -> Result<(String, PathBuf), Error> {
    let path = program?;
    let broken = |why: &str| Error::Tool(format!("cannot run {}: {why}; install it again", path.display()));
    let output =
        Command::new(&path).arg(flag).stdin(Stdio::null()).output().map_err(|error| broken(&error.to_string()))?;
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    if output.status.success() { Ok((text, path)) } else { Err(broken(text.lines().next().unwrap_or("it fails"))) }
}

/// The first version number after `label`.
fn version_after(text: &str, label: &str) -> Option<String> {
    let mut words = text.split_once(label)?.1.split_whitespace();
    words.find(|word| word.starts_with(|c: char| c.is_ascii_digit())).map(str::to_owned)
}

/// Looks for each tool, and runs those that it finds to ask for their versions.
pub fn examine() -> Vec<Tool> {
    let reader = llvm().ok().map(|llvm| llvm.version()[0]);
    let library = llvm().map(|llvm| (llvm.version().map(|part| part.to_string()).join("."), llvm.path().to_owned()));
    let numbered = |found: Result<(String, PathBuf), Error>| {
        found.map(|(text, path)| (version_after(&text, "").unwrap_or_default(), path))
    };
    let clang = Tool::new("clang", "C and C++ source", numbered(ask(clang::find(), "-dumpversion")));
    let clangs_llvm = clang.version.clone();
    let rustc = ask(rust::find(), "-vV");
    let rustcs_llvm = rustc.as_ref().ok().and_then(|(text, _)| version_after(text, "LLVM version:"));
    let no_dot = || Error::Tool("found no dot; install Graphviz, as with `apt-get install graphviz`".into());
    vec![
        Tool::new("libLLVM", "all input but .wir and .alias", library),
        clang.check_against(reader, clangs_llvm.as_deref()),
        Tool::new("rustc", "Rust source and Cargo", numbered(rustc)).check_against(reader, rustcs_llvm.as_deref()),
        Tool::new("Graphviz", "pictures", numbered(ask(clang::on_path("dot").ok_or_else(no_dot), "-V"))),
    ]
}

/// The major version of the libLLVM that this process uses. It is loaded now, if it is not yet.
pub fn llvm_version() -> Result<u32, Error> {
    Ok(llvm()?.version()[0])
}

/// The oldest libLLVM on this machine that reads the modules of a major version, with its own major version.
/// A process holds only one, which `$WHITHER_LLVM` chooses.
pub fn nearest_llvm(version: u32) -> Option<(u32, PathBuf)> {
    whither_llvm::annotate::nearest_library(version)
}

/// Makes a crash of libLLVM on damaged bitcode end the process with a message and status 2. This takes over the
/// process's fatal signals and wraps its panic hook, so only an executable should call it.
pub fn exit_on_crash() {
    whither_llvm::exit_on_crash();
}
