//! The typed API.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use whither::explain::Verdict;
use whither::{Analysis, Answer, Call, Error, Function, Monitor, ObjectKind, Options, Program, Solution, Value};

use crate::common::Folder;

const SOURCE: &str = r#"#include <stdlib.h>
#include <string.h>
struct node { int key; struct node *next; int *data; };
int x, y, hidden, counter, *initial = &y;
struct node head;
void look(void *, void *);
int *unknown(int *);
static void probe(void *p, void *q) {}
static int compare(const void *a, const void *b) { counter++; return 0; }
static void leaked(void) {}
void dead(int *never) { free(never); }
static struct node *make(int *data) {
    struct node *made = malloc(sizeof *made);
    made->next = &head;
    made->data = data;
    return made;
}
static void release(void *block) { free(block); }
static void set(int *target) { *target = x; }
static void sort(int *all) { qsort(all, 1, 4, compare); }
static void foreign(void) { look(leaked, 0); probe(unknown(&hidden), 0); }
int main(int argc, char **argv) {
    int local, *unset;
    void (*destroy)(void *) = argc > 1 ? free : release;
    struct node *node = make(&x), copy;
    memcpy(&copy, node, sizeof copy);
    probe(copy.data, &head.next);
    probe(initial, &y);
    if (argc > 2) unset = &x;
    probe(unset, &x);
    destroy(argc > 3 ? (void *)node : &local);
    set(&y);
    set(&local);
    sort(&local);
    foreign();
}
"#;

fn load(name: &str, source: &str, flags: &str) -> Program {
    let folder = Folder::with(name, source);
    let compiler = if name.ends_with(".c") { "clang-19" } else { "clang++-19" };
    folder.tool(&format!("{compiler} {flags} -w -c -emit-llvm {name} -o a.bc"));
    Program::load([folder.path("a.bc")]).unwrap()
}

static PROGRAM: LazyLock<Program> = LazyLock::new(|| load("a.c", SOURCE, "-g"));
static SOLUTION: LazyLock<Solution> = LazyLock::new(|| PROGRAM.analyze(Analysis::Auto));

fn function(name: &str) -> Function<'static> {
    PROGRAM.function(name).unwrap()
}

/// The last call on the line that has this text.
fn call(text: &str) -> Call<'static> {
    let line = SOURCE.lines().position(|line| line.contains(text)).unwrap() as u32 + 1;
    PROGRAM.calls().filter(|call| call.at().line() == Some(line)).last().unwrap()
}

fn names(items: impl Iterator<Item = impl ToString>) -> String {
    items.map(|item| item.to_string()).collect::<BTreeSet<_>>().into_iter().collect::<Vec<_>>().join(", ")
}

/// All that some number of steps lead to.
fn closure<'s, I: Iterator<Item = Value<'s>>>(start: Value<'s>, step: impl Fn(Value<'s>) -> I) -> BTreeSet<Value<'s>> {
    let (mut seen, mut work) = (BTreeSet::new(), vec![start]);
    while let Some(value) = work.pop() {
        work.extend(step(value).filter(|&next| seen.insert(next)));
    }
    seen
}

/// Objects go in sets without a word from Clippy, and to other threads.
#[test]
fn a_solution_is_shared_by_threads() {
    let ask = || SOLUTION.targets(call("destroy(argc").argument(0)).collect::<BTreeSet<_>>();
    let ours = ask();
    assert_eq!(ours.len(), 2);
    assert_eq!(std::thread::spawn(ask).join().unwrap(), ours);
}

#[test]
fn a_checker_reads_like_its_question() -> Result<(), Error> {
    let (program, solution, mut found) = (&*PROGRAM, &*SOLUTION, Vec::new());
    let free = program.function("free")?;
    for call in solution.calls_to(free) {
        for object in solution.targets(call.argument(0)).filter(|object| !object.is_heap()) {
            found.push(format!("{}: frees {object}", call.at()));
        }
    }
    assert_eq!(names(found.iter()), "a.c:18: frees local, a.c:31: frees local");
    Ok(())
}

