//! Tells which compiler a build runs from its name and from the links that lead to it. It is never run itself.

use std::io::Read;
use std::path::Path;

use crate::input::clang::{Disguise, on_path};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Gcc,
    Clang,
    Msvc,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Compiler {
    pub family: Family,
    /// The major one.
    pub version: Option<u32>,
    /// It takes every source as C++.
    is_cxx: bool,
    target: Option<String>,
    /// It may add flags of its own.
    pub is_script: bool,
}

impl Compiler {
    /// What a name such as `g++` or `arm-none-eabi-gcc-12` says. `None` if it is no compiler's that is known.
    pub fn named(path: &str) -> Option<Self> {
        let name = path.rsplit(['/', '\\']).next()?.to_ascii_lowercase();
        let parts: Vec<&str> = name.trim_end_matches(".exe").split('-').collect();
        let drivers = ["gcc", "g++", "cc", "c++", "clang", "clang++", "cl"];
        let driver = parts.iter().rposition(|part| drivers.contains(part))?;
        let family = match parts[driver] {
            "cl" => Family::Msvc,
            "clang" | "clang++" => Family::Clang,
            _ => Family::Gcc,
        };
        let version = parts.get(driver + 1).and_then(|part| part.split('.').next()?.parse().ok());
        if version.is_none() && parts.get(driver + 1).is_some_and(|part| !["posix", "win32"].contains(part)) {
            return None;
        }
        // A conda or Yocto toolchain for this very machine has a triple of its own, under which clang finds no headers.
        let is_native = parts[0] == std::env::consts::ARCH && parts.contains(&std::env::consts::OS);
        let target = match parts[..driver] {
            [] | ["clang"] => None,
            ["avr" | "msp430"] | [_, _, ..] => (!is_native).then(|| parts[..driver].join("-")),
            [_] => return None,
        };
        Some(Self { family, version, is_cxx: parts[driver].ends_with("++"), target, is_script: false })
    }

    /// The same, with what the file says, if it is here: `cc` is a link to `gcc-12`, or to `clang`.
    pub fn find(path: &str, folder: &Path) -> Option<Self> {
        let mut compiler = Self::named(path)?;
        let file = if path.contains('/') { Some(folder.join(path)) } else { on_path(path) };
        let Some(file) = file.and_then(|file| file.canonicalize().ok()).filter(|file| file.is_file()) else {
            return Some(compiler);
        };
        if let Some(real) = file.to_str().and_then(Self::named).filter(|_| compiler.family != Family::Msvc) {
            (compiler.family, compiler.version) = (real.family, compiler.version.or(real.version));
        }
        // Debian keeps `clang` in a folder such as `llvm-19`.
        let of_folder = || file.iter().find_map(|name| name.to_str()?.strip_prefix("llvm-")?.parse().ok());
        compiler.version = compiler.version.or_else(of_folder);
        let mut start = [0; 2];
        compiler.is_script =
            std::fs::File::open(&file).and_then(|mut it| it.read_exact(&mut start)).is_ok() && start == *b"#!";
        Some(compiler)
    }

    /// The flags that give clang this compiler's defaults.
    pub fn defaults(&self, is_cxx: bool) -> Vec<String> {
        let standard = match (self.family, self.version, is_cxx) {
            (Family::Gcc, Some(..=4), false) => Some("gnu89"),
            (Family::Gcc, Some(5..=7), false) => Some("gnu11"),
            (Family::Gcc, Some(15..), false) => Some("gnu2x"),
            (Family::Gcc, Some(..=5), true) => Some("gnu++98"),
            (Family::Gcc, Some(6..=10), true) | (Family::Clang, Some(6..=15), true) => Some("gnu++14"),
            (Family::Gcc, Some(11..=15), true) | (Family::Clang, Some(16..), true) => Some("gnu++17"),
            _ => None,
        };
        let has_common = self.family == Family::Gcc && self.version.is_some_and(|version| version < 10);
        let flags = [
            self.is_cxx.then(|| "--driver-mode=g++".to_owned()),
            self.target.as_ref().map(|target| format!("--target={target}")),
            standard.map(|standard| format!("-std={standard}")),
            has_common.then(|| "-fcommon".to_owned()),
        ];
        flags.into_iter().flatten().collect()
    }

    /// How clang passes for this compiler. `own` is the version of the clang in use.
    pub fn disguises(&self, own: Option<u32>) -> Vec<Disguise> {
        /// A test of an unknown version goes another way for one of these, if it does for any between them.
        const EXTREMES: [u32; 2] = [5, 99];
        let gcc = |version: u32| Disguise {
            why: "the build uses GCC, whither uses clang, and the source tells them apart",
            flags: ["-U__clang__", "-U__clang_major__", "-U__clang_minor__", "-U__clang_version__", "-U__llvm__"]
                .map(str::to_owned)
                .into_iter()
                .chain([format!("-fgnuc-version={version}.2")])
                .collect(),
            clues: &["__GNUC", "__GNUG", "__clang", "__llvm"],
        };
        match (self.family, self.version) {
            (Family::Gcc, Some(version)) => vec![gcc(version)],
            (Family::Gcc, None) => EXTREMES.map(gcc).into(),
            (Family::Clang, Some(version)) if Some(version) != own => vec![Disguise {
                why: "the build uses another version of clang, and the source tells them apart; set WHITHER_CLANG",
                flags: vec!["-U__clang_major__".into(), format!("-D__clang_major__={version}")],
                clues: &["__clang_major__"],
            }],
            _ => Vec::new(),
        }
    }
}

/// MSVC's flags for the preprocessor and the language, as GCC spells them. The others are dropped.
pub fn from_msvc(words: &[String], is_input: &dyn Fn(&str) -> bool) -> Vec<String> {
    const VALUED: [(&str, &str); 6] =
        [("D", "-D"), ("U", "-U"), ("I", "-I"), ("FI", "-include"), ("external:I", "-isystem"), ("imsvc", "-isystem")];
    let (mut flags, mut rest) = (Vec::new(), words.iter().filter(|word| !is_input(word)));
    while let Some(word) = rest.next() {
        let Some(flag) = word.strip_prefix(['/', '-']) else { continue };
        if let Some((name, value)) = VALUED.iter().find_map(|(start, name)| Some((name, flag.strip_prefix(start)?))) {
            let value = if value.is_empty() { rest.next().map_or("", String::as_str) } else { value };
            flags.extend([name, value].map(str::to_owned));
        } else if let Some(standard) = flag.strip_prefix("std:") {
            flags.push(format!("-std={}", standard.replace("latest", "2b")));
        } else if flag == "TP" || flag == "TC" {
            flags.push(if flag == "TP" { "-xc++" } else { "-xc" }.to_owned());
        }
    }
    flags
}

#[cfg(test)]
mod tests {
    use super::Compiler;

    #[test]
    fn a_compilers_name_gives_its_language_and_target() {
        let defaults = |name, is_cxx| Compiler::named(name).unwrap().defaults(is_cxx);
        assert_eq!(
            defaults("arm-none-eabi-g++-9", true)[..3],
            ["--driver-mode=g++", "--target=arm-none-eabi", "-std=gnu++14"]
        );
        assert_eq!(defaults("/opt/avr-gcc", false), ["--target=avr"]);
        assert!(["cc", "clang-19"].iter().all(|name| defaults(name, false).is_empty()));
        assert!(["musl-gcc", "clang-tidy", "ccache", "icc"].iter().all(|name| Compiler::named(name).is_none()));
    }
}
