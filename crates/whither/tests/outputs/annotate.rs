//! What `annotate` writes, what LLVM makes of it, and that programs behave as before.

use crate::common::{Folder, Output, root};

const FACTS: &str = include_str!("programs/facts.c");
/// Leaves the optimisation to a later run, with the programmer's `noinline` in place.
const COMPILE: &str = "clang-19 -O2 -Xclang -disable-llvm-passes -fno-strict-aliasing -w -c -emit-llvm";

/// The definition of a function in LLVM text.
fn body<'a>(module: &'a str, name: &str) -> &'a str {
    let is_it = |text: &&str| text.lines().next().unwrap().contains(&format!(" @{name}("));
    module.split("\ndefine ").skip(1).find(is_it).unwrap().split("\n}").next().unwrap()
}

/// The attributes of a definition, which LLVM prints in a comment above it.
fn attributes<'a>(module: &'a str, name: &str) -> &'a str {
    let start = module.find(body(module, name)).unwrap() - "\ndefine ".len();
    module[..start].lines().last().unwrap()
}

fn run(folder: &Folder, name: &str) -> String {
    Output::from(&mut folder.command(folder.path(name))).text()
}

fn annotated_facts() -> (Folder, String) {
    let folder = Folder::with("facts.c", FACTS);
    folder.tool(&format!("{COMPILE} facts.c"));
    folder.whither("annotate facts.bc -o annotated.ll").text();
    let text = folder.read("annotated.ll");
    (folder, text)
}

#[test]
fn the_optimiser_removes_loads_that_it_otherwise_keeps() {
    let (folder, _) = annotated_facts();
    let [before, after] = ["facts.bc", "annotated.ll"].map(|it| folder.tool(&format!("opt-19 -O2 -S {it}")));
    for name in ["separate", "fields", "across_plain"] {
        assert!(body(&before, name).contains("load i32, ptr %0"), "{name}");
        assert!(!body(&after, name).contains("load i32, ptr %0"), "{}", body(&after, name));
    }
    for name in ["sometimes_same", "across_barriers", "across_library", "never_runs"] {
        assert!(body(&after, name).contains("load i32, ptr %0"), "{}", body(&after, name));
    }
}

#[test]
fn only_what_holds_over_the_whole_run_is_written() {
    let (_, text) = annotated_facts();
    for name in ["swapped", "never_runs", "across_barriers", "across_library"] {
        assert!(!body(&text, name).contains("!noalias"), "{}", body(&text, name));
    }
    assert!(attributes(&text, "one").contains("memory(none)"));
    assert!(attributes(&text, "either").contains("memory(read)"));
    for name in ["bump", "publish_deeper", "barrier", "scribble", "never_runs"] {
        assert!(!attributes(&text, name).contains("memory("), "{name}");
    }
}

#[test]
fn a_call_is_made_direct_only_with_one_target_of_its_own_type() {
    let (_, text) = annotated_facts();
    assert!(body(&text, "only").contains("call i32 @one()"));
    for (name, callees) in [("either", "!{ptr @two, ptr @peek}"), ("other_signature", "!{ptr @two}")] {
        let call = body(&text, name).lines().find(|line| line.contains("call i32 %")).unwrap();
        let list = call.split("!callees ").nth(1).unwrap().split(',').next().unwrap();
        assert!(text.contains(&format!("\n{list} = {callees}")), "{call}");
    }
}

#[test]
fn every_analysis_keeps_the_behaviour() {
    let (folder, _) = annotated_facts();
    folder.tool("clang-19 -w facts.c -o plain");
    for analysis in ["auto", "steensgaard", "dsa", "cfhs", "local", "sparse"] {
        folder.whither(&format!("annotate facts.c -a {analysis} -o out.bc")).text();
        folder.tool("clang-19 -O2 out.bc -o fast");
        assert_eq!(run(&folder, "fast"), run(&folder, "plain"), "{analysis}");
    }
}

#[test]
fn programs_with_exceptions_threads_and_jumps_keep_their_behaviour() {
    let folder = Folder::new();
    for name in ["containers.cpp", "control.c", "values.c"] {
        std::fs::copy(root().join("crates/whither/tests/validate/programs").join(name), folder.path(name)).unwrap();
        let clang = if name.ends_with(".c") { "clang-19" } else { "clang++-19" };
        folder.tool(&format!("{clang} -w {name} -lm -latomic -o plain"));
        folder.whither(&format!("annotate {name} -o out.bc")).text();
        folder.tool(&format!("{clang} -O2 out.bc -lm -latomic -o fast"));
        assert_eq!(run(&folder, "fast"), run(&folder, "plain"), "{name}");
    }
}

