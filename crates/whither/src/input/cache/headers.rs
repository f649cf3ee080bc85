//! Whether compiling a file again would read the same text.
//!
//! It would if each file that it read is as it was, and no file has appeared where an `#include` or a
//! `__has_include` would now find it. So each name that such a line could have spelled is looked for in each folder
//! that clang says it searches. An editor's backup or an object file then changes nothing.
//!
//! A macro can hide the name that `__has_include` asks about. Only the preprocessor can then tell.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use rustc_hash::FxHashMap;

use super::Key;
use super::probes::Probes;
use crate::input::clang::{Trace, is_own};

/// What one run has seen of the file system. Units share most of their headers.
pub struct Headers {
    started: SystemTime,
    files: Memo<Option<Arc<Seen>>>,
    folders: Memo<Arc<BTreeSet<OsString>>>,
    present: Memo<bool>,
}

struct Seen {
    content: Key,
    probes: Probes,
}

/// The state of all that a compilation looked at.
pub struct Fingerprint {
    pub key: Key,
    /// The preprocessor's output may change though the key does not.
    pub is_partial: bool,
    /// The files that it found, or could have.
    found: Vec<PathBuf>,
}

type Memo<T> = Mutex<FxHashMap<PathBuf, T>>;

fn remembered<T: Clone>(memo: &Memo<T>, path: &Path, look: impl FnOnce() -> T) -> T {
    let lock = || memo.lock().unwrap_or_else(PoisonError::into_inner);
    let known = lock().get(path).cloned();
    known.unwrap_or_else(|| {
        let found = look();
        lock().insert(path.to_owned(), found.clone());
        found
    })
}

impl Default for Headers {
    fn default() -> Self {
        let (files, folders, present) = Default::default();
        Self { started: SystemTime::now(), files, folders, present }
    }
}

impl Headers {
    pub fn content(&self, path: &Path) -> Option<Key> {
        Some(self.file(path)?.content)
    }

    /// `None` if a file is gone, or the trace names none.
    pub fn fingerprint(&self, trace: &Trace) -> Option<Fingerprint> {
        let read: Vec<&Path> = trace.read.iter().map(Path::new).collect();
        let files: Vec<Arc<Seen>> = read.iter().map(|path| self.file(path)).collect::<Option<_>>()?;
        let searched = trace.searched.iter().map(Path::new);
        let roots: BTreeSet<&Path> = searched.chain(read.iter().filter_map(|path| path.parent())).collect();
        let probed = files.iter().flat_map(|file| &file.probes.names).map(PathBuf::as_path);
        let mut by_start: BTreeMap<Component, BTreeSet<&OsStr>> = BTreeMap::new();
        for name in read.iter().flat_map(|path| spellings(path, &roots)).chain(probed) {
            if let Some(start) = name.components().next() {
                by_start.entry(start).or_default().insert(name.as_os_str());
            }
        }
        let mut found: Vec<PathBuf> = read.iter().map(|&path| path.to_owned()).collect();
        for root in &roots {
            let listed = self.folder(root);
            let may_exist = |start: &Component| !matches!(start, Component::Normal(name) if !listed.contains(*name));
            let names = by_start.iter().filter(|(start, _)| may_exist(start)).flat_map(|(_, names)| names);
            let paths = names.map(|name| root.join(name));
            found.extend(paths.filter(|path| remembered(&self.present, path, || path.is_file())));
        }
        let contents: Vec<Key> = files.iter().map(|file| file.content).collect();
        let toolchains: Vec<_> = trace.toolchains.iter().map(|folder| self.folder(folder.as_ref())).collect();
        let is_partial = trace.has_indirect_folders() || files.iter().any(|file| file.probes.hidden);
        let key = Key::of((contents, found.iter().map(|path| path.as_os_str()).collect::<Vec<_>>(), toolchains));
        (!read.is_empty()).then_some(Fingerprint { key, is_partial, found })
    }

    /// If not, the compiler may have seen other files than we did.
    pub fn held_still(&self, fingerprint: &Fingerprint) -> bool {
        let changed = |path: &PathBuf| super::changed(&path.metadata().ok()?);
        fingerprint.found.iter().all(|path| changed(path).is_some_and(|time| time < self.started))
    }

    fn file(&self, path: &Path) -> Option<Arc<Seen>> {
        remembered(&self.files, path, || {
            let bytes = path.is_file().then(|| std::fs::read(path).ok())??;
            Some(Arc::new(Seen { content: Key::of(&bytes), probes: Probes::of(&bytes, is_own(path)) }))
        })
    }

    fn folder(&self, path: &Path) -> Arc<BTreeSet<OsString>> {
        let list = || path.read_dir().into_iter().flatten().flatten().map(|entry| entry.file_name()).collect();
        remembered(&self.folders, path, || Arc::new(list()))
    }
}

/// The ends of a path by which an `#include` may have named it. One with `..` counts only if it follows a root, since
/// the paths of system headers have many.
fn spellings<'a>(path: &'a Path, roots: &BTreeSet<&Path>) -> Vec<&'a Path> {
    let (mut ends, mut climbs) = (Vec::new(), false);
    for (below, above) in path.ancestors().zip(path.ancestors().skip(1)) {
        climbs |= below.file_name().is_none();
        ends.extend((!climbs || roots.contains(above)).then(|| path.strip_prefix(above).ok()).flatten());
    }
    ends
}
