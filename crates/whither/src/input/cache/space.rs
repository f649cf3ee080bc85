//! Keeps the cache under its capacity, by evicting what was used longest ago.
//!
//! A tally in a locked file saves each run from listing the cache. It may be too high, which costs one listing.

use std::fs::{DirEntry, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::Cache;

/// What a cache holds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    pub entries: usize,
    pub bytes: u64,
}

/// An entry, or the whole build folder of one project.
struct Item {
    path: PathBuf,
    used: SystemTime,
    bytes: u64,
    is_build: bool,
}

impl Cache {
    /// Runs `work` with a folder in whose subfolders build tools may keep their products. None is evicted meanwhile.
    pub fn with_build_folder<T>(&self, work: impl FnOnce(Option<PathBuf>) -> T) -> T {
        let in_use = self.open_lock(BUILDS_LOCK).filter(|lock| lock.lock_shared().is_ok());
        let folder = in_use.as_ref().and_then(|_| std::fs::create_dir_all(self.builds()).ok()).map(|()| self.builds());
        let result = work(folder);
        drop(in_use);
        if let Some(tally) = self.lock_tally() {
            write_tally(&tally, self.evict(0));
        }
        result
    }

    pub fn usage(&self) -> Usage {
        let items = self.items();
        Usage { entries: items.len(), bytes: items.iter().map(|item| item.bytes).sum() }
    }

    /// Removes everything, once the builds that are under way have ended.
    pub fn clear(&self) -> io::Result<()> {
        if !self.store.exists() {
            return Ok(());
        }
        let builds = self.open_lock(BUILDS_LOCK);
        builds.iter().try_for_each(File::lock)?;
        let tally = self.lock_tally();
        self.items().iter().try_for_each(|item| match remove(&item.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            other => other,
        })?;
        tally.iter().for_each(|tally| write_tally(tally, 0));
        Ok(())
    }

    /// Makes room for an entry, and counts it.
    pub(super) fn reserve(&self, bytes: u64) -> Option<()> {
        let tally = (bytes <= self.capacity).then(|| self.lock_tally())??;
        let total = read_tally(&tally).filter(|total| total.saturating_add(bytes) <= self.capacity);
        write_tally(&tally, total.unwrap_or_else(|| self.evict(bytes)) + bytes);
        Some(())
    }

    /// Returns the bytes that remain.
    fn evict(&self, wanted: u64) -> u64 {
        let mut items = self.items();
        let mut total: u64 = items.iter().map(|item| item.bytes).sum();
        if total + wanted <= self.capacity {
            return total;
        }
        let no_builds = self.open_lock(BUILDS_LOCK).filter(|lock| lock.try_lock().is_ok());
        items.sort_by_key(|item| item.used);
        // Some slack, so that the next entry does not evict again.
        let goal = (self.capacity - self.capacity / 5).saturating_sub(wanted);
        for item in items.iter().filter(|item| !item.is_build || no_builds.is_some()) {
            if total > goal && remove(&item.path).is_ok() {
                total -= item.bytes;
            }
        }
        total
    }

    fn items(&self) -> Vec<Item> {
        let entries = children(&self.entries()).map(|entry| measure(entry, false));
        entries.chain(children(&self.builds()).map(|entry| measure(entry, true))).collect()
    }

    fn builds(&self) -> PathBuf {
        self.store.join("builds")
    }

    fn open_lock(&self, name: &str) -> Option<File> {
        self.create()?;
        File::options().read(true).write(true).create(true).truncate(false).open(self.store.join(name)).ok()
    }

    fn lock_tally(&self) -> Option<File> {
        // On a file system without locks the tally may drift, which is better than no cache.
        self.open_lock("tally").inspect(|tally| _ = tally.lock())
    }
}

const BUILDS_LOCK: &str = "builds.lock";

/// The number is stored beside its complement, so that damage shows.
fn read_tally(file: &File) -> Option<u64> {
    let mut bytes = [0; 16];
    file.read_exact_at(&mut bytes, 0).ok()?;
    let both = u128::from_le_bytes(bytes);
    Some(both as u64).filter(|&total| total == !(both >> 64) as u64)
}

fn write_tally(file: &File, total: u64) {
    _ = file.write_all_at(&(u128::from(!total) << 64 | u128::from(total)).to_le_bytes(), 0);
}

fn children(folder: &Path) -> impl Iterator<Item = DirEntry> + use<> {
    folder.read_dir().into_iter().flatten().flatten()
}

fn measure(root: DirEntry, is_build: bool) -> Item {
    let mut item = Item { path: root.path(), used: SystemTime::UNIX_EPOCH, bytes: 0, is_build };
    let mut pending = vec![root];
    while let Some(entry) = pending.pop() {
        let Ok(metadata) = entry.metadata() else { continue };
        item.used = item.used.max(metadata.modified().unwrap_or(item.used));
        if metadata.is_dir() {
            pending.extend(children(&entry.path()));
        } else {
            item.bytes += metadata.len();
        }
    }
    item
}

fn remove(path: &Path) -> io::Result<()> {
    if path.is_dir() { std::fs::remove_dir_all(path) } else { std::fs::remove_file(path) }
}

/// Reads a size such as `4G`, `512MiB` or `1.5 GB`. Each unit is 1024 of the one before.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let digits = text.trim().trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = text.trim()[digits.len()..].to_ascii_uppercase();
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|prefix| unit.strip_prefix(prefix).is_some_and(|rest| matches!(rest, "" | "B" | "IB")));
    match (digits.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number >= 0.0 => Ok((number * 1024f64.powi(power as i32)) as u64),
        _ => Err(format!("`{text}` is not a size; write one such as 512M or 4G")),
    }
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn reads_sizes_as_people_write_them() {
        for (text, bytes) in [("4G", 4 << 30), ("512MiB", 512 << 20), ("1.5 gb", 3 << 29), ("100", 100), ("2k", 2048)] {
            assert_eq!(parse_size(text), Ok(bytes));
        }
        for text in ["", "G", "-1G", "4X", "nan", "inf", "1,5G"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }
}