#[test]
fn several_inputs_become_one_module_that_can_be_optimised() {
    let folder = Folder::with("a.c", "static int pick(void) { return 4; }\nint (*hook)(void) = pick;\n");
    let main = "extern int (*hook)(void);\nint printf(const char *, ...);\nstatic int pick(void) { return 2; }\n\
                int main(void) { printf(\"%d%d\", hook(), pick()); }\n";
    folder.write("b.c", main);
    let answer = folder.whither("annotate b.c a.c -o whole.ll --json").json();
    assert_eq!(answer["direct_calls"], 1);
    let text = folder.read("whole.ll");
    assert!(!text.contains("optnone") && !text.contains("whither."), "{text}");
    folder.tool("clang-19 -O2 whole.ll -o whole");
    assert_eq!(run(&folder, "whole"), "42");
    // Its own output is input like any other.
    folder.whither("annotate whole.ll -o again.bc").text();
    folder.tool("clang-19 -O2 again.bc -o again");
    assert_eq!(run(&folder, "again"), "42");
}

#[test]
fn a_library_assumes_nothing_of_its_callers() {
    let (folder, _) = annotated_facts();
    folder.whither("annotate facts.bc --library -o library.ll").text();
    let text = folder.read("library.ll");
    assert!(!body(&text, "separate").contains("!noalias"));
    assert!(!body(&text, "only").contains("@one") && !body(&text, "only").contains("!callees"));
}

#[test]
fn an_older_compiler_is_warned_of_and_bad_calls_are_refused() {
    let folder = Folder::with("a.c", "int main(void) { return 0; }\n");
    folder.tool("clang-14 -c -emit-llvm a.c");
    let output = folder.whither("annotate a.bc -o out.bc");
    assert!(output.stderr.contains("the input is from LLVM 14"), "{}", output.stderr);
    assert!(folder.whither("annotate a.bc -o a.bc").error().contains("is an input too"));
    assert!(folder.whither("annotate a.c -o missing/out.bc").error().contains("missing/out.bc"));
    folder.whither("lower a.c -o a.wir").text();
    assert!(folder.whither("annotate a.wir -o out.bc").error().contains("LLVM"));
}

const SWAPS: &str = r#"int printf(const char *, ...);
    int a;
    static int one(void) { return 1; }
    static int two(void) { return 2; }
    __attribute__((noinline)) static int twice(int *to, int *from, int (*more)(void)) {
        for (int n = 0; n < a % 2 + 1; n++) *to += *from;
        *to += *from;
        return *from + more();
    }
    static void shift(int *to, int *from) { *to = *from + 1; *to += *from; }
    int main(void) {
        a = 3;
        int x = 7, y = 11, sum = twice(&x, &x, one);
        sum += twice(&x, &y, two);
        sum += twice(&y, &x, two);
        shift(&x, &x);
        for (int n = 0; n < 9; n++) shift(&x, &y), shift(&y, &x);
        printf("%d %d %d\n", sum, x, y);
    }"#;

#[test]
fn a_copy_gets_the_facts_of_its_own_calls() {
    let folder = Folder::with("a.c", SWAPS);
    folder.tool(&format!("{COMPILE} -g a.c"));
    let answer = folder.whither("annotate a.bc --clone -o out.ll --json").json();
    assert_eq!((&answer["clones"], &answer["redirected_calls"]), (&2.into(), &4.into()));
    let text = folder.read("out.ll");
    assert_eq!(body(&text, "main").matches("@twice.clone(").count(), 2);
    assert!(body(&text, "twice.clone").contains("@llvm.experimental.noalias.scope.decl"));
    assert!(body(&text, "twice.clone").contains("@two()") && !body(&text, "twice").contains("@two()"));
    let optimised = folder.tool("opt-19 -passes=sroa,gvn -S out.ll");
    let loads = |name: &str| body(&optimised, name).matches("load i32, ptr %1").count();
    assert!(loads("shift.clone") == 1 && loads("shift") == 2, "{optimised}");
    folder.tool("clang-19 -w a.c -o plain");
    folder.tool("clang-19 -O2 out.ll -o fast");
    assert_eq!(run(&folder, "fast"), run(&folder, "plain"));
    assert_eq!(folder.whither("annotate a.bc -o out.ll --json").json()["clones"], 0);
}

#[test]
fn a_copy_keeps_its_handlers_and_a_function_with_labels_is_not_copied() {
    let source = r#"#include <cstdio>
        static int risky(int *to, int *from) {
            try { *to = *from + 1; if (*from > 2) throw 5; } catch (int n) { *to += n; }
            return *to > 9 ? *from : 0;
        }
        static int jumps(int *to, int *from) {
            static void *labels[] = {&&even, &&odd};
            *to += 1; goto *labels[*from & 1];
            even: return *from;
            odd: return -*from;
        }
        int main() {
            int x = 3, y = 8, sum = risky(&x, &x);
            sum += risky(&x, &y), sum += jumps(&x, &x), sum += jumps(&x, &y);
            std::printf("%d %d\n", sum, x);
        }"#;
    let folder = Folder::with("a.cpp", source);
    folder.whither("annotate a.cpp --clone -o out.ll").text();
    let text = folder.read("out.ll");
    assert!(text.contains("riskyPiS_.clone(") && !text.contains("jumpsPiS_.clone("), "{text}");
    folder.tool("clang++-19 a.cpp -o plain");
    folder.tool("clang++-19 -O2 out.ll -o fast");
    assert_eq!(run(&folder, "fast"), run(&folder, "plain"));
}
