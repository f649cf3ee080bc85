//! Finds clang, and compiles C, C++ and assembly with it.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use super::flags;
use crate::Error;
use crate::input::cache::Key;

/// The one that `WHITHER_CLANG` names, or else the newest on the path whose bitcode the libLLVM in use can read.
pub fn find() -> Result<PathBuf, Error> {
    const OLDEST: u32 = 14;
    if let Some(chosen) = std::env::var_os("WHITHER_CLANG").filter(|path| !path.is_empty()).map(PathBuf::from) {
        // Units are compiled in other folders than this one.
        let found = if chosen.components().count() > 1 { std::path::absolute(&chosen).ok() } else { on_path(&chosen) };
        return Ok(found.unwrap_or(chosen));
    }
    let versioned = (OLDEST..=super::llvm()?.version()[0]).rev().map(|major| format!("clang-{major}"));
    versioned.chain(["clang".to_owned()]).find_map(on_path).ok_or_else(|| {
        let remedy = "install it (as with `apt-get install clang-19`), set WHITHER_CLANG, or pass bitcode";
        Error::Tool(format!("found no clang to compile C or C++ with; {remedy}"))
    })
}

pub fn on_path(name: impl AsRef<Path>) -> Option<PathBuf> {
    let folders = std::env::var_os("PATH")?;
    let found = std::env::split_paths(&folders).map(|folder| folder.join(&name)).find(|path| path.is_file())?;
    std::path::absolute(found).ok()
}

/// The variables through which clang finds headers.
const SEARCH_VARIABLES: [&str; 3] = ["CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH"];

/// One run of clang. It writes no file.
#[derive(Clone, Debug)]
pub struct Job {
    /// Where it runs; absolute.
    pub folder: PathBuf,
    pub source: PathBuf,
    pub flags: Vec<String>,
    /// The flags were meant for any compiler, so those that clang does not know are dropped.
    pub foreign_flags: bool,
}

impl Job {
    pub fn source_path(&self) -> PathBuf {
        self.folder.join(&self.source)
    }

    /// With `rule`, clang also writes there which files it read, for [`files_read`](Self::files_read).
    pub fn compile(&self, name: &str, rule: Option<&Path>) -> Result<Vec<u8>, Error> {
        let mut last: Vec<OsString> = vec!["-emit-llvm".into()];
        last.extend(
            rule.into_iter()
                .flat_map(|rule| ["-MD", "-MT", "unit", "-MF"].map(Into::into).into_iter().chain([rule.into()])),
        );
        self.run(name, &["-g", "-O0"], &last)
    }

    /// Makes machine code.
    pub fn assemble(&self, name: &str) -> Result<Vec<u8>, Error> {
        self.run(name, &[], &[])
    }

    fn run(&self, name: &str, first: &[&str], last: &[OsString]) -> Result<Vec<u8>, Error> {
        let (clang, mut flags) = (find()?, self.flags.clone());
        if !self.folder.is_dir() {
            let folder = self.folder.display();
            return Err(Error::Compile(format!(
                "{name} is compiled in {folder}, which does not exist; configure the build again"
            )));
        }
        loop {
            let mut command = Command::new(&clang);
            command.current_dir(&self.folder).stdin(Stdio::null()).args(first).args(&flags).args(last);
            // clang names its folder as this variable spells it, and answers would then depend on the shell.
            command.env("PWD", &self.folder);
            command.args(["-c", "-w", "-fno-crash-diagnostics", "-o", "-"]);
            // The leading `./` keeps a name from being a flag or a response file.
            let is_odd = matches!(self.source.as_os_str().as_encoded_bytes().first(), Some(b'-' | b'@'));
            command.arg(if is_odd { Path::new(".").join(&self.source) } else { self.source.clone() });
            let Output { status, stdout, stderr } = command.output().map_err(|error| {
                Error::Tool(format!(
                    "cannot run {}: {error}; install clang, or set WHITHER_CLANG to it",
                    clang.display()
                ))
            })?;
            if status.success() {
                return Ok(stdout);
            }
            let messages = String::from_utf8_lossy(&stderr);
            if !(self.foreign_flags && flags::drop_rejected(&mut flags, &messages)) {
                let remedy = match self.foreign_flags {
                    true => "fix it, build the project first if it generates files, or pass --keep-going",
                    false => "fix it, or pass the -I and -D flags that it needs",
                };
                let messages =
                    if messages.is_empty() { format!("{}: {status}", clang.display()) } else { messages.into() };
                return Err(Error::Compile(format!("{name} does not compile; {remedy}:\n{}", messages.trim_end())));
            }
        }
    }

    /// Stands for all that the result depends on, other than the files read. `None` if that cannot be told.
    pub fn key(&self) -> Option<Key> {
        // These name files that clang reads without reporting them.
        let hides_files = |flag: &String| {
            ["@", "--config", "-fmodule", "-fplugin", "-fpass-plugin"].iter().any(|it| flag.starts_with(it))
        };
        if self.flags.iter().any(hides_files) {
            return None;
        }
        let variables: Vec<_> =
            SEARCH_VARIABLES.iter().chain(&["SDKROOT", "CCC_OVERRIDE_OPTIONS"]).map(std::env::var_os).collect();
        let clang = find().ok()?;
        let places = [&clang, &self.folder, &self.source].map(|path| path.as_os_str());
        Some(Key::of((Key::of_tool(&clang)?, places, &self.flags, variables)))
    }

    /// The folders in which a new header could hide one that was read.
    pub fn searched_folders(&self) -> Vec<PathBuf> {
        let lists = SEARCH_VARIABLES.iter().filter_map(std::env::var_os);
        let named = flags::paths(&self.flags)
            .into_iter()
            .chain(lists.flat_map(|list| std::env::split_paths(&list).collect::<Vec<_>>()));
        named
            .chain([".", "/usr/local/include", "/usr/include"].map(PathBuf::from))
            .map(|path| self.folder.join(path))
            .collect()
    }

    /// The prerequisites in the Make rule that clang wrote.
    pub fn files_read(&self, rule: &[u8]) -> Option<Vec<PathBuf>> {
        let (mut rest, mut word, mut files) = (rule.strip_prefix(b"unit:")?, Vec::new(), Vec::new());
        while !rest.is_empty() {
            rest = match rest {
                [b'\\', b'\n', rest @ ..] | [b' ' | b'\n', rest @ ..] => {
                    files.extend(
                        (!word.is_empty()).then(|| self.folder.join(OsString::from_vec(std::mem::take(&mut word)))),
                    );
                    rest
                }
                [b'\\', byte @ (b' ' | b'#'), rest @ ..] | [b'$', byte @ b'$', rest @ ..] | [byte, rest @ ..] => {
                    word.push(*byte);
                    rest
                }
                [] => rest,
            };
        }
        word.is_empty().then_some(files)
    }
}
