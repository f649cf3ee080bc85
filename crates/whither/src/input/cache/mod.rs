//! Lowered units and solutions, kept between runs.
//!
//! An entry's name is a hash of all that it was made from, so no entry is ever out of date. It appears by a rename,
//! and carries a checksum, so a reader gets all of it or nothing. Any failure is a miss: the cache never fails a run.

mod headers;
mod probes;
mod space;

use std::fs::{File, Metadata};
use std::hash::Hash;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

pub use headers::Headers;
pub use probes::Probes;
pub use space::parse_size;

/// The size that a cache stays under, unless it is told another.
pub const DEFAULT_CAPACITY: u64 = 2 << 30;

/// A hash of some content.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Key(u128);

impl Key {
    pub fn of(content: impl Hash) -> Self {
        let mut hasher = Xxh3::new();
        content.hash(&mut hasher);
        Self(hasher.digest128())
    }

    /// Stands for a program or library that is too large to read on each run. It changes when the file is replaced.
    pub fn of_tool(path: &Path) -> Option<Self> {
        let (path, metadata) = (path.canonicalize().ok()?, path.metadata().ok()?);
        Some(Self::of((path.as_os_str(), metadata.len(), metadata.modified().ok(), changed(&metadata))))
    }
}

/// When a file last changed. Unlike the time of modification, no tool can set this.
pub fn changed(metadata: &Metadata) -> Option<SystemTime> {
    use std::os::unix::fs::MetadataExt;
    let since = std::time::Duration::new(metadata.ctime().try_into().ok()?, metadata.ctime_nsec().try_into().ok()?);
    SystemTime::UNIX_EPOCH.checked_add(since)
}

#[derive(Clone, Debug)]
pub struct Cache {
    /// All that is ours is in here, so clearing is safe whichever folder the user named.
    store: PathBuf,
    capacity: u64,
    /// Part of every entry's name: two builds of whither may differ in anything.
    build: Key,
}

impl Cache {
    /// Nothing is made on disk until something is stored. `None` if the running program cannot be identified.
    pub fn new(folder: &Path, capacity: u64) -> Option<Self> {
        let build = Key::of_tool(&std::env::current_exe().ok()?)?;
        Some(Self { store: std::path::absolute(folder).ok()?.join("whither-store"), capacity, build })
    }

    /// `$WHITHER_CACHE`, or else `whither` in the user's folder of caches.
    pub fn default_folder() -> Option<PathBuf> {
        let variable = |name: &str| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let in_home = if cfg!(target_os = "macos") { "Library/Caches" } else { ".cache" };
        let caches = || variable("XDG_CACHE_HOME").or_else(|| Some(std::env::home_dir()?.join(in_home)));
        variable("WHITHER_CACHE").or_else(|| Some(caches()?.join("whither")))
    }

    pub fn folder(&self) -> &Path {
        &self.store
    }

    pub fn capacity(&self) -> u64 {
        self.capacity
    }

    pub fn get<T: DeserializeOwned>(&self, key: Key) -> Option<T> {
        postcard::from_bytes(&self.get_bytes(key)?).ok()
    }

    pub fn put(&self, key: Key, value: &impl Serialize) {
        if let Ok(bytes) = postcard::to_stdvec(value) {
            self.put_bytes(key, &bytes);
        }
    }

    pub fn get_bytes(&self, key: Key) -> Option<Vec<u8>> {
        let mut file = File::open(self.path_of(key)).ok()?;
        let (mut stated, mut bytes) = ([0; CHECKSUM_SIZE], Vec::new());
        file.read_exact(&mut stated).and_then(|()| file.read_to_end(&mut bytes)).ok()?;
        // What was used last is evicted last.
        _ = file.set_modified(SystemTime::now());
        (stated == self.checksum(key, &bytes)).then_some(bytes)
    }

    pub fn put_bytes(&self, key: Key, bytes: &[u8]) {
        let write = || {
            // Counted first, so that what a killed run leaves behind is counted too.
            self.reserve((CHECKSUM_SIZE + bytes.len()) as u64)?;
            let mut file = self.scratch_file()?;
            file.write_all(&self.checksum(key, bytes)).and_then(|()| file.write_all(bytes)).ok()?;
            file.persist(self.path_of(key)).ok()
        };
        write();
    }

    /// A file that is removed when dropped, or else evicted in its turn.
    pub fn scratch_file(&self) -> Option<tempfile::NamedTempFile> {
        self.create()?;
        tempfile::NamedTempFile::new_in(self.entries()).ok()
    }

    fn create(&self) -> Option<()> {
        if !self.entries().is_dir() {
            std::fs::create_dir_all(self.entries()).ok()?;
            // Backup tools skip a folder with this file.
            _ = std::fs::write(self.store.join("CACHEDIR.TAG"), "Signature: 8a477f597d28d172789f06886806bc55\n");
        }
        Some(())
    }

    fn entries(&self) -> PathBuf {
        self.store.join("entries")
    }

    fn path_of(&self, key: Key) -> PathBuf {
        self.entries().join(format!("{:032x}", Key::of((self.build, key)).0))
    }

    /// Covers the name too, so that one entry cannot pass for another.
    fn checksum(&self, key: Key, bytes: &[u8]) -> [u8; CHECKSUM_SIZE] {
        Key::of((self.build, key, xxh3_128(bytes))).0.to_le_bytes()
    }
}

const CHECKSUM_SIZE: usize = 16;
