//! The tutorial's commands give the output that it shows.

use std::path::Path;

use crate::common::{Folder, root};
use crate::run;

/// Whether `text` is `pattern`, in which `...` stands for anything. A line of only that may stand for no line.
fn fits(text: &str, pattern: &str) -> bool {
    let pattern = pattern.replace("\n...\n", "\n...");
    let parts: Vec<&str> = pattern.split("...").collect();
    let [first, middle @ .., last] = &parts[..] else { return text == pattern };
    let between = text.strip_prefix(first).and_then(|text| text.strip_suffix(last));
    between.and_then(|text| middle.iter().try_fold(text, |text, part| Some(text.split_once(part)?.1))).is_some()
}

/// A copy of the folder of bzip2's release, which a crate holds.
fn bzip2() -> Folder {
    let host = Folder::new().tool("rustc --print host-tuple");
    let mut cargo = cargo_metadata::MetadataCommand::new();
    let options = ["--offline", "--filter-platform", host.trim()].map(str::to_owned);
    let packages = cargo.current_dir(root()).other_options(options).exec().unwrap().packages;
    let manifest = packages.into_iter().find(|package| package.name == "bzip2-sys").unwrap().manifest_path;
    let folder = Folder::new();
    for file in manifest.with_file_name("bzip2-1.0.8").read_dir_utf8().unwrap().map(Result::unwrap) {
        folder.write(file.file_name(), std::fs::read(file.path()).unwrap());
    }
    folder
}

#[test]
fn every_command_prints_what_is_shown() {
    let (folder, tutorial) = (bzip2(), std::fs::read_to_string(root().join("docs/tutorial.md")).unwrap());
    let binaries = Path::new(env!("CARGO_BIN_EXE_whither")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let blocks = tutorial.split("```console\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    let steps: Vec<&str> = blocks.flat_map(|block| block.split("$ ").skip(1)).collect();
    assert!(steps.len() > 8);
    for (line, shown) in steps.iter().map(|step| step.split_once('\n').unwrap()) {
        let printed = run(folder.command("sh").args(["-c", line]).env("PATH", &path)).text();
        assert!(fits(&printed, shown), "$ {line}\n{printed}\nbut the tutorial shows:\n{shown}");
    }
    assert!(folder.read("memory.svg").contains("<svg"));
}

#[test]
fn the_checked_in_llvm_text_is_that_of_the_source() {
    let (folder, examples) = (Folder::new(), root().join("examples"));
    let calls = |file: &str| run(crate::command(&folder, &format!("calls {file}")).current_dir(&examples)).text();
    assert_eq!(calls("server.ll"), calls("server.c"));
}
