//! Tells the kinds of input apart.

use std::path::Path;

use whither_ir::decode::decode;
use whither_llvm::is_bitcode;

use super::clang::Job;
use super::flags::Sifted;
use super::{Code, Request, Unit, cargo, database, objects, read_bytes, rust};
use crate::Error;
use crate::input::cache::Cache;

/// What a file's extension tells a C compiler.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    /// C or C++.
    C,
    Assembly,
    Header,
    Other,
}

impl Language {
    pub fn of(path: &Path) -> Self {
        match extension(path) {
            "c" | "i" | "cc" | "cp" | "cpp" | "cxx" | "c++" | "C" | "CC" | "CPP" | "CXX" | "ii" => Self::C,
            "s" | "S" | "sx" => Self::Assembly,
            "h" | "hh" | "hpp" | "hxx" | "H" => Self::Header,
            _ => Self::Other,
        }
    }
}

fn extension(path: &Path) -> &str {
    path.extension().and_then(|extension| extension.to_str()).unwrap_or_default()
}

/// The units of one input. Rust is compiled here, and C only once the cache has been asked.
pub fn open(path: &Path, alone: bool, request: &Request, cache: Option<&Cache>) -> Result<Vec<Unit>, Error> {
    if path.is_dir() {
        return open(&project_in(path, request)?, alone, request, cache);
    }
    let (name, bytes) = (path.display().to_string(), read_bytes(path)?);
    let start = decode(&bytes[..bytes.len().min(1 << 16)]);
    // An empty source file is a unit like any other, but `alone` it is a mistake.
    if bytes.len() < 1 << 16 && start.trim().is_empty() && (alone || Language::of(path) != Language::C) {
        return Err(Error::Input(format!("{name} is empty; check the step that made it")));
    }
    let mut read = Vec::new();
    let mut job = || -> Result<Job, Error> {
        let folder = std::env::current_dir().map_err(Error::file("."))?;
        let Sifted { flags, has_unknown, response_files, .. } = request.users_flags(Path::new(""))?;
        read = response_files;
        Ok(Job { folder, source: path.to_owned(), flags, has_unknown_flags: has_unknown, build: None })
    };
    let code = match (&*extension(path).to_ascii_lowercase(), Language::of(path)) {
        _ if is_bitcode(&bytes) => Code::Llvm(bytes),
        _ if objects::is_archive(&bytes) => return objects::open_archive(path, &bytes),
        _ if objects::is_machine_code(&bytes) => {
            Code::Llvm(objects::embedded_bitcode(&bytes).ok_or_else(|| objects::refuse(&name, &bytes))?)
        }
        (_, Language::C) => Code::Source(job()?),
        (_, Language::Assembly) => Code::Assembly(job()?),
        (_, Language::Header) => {
            return Err(Error::Input(format!("{name} is a header; pass the source files that include it")));
        }
        ("rs", _) => return rust::compile(path, request),
        _ if path.ends_with("Cargo.toml") => {
            let build = |build_folder| cargo::build(path, &Request { build_folder, ..request.clone() });
            return cache.map_or_else(|| build(None), |cache| cache.with_build_folder(build));
        }
        ("json", _) => return database::open(path, &decode(&bytes), request),
        ("alias", _) => Code::Alias(decode(&bytes).into_owned()),
        (extension, _) if extension == "wir" || start.starts_with("wir ") => Code::Wir(decode(&bytes).into_owned()),
        _ if looks_like_llvm_text(&start) => Code::Llvm(bytes),
        _ => {
            return Err(Error::Input(format!(
                "{name} is not a kind of file that whither reads; pass C, C++ or Rust source, LLVM bitcode or text, an archive, \
                 .wir, .alias, compile_commands.json or Cargo.toml"
            )));
        }
    };
    Ok(vec![Unit { read, ..Unit::new(name, code) }])
}

/// The file that describes the project in a folder.
fn project_in(folder: &Path, request: &Request) -> Result<std::path::PathBuf, Error> {
    let (manifest, mut databases) = (folder.join("Cargo.toml"), database::find_in(folder));
    let has_own_database = folder.join(database::NAME).is_file();
    if manifest.is_file() && (!has_own_database || request.cargo != Default::default()) {
        return Ok(manifest);
    }
    if databases.len() > 1 {
        let names: Vec<String> = databases.iter().map(|path| format!("\n  {}", path.display())).collect();
        return Err(Error::Input(format!("{} has several builds; name one of:{}", folder.display(), names.concat())));
    }
    databases.pop().ok_or_else(|| {
        let has = |name: &str| folder.join(name).exists();
        let remedy = match () {
            () if has("CMakeLists.txt") => "make one there with `cmake -B build -DCMAKE_EXPORT_COMPILE_COMMANDS=ON`",
            () if has("meson.build") => "make one there with `meson setup build`",
            () if has("build.ninja") => "make one there with `ninja -t compdb > compile_commands.json`",
            () if has("Makefile") || has("makefile") => "make one there with `make clean; bear -- make`",
            () if has("configure") => "make one there with `./configure && bear -- make`",
            () => "name the source files, or have the build write one",
        };
        Error::Input(format!("{} has no Cargo.toml and no compile_commands.json; {remedy}", folder.display()))
    })
}

fn looks_like_llvm_text(start: &str) -> bool {
    const OPENINGS: [&str; 9] =
        ["source_filename", "target ", "define ", "declare ", "module asm", "attributes #", "@", "%", "$"];
    let first = start.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with(';'));
    !start.contains('\0') && first.is_none_or(|line| OPENINGS.iter().any(|opening| line.starts_with(opening)))
}
