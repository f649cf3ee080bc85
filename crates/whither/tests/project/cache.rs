//! The cache saves work, and never changes an answer.

use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::common::Folder;
use crate::{CALLER, assert_has, command, files_in, run, targets, targets_in};

const PICK: &str =
    "#include <name.h>\ntypedef void (*F)(void);\nstatic void NAME(void) {}\nF pick(void) { return NAME; }\n";
const QUESTION: &str = "calls --json main.c pick.c -Iearly '-Ilate $#' -a andersen";

fn project() -> Folder {
    let folder = Folder::with("main.c", CALLER);
    folder.write("pick.c", PICK);
    folder.write(
        "late $#/name.h",
        "#if __has_include(<sub/extra.h>)\n#define NAME extra\n#endif\n#ifndef NAME\n#define NAME old\n#endif\n",
    );
    folder
}

/// Asks, holds the output to that of `--no-cache`, and returns the one target and how many units were compiled.
#[track_caller]
fn ask(folder: &Folder, more: &str) -> (String, usize) {
    let output = folder.whither(&format!("{QUESTION} --timings {more}"));
    let units = output.stderr.split_once("of which ").unwrap_or_else(|| panic!("{}", output.stderr)).1;
    let compiled = units.split(' ').next().unwrap().parse().unwrap();
    assert_eq!(output.stdout, folder.whither(&format!("{QUESTION} --no-cache {more}")).text());
    (targets_in(&output.json()).join(" "), compiled)
}

fn entries(folder: &Folder) -> Vec<std::path::PathBuf> {
    files_in(&folder.cache().join("whither-store/entries"))
}

#[test]
fn compiles_again_just_what_changed() {
    let folder = project();
    assert_eq!(ask(&folder, ""), ("old".into(), 2));
    folder.write("main.c", CALLER);
    folder.write("pick.c~", "an editor's backup");
    assert_eq!(ask(&folder, ""), ("old".into(), 0));
    folder.write("main.c", format!("{CALLER}int added;"));
    assert_eq!(ask(&folder, ""), ("old".into(), 1));
    assert_eq!(ask(&folder, "-DNAME=flag"), ("flag".into(), 2));
}

#[test]
fn a_second_question_reuses_the_solution() {
    let folder = project();
    for analysis in ["andersen", "auto"] {
        let inputs = format!("main.c pick.c '-Ilate $#' -a {analysis} --timings");
        assert_has(&folder.whither(&format!("calls {inputs}")).stderr, &["store solution"]);
        let second = folder.whither(&format!("effects {inputs}"));
        assert_has(&second.stderr, &["0 compiled and 0 lowered", "restore solution"]);
        assert!(!second.stderr.contains(" store solution"));
        assert_eq!(second.text(), folder.whither(&format!("effects {inputs} --no-cache")).text());
    }
}

#[test]
fn sees_a_header_change_or_appear() {
    let folder = project();
    ask(&folder, "");
    let (path, text) = (folder.path("late $#/name.h"), folder.read("late $#/name.h"));
    let time = path.metadata().unwrap().modified().unwrap();
    std::fs::write(&path, text.replace("old", "new")).unwrap();
    std::fs::File::open(&path).unwrap().set_modified(time).unwrap();
    assert_eq!(ask(&folder, ""), ("new".into(), 1), "the size and the time are as they were");
    folder.write("early/sub/other.h", "");
    assert_eq!(ask(&folder, "").0, "new");
    folder.write("early/sub/extra.h", "");
    assert_eq!(ask(&folder, ""), ("extra".into(), 1));
    folder.write("early/name.h", "#define NAME hiding\n");
    assert_eq!(ask(&folder, ""), ("hiding".into(), 1));
}

#[test]
fn sees_a_header_however_it_is_looked_for() {
    let unless = |test: &str| format!("#if {test}\n#define PICK two\n#else\n#define PICK one\n#endif");
    let cases = [
        ("#include <h.h>".to_owned(), "i2/h.h", "-MMD -isystem i2"),
        ("#include <h.h>".to_owned(), "i1/h.h", "--include-directory=i1 -Ii2"),
        ("#include <h.h>".to_owned(), "i1/h.h", "-Wp,-Ii1 -isystem i2"),
        ("#include <h.h>".to_owned(), "new/h.h", "-iprefix ./ -iwithprefixbefore new -idirafter i2"),
        ("#include <h.h>".to_owned(), "root/usr/include/h.h", "--sysroot=root -idirafter i2"),
        ("#include \"../h.h\"".to_owned(), "i1/h.h", "-Ii1/x -Ii2/x"),
        (String::new(), "h.h", "-Ii2 -include h.h"),
        (format!("#define CFG \"c.h\"\n{}", unless("__has_include(CFG)")), "c.h", ""),
        (format!("#define HAS(x) __has_include(x)\n{}", unless("HAS(<c.h>)")), "i1/c.h", "-Ii1"),
        (unless("__has_include(<a/b/c/d/e/f/g/h/../i.h>)"), "i1/a/b/c/d/e/f/g/h/../i.h", "-Ii1"),
        (unless("HAS"), "c.h", "-I. -DHAS=__has_include(<c.h>)"),
    ];
    for (start, header, flags) in cases {
        let source = "void one(void) {} void two(void) {} int main(void) { void (*volatile h)(void) = PICK; h(); }";
        let folder = Folder::with("m.c", format!("{start}\n{source}"));
        ["i1/x/empty", "i2/x/empty"].iter().for_each(|name| _ = folder.write(name, ""));
        folder.write("i2/h.h", "#define PICK one\n");
        let (question, before) = (format!("m.c --cflags '{flags}'"), files_in(&folder.path("")));
        assert_eq!(targets(&folder, &question), ["one"], "{flags}");
        assert_eq!(files_in(&folder.path("")), before);
        let units = if flags.contains("-DHAS") { "1 compiled" } else { "0 compiled" };
        assert_has(&folder.whither(&format!("{question} --timings")).stderr, &[units]);
        folder.write(header, "#define PICK two\n");
        assert_eq!(targets(&folder, &question), ["two"], "{start} {flags}");
    }
}

