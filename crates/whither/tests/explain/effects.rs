//! Exact sets of what code reads and writes.

use whither::Solution;

use crate::{Sample, names};

#[track_caller]
fn expect(solution: &Solution, function: &str, reads: &[&str], writes: &[&str]) {
    let [effects] = &solution.effects_of(function).unwrap()[..] else { panic!("{function} is not one function") };
    assert_eq!(names(&effects.reads), reads, "what {function} reads");
    assert_eq!(names(&effects.writes), writes, "what {function} writes");
}

const FIELDS: &str = r#"
#include <stdlib.h>
#include <string.h>
struct point { int x, y; char name[8]; } a, b, table[4];
int counter, other;
void set(int *p, int v) { *p = v; }
void set_a(void) { set(&a.x, 1); }
void set_b(void) { set(&b.y, counter); }
int local(void) { int t; set(&t, 3); return t; }
void name(void) { strcpy(b.name, a.name); }
void copy(void) { a = table[2]; }
void column(int i) { table[i].y = 0; }
void clear(int *p, int n) { while (n--) *p++ = 0; }
int row[4];
void clear_row(void) { clear(row, 4); }
int count(const void *p, const void *q) { return counter++; }
int ignore(const void *p, const void *q) { return other; }
void sort(void) { int v[3]; qsort(v, 3, sizeof *v, count); }
void sort_again(void) { int v[3]; qsort(v, 3, sizeof *v, ignore); }
void unused(void) { counter = 1; }
int main(int argc, char **argv) {
    set_a(); // first
    set_b(); // second
    counter = a.x; // third
    other = a.x; // fourth
    local(), name(), copy(), column(argc), clear_row(), sort(), sort_again();
}
"#;

#[test]
fn a_call_touches_only_what_its_own_arguments_lead_to() {
    let solution = Sample::c(FIELDS).solve();
    expect(&solution, "set", &[], &["a.x", "b.y", "t"]);
    expect(&solution, "set_a", &[], &["a.x"]);
    expect(&solution, "set_b", &["counter"], &["b.y"]);
    expect(&solution, "local", &[], &[]);
    expect(&solution, "name", &["a.name[*]"], &["b.name[*]"]);
    expect(&solution, "copy", &["table[2].name[*]", "table[2].x", "table[2].y"], &["a.x", "a.name[*]", "a.y"]);
    expect(&solution, "column", &[], &["table[*].y"]);
    expect(&solution, "clear_row", &[], &["row[*]"]);
    expect(&solution, "sort", &["counter"], &["counter"]);
    expect(&solution, "sort_again", &["other"], &[]);
    assert!(!solution.effects_of("unused").unwrap()[0].runs);
    assert!(solution.effects().iter().all(|effects| effects.function.as_str() != "unused"));
}

#[test]
fn two_lines_conflict_only_where_one_writes() {
    let sample = Sample::c(FIELDS);
    let solution = sample.solve();
    let conflict = |a, b| solution.conflict(&sample.line(a), &sample.line(b)).unwrap();
    assert!(!conflict("first", "second").possible);
    assert!(!conflict("third", "fourth").possible);
    assert_eq!(names(&conflict("first", "third").write_read), ["a.x"]);
    let found = conflict("second", "third");
    assert_eq!(
        (names(&found.read_write), found.write_read, found.write_write),
        (vec!["counter".into()], vec![], vec![])
    );
}

#[test]
fn the_command_prints_text_and_json() {
    let sample = Sample::c(FIELDS);
    let run = |arguments: &str| sample.folder.whither(&format!("effects a.bc {arguments}"));
    assert_eq!(run("--function set_b").text(), "set_b (a.c:8)\n  reads   counter\n  writes  b.y\n");
    let (first, third) = (sample.line("first"), sample.line("third"));
    let expected = format!("{first} and {third} may conflict\n  {first} writes and {third} reads\n    a.x\n");
    assert_eq!(run(&format!("--at {first} --at {third}")).text(), expected);
    let effects = &run(&format!("--at {} --json", sample.line("second"))).json()["effects"][0];
    assert_eq!((&effects["function"], &effects["writes"][0]["name"]), (&"main".into(), &"b".into()));
    assert_eq!((&effects["writes"][0]["offset"], &effects["writes"][0]["size"]), (&4.into(), &4.into()));
    assert!(run("--function set_c").error().contains("`set_a`"));
    assert!(run("--at a.c:7 --at a.c:8 --at a.c:9").error().contains("twice"));
}

#[test]
fn a_wrapper_writes_only_the_block_of_its_caller() {
    let solution = Sample::c(
        "void *malloc(unsigned long);
        int *make(void) { int *p = malloc(4); *p = 0; return p; }
        int *kept[2];
        void one(void) { kept[0] = make(); }
        void two(void) { kept[1] = make(); }
        int main(void) { one(); two(); }",
    )
    .solve();
    expect(&solution, "one", &[], &["kept[0]", "block from a.c:4 (make:2 > malloc)"]);
    expect(&solution, "two", &[], &["kept[1]", "block from a.c:5 (make:2 > malloc)"]);
    assert!(solution.effects_of("one").unwrap()[0].library_state);
}

#[test]
fn unknown_code_touches_all_that_escapes_and_calls_back() {
    let solution = Sample::c(
        "void keep(void *), poke(void);
        static int open, closed, heard;
        static void hear(void) { heard = 1; }
        void outside(void) { poke(); }
        void inside(void) { closed = 1; }
        int main(void) { keep(&open); keep(hear); outside(); inside(); }",
    )
    .solve();
    expect(&solution, "outside", &["open", "outside"], &["heard", "open", "outside"]);
    expect(&solution, "inside", &[], &["closed"]);
}

#[test]
fn a_local_of_an_outer_call_outlives_a_recursive_one() {
    let solution = Sample::c(
        "void down(int *above, int n) { int here; *above = n; if (n) down(&here, n - 1); }
        void top(void) { int result; down(&result, 3); }
        int main(void) { top(); }",
    )
    .solve();
    expect(&solution, "down", &[], &["here", "result"]);
    expect(&solution, "top", &[], &[]);
}

#[test]
fn a_library_call_conflicts_with_reading_errno() {
    let sample = Sample::c(
        "#include <errno.h>
        #include <unistd.h>
        int seen, plain;
        int main(void) {
            close(3); // call
            seen = errno; // errno
            plain = 1; // plain
        }",
    );
    let solution = sample.solve();
    assert!(solution.conflict(&sample.line("call"), &sample.line("errno")).unwrap().library_state);
    assert!(!solution.conflict(&sample.line("call"), &sample.line("plain")).unwrap().possible);
}

#[test]
fn output_and_abort_run_the_handlers_of_the_signals_that_they_raise() {
    let writes_flag = |install: &str, call: &str| {
        let source = format!(
            "#include <signal.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <unistd.h>
            int flag;\nvoid handle(int number) {{ flag = 1; }}\nvoid act(void) {{ {call}; }}
            int main(int count) {{ struct sigaction action = {{ .sa_handler = handle }}; {install}; act(); }}"
        );
        let effects = Sample::c(source.leak()).solve().effects_of("act").unwrap();
        names(&effects[0].writes).contains(&"flag".to_owned())
    };
    assert!(writes_flag("signal(SIGPIPE, handle)", "write(1, \"x\", 1)"));
    assert!(writes_flag("sigaction(count, &action, 0)", "puts(\"x\")"));
    assert!(writes_flag("signal(SIGABRT, handle)", "abort()"));
    assert!(!writes_flag("signal(SIGINT, handle)", "write(1, \"x\", 1)"));
}
