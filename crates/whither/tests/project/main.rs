//! From what users have to a program: projects, archives, settings, the cache, and input that is wrong.

mod archives;
mod as_built;
mod bad_input;
mod cache;
mod command_line;
#[path = "../common/mod.rs"]
mod common;
mod database;
mod encodings;
mod safety;
mod settings;
mod stored;
mod toolchains;
mod tutorial;

use std::process::Command;

use common::{Folder, Output};
use serde_json::Value;

/// A `main` that calls whatever `pick` returns.
const CALLER: &str = "typedef void (*F)(void);\nF pick(void);\nint main(void) { pick()(); }\n";

/// A `pick` that returns a function of this name.
fn picker(name: &str) -> String {
    format!("typedef void (*F)(void);\nstatic void {name}(void) {{}}\nF pick(void) {{ return {name}; }}\n")
}

/// The targets of the first indirect call in `main`, with `outside` last.
#[track_caller]
fn targets_in(graph: &Value) -> Vec<String> {
    let calls = graph["indirect"].as_array().unwrap();
    let call = calls.iter().find(|call| call["site"] == "main#0").expect("main calls through a pointer");
    let names = call["targets"].as_array().unwrap().iter().map(|name| name.as_str().unwrap());
    names.chain((call["outside"] == true).then_some("outside")).map(str::to_owned).collect()
}

#[track_caller]
fn targets(folder: &Folder, arguments: &str) -> Vec<String> {
    targets_in(&folder.whither(&format!("calls --json {arguments}")).json())
}

/// For a run that needs more than arguments.
fn command(folder: &Folder, arguments: &str) -> Command {
    let mut command = folder.command(env!("CARGO_BIN_EXE_whither"));
    command.args(shlex::split(arguments).unwrap());
    command
}

fn run(command: &mut Command) -> Output {
    command.into()
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "`{part}` is not in:\n{text}"));
}

/// Every file below a folder, sorted.
fn files_in(folder: &std::path::Path) -> Vec<std::path::PathBuf> {
    let pattern = format!("{}/**/*", glob::Pattern::escape(folder.to_str().unwrap()));
    glob::glob(&pattern).unwrap().map(Result::unwrap).filter(|path| path.is_file()).collect()
}
