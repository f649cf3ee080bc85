//! Whether compiling a file again would read the same text.
//!
//! It would if each file that it read is as it was, and no file has appeared where an `#include` or a
//! `__has_include` would now find it. For the second, the searched folders are listed, and only the names that
//! such a line could have spelled are kept, so that an editor's backup or an object file changes nothing.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use rustc_hash::FxHashMap;

use super::Key;

/// What one run has seen of the file system. Units share most of their headers.
pub struct Headers {
    started: SystemTime,
    files: Memo<Option<Arc<Seen>>>,
    folders: Memo<Arc<Vec<OsString>>>,
}

struct Seen {
    content: Key,
    /// The paths that it asks `__has_include` about.
    probes: Vec<PathBuf>,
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
        Self { started: SystemTime::now(), files: Memo::default(), folders: Memo::default() }
    }
}

impl Headers {
    pub fn content(&self, path: &Path) -> Option<Key> {
        Some(self.file(path)?.content)
    }

    /// Stands for the files that a compiler read, and for their rivals in the folders that it searched.
    pub fn fingerprint(&self, read: &[PathBuf], searched: &[PathBuf]) -> Option<Key> {
        /// The most folders in the path of one `#include`. A link to a parent would otherwise lead on for ever.
        const DEEPEST: usize = 6;
        let files: Vec<Arc<Seen>> = read.iter().map(|path| self.file(path)).collect::<Option<_>>()?;
        let spelled = read.iter().chain(files.iter().flat_map(|file| &file.probes));
        let names: BTreeSet<&std::ffi::OsStr> = spelled.flat_map(|path| path.iter()).collect();
        let roots = searched.iter().map(PathBuf::as_path).chain(read.iter().filter_map(|path| path.parent()));
        let mut level: BTreeSet<PathBuf> = roots.map(Path::to_owned).collect();
        let mut present: BTreeSet<OsString> = BTreeSet::new();
        let file_names: BTreeSet<&std::ffi::OsStr> = read.iter().filter_map(|path| path.file_name()).collect();
        for _ in 0..=DEEPEST {
            for folder in std::mem::take(&mut level) {
                for name in self.folder(&folder).iter().filter(|name| names.contains(name.as_os_str())) {
                    let path = folder.join(name);
                    let is_new = present.insert(path.clone().into());
                    if is_new && (!file_names.contains(name.as_os_str()) || Path::new(name).extension().is_none()) {
                        level.insert(path);
                    }
                }
            }
        }
        Some(Key::of((files.iter().map(|file| file.content).collect::<Vec<Key>>(), present)))
    }

    /// If not, the compiler may have read other text than we did.
    pub fn held_still(&self, read: &[PathBuf]) -> bool {
        let changed = |path: &PathBuf| super::changed(&path.metadata().ok()?);
        read.iter().all(|path| changed(path).is_some_and(|time| time < self.started))
    }

    fn file(&self, path: &Path) -> Option<Arc<Seen>> {
        remembered(&self.files, path, || {
            let bytes = path.is_file().then(|| std::fs::read(path).ok())??;
            Some(Arc::new(Seen { content: Key::of(&bytes), probes: probes(&bytes) }))
        })
    }

    fn folder(&self, path: &Path) -> Arc<Vec<OsString>> {
        let list = || path.read_dir().into_iter().flatten().flatten().map(|entry| entry.file_name()).collect();
        remembered(&self.folders, path, || Arc::new(list()))
    }
}

fn probes(text: &[u8]) -> Vec<PathBuf> {
    let argument = |start: usize| {
        let line = text[start..].split(|&byte| byte == b'\n' || byte == b')').next()?;
        let name = line.split(|byte| b"<>\"".contains(byte)).nth(1)?;
        Some(OsString::from_vec(name.to_vec()).into())
    };
    memchr::memmem::find_iter(text, "__has_include").filter_map(argument).collect()
}
