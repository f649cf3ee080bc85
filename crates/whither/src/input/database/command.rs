//! One command of a build, as flags for clang.

use std::path::{Path, PathBuf};

use whither_ir::decode::on_disk;

use super::Entry;
use super::compiler::{self, Compiler, Family};
use super::shell::{self, UNEXPANDED};
use crate::input::Language;
use crate::input::flags::{self, Origin, Sifted, linker};

/// The most shells within each other.
const MOST_SHELLS: usize = 8;

const OBJECTS: &[&str] = &["o", "lo", "obj", "a", "la", "so", "dylib"];
/// Code that is linked in, whatever its compiler's flags look like.
const OTHER_LANGUAGES: &[&str] =
    &["s", "asm", "nasm", "f", "f90", "f95", "cu", "m", "mm", "rs", "go", "zig", "swift", "ll"];
const SHELLS: &[&str] = &["sh", "bash", "dash", "zsh", "ksh"];
/// They run the compiler that follows them, with its arguments as they are.
const LAUNCHERS: &[&str] = &[
    "ccache",
    "sccache",
    "distcc",
    "icecc",
    "buildcache",
    "gomacc",
    "env",
    "exec",
    "command",
    "nice",
    "ionice",
    "time",
    "timeout",
    "nohup",
    "xcrun",
    "cmake",
    "libtool",
    "if",
    "then",
    "else",
    "{",
];
/// The variables through which a compiler finds headers, with the flag that does the same for C, and for C++.
const SEARCH_VARIABLES: [(&str, [Option<&str>; 2]); 3] = [
    ("CPATH", [Some("-I"), Some("-I")]),
    ("C_INCLUDE_PATH", [Some("-isystem"), None]),
    ("CPLUS_INCLUDE_PATH", [None, Some("-isystem")]),
];
/// The others that change what it compiles.
const OTHER_VARIABLES: [&str; 5] = ["CCC_OVERRIDE_OPTIONS", "GCC_EXEC_PREFIX", "COMPILER_PATH", "SDKROOT", "CL"];

fn has_extension(path: &Path, known: &[&str]) -> bool {
    path.extension().is_some_and(|extension| known.iter().any(|it| extension.eq_ignore_ascii_case(it)))
}

fn program_name(word: &str) -> &str {
    word.rsplit('/').next().unwrap_or(word)
}

pub struct Compilation {
    /// Where the compiler runs.
    pub folder: PathBuf,
    /// The file, as the command names it.
    pub source: Option<PathBuf>,
    pub compiler: Option<Compiler>,
    pub flags: Sifted,
    pub language: Language,
    /// Why clang may see other code than this command's compiler.
    pub doubts: Vec<String>,
}

/// A simple command, with what those before it have set.
#[derive(Clone, Default)]
struct Step {
    words: Vec<String>,
    folder: PathBuf,
    variables: Vec<String>,
}

/// The compilations of the entry's file. There are none if the command makes no code of it.
pub fn read(entry: &Entry, folder: &Path, trusted: bool) -> Result<Vec<Compilation>, String> {
    let commands = commands(entry)?;
    // Ninja lists every step of the build: linking, code generators, and those with no command.
    if has_extension(&entry.file, OBJECTS) {
        return Ok(Vec::new());
    }
    let mut steps = Vec::new();
    follow(commands, Step { folder: folder.to_owned(), ..Step::default() }, MOST_SHELLS, &mut steps)?;
    let names_file = |step: &Step| step.words.iter().any(|word| is_own_file(entry, word) || word.starts_with('@'));
    if steps.iter().any(names_file) {
        steps.retain(names_file);
    }
    let known = |step: &Step| step.words.iter().any(|word| !word.starts_with('-') && Compiler::named(word).is_some());
    if steps.iter().any(known) {
        steps.retain(known);
    }
    steps.into_iter().filter_map(|step| compilation(entry, step, trusted).transpose()).collect()
}

/// If the entry links objects, its flags that may change the program.
pub fn linker_flags(entry: &Entry, folder: &Path) -> Vec<String> {
    let mut steps = Vec::new();
    if has_extension(&entry.file, OBJECTS) {
        let start = Step { folder: folder.to_owned(), ..Step::default() };
        _ = follow(commands(entry).unwrap_or_default(), start, MOST_SHELLS, &mut steps);
    }
    let of_step = |Step { words, folder, .. }: Step| {
        let is_linker = |word: &String| program_name(word).split(['-', '.']).any(|part| part == "ld");
        match words.iter().position(|word| !word.starts_with('-') && Compiler::named(word).is_some()) {
            _ if words.first().is_some_and(is_linker) => linker::unfollowed(&[format!("-Wl,{}", words.join(","))]),
            // Ninja removes a response file once it is used.
            Some(compiler) => flags::sift(&words[compiler..], Origin::Build { trusted: false }, &folder, &|_| true)
                .map_or_else(|_| linker::unfollowed(&words[compiler..]), |sifted| sifted.for_linker),
            None => Vec::new(),
        }
    };
    steps.into_iter().flat_map(of_step).collect()
}

