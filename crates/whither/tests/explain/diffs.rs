//! The diffs that `impact` reads.

use crate::Sample;
use crate::common::{Folder, Output};

const SOURCE: &str = "#define STEP 2
int table[] = {
    1,
    2,
};
int first, second, third;
int grow(int v) {
    // More each time.
    return v + STEP;
}
void look(void) {
    third = table[1];
}
int main(int argc, char **argv) {
    first = grow(argc);
    second = argc;
    look();
}
";

const GIT: &str = "diff --git a/a.c b/a.c
index 1111111..2222222 100644
--- a/a.c
+++ b/a.c
@@ -7,4 +7,4 @@ int first, second, third;
 int grow(int v) {
     // More each time.
-    return v + 1;
+    return v + STEP;
 }
";

fn hunk(text: &str) -> String {
    format!("--- a/a.c\n+++ b/a.c\n{text}")
}

#[test]
fn every_spelling_of_a_diff_gives_the_same_lines() {
    let solution = Sample::c(SOURCE).solve();
    let utf16 = [0xfeff].into_iter().chain(GIT.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let mail = format!("From 0 Mon\nSubject: [PATCH] Grow\n\n---\n a.c | 2 +-\n\n{GIT}-- \n2.39\n");
    let spellings = [
        GIT.to_owned(),
        GIT.replace('\n', "\r\n"),
        GIT.replace("a/a.c", "a.c").replace("b/a.c", "a.c\t2024-01-01 10:00:00 +0000"),
        GIT.replace("+++ b/a.c", "+++ \"b/\\141.c\""),
        GIT.replace("\n-    ", "\n\x1b[31m-    ").replace("\n@@", "\n\x1b[1;36m@@").replace('\n', "\x1b[m\n"),
        GIT.to_owned() + "\\ No newline at end of file\n",
        hunk("@@ -9 +9 @@\n--- v;\n+    return v + STEP;"),
        mail,
    ];
    for diff in spellings.into_iter().map(String::into_bytes).chain([utf16]) {
        let lines: Vec<u32> = solution.impact_of_diff(&diff).unwrap().lines.iter().map(|at| at.line).collect();
        assert_eq!(lines, [9, 15], "{}", String::from_utf8_lossy(&diff));
    }
}

#[test]
fn comments_removals_tables_macros_and_other_files() {
    let sample = Sample::c(SOURCE);
    let solution = sample.solve();
    let ask = |diff: &str| {
        let impact = solution.impact_of_diff(diff.as_bytes()).unwrap();
        let [lines, unplaced] =
            [impact.lines, impact.unplaced].map(|all| all.iter().map(|at| at.line).collect::<Vec<_>>());
        (lines, unplaced, impact.unknown_files)
    };
    assert_eq!(ask(""), (vec![], vec![], vec![]));
    assert_eq!(ask(&hunk("@@ -8 +8 @@\n-// More.\n+    // More each time.\n")), (vec![], vec![], vec![]));
    assert_eq!(ask(&hunk("@@ -12 +11,0 @@\n-    first = 0;\n")), (vec![12, 13], vec![], vec![]));
    assert_eq!(ask(&hunk("@@ -4 +4 @@\n-    3,\n+    2,\n")), (vec![2, 12], vec![4], vec![]));
    assert_eq!(ask(&hunk("@@ -1 +1 @@\n-#define STEP 1\n+#define STEP 2\n")), (vec![9, 15], vec![1], vec![]));
    assert_eq!(ask(&GIT.replace("/a.c", "/tests/a.c")), (vec![], vec![], vec!["b/tests/a.c".to_owned()]));
}

#[test]
fn the_command_reads_a_diff_and_names_what_is_wrong_with_one() {
    let sample = Sample::c(SOURCE);
    let run = |diff: &str| {
        sample.folder.write("change.diff", diff);
        sample.folder.whither("impact a.bc --diff change.diff")
    };
    assert_eq!(
        run(GIT).text(),
        "the change can affect 2 lines in 2 functions, here by distance
  0  a.c:9   grow  return v + STEP;
  1  a.c:15  main  first = grow(argc);
"
    );
    for (diff, problem) in [
        (SOURCE.to_owned(), "not a unified diff"),
        (GIT.replace(" }\n", ""), "line 5 of the diff: the diff ends before"),
        (GIT.replace("-7,4", "-7,1"), "line 7 does not fit"),
        (GIT.replace("+7,4", "+4294967295,4"), "expected `@@"),
        (GIT.replace("@@ -7,4", "@@@ -7,4 -7,4"), "combined diff"),
        ("@@ -1 +1 @@\n-a\n+b\n".to_owned(), "a hunk comes before"),
    ] {
        let message = run(&diff).error();
        assert!(message.contains(problem), "{message}");
    }
    assert!(sample.folder.whither("impact a.bc --diff missing.diff").error().contains("missing.diff"));
}

/// A repository in which `m.c` has had these versions, with the last as its working copy.
fn history(versions: &[&str]) -> Folder {
    let folder = Folder::new();
    folder.tool("git init -q");
    for text in versions {
        folder.write("m.c", text);
        commit(&folder);
    }
    folder
}

fn commit(folder: &Folder) {
    folder.tool("git add -A");
    folder.tool("git -c user.name=a -c user.email=a@example.invalid -c commit.gpgsign=false commit -qm 'Change it'");
}

fn ask(folder: &Folder, input: &str, command: &str) -> Output {
    let diff = folder.command("sh").args(["-c", command]).output().unwrap().stdout;
    folder.write(".git/change", diff);
    folder.whither(&format!("impact {input} --diff .git/change --json"))
}

#[track_caller]
fn lines(output: Output) -> Vec<u64> {
    output.json()["lines"].as_array().unwrap().iter().map(|at| at["line"].as_u64().unwrap()).collect()
}

#[test]
fn code_changes_though_its_line_is_unmarked_or_looks_like_a_comment() {
    let program =
        |body: &str| format!("int out;\nint main(int n, char **v) {{\n  int x = 1;\n{body}\n  out = x;\n}}\n");
    let pairs = [
        ("  /*\n  x = 2;\n  */", "  x = 2;"),
        ("  /* a\n  x = 2;\n  /* b */", "  /* a */\n  x = 2;\n  /* b */"),
        ("  // a \\\n  x = 2;", "  // a\n  x = 2;"),
        ("  x = (n\n    * 2\n    * 3\n    + 1);", "  x = (n\n    * 2\n    + 1);"),
        ("#if 0\n  n++;\n  x = 2;\n  n++;\n#endif", "#if 1\n  n++;\n  x = 2;\n  n++;\n#endif"),
        ("  x = 2;\n  n++;", "  n--;"),
    ];
    for (old, new) in pairs.into_iter().flat_map(|(one, other)| [(one, other), (other, one)]) {
        let folder = history(&[&program(old), &program(new)]);
        folder.tool("clang-19 -g -w -c -emit-llvm m.c -fdebug-compilation-dir=/elsewhere");
        let last = new.lines().count() as u64 + 4;
        for (input, context) in [("m.c", 3), ("m.c", 0), ("m.bc", 0)] {
            let found = lines(ask(&folder, input, &format!("git diff -U{context} HEAD~")));
            assert!(found.contains(&last), "{input}, from\n{old}\nto\n{new}\n{found:?}");
        }
    }
    let folder = history(&[&program("  /*\n  x = 2;\n  */"), &program("  /*\n  x = 3;\n  */")]);
    assert_eq!(lines(ask(&folder, "m.c", "git diff -U0 HEAD~")), [0; 0]);
}

#[test]
fn a_constant_that_the_compiler_folds_leads_to_its_uses() {
    let sample = Sample::new(
        "a.cpp",
        "extern const int wide = 8; // wide
        int out[4], shared;
        int main(int argc, char **argv) {
            const int limit = 4; // limit
            constexpr int twice = limit * 2; // twice
            int &other = shared; // other
            const char *name = \"name\"; // name
            out[0] = twice; // uses twice
            out[1] = wide; // uses wide
            out[2] = other; // uses other
            name = argv[0];
            out[3] = *name;
        }",
    );
    let solution = sample.solve();
    let affected = |mark| -> Vec<&str> {
        solution.impact(&[sample.line(mark)]).unwrap().lines.iter().map(|at| sample.mark(at.line)).collect()
    };
    assert_eq!(affected("limit"), ["limit", "twice", "uses twice"]);
    assert_eq!(affected("wide"), ["wide", "uses wide"]);
    assert_eq!(affected("other"), ["other", "uses other"]);
    assert_eq!(affected("name"), ["name"]);
}

const SERIES: &str = "int g, h;\nvoid other(void) {\n  h = 1;\n}\nvoid set(void) {\n  g = 1;\n}\n\
                      int main(void) {\n  other();\n  set();\n  return g;\n}\n";

#[test]
fn a_series_of_patches_is_read_as_their_sum() {
    let changed = SERIES.replace("g = 1", "g = 2");
    let folder = history(&[SERIES, &changed, &format!("// a\n// b\n// c\n{changed}")]);
    let commands = [
        "git diff HEAD~2",
        "git format-patch -2 --stdout",
        "git format-patch -2 --stdout -U0",
        "git log -p -2 --stat",
        "git log -p -2 --reverse --color",
        "git diff HEAD~2 HEAD~1",
        "git diff HEAD~2 | tr '\\n' '\\r'",
    ];
    for command in commands {
        assert_eq!(lines(ask(&folder, "m.c", command)), [9, 14], "{command}");
    }
    folder.tool("git mv m.c né.c");
    commit(&folder);
    for command in ["git format-patch -3 --stdout", "git log -p -3", "git diff HEAD~3"] {
        assert_eq!(lines(ask(&folder, "né.c", command)), [9, 14], "{command}");
    }
}

#[test]
fn a_diff_that_does_not_show_the_change_is_refused_by_name() {
    let changed = SERIES.replace("g = 1", "g = 2");
    let folder = history(&[SERIES, &changed]);
    folder.write(".git/old/m.c", SERIES);
    let cases = [
        ("git diff -U0 --word-diff HEAD~", "diff of words"),
        ("git diff --word-diff=porcelain HEAD~", "diff of words"),
        ("git diff --color-words HEAD~", "diff of words"),
        ("git diff -R HEAD~", "must be the diff's new version"),
        ("git diff HEAD~ | head -4", "cut short"),
        ("git diff -U0 HEAD~; echo '+  h = 2;'", "does not fit the counts"),
        ("git diff -U0 HEAD~; printf ' }\\n+int i;'", "does not fit the counts"),
        ("git diff HEAD~; diff -c .git/old/m.c m.c", "not a unified diff"),
        ("diff -q .git/old/m.c m.c", "says only that the file differs"),
        ("mkdir .git/none; diff -ru .git/none .", "says only that the file differs"),
        ("echo 'm.c -diff' >.gitattributes; git diff HEAD~", "says only that the file differs"),
        ("git diff --binary HEAD~", "says only that the file differs"),
    ];
    for (command, cause) in cases {
        let message = ask(&folder, "m.c", command).error();
        assert!(message.contains(cause), "{command}: {message}");
    }
    let folder = history(&[&SERIES.replace('\n', "\r"), &changed.replace('\n', "\r")]);
    assert!(ask(&folder, "m.c", "git diff --text HEAD~").error().contains("end in CR alone"));
}

#[test]
fn a_line_that_only_moves_changes_if_it_uses_its_number() {
    let sample = Sample::c(
        r#"#define TEXT(x) #x
        #define QUOTED(x) TEXT(x)
        #define HERE "a.c:" QUOTED(__LINE__)
        #define NOTE(x) (x = __LINE__)
        int above = __LINE__, seen[4];
        // A new comment.
        int below = __LINE__; // variable
        const char *place;
        int main(void) {
            seen[0] = above;
            seen[1] = __LINE__ * 2; // folded
            NOTE( // macro
                seen[2]);
            place = HERE; // text
            seen[3] = 1;
            return below; // read
        }"#,
    );
    let impact = sample.solve().impact_of_diff(hunk("@@ -5,0 +6 @@\n+        // A new comment.\n").as_bytes()).unwrap();
    let marks: Vec<&str> = impact.lines.iter().map(|at| sample.mark(at.line)).collect();
    assert_eq!(marks, ["variable", "folded", "macro", "text", "read"]);
}