#[test]
fn models_and_options_are_part_of_the_key() {
    let folder = Folder::with(
        "a.c",
        "void a(void) {} void b(void) {} void (*hook)(void) = a; void set(void *, void *);\nint main(void) { set(&hook, b); hook(); }",
    );
    folder.write("my.models", "whither-models 1\nset(place, value) {}\n");
    assert_eq!(targets(&folder, "a.c -a andersen --models my.models"), ["a"]);
    assert!(targets(&folder, "a.c -a andersen --models my.models --library").contains(&"outside".into()));
    folder.write("my.models", "whither-models 1\nset(place, value) { *place = value }\n");
    assert_eq!(targets(&folder, "a.c -a andersen --models my.models"), ["a", "b"]);
}

#[test]
fn another_build_of_whither_shares_nothing() {
    let folder = project();
    ask(&folder, "");
    // Copied by another process: a file that this one is writing may be held open by a child, and cannot be run.
    folder.tool(&format!("cp '{}' other", env!("CARGO_BIN_EXE_whither")));
    let output = run(folder.command(folder.path("other")).args(shlex::split(QUESTION).unwrap()).arg("--timings"));
    assert_has(&output.stderr, &["2 compiled and 2 lowered"]);
}

#[test]
fn damaged_entries_are_rebuilt_silently() {
    let folder = project();
    let right = folder.whither(QUESTION).text();
    type Damage = fn(&mut Vec<u8>, &[u8]);
    let damages: [Damage; 4] = [
        |bytes, _| bytes.clear(),
        |bytes, _| bytes.truncate(bytes.len() / 2),
        |bytes, _| *bytes.last_mut().unwrap() ^= 1,
        |bytes, another| *bytes = another.to_vec(),
    ];
    for damage in damages {
        let paths = files_in(folder.cache());
        let whole: Vec<Vec<u8>> = entries(&folder).iter().map(|path| std::fs::read(path).unwrap()).collect();
        for (index, path) in paths.iter().enumerate() {
            let mut bytes = std::fs::read(path).unwrap();
            bytes.resize(bytes.len().max(1), 0);
            damage(
                &mut bytes,
                whole[index % whole.len()..]
                    .iter()
                    .chain(&whole)
                    .find(|other| **other != std::fs::read(path).unwrap())
                    .unwrap(),
            );
            std::fs::write(path, bytes).unwrap();
        }
        let output = folder.whither(QUESTION);
        assert_eq!((&*output.stderr, &output.stdout), ("", &right));
        assert_has(&folder.whither(&format!("{QUESTION} --timings")).stderr, &["0 compiled and 0 lowered"]);
    }
}

#[test]
fn killed_and_concurrent_runs_leave_right_answers() {
    let folder = project();
    let (start, right) = (Instant::now(), folder.whither(&format!("{QUESTION} --no-cache")).text());
    let whole: Duration = start.elapsed();
    for tenth in 2..12 {
        folder.whither("cache clear").text();
        let mut doomed = command(&folder, QUESTION).stdout(Stdio::null()).spawn().unwrap();
        std::thread::sleep(whole * tenth / 10);
        doomed.kill().and_then(|()| doomed.wait()).unwrap();
        assert_eq!(folder.whither(QUESTION).text(), right);
    }
    folder.whither("cache clear").text();
    std::thread::scope(|scope| {
        scope.spawn(|| folder.whither("cache clear").text());
        (0..4).for_each(|_| _ = scope.spawn(|| assert_eq!(folder.whither(QUESTION).text(), right)));
    });
}

#[test]
fn stays_under_its_cap_and_clears_only_its_own() {
    let folder = Folder::new();
    for turn in 0..30 {
        folder.write("a.wir", format!("wir 1\nfunction @{}{turn}\n", "f".repeat(900)));
        run(command(&folder, "calls a.wir").env("WHITHER_CACHE_SIZE", "8K")).text();
        let size: u64 = entries(&folder).iter().map(|path| path.metadata().unwrap().len()).sum();
        assert!((900..=8192).contains(&size), "{size}");
    }
    assert_has(&run(command(&folder, "calls a.wir").env("WHITHER_CACHE_SIZE", "big")).error(), &["WHITHER_CACHE_SIZE"]);
    assert_eq!(folder.whither("cache --json").json()["entries"], entries(&folder).len());
    std::fs::write(folder.cache().join("mine"), "").unwrap();
    assert_eq!(folder.whither("cache clear --json").json()["bytes"], 0);
    assert!(entries(&folder).is_empty() && folder.cache().join("mine").exists());
}

#[test]
fn works_without_a_cache() {
    let folder = project();
    let right = folder.whither(&format!("{QUESTION} --no-cache")).text();
    assert!(files_in(folder.cache()).is_empty());
    let output = run(command(&folder, QUESTION).env("WHITHER_CACHE", folder.path("main.c/not a folder")));
    assert_eq!((&*output.stderr, &output.stdout), ("", &right));
}
