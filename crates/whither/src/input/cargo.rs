//! Builds a target of a Cargo workspace to bitcode, one unit for each crate, and writes nothing into the workspace.

mod freshness;
mod mirror;
mod target;

use std::ffi::OsString;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufReader, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use cargo_metadata::{Artifact, Message, Metadata};

use super::rust::link::{self, LinkLine};
use super::rust::{self, flags, run};
use super::{Request, Unit};
use crate::Error;
use mirror::Mirror;
use target::Target;

/// The start of a script that stands in for rustc. Our flags follow.
///
/// Cargo states `debug-assertions` only where the profile's `opt-level` does not imply it, and our flags replace that
/// level. Unstated, `overflow-checks` follows `debug-assertions`.
const WRAPPER: &str = r#"#!/bin/sh
case " $* " in *" --crate-name "*" --emit=dep-info"*" --target "*) ;; *) exec "$@" ;; esac
implied=on stated=
for argument; do
    case ${argument#-C} in
        debug[-_]assertions* | --codegen=debug[-_]assertions*) stated=yes ;;
        opt[-_]level=0 | --codegen=opt[-_]level=0) implied=on ;;
        opt[-_]level=* | --codegen=opt[-_]level=* | -O) implied=off ;;
    esac
done
[ "$stated" ] || set -- "$@" -Cdebug-assertions=$implied
exec "$@" ${WHITHER_REMAP:+"$WHITHER_REMAP"} "#;

pub fn build(manifest: &Path, request: &Request) -> Result<Vec<Unit>, Error> {
    let name = manifest.display();
    let manifest = manifest.canonicalize().map_err(Error::file(manifest))?;
    let metadata = read_metadata(&manifest)?;
    let (root, target) = (metadata.workspace_root.as_std_path(), Target::choose(&metadata, &request.cargo)?);
    let (user_flags, triple) = (flags::of_user(request), triple(&manifest, request)?);
    let (scratch, folder) = match &request.build_folder {
        Some(kept) => (None, kept.join(folder_name(root, &user_flags))),
        None => super::temporary_folder().map(|it| (it.path().to_owned(), it)).map(|(path, it)| (Some(it), path))?,
    };
    let folder = std::fs::create_dir_all(&folder).and_then(|()| folder.canonicalize()).map_err(Error::file(&folder))?;
    let build = Build { manifest: &manifest, target: &target, triple, folder, user_flags, request };

    freshness::remove_outdated(&build.folder, root);
    let mut outcome = build.run(None)?;
    if outcome.as_ref().is_err_and(|messages| messages.contains("--locked")) {
        let mirror = Mirror::new(root, &build.folder)?;
        outcome = build.run(Some(&mirror))?;
        mirror.save_lock_file();
    }
    let artifacts = outcome.map_err(|messages| {
        Error::Compile(format!("{name} does not build; check that `cargo build` works:\n{}", messages.trim_end()))
    })?;
    let mut units = build.units(&artifacts)?;
    units[0].read = freshness::all_sources(&build.folder, root);
    units[0].scratch = scratch.map(Into::into);
    Ok(units)
}

/// It runs beside the manifest, where it finds the project's settings and toolchain.
fn tool(program: PathBuf, manifest: &Path) -> Command {
    let mut command = Command::new(program);
    command.current_dir(manifest.parent().unwrap_or(manifest));
    command
}

fn cargo(manifest: &Path) -> Result<Command, Error> {
    let mut command = tool(rust::find_tool("cargo", "CARGO")?, manifest);
    command.env("CARGO_TERM_COLOR", "never");
    Ok(command)
}

fn read_metadata(manifest: &Path) -> Result<Metadata, Error> {
    let output = run(cargo(manifest)?.args(["metadata", "--no-deps", "--format-version=1"]))?;
    serde_json::from_slice(&output.stdout).map_err(|_| {
        let messages = String::from_utf8_lossy(&output.stderr);
        Error::Input(format!("Cargo cannot read {}:\n{}", manifest.display(), messages.trim_end()))
    })
}

/// Naming the target, even the host, keeps its crates apart from build scripts and procedural macros.
fn triple(manifest: &Path, request: &Request) -> Result<String, Error> {
    let given = request.compiler_flags.iter().rev().find_map(|flag| flag.strip_prefix("--target="));
    if let Some(triple) = given.map(str::to_owned).or_else(|| std::env::var("CARGO_BUILD_TARGET").ok()) {
        return Ok(triple);
    }
    if let Some(triple) = configured_triple(manifest)? {
        return Ok(triple);
    }
    let output = run(tool(rust::find()?, manifest).arg("-vV"))?;
    let version = String::from_utf8_lossy(&output.stdout);
    version.lines().find_map(|line| line.strip_prefix("host: ")).map(str::to_owned).ok_or_else(|| {
        Error::Tool(format!("rustc does not work: {}", String::from_utf8_lossy(&output.stderr).trim_end()))
    })
}

/// `build.target` in the nearest of Cargo's settings files that has it. Stable Cargo has no command that tells.
fn configured_triple(manifest: &Path) -> Result<Option<String>, Error> {
    let home = std::env::var_os("CARGO_HOME").map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".cargo")));
    let folders = manifest.ancestors().skip(1).map(|folder| folder.join(".cargo")).chain(home);
    let stated = |file: PathBuf| {
        let settings: toml::Table = super::read_text(&file).ok()?.parse().ok()?;
        Some((settings.get("build")?.get("target")?.clone(), file))
    };
    let mut files = folders.flat_map(|folder| ["config", "config.toml"].map(|name| folder.join(name)));
    let Some((target, file)) = files.find_map(stated) else { return Ok(None) };
    let targets = target.as_array().map_or(std::slice::from_ref(&target), Vec::as_slice);
    match targets {
        [toml::Value::String(triple)] if !triple.ends_with(".json") => Ok(Some(triple.clone())),
        _ => Err(Error::Input(format!("{} does not name one target; choose one with --target=TRIPLE", file.display()))),
    }
}

