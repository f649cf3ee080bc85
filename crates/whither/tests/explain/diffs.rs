//! The diffs that `impact` reads.

use crate::Sample;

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
    let solution = Sample::c(SOURCE).solve();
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
    assert_eq!(ask(&hunk("@@ -1 +1 @@\n-#define STEP 1\n+#define STEP 2\n")), (vec![], vec![1], vec![]));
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
        "the change can affect 2 lines in 2 functions\n  a.c: 9, 15\nfunctions\n  grow\n  main\n"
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
