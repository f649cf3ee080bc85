//! `whither.toml`.

use crate::common::Folder;
use crate::{CALLER, assert_has, command, picker, run, targets, targets_in};

fn project(settings: &str) -> Folder {
    let folder = Folder::with("whither.toml", settings);
    folder.write("src/main.c", CALLER);
    folder.write("src/pick.c", format!("#include <name.h>\n{}", picker("NAME")));
    folder.write("include/name.h", "#ifndef NAME\n#define NAME usual\n#endif\n");
    folder
}

#[test]
fn a_question_needs_no_other_argument_anywhere_in_the_project() {
    let folder = project("inputs = ['src/*.c']\ncflags = '-I include'\nanalysis = 'andersen'\n");
    for (place, input) in [("", ""), ("", "."), ("", "whither.toml"), ("src", ""), ("src", "..")] {
        let graph = run(command(&folder, &format!("calls --json {input}")).current_dir(folder.path(place))).json();
        assert_eq!((targets_in(&graph), &graph["analysis"]), (vec!["usual".to_owned()], &"andersen".into()));
    }
    assert_has(&folder.whither("").text(), &["indirect calls"]);
}

#[test]
fn the_command_line_wins() {
    let folder =
        project("inputs = ['src/*.c']\ncflags = ['-Iinclude', '-DNAME=a']\nanalysis = 'andersen'\ncache = false\n");
    let graph = folder.whither("calls --json -a auto -DNAME=b").json();
    assert_eq!((targets_in(&graph), &graph["analysis"]), (vec!["b".to_owned()], &"auto".into()));
    assert!(crate::files_in(folder.cache()).is_empty());
    assert_eq!(targets(&folder, "src/main.c"), ["outside"], "other inputs are another program");
}

#[test]
fn names_what_is_wrong() {
    let cases: [(&str, &[&str]); 8] = [
        ("\ninptus = []", &["whither.toml:2:1", "inptus", "`inputs`"]),
        ("inputs = [", &["whither.toml:1:"]),
        ("inputs = 3", &["a string or a list of strings"]),
        ("version = 99\nlater = 1", &["up to version"]),
        ("analysis = 'anderson'", &["`anderson`", "andersen"]),
        ("memory = 'lots'", &["`lots` is not a size"]),
        ("inputs = 'lib/*.c'", &["no file matches", "lib/*.c"]),
        ("", &["no Cargo.toml and no compile_commands.json"]),
    ];
    for (text, causes) in cases {
        assert_has(&project(text).whither("calls").error(), causes);
    }
    project("not even TOML").whither("doctor").text();
    assert_has(&Folder::new().whither("calls").error(), &["there is no input", "whither.toml"]);
}
