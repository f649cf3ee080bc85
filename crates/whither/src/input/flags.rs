//! What whither knows of the flags of clang and GCC.

use std::path::{Path, PathBuf};

/// These name a folder, in the same word or the next.
const FOLDER: &[&str] = &["-I", "-isystem", "-iquote", "-idirafter", "-isysroot", "--sysroot=", "--sysroot"];
/// These name a file, here or on the search path.
const FILE: &[&str] = &["-include", "-imacros"];
/// These take the next word, and change what the code means.
const KEPT_WITH_VALUE: &[&str] = &[
    "-D",
    "-U",
    "-x",
    "-target",
    "-arch",
    "-mllvm",
    "-iprefix",
    "-iwithprefix",
    "-iwithprefixbefore",
    "-F",
    "-B",
    "-iframework",
    "-Xassembler",
    "-gcc-toolchain",
];
/// These take the next word, and are of no use.
const DROPPED_WITH_VALUE: &[&str] = &[
    "-o",
    "--output",
    "-MF",
    "-MT",
    "-MQ",
    "-MJ",
    "-L",
    "-l",
    "-T",
    "-u",
    "-z",
    "-Xlinker",
    "-framework",
    "--param",
    "-aux-info",
    "-dumpbase",
    "-dumpbase-ext",
    "-dumpdir",
    "--serialize-diagnostics",
    "-serialize-diagnostics",
    "-include-pch",
    "-dependency-file",
    "-index-store-path",
    "-specs",
    "-wrapper",
];
const DROPPED: &[&str] =
    &["-c", "-S", "-E", "-v", "-H", "-p", "-pg", "-pipe", "-s", "-shared", "-static", "-rdynamic", "-DPIC"];
/// The starts of flags that write files, add code that the source does not have, hide the source, or only concern
/// messages, optimisation or linking.
const DROPPED_STARTS: &[&str] = &[
    "-o",
    "--output=",
    "-M",
    "-W",
    "-O",
    "-g",
    "-l",
    "-L",
    "-pedantic",
    "-save-temps",
    "--save-temps",
    "-save-stats",
    "-coverage",
    "--coverage",
    "--param",
    "-specs",
    "--specs",
    "-emit-",
    "-flto",
    "-ffat-lto",
    "-fwhole-program",
    "-fembed-bitcode",
    "-fthin",
    "-fsanitize",
    "-fno-sanitize",
    "-fprofile",
    "-fcs-profile",
    "-fauto-profile",
    "-fcoverage",
    "-ftest-coverage",
    "-finstrument",
    "-fxray",
    "-ftime-",
    "-fproc-stat",
    "-fstack-usage",
    "-fcallgraph-info",
    "-fdump-",
    "-fopt-info",
    "-fsave-optimization",
    "-foptimization-record",
    "-fplugin",
    "-fpass-plugin",
    "-fdiagnostics",
    "-fcolor-",
    "-fdebug-",
    "-ffile-prefix-map",
    "-ffile-compilation-dir",
    "-fmodule",
    "-fdeps-",
    "-fpch-",
    "-fsyntax-only",
    "-fuse-ld",
    "-fPIC",
    "-fpic",
    "-fPIE",
    "-fpie",
];

/// Makes the paths in flags that were written in `base` mean the same in any folder.
pub fn anchored(flags: &[String], base: &Path) -> Vec<String> {
    let mut flags = flags.to_vec();
    for (index, start, is_file) in path_places(&flags) {
        let path = base.join(&flags[index][start..]);
        if !is_file || path.is_file() {
            flags[index].replace_range(start.., &path.to_string_lossy());
        }
    }
    flags
}

/// The folders that flags name.
pub fn paths(flags: &[String]) -> Vec<PathBuf> {
    let folders = path_places(flags).into_iter().filter(|(_, _, is_file)| !is_file);
    folders.map(|(index, start, _)| flags[index][start..].into()).collect()
}

/// For each path: its word, where in the word it starts, and whether it is a file.
fn path_places(flags: &[String]) -> Vec<(usize, usize, bool)> {
    let place = |(index, flag): (usize, &String)| {
        let is_file = FILE.contains(&&**flag);
        if is_file || FOLDER.contains(&&**flag) {
            let value = (index + 1..flags.len()).find(|&next| flags[next] != "-Xclang")?;
            return Some((value, 0, is_file));
        }
        FOLDER.iter().find(|start| flag.starts_with(**start)).map(|start| (index, start.len(), false))
    };
    flags.iter().enumerate().filter_map(place).collect()
}

