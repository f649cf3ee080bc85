//! The flags of `-a ptf`, and its limits.

use crate::figures::FIGURE_8;
use crate::{Folder, answers, source};

#[test]
fn heap_depth_counts_calls() {
    let folder = source(
        "\n#include <stdlib.h>
        void *latest;
        void make(void) { latest = malloc(8); }
        void twice_removed(void) { make(); }
        int main(void) {
            make(); void *a = latest;
            make(); void *b = latest;
            twice_removed(); void *c = latest;
            twice_removed(); void *d = latest;
            NOALIAS(a, b); NOALIAS(c, d);
        }",
    );
    let by_depth = [0, 1, 2].map(|depth| answers(&folder, &format!("--heap-depth {depth}")));
    assert_eq!(by_depth, ["may may", "no may", "no no"]);
}

#[test]
fn without_fields_or_flow_less_is_proved() {
    let folder = source(
        "int a, b; struct S { int *x, *y; };
        void fill(struct S *s, int *x, int *y) { s->x = x; s->y = y; }
        int main(void) {
            struct S s, t; fill(&s, &a, &b); fill(&t, &b, &a);
            NOALIAS(s.x, s.y);
            t.x = &a;
            NOALIAS(t.x, &b);
        }",
    );
    assert_eq!(["", "--no-flow", "--no-fields"].map(|flag| answers(&folder, flag)), ["no no", "no may", "may may"]);
}

#[test]
fn past_the_limit_contexts_merge() {
    let folder = source(
        "int *second(int **x, int **y, int *value) { *x = value; return *y; }
        int main(void) {
            int a, b, *p = &b, *q = &b, *r = &b;
            MAYALIAS(second(&p, &p, &a), &a);
            NOALIAS(second(&q, &r, &a), &a);
        }",
    );
    let flags = ["", "--max-summaries 2", "--max-summaries 1", "--one-summary"];
    assert_eq!(flags.map(|flag| answers(&folder, flag)), ["must no", "must no", "must may", "must may"]);
    assert!(folder.whither("check t.c -a ptf --max-summaries 0").error().contains("--max-summaries"));
}

#[test]
fn presumptions_save_a_cycle_from_being_summarised_again() {
    let folder = source(
        "int a, *slot, *seen; volatile int more; void odd(void (*)(void));
        void one(void) {} void two(void) {}
        void even(void (*visit)(void)) { seen = slot; visit(); if (more) odd(visit); }
        void odd(void (*visit)(void)) { if (more) even(visit); }
        int *give(int *p) { return p; }
        int main(void) { even(one); even(two); odd(two); MAYALIAS(seen, give(&a)); slot = give(&a); even(two); MAYALIAS(seen, &a); }",
    );
    let reuse =
        |flags: &str| folder.whither(&format!("clones t.c --json {flags}")).json()["figures"]["reuse_percent"].as_f64();
    let all = "--presume entries,pointers,callees";
    assert!(reuse(all) > reuse(""), "{:?} {:?}", reuse(all), reuse(""));
    assert!(answers(&folder, all).ends_with("may"));
}

#[test]
fn timings_show_summaries_and_reuse() {
    let output = source(FIGURE_8).whither("calls t.c -a ptf --timings");
    assert!(output.stderr.contains("1.00 per function"), "{}", output.stderr);
    // Of main, f and g, only f is called a second time.
    assert!(output.stderr.contains("16.7% of calling contexts"), "{}", output.stderr);
}

#[test]
fn what_passes_the_limit_on_work_has_andersen_s_answer_and_says_so() {
    let busy: String = (0..300).map(|index| format!("slots[{index}] = p; p = slots[{index}];")).collect();
    let folder = source(&format!(
        "int a, b, *slots[300];
        int *busy(int *p) {{ while (b) {{ {busy} }} return p; }}
        void calm(int *p, int *q) {{ NOALIAS(p, q); }}
        int main(void) {{ MAYALIAS(busy(&a), &a); calm(&a, &b); calm(&b, &a); }}"
    ));
    let degraded = |flags: &str| {
        folder.whither(&format!("calls t.c -a ptf --json {flags}")).json()["degraded"][0]["what"].to_string()
    };
    assert_eq!(degraded(""), "null");
    assert_eq!(degraded("--max-work 4000"), r#""1 of 3 functions have andersen's answers (busy)""#);
    assert_eq!(answers(&folder, "--max-work 4000"), "no may");
    assert_eq!(degraded("--max-work 0"), r#""all functions have andersen's answers""#);
    assert_eq!(answers(&folder, "--max-work 0"), "may may");
}

#[test]
fn a_chain_of_calls_deeper_than_the_stack_is_degraded_not_fatal() {
    const DEPTH: usize = 2500;
    let chain: String = (1..DEPTH).map(|it| format!("int *f{it}(int **p) {{ return f{}(p); }}\n", it - 1)).collect();
    let last = DEPTH - 1;
    let folder = source(&format!(
        "int a, b; int *f0(int **p) {{ return *p; }}\n{chain}
        int main(void) {{ int *p = &a; MAYALIAS(f{last}(&p), &a); NOALIAS(f{last}(&p), &b); }}"
    ));
    assert!(folder.whither("check t.c -a ptf").stderr.contains("degraded"));
    folder.whither("check t.c -a ptf").text();
}

#[test]
fn help_says_that_no_knob_loses_a_fact() {
    assert!(Folder::new().whither("check --help").text().contains("none can lose a fact"));
}
