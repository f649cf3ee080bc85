//! What a unified diff, or a series of them, changes in a program's sources.
//!
//! The marked lines of a diff are not enough: a later patch moves those of an earlier one, and a `/*` or an `#if`
//! changes lines that have no mark. So the patches are undone on the source, and the code of the two versions is
//! compared. That also shows whether the diff is of this source at all.

mod code;
mod compare;
mod history;
mod parse;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::{Component, Path};

use rustc_hash::FxHashMap;
use whither_ir::decode::decode_with_line_ends;
use whither_ir::{FileId, Program};

use crate::error::{Asked, QueryError};
use crate::sources::read_source;
pub use code::{Lexer, Syntax};
use parse::Patch;

/// What a diff does to one file. Lines are numbered as in its new version.
#[derive(Debug, Default, PartialEq)]
pub struct FileChange {
    /// With the diff's own prefix, such as `b/`.
    pub path: String,
    /// None if it is no source of the program.
    pub files: Vec<FileId>,
    /// The lines that are new, each with whether it is more than a comment.
    pub added: Vec<(u32, bool)>,
    /// The lines before which code was taken out, and less put in its place.
    pub removed_before: Vec<u32>,
    /// The runs of lines that are as they were, but for their numbers.
    pub moved: Vec<RangeInclusive<u32>>,
}

pub fn read(program: &Program, diff: &[u8]) -> Asked<Vec<FileChange>> {
    let text = parse::plain(&decode_with_line_ends(diff));
    let patches = parse::parse(&text)?;
    let paths: Vec<(FileId, Vec<Component>)> = program.files.iter().map(|(id, path)| (id, parts(path))).collect();
    let renamed: FxHashMap<&str, &str> =
        patches.iter().filter_map(|patch| Some((patch.renamed_from.as_deref()?, &*patch.path))).collect();
    let mut meanings: FxHashMap<&str, Vec<FileId>> = FxHashMap::default();
    let (mut by_file, mut changes) = (BTreeMap::<Vec<FileId>, Vec<&Patch>>::new(), Vec::new());
    for patch in &patches {
        match meanings.entry(&patch.path).or_insert_with(|| files_named(&paths, &patch.path, &renamed)) {
            files if files.is_empty() => changes.push(unknown(&patch.path)),
            files => by_file.entry(files.clone()).or_default().push(patch),
        }
    }
    for (files, patches) in by_file {
        changes.extend(changes_to(program, &files, &patches)?);
    }
    let mut seen = rustc_hash::FxHashSet::default();
    changes.retain(|change| !change.files.is_empty() || seen.insert(change.path.clone()));
    Ok(changes)
}

fn unknown(path: &str) -> FileChange {
    FileChange { path: path.to_owned(), ..FileChange::default() }
}

/// A name may fit several files, and several names one file. Their texts then tell which belong together.
fn changes_to(program: &Program, files: &[FileId], patches: &[&Patch]) -> Asked<Vec<FileChange>> {
    let sources: Vec<(FileId, Option<String>)> =
        files.iter().map(|&id| (id, read_source(&program.files[id]))).collect();
    let attempt = |patches: &[&Patch]| -> Asked<Vec<FileChange>> {
        let path = &patches[0].path;
        if patches.iter().all(|patch| patch.deletes) {
            return Ok(vec![unknown(path)]);
        }
        let change = |(id, text): &(FileId, Option<String>)| {
            let mut change = FileChange { files: vec![*id], ..unknown(path) };
            for history in history::undo(patches, text.as_deref(), &program.files[*id])? {
                compare::compare(&history, Syntax::of(path), &mut change);
            }
            Ok(change)
        };
        let (fitting, misfits): (Vec<Asked<FileChange>>, Vec<_>) = sources.iter().map(change).partition(Result::is_ok);
        if fitting.is_empty() { misfits } else { fitting }.into_iter().collect()
    };
    attempt(patches).or_else(|error| {
        let mut by_name: BTreeMap<&str, Vec<&Patch>> = BTreeMap::new();
        patches.iter().for_each(|patch| by_name.entry(&patch.path).or_default().push(patch));
        // Names that differ only in their first folder are versions of one file.
        let tail = |name: &str| name.split_once('/').map_or(name, |(_, tail)| tail).to_owned();
        if by_name.keys().all(|name| tail(name) == tail(&patches[0].path)) {
            return Err(error);
        }
        let each = by_name.iter().flat_map(|(name, own)| attempt(own).unwrap_or_else(|_| vec![unknown(name)]));
        Some(each.collect::<Vec<FileChange>>()).filter(|all| all.iter().any(|it| !it.files.is_empty())).ok_or(error)
    })
}

fn parts(path: &str) -> Vec<Component<'_>> {
    let mut parts = Vec::new();
    for part in Path::new(path).components().filter(|part| !matches!(part, Component::CurDir | Component::RootDir)) {
        if part == Component::ParentDir { _ = parts.pop() } else { parts.push(part) }
    }
    parts
}

/// The files that a diff's name may mean, perhaps under a name that another patch of the series gives it.
fn files_named(paths: &[(FileId, Vec<Component>)], name: &str, renamed: &FxHashMap<&str, &str>) -> Vec<FileId> {
    const MOST_RENAMES: usize = 64;
    let next = |name: &&str| renamed.get(name).or_else(|| renamed.get(name.split_once('/')?.1)).copied();
    let names = std::iter::successors(Some(name), next).take(MOST_RENAMES);
    names.map(|name| files_ending_in(paths, name)).find(|files| !files.is_empty()).unwrap_or_default()
}

/// With or without the name's first folder. One name may be the tail of the other.
fn files_ending_in(paths: &[(FileId, Vec<Component>)], name: &str) -> Vec<FileId> {
    let wanted = parts(name);
    for tail in [&wanted[..], wanted.get(1..).unwrap_or_default()].into_iter().filter(|tail| !tail.is_empty()) {
        let found = paths.iter().filter(|(_, it)| it.ends_with(tail) || !it.is_empty() && tail.ends_with(it));
        // A diff names files from the top of a project, so of two that fit, it means the higher.
        if let Some(least) = found.clone().map(|(_, path)| path.len().abs_diff(tail.len())).min() {
            return found.filter(|(_, path)| path.len().abs_diff(tail.len()) == least).map(|it| it.0).collect();
        }
    }
    Vec::new()
}

fn refusal(file: &str, problem: &str) -> QueryError {
    QueryError::new(format!("the diff does not fit {file}: {problem}"))
}
