//! Exact chains.

use whither::Analysis;
use whither::explain::{Explanation, Verdict};

use crate::Sample;

const SERVER: &str = "#include <stdlib.h>
#include <string.h>
struct ops { int id; void (*read)(int); } fixed = {1, 0};
struct conn { void (*on_read)(int); } current;
void handle_tls(int fd) {}
void handle_plain(int fd) {}
void (*table[])(int) = {handle_plain}; // table
void accept_one(int fd, struct ops *proto) {
    current.on_read = proto->read; // copy
}
int main(void) {
    struct ops ops;
    ops.read = handle_tls; // take
    accept_one(0, &ops); // pass
    current.on_read(1); // call
    table[0](2); // plain
}
";

fn told(sample: &Sample, explanation: Explanation) -> Vec<String> {
    let mark = |step: &whither::explain::Step| step.at.as_ref().map_or("-", |at| sample.mark(at.line));
    explanation.steps.iter().map(|step| format!("{}: {}", mark(step), step.text)).collect()
}

#[test]
fn the_command_shows_each_line_with_what_it_does() {
    let sample = Sample::c(SERVER);
    let run = |arguments: &str| sample.folder.whither(&format!("why a.bc {arguments}"));
    assert_eq!(
        run("-e current.on_read --at a.c:15 --to handle_tls").text(),
        "handle_tls reaches current.on_read in 3 steps
  a.c:13  ops.read = handle_tls; // take          its address is stored in ops.read
  a.c:14  accept_one(0, &ops); // pass            a pointer to ops is passed to accept_one as `proto`
  a.c:9   current.on_read = proto->read; // copy  it is read from ops.read, then stored in current.on_read
"
    );
    assert_eq!(run("--call a.c:15 --to handle_plain").text(), "handle_plain does not reach the call a.c:15\n");
    let answer = run("--call 'main#1' --to handle_plain --json").json();
    assert_eq!(answer["steps"][0]["text"], "its address is in the initial value of table[0]");
    assert_eq!((&answer["steps"][0]["at"]["line"], &answer["steps"][1]["at"]["line"]), (&7.into(), &16.into()));
    assert!(run("--call 'main#2' --to handle_tls").error().contains("has 2 calls through a pointer"));
    assert!(run("--call a.c:14 --to handle_tls").error().contains("no call through a pointer"));
    assert!(run("--call main --to handle_tls").error().contains("SYMBOL#N"));
    assert!(run("--call a.c:15 --to handle_tsl").error().contains("`handle_tls`"));
    assert!(run("-e curent --to handle_tls").error().contains("`current`"));
}

#[test]
fn every_analysis_serves() {
    let sample = Sample::c(SERVER);
    for &analysis in Analysis::ALL {
        let solution = sample.program.analyze(analysis);
        let steps = told(&sample, solution.why_call("main#0", "handle_tls").unwrap());
        assert!(
            steps[0].starts_with("take: ") && steps[steps.len() - 1].starts_with("call: "),
            "{analysis:?}: {steps:?}"
        );
        assert!(names_of_writes(&solution).iter().any(|name| name == "current" || name == "anything"), "{analysis:?}");
        let impact = solution.impact(&[sample.line("take")]).unwrap();
        assert!(impact.lines.iter().any(|at| sample.mark(at.line) == "call"), "{analysis:?}");
    }
}

fn names_of_writes(solution: &whither::Solution) -> Vec<String> {
    solution.effects_of("accept_one").unwrap()[0].writes.iter().map(|place| place.target.name.clone()).collect()
}

#[test]
fn libraries_and_the_outside_are_named() {
    let sample = Sample::c(
        "#include <stdlib.h>
        #include <string.h>
        void keep(void *); void *back(void);
        char one[4], two[4]; static int z, quiet;
        int main(void) {
            char *a = strchr(one, 'a'); // one
            char *b = strchr(two, 'b'); // two
            char *block = malloc(4); // made
            keep(&z); // kept
            int *d = back(); // back
            return quiet;
        }",
    );
    let solution = sample.solve();
    let why = |expression, target: &str| told(&sample, solution.why(expression, None, target).unwrap());
    assert_eq!(why("b", "two"), ["two: its address is returned by the library function strchr, then assigned to `b`"]);
    assert_eq!(why("&b[1]", "two"), why("b", "two"));
    assert_eq!(solution.why("b", None, "one").unwrap().verdict, Verdict::Never);
    assert_eq!(why("a", "null"), ["one: null is returned by the library function strchr, then assigned to `a`"]);
    let made = sample.line("made").to_string();
    assert_eq!(why("block", &made), ["made: it is allocated by the library function malloc, then assigned to `block`"]);
    let escape = "kept: its address is passed to keep, which is outside the input";
    let known = "-: it is known to the outside: code beyond the input may keep it and hand it back";
    let back = "back: it is returned by back, which is outside the input, then assigned to `d`";
    assert_eq!(why("d", "z"), [escape, known, back]);
    assert_eq!(told(&sample, solution.why_escapes("z").unwrap()), [escape]);
    assert_eq!(solution.why_escapes("quiet").unwrap().verdict, Verdict::Never);
}

#[test]
fn the_shortest_chain_that_can_happen_is_chosen() {
    let sample = Sample::c(
        "int x, *near, *far, *slot, *result;
        int main(void) {
            far = &x;
            near = far;
            slot = near;
            far = &x, slot = &x; // short
            result = slot; // use
            slot = &x, near = 0;
        }",
    );
    let steps = told(&sample, sample.solve().why("result", None, "x").unwrap());
    assert_eq!(steps, ["short: its address is stored in slot", "use: it is read from slot, then stored in result"]);
}

#[test]
fn a_chain_that_mixes_two_calls_says_so() {
    let sample = Sample::c(
        "int x, y, *a, *b;
        int *id(int *p, int n) { return n ? id(p, n - 1) : p; } // id
        int main(void) {
            a = id(&x, 1); // first
            b = id(&y, 1); // second
        }",
    );
    let solution = sample.solve();
    assert!(told(&sample, solution.why("a", None, "x").unwrap()).iter().all(|step| !step.contains("apart")));
    let mixed = told(&sample, solution.why("a", None, "y").unwrap());
    assert!(mixed[0].starts_with("second: ") && mixed[mixed.len() - 1].starts_with("first: "), "{mixed:?}");
    assert!(mixed.iter().any(|step| step.ends_with("does not tell the calls of id apart")), "{mixed:?}");
}

#[test]
fn what_only_unification_lists_has_no_chain() {
    let sample = Sample::c("int x, y, *a = &x, *b = &y, *c; int main(int n) { c = n ? a : b; }");
    let verdict = |analysis| sample.program.analyze(analysis).why("a", None, "y").unwrap().verdict;
    assert_eq!((verdict(Analysis::Steensgaard), verdict(Analysis::Andersen)), (Verdict::Merged, Verdict::Never));
}
