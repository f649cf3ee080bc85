//! The flags and the formats.

use std::path::Path;

use serde_json::{Value, json};

use crate::common::{Folder, Output, root};
use crate::findings;

const THREE: &str = "#include <stdlib.h>
void sometimes(int n) {
    char *p = malloc(1);
    if (n) return;
    free(p);
}
void twice(void) {
    char *p = malloc(1);
    free(p);
    free(p);
}
int stale(void) {
    char *p = malloc(1);
    free(p);
    return *p;
}
";

fn lines(findings: &[Value]) -> Vec<(&str, u64)> {
    findings.iter().map(|it| (it["kind"].as_str().unwrap(), it["at"]["line"].as_u64().unwrap())).collect()
}

#[test]
fn certain_findings_come_first_and_lead_from_the_allocation() {
    let folder = Folder::with("a.c", THREE);
    let all = findings(&folder, "a.c");
    assert_eq!(lines(&all), [("double-free", 10), ("use-after-free", 15), ("leak", 4)]);
    assert_eq!(all.iter().map(|it| it["certain"] == true).collect::<Vec<_>>(), [true, true, false]);
    for finding in &all {
        let steps = finding["steps"].as_array().unwrap();
        assert_eq!((&steps[0]["at"], &steps[steps.len() - 1]["at"]), (&finding["allocated"], &finding["at"]));
    }
    assert_eq!(lines(&findings(&folder, "a.c --kind leak --kind double-free")), [("double-free", 10), ("leak", 4)]);
    let text = folder.whither("bugs a.c").stdout;
    assert!(text.starts_with("1 double free, 1 use after free, 1 leak\n") && text.contains("if (n) return;"), "{text}");
    assert!(folder.whither("bugs a.c --kind overflow").error().contains("use-after-free"));
    assert!(folder.whither("bugs a.c --sarif --json").error().contains("two formats"));
}

#[test]
fn a_comment_silences_a_finding() {
    let source = THREE
        .replace("return;", "return; // whither: ignore")
        .replace("return *p;", "return *p; /* whither: ignore leak */")
        .replace("    free(p);\n}\nint", "    free(p); (void)\"whither: ignore\";\n}\nint");
    let folder = Folder::with("a.c", source);
    assert_eq!(lines(&findings(&folder, "a.c")), [("double-free", 10), ("use-after-free", 15)]);
    assert!(folder.whither("bugs a.c").stdout.contains("1 silenced"));
}

#[test]
fn what_is_held_at_exit_is_a_leak_only_on_request() {
    let source = "#include <stdlib.h>
char *kept, *cleaned;
static void clean(void) { free(cleaned); }
int main(void) {
    char *own = malloc(1);
    kept = malloc(1);
    cleaned = malloc(1);
    atexit(clean);
    return 0;
}";
    let folder = Folder::with("a.c", source);
    assert!(findings(&folder, "a.c").is_empty());
    let allocated: Vec<Value> =
        findings(&folder, "a.c --at-exit").iter().map(|it| it["allocated"]["line"].clone()).collect();
    assert_eq!(allocated, [5, 6]);
}

#[test]
fn blocks_are_followed_across_files_and_through_a_users_models() {
    let folder = Folder::with("make.c", "void *pool_get(void);\nvoid *make(void) { return pool_get(); }\n");
    folder.write("use.c", "void *make(void), pool_put(void *), unknown(void *);\nvoid lose(void) { make(); }\nvoid twice(void) { void *p = make(); pool_put(p); pool_put(p); }\nvoid give(void) { unknown(make()); }\n");
    folder.write("other.c", "void nothing(void) {}\n");
    folder.write("pool.models", "whither-models 2\npool_get() { return new(?) }\npool_put(block) { free block }\n");
    let inputs = "make.c use.c other.c --models pool.models";
    assert_eq!(lines(&findings(&folder, inputs)), [("double-free", 3), ("leak", 2)]);
    assert!(findings(&folder, &format!("{inputs} --in other.c")).is_empty());
    assert!(findings(&folder, "make.c use.c").is_empty());
}