fn commands(entry: &Entry) -> Result<Vec<Vec<String>>, String> {
    match (&entry.arguments, &entry.command) {
        (Some(words), _) => Ok(words.split(|word| ["&&", "||", ";", "|"].contains(&&**word)).map(Vec::from).collect()),
        (None, Some(command)) => split(command),
        (None, None) => Err("it has neither `command` nor `arguments`".into()),
    }
}

fn split(line: &str) -> Result<Vec<Vec<String>>, String> {
    shell::commands(line).ok_or_else(|| "its command has a quote that is never closed".into())
}

fn is_own_file(entry: &Entry, word: &str) -> bool {
    // Automake puts a command in backquotes before the name.
    Path::new(word.rsplit('`').next().unwrap_or(word)).file_name() == entry.file.file_name()
}

fn is_assignment(word: &str) -> bool {
    word.split_once('=').is_some_and(|(name, _)| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_'))
}

/// Lists the programs that a script runs, and those that its shells run.
fn follow(commands: Vec<Vec<String>>, mut state: Step, shells: usize, steps: &mut Vec<Step>) -> Result<(), String> {
    /// Each step copies the state.
    const MOST_STEPS: usize = 256;
    let mut outer = Vec::new();
    if steps.len() + commands.len() > MOST_STEPS {
        return Err(format!("its command has over {MOST_STEPS} parts"));
    }
    for words in commands {
        let shell = words.iter().position(|word| SHELLS.contains(&program_name(word)));
        let is_script_flag = |word: &String| word.starts_with('-') && !word.starts_with("--") && word.ends_with('c');
        let script = shell.and_then(|shell| {
            let flags =
                words[shell + 1..].iter().take_while(|word| word.starts_with('-') || *word == "pipefail").count();
            words[shell + 1..][..flags].iter().any(is_script_flag).then_some((shell, words.get(shell + 1 + flags)?))
        });
        match &words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["("] => outer.push(state.clone()),
            [")"] => state = outer.pop().unwrap_or(state),
            ["cd" | "pushd", .., folder] => state.folder = on_disk(&state.folder.join(folder)),
            ["export", ..] => state.variables.extend(words),
            all if all.iter().all(|word| is_assignment(word)) => {}
            _ if let Some((shell, script)) = script => {
                let shells =
                    shells.checked_sub(1).ok_or(format!("it has over {MOST_SHELLS} shells within each other"))?;
                let variables = [&state.variables, &words[..shell]].concat();
                follow(split(script)?, Step { variables, ..state.clone() }, shells, steps)?;
            }
            _ => steps.push(Step { words, ..state.clone() }),
        }
    }
    Ok(())
}

