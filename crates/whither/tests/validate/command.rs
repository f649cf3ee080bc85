//! The command's steps, output and errors.

use serde_json::json;

use crate::common::{Folder, Output};
use crate::failed;

const PICK: &str = "#include <stdio.h>
#include <stdlib.h>
struct node { int value; struct node *next; } spare;
int first(void) { return 1; }
int second(void) { return 2; }
int main(int count, char **arguments) {
    struct node *head = malloc(sizeof *head);
    head->next = count > 5 ? &spare : head;
    head->next->value = (count > 1 ? second : first)();
    printf(\"%d\\n\", head->next->value);
    return count - 1;
}
";

#[test]
fn runs_the_program_once_and_reports_precision() {
    let text = Folder::with("a.c", PICK).whither("validate a.c -a andersen").text();
    assert!(text.starts_with("1\nandersen: no violation in "), "{text}");
    assert!(text.contains("1 of 2 claimed call targets, 2 of 3 claimed functions"), "{text}");
    assert!(text.contains("a.c:9: 1 of 2 targets, in main") && text.contains("a.c:9: 1 of 2 objects"), "{text}");
}

#[test]
fn json_leaves_the_program_its_output_and_a_failing_command_is_no_violation() {
    let output = Folder::with("a.c", PICK).whither("validate a.c --json -- sh -c '{}; exec {} x'");
    assert!(output.stderr.starts_with("1\n2\n") && output.stderr.contains("exit status: 1"), "{}", output.stderr);
    let report = output.json();
    assert_eq!((&report["format"], &report["analysis"], &report["runs"]), (&json!(1), &json!("auto"), &json!(2)));
    assert_eq!(report["violations"], json!([]));
    assert_eq!(report["precision"]["targets"], json!({"claimed": 2, "seen": 2}));
    let kinds = report["facts"].as_object().unwrap().values().map(|count| count.as_u64().unwrap());
    assert_eq!(report["checked"], kinds.sum::<u64>());
}

#[test]
fn the_steps_can_be_split_and_a_log_serves_only_its_program() {
    let folder = Folder::with("a.c", PICK);
    assert_eq!(folder.whither("validate a.c --emit 'my program'").text(), "");
    let check = "validate a.c --log 'my program.log'";
    assert!(folder.whither(check).error().contains("no fact was checked"));
    assert_eq!(Output::from(&mut folder.command(folder.path("my program"))).text(), "1\n");
    let text = folder.whither(&format!("{check} -a andersen -a steensgaard")).text();
    assert!(text.starts_with("andersen: no violation") && text.contains("\nsteensgaard: no violation"), "{text}");

    folder.whither(&format!("{check} --graph g.dot")).text();
    let dot = folder.read("g.dot");
    let node = |label: &str| dot.lines().find(|line| line.contains(label)).unwrap().split_whitespace().next().unwrap();
    let (block, spare) = (node("block from a.c:7"), node("\"spare\""));
    assert!(dot.contains(&format!("{block} -> {block} [label=\"+ 8\", style=solid]")), "{dot}");
    assert!(dot.contains(&format!("{block} -> {spare} [label=\"\", style=dashed")), "{dot}");
    folder.whither(&format!("{check} --graph g.svg")).text();
    assert!(folder.read("g.svg").contains("<svg"));

    let log = folder.path("my program.log").read_dir().unwrap().next().unwrap().unwrap().path();
    let bytes = std::fs::read(&log).unwrap();
    for damaged in [&bytes[..20], &[&bytes[..16], &[0x77; 4000]].concat()] {
        std::fs::write(&log, damaged).unwrap();
        assert!(folder.whither(check).error().contains("is damaged"));
    }
    folder.write("a.c", PICK.replace("second : first", "first : second"));
    assert!(folder.whither(check).error().contains("of other inputs"));
}

#[test]
fn a_violation_shows_the_line_the_claim_and_the_observation() {
    let source = "#include <string.h>\nchar a[8] = \"x\", b[8];\nint main(void) {\n    *strchr(a, b[0]) = 0;\n}\n";
    let folder = Folder::with("a.c", source);
    folder.write("wrong.models", "whither-models 1\nstrchr() { return @b }\n");
    let output = folder.whither("validate a.c --models wrong.models --log log -- {}");
    let expected = "a.c:4: violation in main\n    *strchr(a, b[0]) = 0;\n  claimed:  it writes only b\n  observed: it wrote a[1]\n";
    assert!(output.status == Some(1) && output.stdout.starts_with(expected), "{}", output.stdout);
    let violation = &failed(folder.whither("validate a.c --models wrong.models --log log --json"))["violations"][0];
    assert_eq!((&violation["at"]["line"], &violation["observed"]), (&json!(4), &json!("it wrote a[1]")));
}

#[test]
fn a_library_needs_a_driver() {
    let folder = Folder::with(
        "library.c",
        "int *kept;\nint swap(int *p, int (*f)(int *)) { int *old = kept; kept = p; return old ? f(old) + *old : 0; }\n",
    );
    folder.write("my driver.c", "int swap(int *, int (*)(int *));\nint get(int *p) { return *p; }\nint main(void) { int x = 0; swap(&x, get); return swap(0, get); }\n");
    let message = folder.whither("validate library.c").error();
    assert!(message.contains("undefined") && message.contains("main") && message.contains("--link"), "{message}");
    let report = folder.whither("validate library.c --json --link \"'my driver.c'\"").json();
    assert_eq!((&report["facts"]["calls"], &report["facts"]["functions"]), (&json!(1), &json!(1)));
}

#[test]
fn one_unit_on_its_own_and_several_together() {
    let unit = |name: &str| {
        format!(
            "static int own;\nstatic int *get(void) {{ return &own; }}\n__attribute__((weak)) int *shared(void) {{ return get(); }}\nint *{name}(void) {{ ++*get(); return shared(); }}\n"
        )
    };
    let folder = Folder::with("a.c", unit("a") + "int *b(void);\nint main(void) { return *a() + *b() - 2; }\n");
    folder.write("b.c", unit("b"));
    let message = folder.whither("validate a.c").error();
    assert!(message.contains("undefined") && message.contains("--link"), "{message}");
    assert_eq!(folder.whither("validate a.c b.c --json").json()["facts"]["functions"], 6);
    folder.tool("clang-19 -c -emit-llvm b.c");
    assert_eq!(folder.whither("validate a.c --library --json --link b.bc").json()["facts"]["functions"], 4);
}

#[test]
fn assertions_are_held_to_the_run() {
    let source = "void NOALIAS(void *, void *), MUSTALIAS(void *, void *);\nchar *strchr(const char *, int), a[2], b[2];\nint main(void) {\n    NOALIAS(strchr(a, *b), a);\n    MUSTALIAS(strchr(a, *b), b);\n}\n";
    let folder = Folder::with("a.c", source);
    folder.write("wrong.models", "whither-models 1\nstrchr() { return @b }\n");
    let report = failed(folder.whither("validate a.c --models wrong.models --json"));
    let found: Vec<_> =
        report["violations"].as_array().unwrap().iter().map(|it| json!([it["at"]["line"], it["kind"]])).collect();
    assert_eq!(found, [json!([4, "no"]), json!([5, "must"])]);
}

#[test]
fn wrong_calls_are_refused() {
    let folder = Folder::with("a.c", PICK);
    folder.write("arm.ll", "target triple = \"thumbv7m-none-eabi\"\ndefine i32 @main() {\n  ret i32 0\n}\n");
    for (arguments, message) in [
        ("a.c -- true", "no fact was checked"),
        ("a.c -- ./missing {}", "cannot run ./missing"),
        ("a.c --link \"'-lm\"", "never closed"),
        ("a.c --emit a.c", "is an input"),
        ("a.c --emit out --graph g.dot", "--graph needs a run"),
        ("a.c --graph g.txt", "cannot tell what to draw"),
        ("a.c --log a.c -- {}", "cannot use"),
        ("arm.ll", "compiled for thumbv7m"),
    ] {
        let error = folder.whither(&format!("validate {arguments}")).error();
        assert!(error.contains(message), "{arguments}: {error}");
    }
    assert_eq!(folder.read("a.c"), PICK);
}

#[test]
fn rust_programs() {
    let source = "fn main() {
    let shapes: Vec<Box<dyn Fn(u32) -> String>> = vec![Box::new(|n| n.to_string()), Box::new(|n| format!(\"{n:4}\"))];
    let lengths = std::thread::spawn(|| std::rc::Rc::new(vec![1u8; 40]).len()).join().unwrap();
    assert!(std::panic::catch_unwind(|| panic!(\"{lengths}\")).is_err());
    shapes.iter().for_each(|shape| println!(\"{}\", shape(7)));
}
";
    let output = Folder::with("a.rs", source).whither("validate a.rs --json");
    assert!(output.stderr.contains("7\n   7\n"), "{}", output.stderr);
    assert!(output.json()["facts"]["calls"].as_u64().unwrap() >= 2);
}
