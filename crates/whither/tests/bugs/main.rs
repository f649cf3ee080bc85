//! `whither bugs`, and the part of the API that it is written on.

mod code;
mod command;
#[path = "../common/mod.rs"]
mod common;
mod pairs;
mod patches;

use common::{Folder, Output};
use serde_json::Value;

/// The findings of a run, whose status must say whether there are any.
#[track_caller]
fn findings(folder: &Folder, arguments: &str) -> Vec<Value> {
    let output = folder.whither(&format!("bugs --json {arguments}"));
    let answer: Value = serde_json::from_str(&output.stdout).unwrap_or_else(|_| panic!("{}", output.stderr));
    let findings = answer["findings"].as_array().unwrap().clone();
    assert_eq!(output.status, Some((!findings.is_empty()).into()), "{}", output.stderr);
    findings
}

/// Builds some files with the sanitizers and runs it. Gives the kind of fault that they report, if any.
#[track_caller]
fn sanitize(folder: &Folder, files: &str) -> Option<&'static str> {
    let compiler = if files.ends_with(".c") { "clang-19" } else { "clang++-19" };
    folder.tool(&format!("{compiler} -w -fsanitize=address -fuse-ld=lld {files} -o sanitized"));
    let mut command = folder.command(folder.path("sanitized"));
    command.env("ASAN_OPTIONS", "symbolize=0:allocator_may_return_null=1:new_delete_type_mismatch=0");
    // A stale copy of a pointer on the stack would hide a leak.
    let output = Output::from(command.env("LSAN_OPTIONS", "use_stacks=0:use_registers=0"));
    let kinds = [
        ("attempting double-free", "double-free"),
        ("heap-use-after-free", "use-after-free"),
        ("memory leaks", "leak"),
    ];
    let kind = kinds.iter().find(|(words, _)| output.stderr.contains(words)).map(|&(_, kind)| kind);
    assert!(kind.is_some() || !output.stderr.contains("ERROR"), "{files}: {}", output.stderr);
    kind
}

/// Applies the patch of `--fix`. False if there is none.
#[track_caller]
fn mend(folder: &Folder, arguments: &str) -> bool {
    let diff = folder
        .command(env!("CARGO_BIN_EXE_whither"))
        .args(["bugs", "--fix"])
        .args(shlex::split(arguments).unwrap())
        .output();
    let diff = diff.unwrap().stdout;
    folder.write("fix.diff", &diff);
    if !diff.is_empty() {
        folder.tool("patch -p1 --binary --fuzz=0 -i fix.diff");
    }
    !diff.is_empty()
}
