//! The files that a pattern such as `src/**/*.c` stands for.
//!
//! `glob::glob` passes over names that are not UTF-8, which would drop a unit in silence. So it only matches names here.

use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};
use whither::text::{decode_name, on_disk};

/// Sorted. Hidden files match only a pattern that has their dot.
pub fn matches(folder: &Path, pattern: &str) -> Result<Vec<PathBuf>, String> {
    let mut found = vec![folder.to_owned()];
    for part in Path::new(pattern).iter().map(|part| part.to_string_lossy()) {
        found = match &*part {
            "**" => with_subfolders(found)?,
            _ if part.contains(['*', '?', '[']) => {
                let pattern = Pattern::new(&part).map_err(|error| error.msg)?;
                found.iter().map(|folder| entries(folder, &pattern)).collect::<Result<Vec<_>, _>>()?.concat()
            }
            _ => found.iter().map(|folder| on_disk(folder.join(&*part))).filter(|path| path.exists()).collect(),
        };
    }
    found.sort();
    found.dedup();
    Ok(found)
}

fn with_subfolders(mut pending: Vec<PathBuf>) -> Result<Vec<PathBuf>, String> {
    let (any, mut folders) = (Pattern::new("*").map_err(|error| error.msg)?, Vec::new());
    while let Some(folder) = pending.pop() {
        // A link may lead back to a folder above it.
        let is_above = |link: &Path| {
            link.canonicalize().is_ok_and(|real| {
                folder.ancestors().any(|it| Path::new(".").join(it).canonicalize().is_ok_and(|it| it == real))
            })
        };
        let leads_on = |path: &PathBuf| path.is_dir() && !(path.is_symlink() && is_above(path));
        pending.extend(entries(&folder, &any)?.into_iter().filter(leads_on));
        folders.push(folder);
    }
    Ok(folders)
}

fn entries(folder: &Path, pattern: &Pattern) -> Result<Vec<PathBuf>, String> {
    let (place, options) =
        (Path::new(".").join(folder), MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() });
    if !place.is_dir() {
        return Ok(Vec::new());
    }
    let names =
        place.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect::<Result<Vec<_>, _>>());
    let names = names.map_err(|error| format!("cannot list {}: {error}", folder.display()))?;
    let fitting = names.iter().filter(|name| pattern.matches_with(&decode_name(name.as_encoded_bytes()), options));
    Ok(fitting.map(|name| folder.join(name)).collect())
}
