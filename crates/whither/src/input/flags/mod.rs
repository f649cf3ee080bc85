//! Decides which of a command's flags clang is given.
//!
//! - No flag that writes a file is given, wherever it comes from.
//! - A flag from a project's files is given only if it is known to run nothing, or if the user trusts the project.
//! - A flag is dropped in silence only if it is known not to change the code. The others are reported.

pub mod linker;
mod response;
mod table;

use std::path::{Path, PathBuf};

use whither_ir::decode::{decode_name, on_disk};

use table::{Kind, Match, Value};

/// Who wrote some flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    CommandLine,
    /// They are meant for whither, so `-O2` asks for optimised code.
    Settings {
        trusted: bool,
    },
    /// They are meant for any compiler.
    Build {
        trusted: bool,
    },
}

/// What some flags say.
#[derive(Clone, Debug, Default)]
pub struct Sifted {
    /// For clang.
    pub flags: Vec<String>,
    /// Those that may change the code, and that clang is not given.
    pub left_out: Vec<String>,
    /// Those for the linker that may change the program.
    pub for_linker: Vec<String>,
    /// Some of `flags` are unknown, and may have clang read files that it does not report.
    pub has_unknown: bool,
    /// What follows the last `-O`.
    pub level: Option<String>,
    pub sanitizers: Vec<String>,
    /// The value of the last `-x`.
    pub language: Option<String>,
    pub output: Option<PathBuf>,
    /// The command only preprocesses or checks.
    pub makes_no_code: bool,
    pub response_files: Vec<PathBuf>,
}

const LANGUAGES: [&str; 7] = ["none", "c", "c++", "cpp-output", "c++-cpp-output", "assembler", "assembler-with-cpp"];

/// Paths in `words` are relative to `base`. Those in the result are relative to what `base` is relative to.
pub fn sift(words: &[String], origin: Origin, base: &Path, is_input: &dyn Fn(&str) -> bool) -> Result<Sifted, String> {
    let (words, response_files) = response::expand(words, base)?;
    let sifted = Sifted { response_files, for_linker: linker::unfollowed(&words), ..Sifted::default() };
    let mut sieve = Sieve { origin, base, is_input, sifted };
    let (mut direct, mut for_preprocessor, mut for_clang) = (Vec::new(), Vec::new(), Vec::new());
    let mut rest = words.iter().map(String::as_str);
    while let Some(word) = rest.next() {
        match word {
            "-Xpreprocessor" => for_preprocessor.extend(rest.next()),
            "-Xclang" => for_clang.extend(rest.next()),
            _ if let Some(list) = word.strip_prefix("-Wp,") => for_preprocessor.extend(list.split(',')),
            _ if let Some(inner) = word.strip_prefix("-Xclang=") => for_clang.push(inner),
            _ => {
                direct.push(word);
                direct.extend(rest.by_ref().take(matches!(table::look_up(word).value, Value::Next).into()));
            }
        }
    }
    // A compiler puts what is passed on after its own flags.
    sieve.all(&direct, None);
    sieve.all(&for_preprocessor, Some("-Xpreprocessor"));
    sieve.all(&for_clang, Some("-Xclang"));
    Ok(sieve.sifted)
}

struct Sieve<'a> {
    origin: Origin,
    base: &'a Path,
    is_input: &'a dyn Fn(&str) -> bool,
    sifted: Sifted,
}

