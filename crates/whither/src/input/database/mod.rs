//! `compile_commands.json`: the units of a project, and how its build compiles each.

mod command;
mod compiler;
mod shell;
mod standing;

use std::path::{Component, Path, PathBuf};

use rustc_hash::FxHashSet;
use serde::Deserialize;
use whither_ir::decode::{decode_name, on_disk};

use super::clang::{self, Build, Job};
use super::flags::Sifted;
use super::{Code, Language, Request, Role, Unit};
use crate::Error;
use command::Compilation;
use compiler::{Compiler, Family};

pub const NAME: &str = "compile_commands.json";

#[derive(Deserialize)]
#[serde(expecting = "an object with `directory`, `file`, and `command` or `arguments`")]
struct Entry {
    #[serde(default)]
    directory: PathBuf,
    file: PathBuf,
    command: Option<String>,
    arguments: Option<Vec<String>>,
    output: Option<PathBuf>,
}

/// The databases of a project: its own, or else those of the build folders in it.
pub fn find_in(folder: &Path) -> Vec<PathBuf> {
    let below = |folder: &Path| {
        let mut found: Vec<PathBuf> =
            folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path().join(NAME)).collect();
        found.sort();
        found
    };
    let places =
        [vec![folder.join(NAME)], vec![folder.join("build").join(NAME)], below(folder), below(&folder.join("build"))];
    let existing =
        places.into_iter().map(|paths| paths.into_iter().filter(|path| path.is_file()).collect::<Vec<PathBuf>>());
    existing.into_iter().find(|paths| !paths.is_empty()).unwrap_or_default()
}

pub fn open(path: &Path, text: &str, request: &Request) -> Result<Vec<Unit>, Error> {
    let wrong = |problem: String| Error::Input(format!("{} {problem}", path.display()));
    let entries: Vec<Entry> = serde_json::from_str(text)
        .map_err(|error| wrong(format!("is not a compilation database: {error}; have the build write it again")))?;
    let here = std::env::current_dir().map_err(Error::file("."))?;
    let home = here.join(path.parent().unwrap_or(path));
    let project = standing::Project::around(&resolved(&home));
    let users = request.users_flags(&here)?;
    let own_version = clang::find().ok().and_then(|clang| Compiler::find(clang.to_str()?, &here)?.version);
    let (mut units, mut seen) = (Vec::new(), FxHashSet::default());
    // The object of each unit, and the flags of each step that links, with its first object.
    let (mut objects, mut links) = (Vec::new(), Vec::new());
    for (index, entry) in entries.into_iter().enumerate() {
        let folder = on_disk(&resolved(&home.join(&entry.directory)));
        let file = on_disk(&resolved(&folder.join(&entry.file)));
        let name = decode_name(file.strip_prefix(&here).unwrap_or(&file).as_os_str().as_encoded_bytes()).into_owned();
        let compilations = command::read(&entry, &folder, request.trusted)
            .map_err(|problem| wrong(format!("is wrong in entry {}, for {name}: {problem}", index + 1)))?;
        links.extend(command::linker_flags(&entry, &folder).into_iter().map(|flag| (file.clone(), flag)));
        for compilation in compilations {
            let object = entry.output.as_deref().or(compilation.flags.output.as_deref());
            let target = object.and_then(target_of);
            let job = job(&compilation, &file, &users, own_version);
            if !seen.insert((job.clone(), target.clone())) {
                continue;
            }
            let source = job.source.clone();
            let code = match compilation.language {
                Language::C => Code::Source(job),
                Language::Assembly => Code::Assembly(job),
                Language::Header => continue,
                Language::Other => Code::Foreign,
            };
            let read =
                [&[path.to_owned(), source.clone()], &compilation.flags.response_files[..], &users.response_files];
            let standing = project.standing(&source, target.as_deref());
            let role = Role::Listed { file: source, target, standing };
            let unfollowed = compilation.flags.for_linker.clone();
            units.push(Unit { role, unfollowed, read: read.concat(), ..Unit::new(name.clone(), code) });
            objects.push(object.map(|object| resolved(&folder.join(object))));
        }
    }
    for (first, flag) in links {
        // A step whose object is unknown may be that of any program.
        let known = objects.iter().position(|object| object.as_ref() == Some(&first));
        let linked = known.map_or(0..units.len(), |index| index..index + 1);
        units[linked].iter_mut().for_each(|unit| unit.unfollowed.push(flag.clone()));
    }
    if !units.iter().any(|unit| matches!(unit.code, Code::Source(_))) {
        return Err(wrong(
            "lists no C or C++ file; Bear records only what is compiled, so run `make clean` and then `bear -- make`"
                .into(),
        ));
    }
    Ok(units)
}

/// `own_version` is that of the clang in use.
fn job(compilation: &Compilation, file: &Path, users: &Sifted, own_version: Option<u32>) -> Job {
    let Compilation { folder, compiler, flags, doubts, source, .. } = compilation;
    let disguises = compiler.iter().flat_map(|compiler| compiler.disguises(own_version)).collect();
    let mut build = Build { macros: Vec::new(), disguises, doubts: doubts.clone() };
    // The user's own level defines the macros that go with it.
    let level = flags.level.clone().filter(|_| users.level.is_none());
    build.add_flags(&Sifted { level, ..flags.clone() }, compiler.as_ref().is_some_and(|it| it.family == Family::Gcc));
    // A file that is named from the entry's folder is not there if the command first goes to another.
    let moved = source.as_ref().filter(|_| !file.exists()).map(|source| resolved(&folder.join(source)));
    Job {
        folder: resolved(folder),
        source: moved.filter(|source| source.exists()).unwrap_or_else(|| file.to_owned()),
        // A compiler accepts old C, and what GCC lets pass, only if these errors are off.
        flags: [&flags.flags[..], &["-Wno-everything".to_owned()], &users.flags].concat(),
        has_unknown_flags: flags.has_unknown || users.has_unknown,
        build: Some(build),
    }
}

/// Without `.` and `..`, unless a symbolic link makes that another place.
fn resolved(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in path.components() {
        if part == Component::ParentDir && plain.file_name().is_some() && !plain.is_symlink() {
            plain.pop();
        } else {
            plain.push(part);
        }
    }
    plain
}

/// CMake keeps the objects of a target in `CMakeFiles/TARGET.dir`, and Meson in `TARGET.p`.
fn target_of(object: &Path) -> Option<String> {
    let folders: Vec<&str> = object.parent()?.iter().filter_map(|name| name.to_str()).collect();
    let cmake =
        folders.windows(2).rev().find_map(|pair| pair[1].strip_suffix(".dir").filter(|_| pair[0] == "CMakeFiles"));
    cmake.map(str::to_owned).or_else(|| folders.join("/").strip_suffix(".p").map(str::to_owned))
}
