//! From the files that a user names to units of IR. Internal: the command uses it, and it may change.

pub mod cargo;
pub mod clang;
mod request;
pub mod rust;

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use whither_analysis::Control;
use whither_ir::decode::decode;
use whither_llvm::{Detail, Llvm, Module, is_bitcode};

use crate::Error;
pub use request::{CargoOptions, Request};

/// One translation unit, before it is lowered.
pub struct Unit {
    /// For messages.
    pub name: String,
    pub code: Code,
    /// Other units may use its definitions, but the users of a library may not.
    pub dependency: bool,
    /// What a linker needs besides this unit, to make an executable.
    pub link: Vec<std::ffi::OsString>,
}

pub enum Code {
    /// Bitcode or text.
    Llvm(Vec<u8>),
    Wir(String),
    Alias(String),
}

/// An LLVM module of the input, for the commands that rewrite it.
pub struct LinkedModule {
    /// For messages.
    pub name: String,
    /// Bitcode or text, for [`Module::read`].
    pub bytes: Vec<u8>,
    /// What a linker needs besides this module, to make an executable.
    pub link: Vec<std::ffi::OsString>,
    /// By the symbol of each function and global in this module.
    pub symbols: rustc_hash::FxHashMap<String, LinkedSymbol>,
}

/// What a module's function or global became in the linked program.
#[derive(Clone, Copy, Debug)]
pub struct LinkedSymbol {
    pub target: whither_ir::Operand,
    /// False if the linker took another module's definition.
    pub kept: bool,
}

/// Microseconds spent on all units together.
#[derive(Default)]
pub struct Times {
    reading: AtomicU64,
    lowering: AtomicU64,
}

impl Times {
    pub fn report(self, control: &Control) {
        for (name, total) in [("read", self.reading), ("lower", self.lowering)] {
            control.measure(name, format!("{:.3} s", total.into_inner() as f64 / 1e6));
        }
    }
}

fn timed<T>(total: &AtomicU64, work: impl FnOnce() -> T) -> T {
    let (start, result) = (Instant::now(), work());
    total.fetch_add(start.elapsed().as_micros() as u64, Ordering::Relaxed);
    result
}

pub fn llvm() -> Result<&'static Llvm, Error> {
    Llvm::get().map_err(|error| Error::Tool(error.to_string()))
}

pub fn read_text(path: &Path) -> Result<String, Error> {
    Ok(decode(&std::fs::read(path).map_err(Error::file(path))?).into_owned())
}

/// The units of one input.
pub fn open(path: &Path, request: &Request) -> Result<Vec<Unit>, Error> {
    if path.is_dir() && path.join("Cargo.toml").is_file() {
        cargo::build(&path.join("Cargo.toml"), request)
    } else if path.is_file() && path.ends_with("Cargo.toml") {
        cargo::build(path, request)
    } else if path.is_file() && path.extension().is_some_and(|extension| extension == "rs") {
        rust::compile(path, request)
    } else {
        Ok(vec![Unit::open(path, &request.compiler_flags)?])
    }
}

impl Unit {
    pub fn llvm(name: String, bytes: Vec<u8>) -> Self {
        Self { name, code: Code::Llvm(bytes), dependency: false, link: Vec::new() }
    }

    /// Reads a file, and compiles it if it is source.
    pub fn open(path: &Path, compiler_flags: &[String]) -> Result<Self, Error> {
        let (name, bytes) = (path.display().to_string(), std::fs::read(path).map_err(Error::file(path))?);
        if bytes.iter().all(u8::is_ascii_whitespace) {
            return Err(Error::Input(format!("{name} is empty; check the step that made it")));
        }
        let code = match path.extension().and_then(|extension| extension.to_str()).unwrap_or_default() {
            _ if is_bitcode(&bytes) => Code::Llvm(bytes),
            "c" | "i" | "cc" | "cpp" | "cxx" | "c++" | "C" | "ii" => Code::Llvm(clang::compile(path, compiler_flags)?),
            "alias" => Code::Alias(decode(&bytes).into_owned()),
            "wir" => Code::Wir(decode(&bytes).into_owned()),
            _ if looks_like_llvm_text(&decode(&bytes[..bytes.len().min(1 << 16)])) => Code::Llvm(bytes),
            _ if bytes.starts_with(b"\x7fELF") || bytes.starts_with(b"\xcf\xfa\xed\xfe") => {
                return Err(Error::Input(format!(
                    "{name} is machine code; pass the source, or compile it with `clang -g -c -emit-llvm`"
                )));
            }
            _ => {
                return Err(Error::Input(format!(
                    "{name} is not a kind of file that whither reads; pass C or C++ source, LLVM bitcode or text, or .wir"
                )));
            }
        };
        Ok(Self { name, code, dependency: false, link: Vec::new() })
    }

    /// With `keep_memory`, LLVM's copy of the module is never freed, which saves time in a process that ends soon.
    pub fn lower(&self, detail: Detail, keep_memory: bool, times: &Times) -> Result<whither_ir::Program, Error> {
        match &self.code {
            Code::Llvm(bytes) => {
                let module = timed(&times.reading, || Module::read(llvm()?, &self.name, bytes).map_err(Error::input))?;
                let program = timed(&times.lowering, || module.lower(detail));
                if keep_memory {
                    std::mem::forget(module);
                }
                Ok(program)
            }
            Code::Alias(text) => whither_alias_lang::parse(&self.name, text)
                .map_err(|error| Error::Input(format!("{}:{error}", self.name))),
            Code::Wir(text) => {
                let program = timed(&times.reading, || whither_ir::text::parse(text))
                    .map_err(|error| Error::Input(format!("{}:{error}", self.name)))?;
                whither_ir::verify(&program).map_err(|error| Error::Input(format!("{}: {error}", self.name)))?;
                Ok(program)
            }
        }
    }
}

fn looks_like_llvm_text(start: &str) -> bool {
    const OPENINGS: [&str; 9] =
        ["source_filename", "target ", "define ", "declare ", "module asm", "attributes #", "@", "%", "$"];
    let first = start.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with(';'));
    !start.contains('\0') && first.is_none_or(|line| OPENINGS.iter().any(|opening| line.starts_with(opening)))
}