impl Sieve<'_> {
    fn all(&mut self, mut words: &[&str], passed_by: Option<&str>) {
        while let [word, rest @ ..] = words {
            let Match { kind, name, value } = match *word {
                // The preprocessor's own form of these names the file.
                "-MD" | "-MMD" if passed_by.is_some() => Match { kind: Kind::Writes, name: word, value: Value::Next },
                _ => table::look_up(word),
            };
            let (kind, value, length) = match (value, rest) {
                (Value::None, _) => (kind, None, 1),
                (Value::Joined(value), _) => (kind, Some(value), 1),
                (Value::Next, [value, ..]) => (kind, Some(*value), 2),
                (Value::Next, []) => (Kind::Unknown, None, 1),
            };
            let written;
            (written, words) = words.split_at(length);
            if word.starts_with('-') || !(self.is_input)(word) {
                self.one(kind, name, value, written, passed_by);
            }
        }
    }

    fn one(&mut self, kind: Kind, name: &str, value: Option<&str>, written: &[&str], passed_by: Option<&str>) {
        let (is_build, text) = (matches!(self.origin, Origin::Build { .. }), value.unwrap_or_default());
        // clang reads `@FILE` even in a value, and looks for a configuration file by the name of the target.
        let is_plain = !written.iter().any(|word| word.contains(['@', '/'])) && !text.starts_with('-');
        match kind {
            Kind::Level => {
                let level = name.strip_prefix("-O").or_else(|| name.strip_prefix("--optimize="));
                self.sifted.level = Some(level.unwrap_or_default().to_owned());
            }
            Kind::Language => self.sifted.language = value.map(str::to_owned),
            Kind::Sanitizer if is_plain => self.sifted.sanitizers.push(name.to_owned()),
            _ => {}
        }
        match kind {
            Kind::Macro if !text.is_empty() && !text.starts_with(['@', '-']) => self.give(&[&format!("{name}{text}")]),
            Kind::Folder if text.starts_with('=') => self.give_valued(name, text),
            Kind::Folder => self.give_valued(name, &self.path(text)),
            Kind::Prefix if !text.starts_with(['@', '-']) => self.give_valued(name, text),
            Kind::Header => self.give_header(name, text),
            Kind::Precompiled if is_build && let Some(header) = self.header_of(text) => {
                self.give_header("-include", header);
            }
            Kind::Language if LANGUAGES.contains(&text) => self.give_valued(name, text),
            Kind::Meaning if is_plain && value.is_some() => self.give_valued(name, text),
            Kind::Meaning if is_plain && (is_build || passed_by.is_none()) => self.give(written),
            Kind::Output => self.sifted.output = Some(text.into()),
            Kind::NoCode => self.sifted.makes_no_code = true,
            Kind::Writes => {}
            // All that `-Ofast` changes of the language.
            Kind::Level if is_build && name == "-Ofast" => self.give(&["-ffast-math"]),
            Kind::Level | Kind::Sanitizer | Kind::Irrelevant => {
                let is_for_compiler = kind != Kind::Irrelevant || name.starts_with("-g") || name.starts_with("-W");
                let is_wanted = match self.origin {
                    Origin::CommandLine | Origin::Settings { trusted: true } => name != "--",
                    Origin::Settings { .. } if name.contains("-prefix-map=") => !name.contains('@'),
                    Origin::Settings { .. } => is_for_compiler && is_plain && !name.starts_with("-Wa,"),
                    Origin::Build { .. } => false,
                };
                self.sifted.has_unknown |= is_wanted && (name.starts_with("-fmodule") || name.contains("list="));
                self.give_as_written(if is_wanted { written } else { &[] }, passed_by);
            }
            _ => match self.origin {
                Origin::Settings { trusted } | Origin::Build { trusted }
                    if !trusted || is_build && kind == Kind::Unsupported =>
                {
                    self.sifted.left_out.push(written.join(" "));
                }
                _ => {
                    self.sifted.has_unknown = true;
                    self.give_as_written(written, passed_by);
                }
            },
        }
    }

    fn give(&mut self, words: &[&str]) {
        self.sifted.flags.extend(words.iter().map(|&word| word.to_owned()));
    }

    fn give_as_written(&mut self, words: &[&str], passed_by: Option<&str>) {
        let passed = words.iter().flat_map(|&word| passed_by.into_iter().chain([word]));
        self.sifted.flags.extend(passed.map(str::to_owned));
    }

    fn give_valued(&mut self, name: &str, value: &str) {
        if name.ends_with('=') { self.give(&[&format!("{name}{value}")]) } else { self.give(&[name, value]) }
    }

    fn give_header(&mut self, name: &str, header: &str) {
        let is_here = on_disk(&self.base.join(header)).is_file();
        let header = if is_here { self.path(header) } else { inert(header.to_owned()) };
        // Past the driver, which would take a precompiled header that lies beside the file.
        self.give_as_written(&[name, &header], Some("-Xclang"));
    }

    fn path(&self, path: &str) -> String {
        inert(decode_name(self.base.join(path).as_os_str().as_encoded_bytes()).into_owned())
    }

    /// A precompiled header fits only the compiler and flags that made it, but is usually named after its source.
    fn header_of<'a>(&self, precompiled: &'a str) -> Option<&'a str> {
        let header = [".pch", ".gch"].iter().find_map(|extension| precompiled.strip_suffix(extension))?;
        self.base.join(header).is_file().then_some(header)
    }
}

/// The same path, in a form that is neither a flag nor a response file.
fn inert(path: String) -> String {
    if path.starts_with(['-', '@']) { format!("./{path}") } else { path }
}

