//! The options that every command takes.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};
use whither::Analysis;

use crate::commands::Command;
use crate::ptf_flags::PtfFlags;

/// What can a pointer point to, and whom can a call reach? Without a command, prints a summary of the inputs.
#[derive(Parser)]
#[command(
    name = "whither",
    version,
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    arg_required_else_help = true
)]
#[command(after_help = "Flags such as -I, -D, -U, -O, -std= and -f are passed on to the compiler.")]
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
    /// C or C++ source, LLVM bitcode or text, or .wir; several are linked
    #[arg(value_name = "INPUT", required = true)]
    pub paths: Vec<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Options of every command")]
pub struct Options {
    /// The analysis to run [default: auto]
    #[arg(short = 'a', long = "analysis", value_name = "NAME", global = true, value_parser = analysis_parser())]
    pub analyses: Vec<Analysis>,
    /// Print one JSON object
    #[arg(long, global = true)]
    pub json: bool,
    /// Neither read nor write the cache
    #[arg(long, global = true)]
    pub no_cache: bool,
    /// Start at this function instead of main; may be repeated
    #[arg(long = "entry", value_name = "NAME", global = true)]
    pub entries: Vec<String>,
    /// Let anyone call every exported function, even if there is a main
    #[arg(long, global = true)]
    pub library: bool,
    /// Models of library functions; may be repeated
    #[arg(long, value_name = "FILE", global = true)]
    pub models: Vec<PathBuf>,
    /// Give a coarser answer rather than analyse for longer than this, as in 10s or 2m
    #[arg(long, value_name = "DURATION", global = true, value_parser = humantime::parse_duration)]
    pub budget: Option<Duration>,
    /// How many threads to use [default: one for each core]
    #[arg(long, short = 'j', value_name = "N", global = true)]
    pub jobs: Option<NonZeroUsize>,
    /// Print the time that each phase took
    #[arg(long, global = true)]
    pub timings: bool,
    /// Further flags for the compiler, split as a shell would
    #[arg(long, value_name = "FLAGS", global = true, allow_hyphen_values = true)]
    pub cflags: Vec<String>,
    #[command(flatten)]
    pub cargo: CargoFlags,
    #[command(flatten)]
    pub ptf: PtfFlags,
}

#[derive(Args)]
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
    pub fn options(&self) -> whither::input::CargoOptions {
        let features = self.features.iter().flat_map(|list| list.split([',', ' '])).filter(|name| !name.is_empty());
        whither::input::CargoOptions {
            bin: self.bin.clone(),
            lib: self.lib,
            package: self.package.clone(),
            features: features.map(str::to_owned).collect(),
            all_features: self.all_features,
            no_default_features: self.no_default_features,
        }
    }
}

fn analysis_parser() -> impl TypedValueParser<Value = Analysis> {
    let names = Analysis::ALL.iter().map(|analysis| PossibleValue::new(analysis.name()).help(analysis.description()));
    PossibleValuesParser::new(names).try_map(|name| Analysis::named(&name).ok_or("not an analysis"))
}

/// Moves the command to the front, so that `whither --json calls a.c` means what it seems to.
pub fn command_first(mut arguments: Vec<OsString>) -> Vec<OsString> {
    let is_command = |word: &OsString| word.to_str().is_some_and(Command::has_subcommand);
    let leads_with_option = arguments.get(1).is_some_and(|first| first.as_encoded_bytes().starts_with(b"-"));
    let takes_name = |position: usize| arguments[position - 1] == "--entry" || arguments[position - 1] == "--models";
    if let Some(position) =
        (1..arguments.len()).find(|&it| leads_with_option && is_command(&arguments[it]) && !takes_name(it))
    {
        arguments[1..=position].rotate_right(1);
    }
    arguments
}
