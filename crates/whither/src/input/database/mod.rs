//! `compile_commands.json`: the units of a project, and how its build compiles each.

mod command;
mod standing;

use std::path::{Component, Path, PathBuf};

use rustc_hash::FxHashSet;
use serde::Deserialize;

use super::clang::Job;
use super::{Code, Language, Request, Role, Unit, flags};
use crate::Error;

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
    let users_flags = flags::anchored(&request.compiler_flags, &here);
    let (mut units, mut seen) = (Vec::new(), FxHashSet::default());
    for (index, entry) in entries.into_iter().enumerate() {
        let folder = resolved(&home.join(&entry.directory));
        let file = resolved(&folder.join(&entry.file));
        let name = file.strip_prefix(&here).unwrap_or(&file).display().to_string();
        let command = command::read(&entry, &folder)
            .map_err(|problem| wrong(format!("is wrong in entry {}, for {name}: {problem}", index + 1)))?;
        let Some(command) = command else { continue };
        let target = entry.output.as_deref().or(command.output.as_deref()).and_then(target_of);
        if !seen.insert((file.clone(), folder.clone(), command.flags.clone(), target.clone())) {
            continue;
        }
        // A compiler accepts old C, and what GCC lets pass, only if these errors are off.
        let flags = command
            .flags
            .iter()
            .cloned()
            .chain(["-Wno-everything".to_owned()])
            .chain(users_flags.iter().cloned())
            .collect();
        let job = Job { folder, source: file.clone(), flags, foreign_flags: true };
        let code = match command.language.unwrap_or_else(|| Language::of(&file)) {
            Language::C => Code::Source(job),
            Language::Assembly => Code::Assembly(job),
            Language::Header => continue,
            Language::Other => Code::Foreign,
        };
        let standing = project.standing(&file, target.as_deref());
        units.push(Unit { role: Role::Listed { file, target, standing }, ..Unit::new(name, code) });
    }
    if !units.iter().any(|unit| matches!(unit.code, Code::Source(_))) {
        return Err(wrong(
            "lists no C or C++ file; Bear records only what is compiled, so run `make clean` and then `bear -- make`"
                .into(),
        ));
    }
    Ok(units)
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