#[test]
fn handles_say_what_the_source_does() {
    let (make, destroy) = (function("make"), call("destroy(argc"));
    assert_eq!((make.at().to_string(), names(make.parameters())), ("a.c:12".into(), "data".into()));
    assert!(make.is_defined() && !function("free").is_defined() && function("free").is_modelled());
    assert_eq!(function("free").values().count(), 0);
    assert_eq!((destroy.callee(), destroy.site().as_deref()), (None, Some("main#0")));
    assert_eq!(destroy.pointer().name(), Some("destroy"));
    assert_eq!(names(call("probe(initial").arguments().skip(1)), "&y");
    assert!(destroy.argument(7).is_undefined() && SOLUTION.targets(destroy.argument(7)).next().is_none());
    assert_eq!(names(PROGRAM.members("node")), "node.data, node.key, node.next");
}

#[test]
fn objects_have_members_and_contents() {
    let block = SOLUTION.targets(call("make(&x)").results().next().unwrap()).next().unwrap();
    assert_eq!((block.kind(), block.size()), (ObjectKind::Heap, Some(24)));
    assert_eq!(block.allocations().next(), Some(call("malloc(")));
    let [next, data] = ["next", "data"].map(|name| PROGRAM.member("node", name).unwrap());
    assert!(block.members().any(|member| member == data));
    assert_eq!(next.at().to_string(), "a.c:3");
    assert_eq!(names(SOLUTION.member_contents(block, data)), "x");
    assert_eq!(names(SOLUTION.contents(block)), "head, x");
    let address = SOLUTION.addresses(call("probe(copy").argument(1)).next().unwrap();
    assert_eq!((address.to_string(), address.offset(), address.member()), ("head.next".into(), 8, Some(next)));
    assert_eq!(address.object(), SOLUTION.global("head").unwrap());
}

#[test]
fn what_comes_from_the_outside_may_be_all_that_escaped() {
    let (foreign, hidden) = (call("unknown(&hidden)").argument(0), SOLUTION.global("hidden").unwrap());
    for &analysis in Analysis::ALL {
        let solution = PROGRAM.analyze(analysis);
        let (hidden, targets) = (solution.global("hidden").unwrap(), Vec::from_iter(solution.targets(foreign)));
        assert!(targets[0].is_outside() && targets.contains(&hidden), "{analysis:?}");
        assert!(solution.may_point_to(foreign, hidden) && solution.may_be_null(foreign), "{analysis:?}");
        let (data, x) = (call("probe(copy").argument(0), call("make(&x)").argument(0));
        assert!(solution.may_alias(data, x), "{analysis:?}");
        assert!(closure(data, |it| solution.sources(it)).contains(&x), "{analysis:?}");
    }
    assert!(hidden.escapes() && !SOLUTION.may_point_to(foreign, SOLUTION.global("counter").unwrap()));
    assert!(SOLUTION.sources(foreign).any(Value::is_outside));
}

#[test]
fn the_call_graph_has_callbacks_and_the_outside() {
    assert_eq!(names(SOLUTION.callees(call("destroy(argc"))), "free, release");
    assert_eq!(names(SOLUTION.callbacks(call("qsort("))), "compare");
    assert_eq!(names(SOLUTION.callers_of(function("compare"))), "sort");
    assert_eq!(names(SOLUTION.callers_of(function("leaked"))), "foreign");
    assert_eq!(names(SOLUTION.reaching(function("malloc"))), "main, make");
    assert_eq!(names(SOLUTION.callees_of(function("sort"))), "compare, qsort");
    assert_eq!(names(SOLUTION.reachable_from(function("foreign"))), "leaked, look, probe, unknown");
    let outside = PROGRAM.calls().filter(|&call| SOLUTION.may_call_outside(call));
    assert_eq!(names(outside.flat_map(Call::callee)), "look, unknown");
    assert!(!SOLUTION.may_run(function("dead")) && SOLUTION.callees(call("free(never)")).next().is_none());
}