fn compilation(entry: &Entry, step: Step, trusted: bool) -> Result<Option<Compilation>, String> {
    let Step { words, mut folder, mut variables } = step;
    let is_input = |word: &str| {
        let path = Path::new(word);
        has_extension(path, OBJECTS) || Language::of(path) != Language::Other || is_own_file(entry, word)
    };
    let Some(position) = compiler_among(&words, &is_input) else { return Ok(None) };
    let (launchers, name, arguments) = (&words[..position], &words[position], &words[position + 1..]);
    if let Some([_, inner]) = launchers.windows(2).find(|pair| pair[0] == "-C" || pair[0] == "--chdir") {
        folder.push(inner);
    }
    let source = arguments.iter().rfind(|word| is_own_file(entry, word)).map(PathBuf::from);
    let compiler = Compiler::find(name, &folder);
    let compiles = arguments.iter().any(|word| word == "-c" || word.starts_with('@'))
        && !program_name(name).starts_with("python")
        || ["cc", "c++", "g++", "clang"].iter().any(|part| program_name(name).contains(part));
    let makes_object =
        arguments.iter().map(Path::new).chain(entry.output.as_deref()).any(|path| has_extension(path, &OBJECTS[..3]));
    // Only what it makes shows that a program which reads a C file is no compiler.
    let may_make_object =
        makes_object || entry.output.is_none() && !arguments.iter().any(|word| word.starts_with("-o"));
    let is_code =
        has_extension(&entry.file, OTHER_LANGUAGES) || may_make_object && Language::of(&entry.file) == Language::C;
    if !(compiler.is_some() || compiles || is_code) {
        return Ok(None);
    }

    variables.extend(launchers.iter().cloned());
    let mut doubts = doubts_about(launchers, name, compiler.as_ref(), &variables);
    let is_msvc = compiler.as_ref().is_some_and(|it| it.family == Family::Msvc);
    let arguments =
        if is_msvc { compiler::from_msvc(arguments, &|word| is_own_file(entry, word)) } else { arguments.to_vec() };
    let sift = |words: &[String]| flags::sift(words, Origin::Build { trusted }, &folder, &is_input);
    let stated = sift(&arguments)?;
    // Bear also records the second process that clang starts for each file.
    if stated.makes_no_code {
        return Ok(None);
    }
    let stated_language = stated.language.as_deref().filter(|name| *name != "none");
    let language = stated_language.map_or(Language::of(&entry.file), |name| match name {
        _ if name.ends_with("-header") => Language::Header,
        _ if name.starts_with("assembler") => Language::Assembly,
        "c" | "c++" | "cpp-output" | "c++-cpp-output" => Language::C,
        _ => Language::Other,
    });
    let is_c = entry.file.extension().is_some_and(|it| it == "c" || it == "i") && !name.contains("++");
    let is_cxx = stated_language.map_or(!is_c && language == Language::C, |name| name.starts_with("c++"));
    let defaults = match &compiler {
        Some(compiler) => compiler.defaults(is_cxx),
        None => name.contains("++").then(|| "--driver-mode=g++".to_owned()).into_iter().collect(),
    };
    let mut flags = sift(&[defaults, arguments, search_flags(&variables, is_cxx)].concat())?;
    let (mut unexpanded, left_out): (Vec<String>, _) = flags.left_out.drain(..).partition(|it| it.contains(UNEXPANDED));
    flags.left_out = left_out;
    for word in flags.flags.iter_mut().filter(|word| word.contains(UNEXPANDED)) {
        *word = word.replace(UNEXPANDED, "");
        unexpanded.push(word.clone());
    }
    let shown = unexpanded.iter().map(|word| word.replace(UNEXPANDED, ""));
    doubts.extend(shown.map(|word| format!("only a shell can tell what `{word}` stands for")));
    Ok(Some(Compilation { folder, source, compiler, flags, language, doubts }))
}

/// A compiler of a known name, or else the last word before the arguments.
fn compiler_among(words: &[String], is_input: &dyn Fn(&str) -> bool) -> Option<usize> {
    let is_argument = |word: &String| word.starts_with(['-', '@']) || !is_assignment(word) && is_input(word);
    let first = words.iter().position(|word| !is_assignment(word))?;
    let programs = words.iter().take_while(|word| !is_argument(word)).count();
    // A launcher may have flags of its own. Elsewhere, a word after a flag is its value, as in `-o cc`.
    let launches = words[first..programs.max(first)].iter().any(|word| LAUNCHERS.contains(&program_name(word)));
    let is_compiler = |word: &String| !is_argument(word) && !is_assignment(word) && Compiler::named(word).is_some();
    words[..if launches { words.len() } else { programs }].iter().position(is_compiler).or(programs.checked_sub(1))
}

fn doubts_about(launchers: &[String], name: &str, compiler: Option<&Compiler>, variables: &[String]) -> Vec<String> {
    let is_known = |word: &&String| {
        is_assignment(word) || LAUNCHERS.contains(&program_name(word)) || SHELLS.contains(&program_name(word))
    };
    let programs = launchers.iter().take_while(|word| !word.starts_with(|c: char| c == '-' || c.is_ascii_digit()));
    let unknown = programs.filter(|word| !is_known(word)).map(String::as_str);
    let wrappers = unknown.chain(compiler.is_none_or(|it| it.is_script).then_some(name));
    let mut doubts: Vec<String> = wrappers
        .map(|word| format!("whither does not know what `{}` adds to its flags", word.replace(UNEXPANDED, "")))
        .collect();
    if compiler.is_some_and(|it| it.family == Family::Msvc) {
        doubts.push(format!("`{name}` compiles for Windows, and whither takes only its macros and include folders"));
    }
    let set = OTHER_VARIABLES.iter().filter(|variable| value_of(variables, variable).is_some());
    doubts.extend(set.map(|variable| format!("whither does not set {variable}")));
    doubts
}

fn value_of<'a>(variables: &'a [String], name: &str) -> Option<&'a str> {
    variables.iter().rev().find_map(|word| word.strip_prefix(name)?.strip_prefix('='))
}

fn search_flags(variables: &[String], is_cxx: bool) -> Vec<String> {
    let lists =
        SEARCH_VARIABLES.iter().filter_map(|(name, flags)| flags[usize::from(is_cxx)].zip(value_of(variables, name)));
    let flag_for = |flag: &str, folder: &str| format!("{flag}{}", if folder.is_empty() { "." } else { folder });
    lists.flat_map(|(flag, list)| list.split(':').map(move |folder| flag_for(flag, folder))).collect()
}
