//! Learns what a Rust program is made of by standing in for its linker.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::Error;
use crate::input::flags::linker;

/// Writes its arguments where the executable would be, and saves the allocator's glue, which rustc deletes.
const RECORDER: &str = r#"#!/bin/sh
for argument; do
    [ "$previous" = -o ] && output=$argument
    previous=$argument
done
for argument; do
    case ${argument##*/} in
        *-cgu.*) ;;
        *.rcgu.o) cp "$argument" "$output.allocator.bc" || exit ;;
    esac
done
printf '%s\0' "$@" > "$output"
"#;

/// Returns the path to give rustc as its linker. The name tells it to write arguments as for a C compiler.
pub fn install_recorder(folder: &Path) -> Result<PathBuf, Error> {
    install_script(folder.join("cc"), RECORDER.as_bytes())
}

/// Another run may be using the script, so it is replaced whole, and only if it differs.
pub fn install_script(path: PathBuf, text: &[u8]) -> Result<PathBuf, Error> {
    let write = || {
        let file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?.into_temp_path();
        std::fs::write(&file, text)?;
        std::fs::set_permissions(&file, std::fs::Permissions::from_mode(0o755))?;
        Ok(file.persist(&path)?)
    };
    if !std::fs::read(&path).is_ok_and(|present| present == text) {
        write().map_err(Error::file(&path))?;
    }
    Ok(path)
}

pub struct LinkLine {
    /// The file that the linker was to write. The crate's own bitcode lies beside it.
    pub output: PathBuf,
    /// What a linker needs besides the objects of the crates: the standard library, and native libraries.
    pub arguments: Vec<OsString>,
    /// Its flags that may change the program.
    pub unfollowed: Vec<String>,
}

impl LinkLine {
    pub fn read(record: &Path) -> Result<Self, Error> {
        let bytes = std::fs::read(record).map_err(Error::file(record))?;
        let mut line = Self::parse(&bytes);
        let mut allocator = line.output.clone().into_os_string();
        allocator.push(".allocator.bc");
        if Path::new(&allocator).is_file() {
            line.arguments.insert(0, allocator);
        }
        Ok(line)
    }

    fn parse(record: &[u8]) -> Self {
        const KEPT: [&str; 6] = ["-l", "-L", "-Wl,-B", "-Wl,--whole-archive", "-Wl,--no-whole-archive", "-Wl,-rpath"];
        let mut words = record.split(|&byte| byte == 0).map(OsStr::from_bytes);
        let unfollowed = linker::unfollowed(&words.clone().map(OsStr::to_string_lossy).collect::<Vec<_>>());
        let mut line = Self { output: PathBuf::new(), arguments: Vec::new(), unfollowed };
        while let Some(word) = words.next() {
            let is_library = Path::new(word).extension().is_some_and(|it| it == "rlib" || it == "a" || it == "so");
            if word == "-o" {
                line.output = words.next().unwrap_or_default().into();
            } else if word == "-L" || word == "-framework" {
                line.arguments.extend([word].into_iter().chain(words.next()).map(OsString::from));
            } else if is_library || KEPT.iter().any(|start| word.as_bytes().starts_with(start.as_bytes())) {
                line.arguments.push(word.into());
            }
        }
        line
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_the_libraries_and_drops_the_objects() {
        let record = "-m64\0a b.rcgu.o\0-Wl,-Bstatic\0/s/libstd.rlib\0-lc\0-L\0/my libs\0-o\0/out/a b\0-pie\0";
        let line = LinkLine::parse(record.as_bytes());
        assert_eq!(line.output, Path::new("/out/a b"));
        assert_eq!(line.arguments, ["-Wl,-Bstatic", "/s/libstd.rlib", "-lc", "-L", "/my libs"]);
    }
}
