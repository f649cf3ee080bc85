//! `whither.toml`: a project's inputs and options, so that a question needs no other argument.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use whither::text::{self, on_disk, parse_size};
use whither::{Analysis, Error, ProjectFlags};

use crate::arguments::{CargoFlags, Options};
use crate::wildcards;

const NAME: &str = "whither.toml";
/// The newest version of the format. Version 2 added `types`. A file that states none may use every key.
const VERSION: u32 = 2;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct File {
    version: Option<u32>,
    inputs: Words,
    main: Words,
    entries: Words,
    library: bool,
    models: Words,
    cflags: Words,
    rustflags: Words,
    keep_going: bool,
    analysis: Option<String>,
    types: Option<Switch>,
    budget: Option<String>,
    memory: Option<String>,
    jobs: Option<NonZeroUsize>,
    cache: Option<bool>,
    cargo: CargoFlags,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a string or a list of strings")]
enum Words {
    One(String),
    Many(Vec<String>),
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected \"on\", \"off\", true or false")]
enum Switch {
    Flag(bool),
    Word(Position),
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Position {
    On,
    Off,
}

impl Switch {
    fn into_bool(self) -> bool {
        match self {
            Self::Flag(is_on) => is_on,
            Self::Word(position) => position == Position::On,
        }
    }
}

impl Default for Words {
    fn default() -> Self {
        Self::Many(Vec::new())
    }
}

impl Words {
    fn list(self) -> Vec<String> {
        match self {
            Self::One(word) => vec![word],
            Self::Many(words) => words,
        }
    }

    /// A lone string is split as a shell would split it.
    fn flags(self) -> Result<Vec<String>, String> {
        match self {
            Self::One(line) => shlex::split(&line).ok_or(format!("`{line}` has a quote that is never closed")),
            Self::Many(words) => Ok(words),
        }
    }
}

/// What the file adds to the options.
#[derive(Default)]
pub struct Project {
    /// In place of those on the command line.
    pub inputs: Option<Vec<PathBuf>>,
    pub compiler_flags: Vec<String>,
    pub rustc_flags: Vec<String>,
    pub warnings: Vec<String>,
    pub response_files: Vec<PathBuf>,
}

/// The file that applies: the one that is named, or is in the named folder, or with no inputs the nearest one.
pub fn find(inputs: &[PathBuf]) -> Option<PathBuf> {
    match inputs {
        [] => {
            let here = std::env::current_dir().ok()?;
            let levels = here.ancestors().position(|folder| folder.join(NAME).is_file())?;
            Some(Path::new(&"../".repeat(levels)).join(NAME))
        }
        [file]
            if file.extension().is_some_and(|it| it.eq_ignore_ascii_case("toml")) && !file.ends_with("Cargo.toml") =>
        {
            Some(file.clone())
        }
        [folder] => Some(folder.join(NAME)).filter(|file| file.is_file()),
        _ => None,
    }
}

/// Fills in what the command line left unsaid. Lists are joined, and the command line's items come last.
pub fn apply(path: &Path, options: &mut Options) -> Result<Project, Error> {
    let text = text::read(path)?;
    let folder = path.parent().unwrap_or(path);
    let folder = folder.strip_prefix(".").unwrap_or(folder);
    parse(&text)
        .map_err(|problem| format!("{}:{problem}", path.display()))
        .and_then(|file| file.apply(folder, options).map_err(|problem| format!("{}: {problem}", path.display())))
        .map_err(Error::Input)
}

fn parse(text: &str) -> Result<File, String> {
    #[derive(Deserialize)]
    struct Head {
        version: Option<u32>,
    }
    let located = |error: toml::de::Error| {
        let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or(text);
        let column = before.rsplit('\n').next().map_or(0, |line| line.chars().count()) + 1;
        format!("{}:{column}: {}", before.matches('\n').count() + 1, error.message())
    };
    // Before the keys, which a later version may add to.
    match toml::from_str::<Head>(text).map_err(located)?.version {
        None | Some(1..=VERSION) => toml::from_str(text).map_err(located),
        Some(version) => Err(format!(" this whither reads up to version {VERSION}, not {version}; upgrade it")),
    }
}

impl File {
    fn apply(self, folder: &Path, options: &mut Options) -> Result<Project, String> {
        let analysis = self.analysis.map(|name| {
            let known: Vec<&str> = Analysis::ALL.iter().map(|analysis| analysis.name()).collect();
            Analysis::named(&name).ok_or(format!("`{name}` is not an analysis; choose one of {}", known.join(", ")))
        });
        let budget = self
            .budget
            .map(|text| humantime::parse_duration(&text).map_err(|error| format!("budget `{text}`: {error}")));
        options.default_analysis = analysis.transpose()?;
        options.types = options.types.or(self.types.map(Switch::into_bool));
        options.budget = options.budget.or(budget.transpose()?);
        options.memory =
            options.memory.or(self.memory.as_deref().map(parse_size).transpose().map_err(|error| error.to_string())?);
        options.jobs = options.jobs.or(self.jobs);
        options.library |= self.library;
        options.keep_going |= self.keep_going;
        options.no_cache |= self.cache == Some(false);
        options.models.splice(0..0, self.models.list().iter().map(|file| on_disk(folder.join(file))));
        options.cargo.fall_back_on(self.cargo);
        if options.entries.is_empty() {
            options.entries = self.entries.list();
        }
        if options.mains.is_empty() {
            // One that is no path from here is a target, or the end of a path.
            let place =
                |main: String| Some(on_disk(folder.join(&main))).filter(|path| path.is_file()).unwrap_or(main.into());
            options.mains = self.main.list().into_iter().map(place).collect();
        }
        let mut inputs = Vec::new();
        for pattern in self.inputs.list() {
            inputs.extend(expand(folder, &pattern)?);
        }
        if inputs.is_empty() {
            inputs.push(if folder.as_os_str().is_empty() { ".".into() } else { folder.to_owned() });
        }
        let flags = ProjectFlags::sift(&self.cflags.flags()?, &self.rustflags.flags()?, folder, options.trust_project);
        let flags = flags.map_err(|error| error.to_string())?;
        let left_out = flags.left_out.join(" ");
        let warning = format!(
            "`{left_out}` of {NAME} is left out, since whither cannot tell that it runs nothing; pass --trust-project to keep it"
        );
        let warnings = Vec::from_iter((!left_out.is_empty()).then_some(warning));
        Ok(Project {
            inputs: Some(inputs),
            compiler_flags: flags.compiler,
            rustc_flags: flags.rustc,
            warnings,
            response_files: flags.response_files,
        })
    }
}

fn expand(folder: &Path, pattern: &str) -> Result<Vec<PathBuf>, String> {
    let plain = on_disk(folder.join(pattern));
    if plain.exists() || !pattern.contains(['*', '?', '[']) {
        return Ok(vec![plain]);
    }
    let files = wildcards::matches(folder, pattern).map_err(|problem| format!("input `{pattern}`: {problem}"))?;
    if files.is_empty() {
        Err(format!("no file matches the input `{pattern}`; correct it, or remove it"))
    } else {
        Ok(files)
    }
}