/// Removes the flags that clang's `messages` complain of, and returns them.
pub fn drop_rejected(flags: &mut Vec<String>, messages: &str) -> Vec<String> {
    // A message about the source starts with a position, and one about a flag with at most the program's name.
    let about_flags = messages
        .lines()
        .filter_map(|line| line.split_once("error: ").filter(|(start, _)| start.matches(':').count() < 2));
    let complaints: Vec<Vec<&str>> = about_flags
        .map(|(_, text)| text.split("did you mean").next().unwrap_or(text).split('\'').skip(1).step_by(2).collect())
        .collect();
    let is_rejected = |flag: &str| {
        let named = |quoted: &&str| {
            *quoted == flag || quoted.starts_with('-') && quoted.ends_with('=') && flag.starts_with(quoted)
        };
        let valued =
            |quoted: &&str| flag.starts_with("-m") && flag.split_once('=').is_some_and(|(_, value)| value == *quoted);
        flag.starts_with('-') && complaints.iter().flatten().any(|quoted| named(quoted) || valued(quoted))
    };
    let mut dropped = Vec::new();
    while let Some(index) = flags.iter().position(|flag| is_rejected(flag)) {
        let passed_on = index > 0 && flags[index - 1].starts_with("-X");
        dropped.extend(flags.drain(index - usize::from(passed_on)..=index).next_back());
    }
    dropped
}

#[cfg(test)]
mod tests {
    use super::*;

    const BUILD: Origin = Origin::Build { trusted: false };

    fn words(text: &str) -> Vec<String> {
        text.split_whitespace().map(str::to_owned).collect()
    }

    fn sifted(text: &str, origin: Origin) -> Sifted {
        sift(&words(text), origin, Path::new("/p"), &|word| word == "a.c").unwrap()
    }

    #[test]
    fn keeps_what_changes_meaning_and_nothing_that_writes() {
        let given = "-DA -D B -I inc -O2 -g3 -Wall -Wp,-MD,x.d,-D,C -MD -MF a.d -o a.o -c a.c -std=c11 -fshort-enums \
                     --coverage -Xclang -include -Xclang a.h -save-temps=obj --param x=1 -fPIC -undef -lm";
        let kept = "-DA -DB -I /p/inc -std=c11 -fshort-enums -fPIC -undef -DC -Xclang -include -Xclang a.h";
        let sifted = sifted(given, BUILD);
        assert_eq!((sifted.flags, sifted.left_out, sifted.level), (words(kept), vec![], Some("2".into())));
    }

    #[test]
    fn reads_every_spelling_of_a_flag() {
        let given = "--include-directory=a --include-directory /b -isystemc --sysroot=d --define-macro X --std c99 \
                     -target arm-none-eabi -includee.h --include=f.h";
        let kept = "-I /p/a -I /b -isystem /p/c --sysroot /p/d -DX -std=c99 --target=arm-none-eabi \
                    -Xclang -include -Xclang e.h -Xclang -include -Xclang f.h";
        assert_eq!(sifted(given, Origin::CommandLine).flags, words(kept));
    }

    #[test]
    fn a_flag_that_may_name_a_program_needs_trust() {
        let flags = "-fplugin=a.so|-fpass-plugin=a.so|-Xclang -load -Xclang a.so|-Wp,-load,a.so|-mllvm -load=a.so|\
                     -mllvm=-load=a.so|--config=a.cfg|--config a.cfg|-Ba|-D@a|-march=@a|--target=./a|-Wp,@a|\
                     --driver-mode=cl|-x cuda|-Xarch_host -fplugin=a.so|-fnew-in-the-next-release=a.so";
        for flag in flags.split('|') {
            for origin in [BUILD, Origin::Settings { trusted: false }] {
                let sifted = sifted(flag, origin);
                assert!(sifted.flags.is_empty() && !sifted.left_out.is_empty(), "{flag}: {sifted:?}");
            }
            let trusted = sifted(flag, Origin::Build { trusted: true });
            assert!(trusted.has_unknown && trusted.left_out.is_empty(), "{flag}: {trusted:?}");
        }
    }

    #[test]
    fn drops_only_what_clang_names() {
        let mut flags = words("-fipa-pta -fgood -march=odd -fcf=odd -DX=odd -fsource");
        let messages = "clang: error: unknown argument '-fipa-pta'; did you mean '-fgood'?\nerror: unknown target CPU 'odd'\n\
                        clang-19: error: unsupported argument 'x' to option '-fcf='\na.c:1:2: error: use '-fsource'";
        assert_eq!(drop_rejected(&mut flags, messages), words("-fipa-pta -march=odd -fcf=odd"));
        assert_eq!(flags, words("-fgood -DX=odd -fsource"));
        assert!(drop_rejected(&mut flags, messages).is_empty());
    }
}