/// Of the arguments of a build's compiler, those that say what the code means.
pub fn essential(arguments: &[String], is_input: impl Fn(&str) -> bool) -> Vec<String> {
    let (mut kept, mut words) = (Vec::<String>::new(), arguments.iter().map(String::as_str));
    while let Some(word) = words.next() {
        let mut keep = |flags: &[&str]| kept.extend(flags.iter().map(|&flag| flag.to_owned()));
        match word {
            // Past the driver, which would take a precompiled header that lies beside the file.
            "-include" => words.next().into_iter().for_each(|file| keep(&["-Xclang", word, "-Xclang", file])),
            "-Xclang" | "-Xpreprocessor" => match words.next() {
                Some("-include-pch" | "-load" | "-plugin" | "-add-plugin" | "-dependency-file") => _ = words.nth(1),
                Some(inner) if !DROPPED_STARTS.iter().any(|start| inner.starts_with(start)) => keep(&[word, inner]),
                _ => {}
            },
            _ if [FOLDER, FILE, KEPT_WITH_VALUE].iter().any(|list| list.contains(&word)) => {
                words.next().into_iter().for_each(|value| keep(&[word, value]));
            }
            _ if DROPPED_WITH_VALUE.contains(&word) => _ = words.next(),
            _ if word.starts_with("-Wp,") => {
                let defines = word
                    .split(',')
                    .filter(|part| ["-D", "-U", "-I"].iter().any(|it| part.len() > 2 && part.starts_with(it)));
                keep(&defines.collect::<Vec<&str>>());
            }
            _ if word == "--"
                || DROPPED.contains(&word)
                || DROPPED_STARTS.iter().any(|start| word.starts_with(start)) => {}
            _ if !word.starts_with('-') && is_input(word) => {}
            _ => keep(&[word]),
        }
    }
    kept
}

/// Removes the flags that clang's `messages` complain of, and says whether there were any.
pub fn drop_rejected(flags: &mut Vec<String>, messages: &str) -> bool {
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
    let before = flags.len();
    while let Some(index) = flags.iter().position(|flag| is_rejected(flag)) {
        let passed_on = index > 0 && flags[index - 1].starts_with("-X");
        flags.drain(index - usize::from(passed_on)..=index);
    }
    flags.len() < before
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(text: &str) -> Vec<String> {
        text.split_whitespace().map(str::to_owned).collect()
    }

    #[test]
    fn keeps_what_changes_meaning_and_nothing_that_writes() {
        let given = "-DA -D B -I inc -O2 -g3 -Wall -Wp,-MD,x.d,-DC -MD -MF a.d -o a.o -c a.c -std=c11 -fshort-enums --coverage \
                     -Xclang -include-pch -Xclang a.pch -Xclang -include -Xclang a.h -save-temps=obj --param x=1";
        let kept = "-DA -D B -I inc -DC -std=c11 -fshort-enums -Xclang -include -Xclang a.h";
        assert_eq!(essential(&words(given), |word| word == "a.c"), words(kept));
    }

    #[test]
    fn drops_only_what_clang_names() {
        let mut flags = words("-fipa-pta -fgood -march=odd -fcf=odd -DX=odd -fsource");
        let messages = "clang: error: unknown argument '-fipa-pta'; did you mean '-fgood'?\nerror: unknown target CPU 'odd'\n\
                        clang-19: error: unsupported argument 'x' to option '-fcf='\na.c:1:2: error: use '-fsource'";
        assert!(drop_rejected(&mut flags, messages));
        assert_eq!(flags, words("-fgood -DX=odd -fsource"));
        assert!(!drop_rejected(&mut flags, messages));
    }

    #[test]
    fn anchors_folders_in_either_spelling() {
        let anchored = anchored(&words("-Ia -I b -isystem /c -DI=d --sysroot=e -include stdio.h"), Path::new("/p"));
        assert_eq!(anchored, words("-I/p/a -I /p/b -isystem /c -DI=d --sysroot=/p/e -include stdio.h"));
    }
}
