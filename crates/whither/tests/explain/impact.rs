//! Exact slices.

use crate::{Sample, names};

/// The marks of the lines that the line marked `change` affects.
pub fn affected(sample: &Sample) -> Vec<&'static str> {
    let impact = sample.solve().impact(&[sample.line("change")]).unwrap();
    assert_eq!(impact.degraded, []);
    let lines = impact.lines.iter().filter(|at| at.file.ends_with(sample.name));
    lines.map(|at| sample.mark(at.line)).filter(|&mark| mark != "change" && mark != "}").collect()
}

#[test]
fn values_fields_and_overwrites() {
    let sample = Sample::c(
        "struct { int a, b; } s; int g, out[5];
        int main(int argc, char **argv) {
            out[0] = s.a;
            int x = argc + 1; // change
            int y = argc + 2;
            s.a = x; // stored
            s.b = y;
            out[1] = s.b;
            out[2] = s.a; // loaded
            g = x; // first
            g = y;
            out[3] = g;
            return out[4];
        }",
    );
    assert_eq!(affected(&sample), ["stored", "loaded", "first"]);
}

#[test]
fn calls_are_matched_to_their_returns() {
    let sample = Sample::c(
        "int a, b, out[4];
        int twice(int v) { return 2 * v; } // twice
        void set(int *p, int v) { *p = v; } // set
        int get(int *p) { return *p; } // get
        int other(int v) { return v; }
        int main(int argc, char **argv) {
            int x = argc; // change
            out[0] = twice(x); // doubled
            out[1] = twice(other(argc));
            set(&a, x); // given
            set(&b, argc);
            out[2] = get(&a); // got
            out[3] = get(&b);
        }",
    );
    assert_eq!(affected(&sample), ["twice", "set", "get", "doubled", "given", "got"]);
    assert_eq!(
        names(&sample.solve().impact(&[sample.line("change")]).unwrap().functions),
        ["get", "main", "set", "twice"]
    );
}

#[test]
fn a_change_in_a_callee_reaches_every_caller() {
    let sample = Sample::c(
        "int out[3];
        int depth(int n) {
            if (n == 0)
                return 1; // change
            return depth(n - 1); // deeper
        }
        int main(void) {
            out[0] = depth(1); // one
            out[1] = 5;
            out[2] = depth(2); // two
        }",
    );
    assert_eq!(affected(&sample), ["deeper", "one", "two"]);
}

#[test]
fn control_ends_where_the_paths_meet() {
    let sample = Sample::c(
        "int out[4], n;
        void bump(void) { n++; } // bump
        int main(int argc, char **argv) {
            int chosen = 0;
            int big = argc > 3; // change
            if (big) { // test
                chosen = 1; // then
                bump(); // call
            }
            out[0] = argc;
            out[1] = chosen; // joined
            out[2] = n; // counted
        }",
    );
    assert_eq!(affected(&sample), ["bump", "test", "then", "call", "joined", "counted"]);
}

#[test]
fn a_break_affects_the_rest_of_its_loop() {
    let sample = Sample::c(
        "int sum, after;
        int main(int argc, char **argv) {
            for (int i = 0; i < 9; i++) { // loop
                if (i == argc) // test
                    break; // change
                sum += 1; // body
            }
            after = 1;
        }",
    );
    assert_eq!(affected(&sample), ["loop", "test", "body"]);
}

#[test]
fn a_callee_that_may_exit_affects_what_follows() {
    let sample = Sample::c(
        "void exit(int); int before, after;
        void check(int v) { if (v) exit(1); } // check
        int main(int argc, char **argv) {
            int bad = argc > 3; // change
            before = 1;
            check(bad); // call
            after = 1; // after
        }",
    );
    assert_eq!(affected(&sample), ["check", "call", "after"]);
}

#[test]
fn library_calls_pass_on_only_their_own_data() {
    let sample = Sample::c(
        r#"#include <stdio.h>
        #include <stdlib.h>
        #include <string.h>
        char a[8], b[8], c[8]; int out[3];
        int main(int argc, char **argv) {
            a[0] = argc; // change
            strcpy(b, a); // copied
            strcpy(c, "c");
            out[0] = strlen(b); // measured
            out[1] = strlen(c);
            printf("%d", out[0]); // printed
            printf("%d", out[1]);
            srand(out[0]); // seeded
            out[2] = rand(); // drawn
        }"#,
    );
    assert_eq!(affected(&sample), ["copied", "measured", "printed", "seeded", "drawn"]);
}

#[test]
fn an_initialiser_and_a_function_pointer() {
    let sample = Sample::c(
        "int out[2];
        int one(void) { return 1; } // one
        int two(void) { return 2; }
        int (*hook)(void) = one; // change
        int main(void) {
            out[0] = hook(); // call
            out[1] = two();
        }",
    );
    assert_eq!(affected(&sample), ["one", "call"]);
}

#[test]
fn a_thread_sees_and_leaves_writes_at_any_time() {
    let sample = Sample::c(
        "#include <pthread.h>
        int request, reply, calm, out[2];
        void *serve(void *unused) {
            reply = request; // served
            calm = 1;
            return 0;
        }
        void start(void) { pthread_t thread; pthread_create(&thread, 0, serve, 0); }
        int main(int argc, char **argv) {
            start();
            request = argc; // change
            reply = 0;
            out[0] = reply; // answered
            out[1] = calm;
        }",
    );
    assert_eq!(affected(&sample), ["served", "answered"]);
}

#[test]
fn memory_travels_with_a_long_jump() {
    let sample = Sample::c(
        "#include <setjmp.h>
        jmp_buf back; int code, out[2];
        void fail(void) { longjmp(back, 1); }
        int main(int argc, char **argv) {
            if (setjmp(back)) {
                out[0] = code; // resumed
                out[1] = 1;
                return 0;
            }
            code = argc; // change
            fail();
        }",
    );
    assert_eq!(affected(&sample), ["resumed"]);
}

#[test]
fn a_throw_affects_the_rest_of_the_try_and_the_handler() {
    let sample = Sample::new(
        "a.cpp",
        "int out[3];
        void check(bool bad) { if (bad) throw 1; } // check
        int main(int argc, char **) {
            bool bad = argc > 3; // change
            out[0] = 1;
            try {
                check(bad); // call
                out[1] = 1; // skipped
            } catch (...) { // catch
                out[2] = 1; // handled
            }
        }",
    );
    assert_eq!(affected(&sample), ["check", "call", "skipped", "catch", "handled"]);
}

#[test]
fn unknown_code_passes_on_what_it_is_given() {
    let sample = Sample::c(
        "void put(int); int take(void); static int out[2];
        int main(int argc, char **argv) {
            int x = argc; // change
            put(x); // put
            out[0] = take(); // taken
            out[1] = argc;
            return out[1];
        }",
    );
    assert_eq!(affected(&sample), ["put", "taken"]);
}

#[test]
fn too_many_entries_are_merged_and_reported() {
    let stores: String = (0..40).map(|n| format!("g[{n}] = argc; out += sum();")).collect();
    let source =
        format!("int g[40], out;\nint sum(void) {{ return g[out]; }}\nint main(int argc) {{\nargc++;\n{stores}\n}}");
    let output = crate::Folder::with("a.c", source).whither("impact a.c --at a.c:4 --json");
    assert!(output.stderr.contains("degraded: the impact does not tell all calls of sum"), "{}", output.stderr);
    let answer = output.json();
    assert_eq!(answer["functions"], serde_json::json!(["main", "sum"]));
    assert_eq!(answer["degraded"].as_array().unwrap().len(), 1);
}
