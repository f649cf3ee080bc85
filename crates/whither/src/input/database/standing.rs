//! Tells a project's own executable from its tests, by their names.

use std::path::{Path, PathBuf};

use crate::input::{Standing, read_text};

const AUXILIARY: [&str; 5] = ["test", "bench", "example", "fuzz", "sample"];

pub struct Project {
    names: Vec<String>,
    database_folder: PathBuf,
}

impl Project {
    /// Takes its names from CMake, from Automake, and from folders such as `tool-1.2` and `tool-1.2/build`.
    pub fn around(database_folder: &Path) -> Self {
        let stated = |file: &str, key: &str| {
            let text = read_text(&database_folder.join(file)).ok()?;
            text.lines().find_map(|line| Some(line.strip_prefix(key)?.trim().to_owned()))
        };
        let folders = database_folder.iter().rev().take(2).filter_map(|name| name.to_str());
        let unversioned =
            |name: &str| name.trim_end_matches(|c: char| c.is_ascii_digit() || ".-".contains(c)).to_owned();
        let names = [stated("CMakeCache.txt", "CMAKE_PROJECT_NAME:STATIC="), stated("Makefile", "PACKAGE =")];
        let names = names.into_iter().flatten().chain(folders.map(unversioned)).collect();
        Self { names, database_folder: database_folder.to_owned() }
    }

    pub fn standing(&self, file: &Path, target: Option<&str>) -> Standing {
        let own_name = target.map_or(file.file_stem(), |target| Path::new(target).file_name()).unwrap_or_default();
        // The folders above the project say nothing of it.
        let shared = file.iter().zip(&self.database_folder).take_while(|(a, b)| a == b).count();
        let is_auxiliary = |name: &std::ffi::OsStr| {
            let name = name.to_string_lossy().to_lowercase();
            AUXILIARY.iter().any(|word| name.contains(word))
        };
        if self.names.iter().any(|name| own_name.eq_ignore_ascii_case(name)) {
            Standing::Namesake
        } else if file.iter().skip(shared).chain([own_name]).any(is_auxiliary) {
            Standing::Auxiliary
        } else {
            Standing::Other
        }
    }
}
