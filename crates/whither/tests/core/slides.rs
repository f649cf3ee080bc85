//! The examples of the lecture slides on points-to analysis, with their answers.

use crate::check_comments;

#[test]
fn without_flow_every_store_reaches_both_targets() {
    // Promotion to SSA would tell the two values of a local apart, so `p` is a global.
    let source = "void *x, *u, *y, *v;
        int main(void) {
            static void **p;
            p = &x; *p = &y;
            p = &u; *p = &v;
            return 0; // p -> null u x // x -> null v y // u -> null v y
        }";
    check_comments("slides.c", source, "andersen");
}

#[test]
fn with_flow_each_store_reaches_one() {
    let source = "void *x, *u, *y, *v, **p;
        int main(void) {
            p = &x;
            *p = &y; // p -> x
            p = &u; // p -> x // x -> y
            *p = &v; // p -> u // x -> y
            return 0; // p -> u // x -> y // u -> v
        }";
    check_comments("slides.c", source, "auto");
}

#[test]
fn the_list_node_points_to_itself_for_want_of_flow() {
    let source = "#include <stdlib.h>
        typedef struct Node { struct Node *n; } Node;
        void f(Node *p, Node *q) {
            q->n = p->n;
            p->n = q; // p -> r // q -> heap:10 // p->n -> heap:10 null // q->n -> heap:10 null
        }
        int main(void) {
            Node r;
            r.n = NULL;
            f(&r, malloc(sizeof(Node)));
        }";
    check_comments("slides.c", source, "andersen");
}
