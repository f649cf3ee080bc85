//! The options that every command takes.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, CommandFactory, Parser, Subcommand};
use whither::{Analysis, CargoOptions, text};

use crate::commands::Command;
use crate::output::Failure;
use crate::ptf_flags::PtfFlags;

/// What can a pointer point to, and whom can a call reach? Without a command, prints a summary of the inputs.
#[derive(Parser)]
#[command(name = "whither", version, args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub inputs: Inputs,
    #[command(flatten)]
    pub options: Options,
}

#[derive(Args)]
pub struct Inputs {
    /// Source, bitcode, archives, .wir, .alias, or a project's folder; several are linked [default: as whither.toml says]
    #[arg(value_name = "INPUT")]
    pub paths: Vec<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Options of every command")]
pub struct Options {
    /// The analysis to run [default: auto]
    #[arg(short = 'a', long = "analysis", value_name = "NAME", global = true, value_parser = analysis_parser())]
    pub analyses: Vec<Analysis>,
    /// From `whither.toml`.
    #[arg(skip)]
    pub default_analysis: Option<Analysis>,
    /// Trust the source's types, for far narrower answers [default: on for auto and members, but off for annotate]
    #[arg(long, value_name = "on|off", global = true, value_parser = switch_parser(), hide_possible_values = true)]
    pub types: Option<bool>,
    /// Print one JSON object
    #[arg(long, global = true)]
    pub json: bool,
    /// Leave nothing out of a text answer, and include libraries and dependencies
    #[arg(long, global = true)]
    pub all: bool,
    /// Neither read nor write the cache
    #[arg(long, global = true)]
    pub no_cache: bool,
    /// Start at this function instead of main; may be repeated
    #[arg(long = "entry", value_name = "NAME", global = true)]
    pub entries: Vec<String>,
    /// Of several executables, the one whose main is in this file; a further --main links that file too
    #[arg(long = "main", value_name = "FILE", global = true)]
    pub mains: Vec<PathBuf>,
    /// Treat a file that does not compile as code beyond the input
    #[arg(long, global = true)]
    pub keep_going: bool,
    /// Pass on any flag of a compilation database or whither.toml, even one that loads a plug-in into the compiler
    #[arg(long, global = true)]
    pub trust_project: bool,
    /// Let anyone call every exported function, even if there is a main
    #[arg(long, global = true)]
    pub library: bool,
    /// Models of library functions; may be repeated
    #[arg(long, value_name = "FILE", global = true)]
    pub models: Vec<PathBuf>,
    /// Give a coarser answer rather than analyse for longer than this, as in 10s or 2m
    #[arg(long, value_name = "DURATION", global = true, value_parser = humantime::parse_duration)]
    pub budget: Option<Duration>,
    /// Give a coarser answer rather than use more memory than this, as in 4G
    #[arg(long, value_name = "SIZE", global = true, value_parser = text::parse_size)]
    pub memory: Option<u64>,
    /// How many threads to use [default: one for each core]
    #[arg(long, short = 'j', value_name = "N", global = true)]
    pub jobs: Option<NonZeroUsize>,
    /// Print the time that each phase took
    #[arg(long, global = true)]
    pub timings: bool,
    /// Further flags for the compiler, split as a shell would
    #[arg(long, value_name = "FLAGS", global = true, allow_hyphen_values = true)]
    pub cflags: Vec<String>,
    /// Further flags for rustc, likewise
    #[arg(long, value_name = "FLAGS", global = true, allow_hyphen_values = true)]
    pub rustflags: Vec<String>,
    #[command(flatten)]
    pub cargo: CargoFlags,
    #[command(flatten)]
    pub ptf: PtfFlags,
}

#[derive(Args, Default, serde::Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(next_help_heading = "Options for Cargo projects")]
pub struct CargoFlags {
    /// Analyse this binary
    #[arg(long, value_name = "NAME", global = true, conflicts_with = "lib")]
    bin: Option<String>,
    /// Analyse the library
    #[arg(long, global = true)]
    lib: bool,
    /// Look only in this package of the workspace
    #[arg(long, short = 'p', value_name = "NAME", global = true)]
    package: Option<String>,
    /// Features to turn on, with commas or spaces between them
    #[arg(long, value_name = "FEATURES", global = true)]
    features: Vec<String>,
    /// Turn on every feature
    #[arg(long, global = true)]
    all_features: bool,
    /// Leave the default features off
    #[arg(long, global = true)]
    no_default_features: bool,
}

impl CargoFlags {
    /// Takes the target of `defaults` unless one is chosen here, and adds its features.
    pub fn fall_back_on(&mut self, defaults: Self) {
        if self.bin.is_none() && !self.lib && self.package.is_none() {
            (self.bin, self.lib, self.package) = (defaults.bin, defaults.lib, defaults.package);
        }
        self.features.extend(defaults.features);
        self.all_features |= defaults.all_features;
        self.no_default_features |= defaults.no_default_features;
    }

    pub fn options(&self) -> CargoOptions {
        let features = self.features.iter().flat_map(|list| list.split([',', ' '])).filter(|name| !name.is_empty());
        let mut options = CargoOptions::default();
        (options.bin, options.lib, options.package) = (self.bin.clone(), self.lib, self.package.clone());
        options.features = features.map(str::to_owned).collect();
        (options.all_features, options.no_default_features) = (self.all_features, self.no_default_features);
        options
    }
}

fn analysis_parser() -> impl TypedValueParser<Value = Analysis> {
    let names = Analysis::ALL.iter().map(|analysis| PossibleValue::new(analysis.name()).help(analysis.description()));
    PossibleValuesParser::new(names).try_map(|name| Analysis::named(&name).ok_or("not an analysis"))
}

fn switch_parser() -> impl TypedValueParser<Value = bool> {
    PossibleValuesParser::new(["on", "off"]).map(|word| word == "on")
}

/// Moves the command to the front, so that `whither --json calls a.c` means what it seems to.
pub fn command_first(mut arguments: Vec<OsString>) -> Vec<OsString> {
    let syntax = Options::augment_args(clap::Command::new("whither"));
    let takes_value = |word: &str| {
        let is_it = |flag: &&clap::Arg| {
            word.strip_prefix("--").is_some_and(|long| flag.get_long() == Some(long))
                || flag.get_short().is_some_and(|short| word == format!("-{short}"))
        };
        syntax.get_arguments().find(is_it).is_some_and(|flag| flag.get_action().takes_values())
    };
    let mut position = 1;
    while let Some(flag) =
        arguments.get(position).and_then(|word| word.to_str()).filter(|word| word.starts_with('-') && *word != "--")
    {
        position += 1 + usize::from(takes_value(flag));
    }
    if arguments.get(position).and_then(|word| word.to_str()).is_some_and(Command::has_subcommand) {
        arguments[1..=position].rotate_right(1);
    }
    arguments
}

/// Any word that is no command is an input, so `whither cals a.c` would otherwise complain of a missing file.
pub fn refuse_misspelt_command(inputs: &Inputs) -> Result<(), Failure> {
    let first = inputs.paths.first().filter(|path| !path.exists()).and_then(|path| path.to_str());
    let Some(word) = first.filter(|word| !word.contains(['.', '/'])) else { return Ok(()) };
    let offer = text::suggestion(word, Arguments::command().get_subcommands().map(clap::Command::get_name));
    Err(Failure::Usage(format!("`{word}` is neither a command nor a file{offer}")))
}
