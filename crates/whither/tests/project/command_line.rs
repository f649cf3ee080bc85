//! What all commands share: help, limits, signals and pipes.

use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use crate::common::{Folder, root};
use crate::{CALLER, assert_has, command, picker, run, targets, targets_in};

fn program() -> Folder {
    Folder::with("a.c", format!("{}{CALLER}", picker("f")))
}

/// The first word of each line under `Commands:`.
fn commands(folder: &Folder) -> Vec<String> {
    let help = folder.whither("-h").text();
    let lines = help.split_once("Commands:\n").unwrap().1.lines().take_while(|line| !line.is_empty());
    lines.map(|line| line.split_whitespace().next().unwrap().to_owned()).filter(|name| name != "help").collect()
}

#[test]
fn every_command_has_examples_a_page_and_completions() {
    let folder = Folder::new();
    folder.whither("man -o pages").text();
    let scripts = ["bash", "zsh", "fish"].map(|shell| folder.whither(&format!("completions {shell}")).text());
    for name in commands(&folder) {
        assert_has(&folder.whither(&format!("{name} --help")).text(), &["Example", &format!("whither {name}")]);
        assert_has(&folder.read(&format!("pages/whither-{name}.1")), &[".TH whither"]);
        scripts.iter().for_each(|script| assert_has(script, &[&name]));
    }
    folder.write("script", &scripts[0]);
    folder.tool("bash -n script");
    assert_has(&folder.whither("man").text(), &[".SH SYNOPSIS", "WHITHER_CACHE"]);
    assert_has(&folder.whither("man calls").text(), &["dot"]);
    assert_has(&folder.whither("").error(), &["Usage:"]);
}

#[test]
fn the_reference_has_every_command_and_flag() {
    let (folder, reference) = (Folder::new(), std::fs::read_to_string(root().join("docs/commands.md")).unwrap());
    for name in commands(&folder) {
        assert_has(&reference, &[&format!("## {name}\n")]);
        let help = folder.whither(&format!("{name} -h")).text();
        let flags = help
            .lines()
            .filter(|line| line.trim_start().starts_with('-'))
            .filter_map(|line| line.split_whitespace().find(|word| word.starts_with("--")));
        flags.for_each(|flag| assert!(reference.contains(flag), "{name} {flag} is not in docs/commands.md"));
    }
}

#[test]
fn options_may_come_before_the_command() {
    let folder = program();
    folder.write("calls", "whither-models 1\n");
    for line in ["--json calls a.c", "-a andersen --models calls --json -DX calls a.c"] {
        assert_eq!(targets_in(&folder.whither(line).json()), ["f"]);
    }
}

#[test]
fn colour_heeds_no_color() {
    let folder = Folder::new();
    for arguments in ["gone.c", "--wrong"] {
        let forced = || {
            let mut command = command(&folder, arguments);
            command.env("CLICOLOR_FORCE", "1").env_remove("NO_COLOR");
            command
        };
        assert!(run(&mut forced()).error().contains('\x1b'));
        assert!(!run(forced().env("NO_COLOR", "1")).error().contains('\x1b'));
        assert!(!run(forced().env_remove("CLICOLOR_FORCE")).error().contains('\x1b'));
    }
}

#[test]
fn a_limit_coarsens_the_answer_and_is_not_cached() {
    let folder = program();
    for (limit, cause) in [("--budget 0s", "time"), ("--memory 1K", "memory")] {
        let output = folder.whither(&format!("calls a.c --json {limit}"));
        assert_has(&output.stderr, &["warning: degraded", cause]);
        let graph = output.json();
        assert_has(graph["degraded"][0]["why"].as_str().unwrap(), &[cause]);
        assert!(targets_in(&graph).contains(&"f".into()));
    }
    assert_eq!(targets(&folder, "a.c"), ["f"]);
    assert_eq!(targets(&folder, "a.c --budget 1h --memory 64G"), ["f"]);
    assert_has(&folder.whither("a.c --memory 4X").error(), &["not a size"]);
    assert_has(&folder.whither("a.c --budget soon").error(), &["--budget"]);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = program();
    for arguments in ["a.c", "calls a.c", "calls a.c --json", "lower a.c", "completions bash", "man", "--help"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = run(command(&folder, arguments).stdout(writer));
        assert_eq!((output.status, &*output.stderr), (Some(0), ""), "{arguments}");
    }
}

#[test]
fn an_interrupt_ends_the_run_at_once() {
    const SIGINT: i32 = 2;
    let folder = program();
    folder.tool("clang-19 -c -emit-llvm a.c");
    folder.tool("mkfifo endless.bc");
    // `env` undoes the ignoring of the signal that a background job inherits.
    let mut whither = folder.command("env");
    whither.args(["--default-signal=INT", env!("CARGO_BIN_EXE_whither"), "calls", "a.bc", "endless.bc"]);
    let child = whither.stdout(Stdio::piped()).spawn().unwrap();
    // This returns once whither is reading, which it would then do for ever.
    let _writer = std::fs::File::create(folder.path("endless.bc")).unwrap();
    folder.tool(&format!("sh -c 'kill -INT {}'", child.id()));
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.signal(), output.stdout.len()), (Some(SIGINT), 0));
}