/// Cargo does not see the flags that the wrapper adds, so each set of them has a folder of its own.
fn folder_name(root: &Path, user_flags: &[String]) -> String {
    let mut hasher = DefaultHasher::new();
    (root, WRAPPER, flags::to_bitcode(user_flags, Path::new(""))).hash(&mut hasher);
    format!("cargo-{:016x}", hasher.finish())
}

struct Build<'a> {
    manifest: &'a Path,
    target: &'a Target,
    triple: String,
    folder: PathBuf,
    user_flags: Vec<String>,
    request: &'a Request,
}

/// What was built, or else Cargo's messages.
type Outcome = Result<Vec<Artifact>, String>;

impl Build<'_> {
    fn run(&self, mirror: Option<&Mirror>) -> Result<Outcome, Error> {
        let mut command = cargo(self.manifest)?;
        command.args(self.target.arguments()).args(["--quiet", "--message-format=json-render-diagnostics"]);
        command.args(["--target", &self.triple]).arg("--target-dir").arg(&self.folder).arg("--manifest-path");
        match mirror {
            Some(mirror) => command.arg(mirror.path_of(self.manifest)).env("WHITHER_REMAP", mirror.remap_flag()),
            None => command.arg(self.manifest).arg("--locked").env_remove("WHITHER_REMAP"),
        };
        let options = &self.request.cargo;
        command.args(options.features.iter().map(|feature| format!("--features={feature}")));
        command.args(options.all_features.then_some("--all-features"));
        command.args(options.no_default_features.then_some("--no-default-features"));
        command.env("RUSTC_WRAPPER", self.install_wrapper()?).env("CARGO_BUILD_BUILD_DIR", &self.folder);
        command.env("CARGO_INCREMENTAL", "0").stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());

        let mut child = command.spawn().map_err(|error| rust::cannot_run(&command, &error))?;
        let (stdout, mut stderr) = child.stdout.take().zip(child.stderr.take()).expect("both are piped");
        let (mut artifacts, mut messages) = (Vec::new(), Vec::new());
        std::thread::scope(|scope| {
            scope.spawn(|| stderr.read_to_end(&mut messages));
            for message in Message::parse_stream(BufReader::new(stdout)) {
                if let Ok(Message::CompilerArtifact(artifact)) = message {
                    let count = artifacts.len() + 1;
                    self.request.control.set_activity(format!("cargo: built {} ({count})", artifact.target.name));
                    artifacts.push(artifact);
                }
            }
        });
        let succeeded = child.wait().map_err(|error| rust::cannot_run(&command, &error))?.success();
        Ok(if succeeded { Ok(artifacts) } else { Err(String::from_utf8_lossy(&messages).into_owned()) })
    }

    /// A wrapper adds our flags after the project's own. `RUSTFLAGS` would replace those of its `.cargo/config.toml`.
    fn install_wrapper(&self) -> Result<PathBuf, Error> {
        let flags = flags::to_bitcode(&self.user_flags, &link::install_recorder(&self.folder)?);
        let quoted = shlex::bytes::try_join(flags.iter().map(|flag| flag.as_bytes())).map_err(Error::input)?;
        let script = [WRAPPER.as_bytes(), &quoted, b"\n"];
        link::install_script(self.folder.join("wrapper"), &script.concat())
    }

    /// The target's own unit comes first.
    fn units(&self, artifacts: &[Artifact]) -> Result<Vec<Unit>, Error> {
        let (for_host, last) = (self.folder.join("debug"), artifacts.last());
        let missing = || Error::Tool(format!("Cargo did not say where it put {}", self.target));
        let mut libraries: Vec<(&str, PathBuf)> = Vec::new();
        for artifact in artifacts {
            let files = artifact.filenames.iter().map(|file| file.as_std_path());
            let bitcode = files.filter(|file| !file.starts_with(&for_host)).find_map(bitcode_of_library);
            libraries.extend(bitcode.map(|bitcode| (artifact.target.name.as_str(), bitcode)));
        }
        let (own, link, unfollowed) = match &self.target.binary {
            Some(_) => {
                let line = LinkLine::read(last.and_then(|it| it.executable.as_ref()).ok_or_else(missing)?.as_ref())?;
                let linked: Vec<PathBuf> =
                    line.arguments.iter().filter_map(|it| bitcode_of_library(it.as_ref())).collect();
                libraries.retain(|(_, bitcode)| linked.contains(bitcode));
                (line.output.with_extension("bc"), line.arguments, line.unfollowed)
            }
            None => (libraries.pop().ok_or_else(missing)?.1, Vec::<OsString>::new(), Vec::new()),
        };
        libraries.sort();
        let mut units = vec![rust::read_unit(self.target.to_string(), &own)?];
        (units[0].link, units[0].unfollowed) = (link, unfollowed);
        for (name, bitcode) in libraries {
            let mut unit = rust::read_unit(format!("the crate {name}"), &bitcode)?;
            unit.dependency = true;
            units.push(unit);
        }
        Ok(units)
    }
}

/// Beside `deps/libname-hash.rlib`, rustc writes `deps/name-hash.bc`.
fn bitcode_of_library(file: &Path) -> Option<PathBuf> {
    let stem = file.file_stem()?.to_str()?.strip_prefix("lib")?;
    let bitcode = file.with_file_name(format!("{stem}.bc"));
    (matches!(file.extension()?.to_str()?, "rlib" | "rmeta") && bitcode.is_file()).then_some(bitcode)
}
