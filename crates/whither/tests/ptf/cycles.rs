//! Large recursive cycles, and the handlers that interrupt them.

use serde_json::json;

use crate::{answers, source};

const STEPS: usize = 120;

/// An interpreter whose steps all call each other through a table. Each has a block and a text of its own, which
/// meet in one list.
fn interpreter() -> String {
    let step = |n: usize| {
        format!(
            r#"static Cell *step{n}(Cell *list, int *out) {{
                Cell *made = malloc(sizeof *made); int here = {n};
                made->next = list, made->text = "step {n}", made->count = n % 2 ? &odd : out;
                move(&here, made->count), move(made->count, &here);
                return n++ < 400 ? steps[({n} + 1) % {STEPS}](made, out) : made;
            }}
            "#
        )
    };
    let names: Vec<String> = (0..STEPS).map(|n| format!("step{n}")).collect();
    format!(
        "\n#include <stdlib.h>
        typedef struct Cell {{ struct Cell *next; const char *text; int *count; }} Cell;
        extern Cell *(*steps[])(Cell *, int *); static int n, odd, a, b;
        static void move(int *to, int *from) {{ NOALIAS(to, from); *to = *from + 1; }}
        {}
        Cell *(*steps[])(Cell *, int *) = {{ {} }};
        int main(void) {{
            int mine = 0, other = 0, *p = &a, sum = 0;
            Cell *first = malloc(sizeof *first);
            first->next = 0, first->text = \"\", first->count = &other;
            Cell *all = step7(step0(first, &mine), &b);
            for (Cell *it = all; it; it = it->next) sum += *it->count + *it->text;
            MAYALIAS(all->next->count, &mine);
            int **place = &p; *place = &b; move(&a, p); move(p, &a);
            NOALIAS(p, &a);
            return sum == 0;
        }}",
        (0..STEPS).map(step).collect::<String>(),
        names.join(", ")
    )
}

#[test]
fn a_large_cycle_is_summarised_and_what_it_calls_keeps_its_contexts() {
    let folder = source(&interpreter());
    let report = folder.whither("clones t.c --json").json();
    let figure = |name: &str| report["figures"][name].clone();
    assert_eq!((figure("largest_cycle"), figure("degraded_functions")), (json!(STEPS), json!(0)));
    assert!(report["degraded"][0]["what"].as_str().unwrap().contains("objects one name"), "{}", report["degraded"]);
    assert_eq!(answers(&folder, ""), "no may no");
}

#[test]
fn no_run_contradicts_the_summary_of_a_large_cycle() {
    let markers = "\nvoid MAYALIAS(const void *a, const void *b) {} void NOALIAS(const void *a, const void *b) {}";
    let folder = source(&(interpreter() + markers));
    for types in ["on", "off"] {
        let report = folder.whither(&format!("validate t.c -a ptf --types {types} --json")).json();
        assert_eq!(report["violations"], json!([]));
        assert!(report["facts"]["addresses"].as_u64().unwrap() > 500, "{report}");
    }
}

#[test]
fn a_handler_leaves_only_what_it_passes_to_a_shared_setter() {
    let folder = source(
        "\n#include <signal.h>
        int a, b, *slot; struct { long limit, left; } state;
        void set(long limit) { state.limit = limit; state.left = state.limit; }
        void stop(int signal) { set(1); }
        int main(void) { signal(SIGINT, stop); set((long)&slot); slot = &a; slot = &b; NOALIAS(slot, &a); }",
    );
    assert_eq!(answers(&folder, ""), "no");
}
