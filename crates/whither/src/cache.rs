//! The folder in which work is kept between runs.

use std::path::{Path, PathBuf};

use crate::{Error, input};

/// Keeps lowered units and solutions for later runs of the same executable. A failure to use it is only a miss.
#[derive(Clone, Debug)]
pub struct Cache(pub(crate) input::Cache);

/// What a [`Cache`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CacheUsage {
    /// Units, solutions, and the build folders of Cargo projects.
    pub entries: usize,
    /// Their size.
    pub bytes: u64,
}

impl Cache {
    /// In bytes: what the command keeps its cache under, unless it is told otherwise.
    pub const DEFAULT_CAPACITY: u64 = input::DEFAULT_CAPACITY;

    /// A cache in a subfolder of `folder`, which stays under `capacity` bytes. Nothing is made on disk until something
    /// is stored. None if the running executable cannot be identified.
    pub fn new(folder: impl AsRef<Path>, capacity: u64) -> Option<Self> {
        input::Cache::new(folder.as_ref(), capacity).map(Self)
    }

    /// `$WHITHER_CACHE`, or else `whither` in the user's folder of caches.
    pub fn default_folder() -> Option<PathBuf> {
        input::Cache::default_folder()
    }

    /// The subfolder that holds all of it.
    pub fn folder(&self) -> &Path {
        self.0.folder()
    }

    /// In bytes.
    pub fn capacity(&self) -> u64 {
        self.0.capacity()
    }

    /// What it holds now.
    pub fn usage(&self) -> CacheUsage {
        let usage = self.0.usage();
        CacheUsage { entries: usage.entries, bytes: usage.bytes }
    }

    /// Removes everything, once the builds that are under way have ended.
    pub fn clear(&self) -> Result<(), Error> {
        self.0.clear().map_err(Error::file(self.folder()))
    }
}