#[test]
fn a_pointer_that_may_be_unset_is_no_must_alias() {
    let answers = ["probe(copy", "probe(initial", "probe(unset"].map(|it| SOLUTION.alias_arguments(call(it), 0, 1));
    assert_eq!(answers, [Answer::No, Answer::Must, Answer::May]);
    let node = call("make(&x)").results().next().unwrap();
    assert!(!SOLUTION.may_alias(node, call("set(&local").argument(0)));
    assert!(SOLUTION.aliases(node).any(|it| it == call("destroy(argc").argument(0)));
}

#[test]
fn effects_are_told_apart_by_call() {
    let all = SOLUTION.mod_ref(function("set"));
    assert_eq!((names(all.reads()), names(all.writes())), ("x".into(), "local, y".into()));
    let one = SOLUTION.mod_ref_of_call(call("set(&y)"));
    assert_eq!(names(one.writes()), "y");
    assert!(one.may_read(SOLUTION.global("x").unwrap()) && !one.may_write(SOLUTION.global("x").unwrap()));
    assert!(SOLUTION.mod_ref(function("sort")).may_write(SOLUTION.global("counter").unwrap()));
    assert!(SOLUTION.mod_ref(function("foreign")).writes().any(|it| it.name() == "hidden"));
    assert_eq!(SOLUTION.mod_ref(function("dead")).writes().count(), 0);
}

#[test]
fn an_address_is_followed_through_calls_and_copies_of_memory() {
    let (given, read) = (call("make(&x)").argument(0), call("probe(copy").argument(0));
    let reached = closure(given, |it| SOLUTION.destinations(it));
    assert!(reached.contains(&read) && !reached.contains(&call("probe(initial").argument(0)));
    assert_eq!(names(SOLUTION.sources(call("probe(initial").argument(0))), "&y");
    let [x, y] = ["x", "y"].map(|name| SOLUTION.why_points_to(read, SOLUTION.global(name).unwrap()));
    let lines: Vec<u32> = x.steps.iter().map(|step| step.at.as_ref().unwrap().line).collect();
    assert_eq!((lines, y.verdict), (vec![25, 15, 26, 27], Verdict::Never));
}

#[test]
fn a_name_that_is_wrong_or_ambiguous_is_a_typed_error() {
    assert!(matches!(PROGRAM.function("relase"), Err(Error::NotFound { nearest, .. }) if nearest[0] == "release"));
    assert!(matches!(PROGRAM.member("node", "prev"), Err(Error::NotFound { what: "member", .. })));
    let overloads = load("a.cpp", "namespace n { void f(int) {} void f(char) {} } int main() { n::f(1); }", "");
    let error = overloads.function("f").unwrap_err();
    assert_eq!(error.to_string(), "`f` could mean 2 functions: _ZN1n1fEi, _ZN1n1fEc");
    let call = overloads.calls().next().unwrap();
    assert_eq!((call.to_string(), call.at().line()), ("call of n::f at main".into(), None));
}

#[test]
#[should_panic(expected = "another program")]
fn a_handle_of_another_program_is_refused() {
    SOLUTION.may_run(Program::from_bytes(&PROGRAM.to_bytes()).unwrap().function("main").unwrap());
}

#[test]
fn an_interrupted_analysis_stays_sound() {
    let monitor = Monitor::new();
    monitor.interrupt();
    let solution = PROGRAM.analyze_with(Analysis::Andersen, &Options::new().monitor(&monitor));
    assert!(!solution.degraded().is_empty());
    assert!(solution.may_point_to(call("probe(copy").argument(0), solution.global("x").unwrap()));
    assert!(solution.callees(call("destroy(argc")).any(|callee| callee == function("free")));
}
