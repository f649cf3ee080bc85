//! One command of a build, as flags for clang.

use std::path::{Path, PathBuf};

use super::Entry;
use crate::input::{Language, flags, read_text};

/// The most response files for one command. It also ends a file that names itself.
const MOST_RESPONSE_FILES: usize = 256;

const OBJECTS: &[&str] = &["o", "lo", "obj", "a", "la", "so", "dylib"];
/// Code that is linked in, whatever its compiler's flags look like.
const OTHER_LANGUAGES: &[&str] =
    &["s", "asm", "nasm", "f", "f90", "f95", "cu", "m", "mm", "rs", "go", "zig", "swift", "ll"];

fn has_extension(path: &Path, known: &[&str]) -> bool {
    path.extension().is_some_and(|extension| known.iter().any(|it| extension.eq_ignore_ascii_case(it)))
}

pub struct Compilation {
    pub flags: Vec<String>,
    /// If `-x` says.
    pub language: Option<Language>,
    pub output: Option<PathBuf>,
}

/// `None` for a command that makes no code.
pub fn read(entry: &Entry, folder: &Path) -> Result<Option<Compilation>, String> {
    let words = match (&entry.arguments, &entry.command) {
        (Some(arguments), _) => arguments.clone(),
        (None, Some(command)) => split(command).ok_or("its command has a quote that is never closed")?,
        (None, None) => return Err("it has neither `command` nor `arguments`".into()),
    };
    let is_input = |word: &str| {
        let path = Path::new(word);
        has_extension(path, OBJECTS)
            || Language::of(path) != Language::Other
            || path.file_name() == entry.file.file_name()
    };
    // Launchers such as ccache come first, and the compiler is the last word before its arguments.
    let programs = words.iter().take_while(|word| !word.starts_with(['-', '@']) && !is_input(word)).count();
    let compiler = words[..programs].last().map_or("", |path| path.rsplit('/').next().unwrap_or(path));
    let end = words[programs..].iter().position(|word| ["&&", "||", ";", "|", ">", "2>"].contains(&&**word));
    let arguments = &words[programs..end.map_or(words.len(), |end| programs + end)];
    // Ninja lists every step of the build: linking, code generators, and those with no command.
    let compiles = arguments.iter().any(|word| word == "-c" || word.starts_with('@'))
        && !["sh", "bash"].contains(&compiler)
        && !compiler.starts_with("python")
        || ["cc", "c++", "g++", "clang"].iter().any(|name| compiler.contains(name));
    let makes_object =
        arguments.iter().map(Path::new).chain(entry.output.as_deref()).any(|path| has_extension(path, &OBJECTS[..3]));
    let is_code =
        has_extension(&entry.file, OTHER_LANGUAGES) || makes_object && Language::of(&entry.file) == Language::C;
    if has_extension(&entry.file, OBJECTS) || !(compiles || is_code) {
        return Ok(None);
    }
    let arguments = expand(arguments, folder)?;
    // Bear also records the second process that clang starts for each file.
    if arguments.iter().any(|word| matches!(&**word, "-cc1" | "-cc1as" | "-E" | "-M" | "-MM" | "-emit-pch")) {
        return Ok(None);
    }
    let value_of = |flag: &str| {
        let value = |(index, word): (usize, &String)| match word.strip_prefix(flag)? {
            "" => arguments.get(index + 1).cloned(),
            joined => Some(joined.to_owned()),
        };
        arguments.iter().enumerate().rev().find_map(value)
    };
    let language = value_of("-x").filter(|name| name != "none").map(|name| match &*name {
        _ if name.ends_with("-header") => Language::Header,
        _ if name.starts_with("assembler") => Language::Assembly,
        "c" | "c++" | "cpp-output" | "c++-cpp-output" => Language::C,
        _ => Language::Other,
    });
    let mut flags = implied_by(compiler);
    flags.extend(flags::essential(&arguments, is_input));
    Ok(Some(Compilation { flags, language, output: value_of("-o").map(PathBuf::from) }))
}

/// As a shell splits words, except that `#` starts no comment.
fn split(command: &str) -> Option<Vec<String>> {
    let words = shlex::split(&command.replace('#', "\0"))?;
    Some(words.into_iter().map(|word| word.replace('\0', "#")).collect())
}

/// Puts the words of each `@FILE` in its place.
fn expand(arguments: &[String], folder: &Path) -> Result<Vec<String>, String> {
    let (mut pending, mut words, mut files): (Vec<String>, _, _) =
        (arguments.iter().rev().cloned().collect(), Vec::new(), 0);
    while let Some(word) = pending.pop() {
        let Some(name) = word.strip_prefix('@') else {
            words.push(word);
            continue;
        };
        // CMake writes these only as it builds, and they matter only to C++ modules.
        if name.ends_with(".modmap") {
            continue;
        }
        files += 1;
        if files > MOST_RESPONSE_FILES {
            return Err(format!("it reads over {MOST_RESPONSE_FILES} response files; does {name} name itself?"));
        }
        let text = read_text(&folder.join(name)).map_err(|error| format!("its response file is missing: {error}"))?;
        pending
            .extend(split(&text).ok_or_else(|| format!("{name} has a quote that is never closed"))?.into_iter().rev());
    }
    Ok(words)
}

/// What a name such as `g++` or `arm-none-eabi-gcc-12` says.
fn implied_by(name: &str) -> Vec<String> {
    let parts: Vec<&str> = name.split('-').collect();
    let driver = parts.iter().rposition(|part| ["gcc", "g++", "cc", "c++", "clang", "clang++"].contains(part));
    // A conda or Yocto toolchain for this very machine has a triple of its own, under which clang finds no headers.
    let is_cross = parts[0] != std::env::consts::ARCH || !parts.contains(&std::env::consts::OS);
    let target = driver
        .filter(|&length| length >= 2 && is_cross)
        .map(|length| format!("--target={}", parts[..length].join("-")));
    name.contains("++").then(|| "--driver-mode=g++".to_owned()).into_iter().chain(target).collect()
}

#[cfg(test)]
mod tests {
    use super::implied_by;

    #[test]
    fn a_compilers_name_gives_its_language_and_target() {
        assert_eq!(implied_by("arm-none-eabi-g++-12"), ["--driver-mode=g++", "--target=arm-none-eabi"]);
        assert!(["cc", "clang-19", "musl-gcc"].iter().all(|name| implied_by(name).is_empty()));
    }
}
