//! When a summary may be reused, and control that does not follow the calls.

use crate::{answers, source, summaries};

#[test]
fn each_alias_pattern_gets_its_own_summary_in_either_order() {
    for calls in ["both(&p, &p); both(&p, &q); both(&q, &p);", "both(&p, &q); both(&q, &p); both(&p, &p);"] {
        let folder = source(&format!(
            "int a, b; void both(int **x, int **y) {{ *x = &a; *y = &b; }}
            int main(void) {{ int *p, *q; {calls} return 0; }}"
        ));
        assert_eq!(summaries(&folder, "both").len(), 2, "{calls}");
    }
}

#[test]
fn a_strong_update_is_not_reused_for_many_locations() {
    let folder = source(
        "int old, new;
        void set(int ***slot) { **slot = &new; }
        int main(int count, char **arguments) {
            int *one = &old, *left = &old, *right = &old, **cell = &one;
            set(&cell);
            MUSTALIAS(one, &new);
            int **cells[2] = {&left, &right};
            set(&cells[count & 1]);
            MAYALIAS(left, &old); MAYALIAS(right, &new);
        }",
    );
    assert_eq!(answers(&folder, ""), "must may may");
}

#[test]
fn parameters_into_one_object_keep_their_distance() {
    let folder = source(
        "int a, b; struct S { int *x, *y, *z; } s;
        int *after(int **first, int **second) { first[1] = &a; *second = &b; return first[1]; }
        int main(void) {
            MUSTALIAS(after(&s.x, &s.z), &a);
            MUSTALIAS(after(&s.x, &s.y), &b);
        }",
    );
    assert_eq!(answers(&folder, ""), "must must");
}

#[test]
fn a_callee_may_step_back_from_its_parameter() {
    let folder = source(
        "int a, b; struct S { int *owner; long link; };
        int *owner(long *link) { return ((struct S *)((char *)link - 8))->owner; }
        int main(void) { struct S s = {&a}, t = {&b}; MUSTALIAS(owner(&s.link), &a); MUSTALIAS(owner(&t.link), &b); }",
    );
    assert_eq!(answers(&folder, ""), "must must");
}

#[test]
fn a_cycle_through_a_pointer_is_found_on_the_stack() {
    let folder = source(
        "int a, b, c; volatile int more; int *(*next)(int *);
        int *odd(int *p) { return more ? next(&b) : p; }
        int *even(int *p) { return odd(p); }
        int main(void) { next = even; int *got = even(&a); MAYALIAS(got, &a); MAYALIAS(got, &b); NOALIAS(got, &c); }",
    );
    assert_eq!(answers(&folder, ""), "may may no");
    let figures = &folder.whither("clones t.c --json").json()["figures"];
    assert_eq!((&figures["largest_cycle"], &figures["summaries_per_function"]), (&2.into(), &1.0.into()));
}

#[test]
fn setjmp_sees_what_a_callee_overwrites_before_it_returns() {
    let folder = source(
        "\n#include <setjmp.h>
        jmp_buf back; int first, passing, last, never, *state = &never; volatile int fail;
        void work(void) { state = &passing; if (fail) longjmp(back, 1); state = &last; }
        int main(void) {
            state = &first;
            if (setjmp(back)) { MAYALIAS(state, &passing); NOALIAS(state, &never); return 0; }
            work();
            MUSTALIAS(state, &last);
        }",
    );
    assert_eq!(answers(&folder, ""), "may no must");
}

#[test]
fn a_handler_sees_the_old_value_and_the_passing_one() {
    let folder = crate::Folder::with(
        "t.cpp",
        "void MAYALIAS(const void *, const void *);
        int first, passing, last, *state; volatile int fail;
        void work() { if (fail == 1) throw 1; state = &passing; if (fail) throw 2; state = &last; }
        int main() { state = &first; try { work(); } catch (int) { MAYALIAS(state, &first); MAYALIAS(state, &passing); } }",
    );
    folder.whither("check t.cpp -a ptf").text();
}

#[test]
fn only_a_signal_handler_that_returns_disturbs_the_program() {
    let program = |ending: &str| {
        source(&format!(
            "\n#include <signal.h>\n#include <stdlib.h>
            int calm, hit, *volatile state;
            void on_signal(int number) {{ MAYALIAS(state, &calm); state = &hit; {ending} }}
            int main(void) {{ signal(SIGINT, on_signal); state = &calm; MAYALIAS(state, &hit); }}"
        ))
    };
    assert_eq!(answers(&program("_Exit(1);"), ""), "may no");
    let returning = program("");
    assert_eq!(answers(&returning, ""), "may may");
    let degraded = &returning.whither("calls t.c -a ptf --json").json()["degraded"];
    assert!(degraded[0]["what"].as_str().unwrap().contains("andersen's answer for some pointers"), "{degraded}");
}

#[test]
fn a_thread_may_read_two_values_from_one_place() {
    let folder = source(
        "\n#include <pthread.h>
        int a, b, *volatile shared;
        void *look(void *unused) { int *first = shared, *second = shared; MAYALIAS(first, second); return 0; }
        int main(void) { pthread_t thread; shared = &a; pthread_create(&thread, 0, look, 0); shared = &b; }",
    );
    assert_eq!(answers(&folder, ""), "may");
}

#[test]
fn a_difference_of_pointers_leads_to_what_has_been_subtracted() {
    let folder = source(
        "char first[8], second[8], later[8];
        long distance(char *to, char *from) { return to - from; }
        int main(void) {
            char *moved = (char *)((long)first + distance(second, first));
            MAYALIAS(moved, second); NOALIAS(moved, later);
            return distance(later + 1, later);
        }",
    );
    assert_eq!(answers(&folder, ""), "may no");
}

#[test]
fn a_fatal_error_that_allocates_makes_no_cycle_of_its_callers() {
    let folder = source(
        "\n#include <stdlib.h>
        int a, b; int *last; void *allocate(void);
        void die(void) { MAYALIAS(last, &a); allocate(); exit(1); }
        void *allocate(void) { void *block = malloc(8); if (!block) die(); return block; }
        int main(void) { last = &a; int **p = allocate(); last = &b; *p = &a; *p = &b; MUSTALIAS(*p, &b); }",
    );
    assert_eq!(answers(&folder, ""), "may must");
}