#[test]
fn stored_code_keeps_its_conditions() {
    let source = "#include <stdlib.h>\nstatic int mode = 2;\nvoid f(int n) {\n char *p = malloc(1);\n switch (mode) { case 2: if (n < 3) free(p); }\n if (n >= 3) free(p);\n}\n";
    let folder = Folder::with("a.c", source);
    folder.whither("lower a.c -o a.wir").text();
    assert!(findings(&folder, "a.wir").is_empty());
    folder.write("b.wir", folder.read("a.wir").replace("is sge", "is sgt"));
    assert_eq!(findings(&folder, "b.wir").len(), 1);
    folder.write("c.wir", folder.read("a.wir").replace("is sge 32", "is sge 0"));
    assert!(folder.whither("bugs c.wir").error().contains("1 to 64 bits"));
}

#[test]
fn text_fits_unless_all_is_asked_for() {
    let functions = (0..150).map(|n| format!("void f{n}(void) {{\n char *p = malloc(1);\n}}\n"));
    let folder = Folder::with("a.c", "#include <stdlib.h>\n".to_owned() + &functions.collect::<String>());
    let text = folder.whither("bugs a.c").stdout;
    assert!(text.lines().count() <= 500 && text.ends_with("more findings, which --all shows\n"), "{text}");
    assert_eq!(folder.whither("bugs a.c --all").stdout.matches("never freed").count(), 150);
}

#[test]
fn sarif_has_the_steps_as_a_code_flow() {
    let output = Folder::with("my file.c", THREE).whither("bugs 'my file.c' --sarif");
    let log: Value = serde_json::from_str(&output.stdout).unwrap();
    let (run, result) = (&log["runs"][0], &log["runs"][0]["results"][0]);
    assert_eq!((output.status, &log["version"]), (Some(1), &json!("2.1.0")));
    assert_eq!(run["tool"]["driver"]["rules"][result["ruleIndex"].as_u64().unwrap() as usize]["id"], result["ruleId"]);
    assert_eq!(result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"], "my%20file.c");
    let flow = result["codeFlows"][0]["threadFlows"][0]["locations"].as_array().unwrap();
    let lines: Vec<&Value> = flow.iter().map(|it| &it["location"]["physicalLocation"]["region"]["startLine"]).collect();
    assert_eq!(lines, [8, 9, 10]);
}

/// The schema is the copy that the crate `serde-sarif` has.
#[test]
fn sarif_is_valid_against_its_schema() {
    let packages = cargo_metadata::MetadataCommand::new().current_dir(root()).exec().unwrap().packages;
    let manifest = packages.into_iter().find(|package| package.name == "serde-sarif").unwrap().manifest_path;
    let folder = Folder::with("my file.c", THREE);
    folder.write("none.c", "void nothing(void) {}\n");
    folder.tool("clang-19 -c -emit-llvm 'my file.c' -o bare.bc");
    let is_valid = |log: &str| {
        folder.write("log.json", log);
        let mut validator = folder.command("/usr/bin/python3");
        validator.args(["-m", "jsonschema", "-i", "log.json", manifest.with_file_name("src/schema.json").as_str()]);
        let output = Output::from(&mut validator);
        if output.status == Some(0) { Ok(()) } else { Err(output.stderr) }
    };
    for input in ["'my file.c'", "none.c", "bare.bc"] {
        assert_eq!(is_valid(&folder.whither(&format!("bugs {input} --sarif")).stdout), Ok(()), "{input}");
    }
    let spoilt = folder.whither("bugs 'my file.c' --sarif").stdout.replace("startLine", "firstLine");
    assert!(is_valid(&spoilt).unwrap_err().contains("firstLine"));
}

/// They are part of the executable, so the compiler already keeps them from the library's private items.
#[test]
fn the_checkers_name_no_inner_crate() {
    let (mut work, mut files) = (vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("src/bin/whither/bugs")], 0);
    while let Some(path) = work.pop() {
        if path.is_dir() {
            work.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else {
            let text = std::fs::read_to_string(&path).unwrap();
            assert!(!text.contains("whither_") && !text.contains("internal("), "{}", path.display());
            files += 1;
        }
    }
    assert!(files > 10);
}
