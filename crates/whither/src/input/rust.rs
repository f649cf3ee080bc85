//! Finds rustc, and compiles one Rust file to bitcode with it.

pub mod flags;
pub(super) mod link;

use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use super::clang::prerequisites;
use super::{Request, Unit, temporary_folder};
use crate::Error;
use link::LinkLine;

/// A file does not say which edition it is written in, so these are tried in turn.
const EDITIONS: [&str; 3] = ["2024", "2021", "2015"];
const MAIN_NOT_FOUND: &str = "error[E0601]";

/// The one that `RUSTC` names, or else the one on the path.
pub fn find() -> Result<PathBuf, Error> {
    find_tool("rustc", "RUSTC")
}

pub(super) fn find_tool(name: &str, variable: &str) -> Result<PathBuf, Error> {
    let chosen = std::env::var_os(variable).filter(|path| !path.is_empty()).map(PathBuf::from);
    chosen.or_else(|| super::clang::on_path(name)).ok_or_else(|| {
        Error::Tool(format!("found no {name} to compile Rust with; install it with rustup, or set {variable} to it"))
    })
}

pub(super) fn cannot_run(command: &Command, error: &std::io::Error) -> Error {
    Error::Tool(format!("cannot run {}: {error}; install Rust with rustup", command.get_program().display()))
}

pub(super) fn run(command: &mut Command) -> Result<Output, Error> {
    command.stdin(Stdio::null()).output().map_err(|error| cannot_run(command, &error))
}

pub(super) fn read_unit(name: String, bitcode: &Path) -> Result<Unit, Error> {
    Ok(Unit::llvm(name, std::fs::read(bitcode).map_err(Error::file(bitcode))?))
}

/// A file with a `main` is a program, and any other a library.
pub fn compile(source: &Path, request: &Request) -> Result<Vec<Unit>, Error> {
    let folder = temporary_folder()?;
    let (name, flags) = (crate_name(source), flags::of_user(request));
    let linker = link::install_recorder(folder.path())?;
    let out = folder.path().join("out");
    std::fs::create_dir(&out).map_err(Error::file(&out))?;
    let attempt = |edition: Option<&str>, library: bool| {
        let mut command = Command::new(find()?);
        command.args(flags::to_bitcode(&flags, &linker)).args([
            "--emit=link,dep-info",
            "--cap-lints=allow",
            "--color=never",
        ]);
        command.args(["--crate-name", &name]).args(edition.map(|edition| format!("--edition={edition}")));
        command.args(library.then_some("--crate-type=lib")).arg("--out-dir").arg(&out);
        let output = run(command.arg("--").arg(source))?;
        Ok::<_, Error>((!output.status.success()).then(|| String::from_utf8_lossy(&output.stderr).into_owned()))
    };
    let chose_edition = flags.iter().any(|flag| flag.starts_with("--edition"));
    let (mut library, mut failures) = (request.cargo.lib, Vec::new());
    for edition in if chose_edition { vec![None] } else { EDITIONS.map(Some).to_vec() } {
        let mut failure = attempt(edition, library)?;
        if !library && failure.as_ref().is_some_and(|messages| messages.contains(MAIN_NOT_FOUND)) {
            library = true;
            failure = attempt(edition, library)?;
        }
        let Some(messages) = failure else {
            let product = out.join(&name);
            let mut unit = read_unit(source.display().to_string(), &product.with_extension("bc"))?;
            unit.read = prerequisites(&std::fs::read(product.with_extension("d")).unwrap_or_default());
            if product.is_file() {
                LinkLine { arguments: unit.link, unfollowed: unit.unfollowed, .. } = LinkLine::read(&product)?;
                unit.scratch = Some(folder.into());
            }
            return Ok(vec![unit]);
        };
        failures.push(messages);
    }
    let errors = |messages: &&String| messages.lines().filter(|line| line.starts_with("error")).count();
    let messages = failures.iter().min_by_key(errors).map_or("", |messages| messages.trim_end());
    let remedy = match source.ancestors().skip(1).map(|folder| folder.join("Cargo.toml")).find(|it| it.is_file()) {
        Some(manifest) => format!("fix it, or if it is part of a package, pass {}", manifest.display()),
        None => "fix it".to_owned(),
    };
    Err(Error::Compile(format!("{} does not compile; {remedy}:\n{messages}", source.display())))
}

/// As rustc would name the crate, but for any name of a file.
fn crate_name(source: &Path) -> String {
    let stem = source.file_stem().unwrap_or_default().to_string_lossy();
    stem.chars().map(|character| if character.is_alphanumeric() { character } else { '_' }).collect()
}
