//! A stand-in for a workspace whose `Cargo.lock` is missing or out of date, since Cargo would write one there.
//!
//! Each folder from the root of the file system down to the workspace is made anew, with links to the entries of the
//! real one, so that relative paths of dependencies lead where they should. Only the lock file is a copy.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::Error;
use crate::input::temporary_folder;

const LOCK: &str = "Cargo.lock";

pub struct Mirror {
    folder: tempfile::TempDir,
    workspace: PathBuf,
    /// The lock file of the last run, which keeps the versions of dependencies from changing between runs.
    saved: PathBuf,
}

impl Mirror {
    /// Both paths are canonical.
    pub fn new(workspace: &Path, build_folder: &Path) -> Result<Self, Error> {
        let mirror = Self { folder: temporary_folder()?, workspace: workspace.into(), saved: build_folder.join(LOCK) };
        mirror.fill().map_err(Error::file(mirror.folder.path()))?;
        Ok(mirror)
    }

    fn fill(&self) -> std::io::Result<()> {
        std::fs::create_dir_all(self.path_of(&self.workspace))?;
        let lock = self.workspace.join(LOCK);
        // A folder above the workspace may be closed to listing; nothing in it is then needed either.
        let entries = self.workspace.ancestors().flat_map(|folder| folder.read_dir().into_iter().flatten().flatten());
        for path in entries.map(|entry| entry.path()) {
            if path != lock && !self.workspace.starts_with(&path) {
                std::os::unix::fs::symlink(&path, self.path_of(&path))?;
            }
        }
        match [&lock, &self.saved].into_iter().find_map(|path| std::fs::read(path).ok()) {
            Some(text) => std::fs::write(self.path_of(&lock), text),
            None => Ok(()),
        }
    }

    pub fn path_of(&self, real: &Path) -> PathBuf {
        self.folder.path().join(real.strip_prefix("/").unwrap_or(real))
    }

    /// Makes rustc record the real paths.
    pub fn remap_flag(&self) -> OsString {
        let mut flag = OsString::from("--remap-path-prefix=");
        flag.push(self.folder.path());
        flag.push("=/");
        flag
    }

    /// If this fails, the next run only resolves the versions again.
    pub fn save_lock_file(&self) {
        _ = std::fs::copy(self.path_of(&self.workspace.join(LOCK)), &self.saved);
    }
}
