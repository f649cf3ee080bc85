//! The situations of the paper's figures, with its answers.

use crate::{answers, source, summaries, targets};

#[test]
fn figure_3_two_inputs_that_overlap_share_a_block() {
    let folder = source(
        "int x, y, z, *p, *q;
        void foo(int **par1, int **par2) {
            int *swap = *par1;
            *par1 = *par2;
            *par2 = swap;
        }
        int main(int count, char **arguments) {
            if (count > 1) { q = &y; p = &x; } else { q = &x; p = &z; }
            foo(&p, &q);
            return 0;
        }",
    );
    let blocks = ["**par1, **par2 = x y z (many)", "*par1 = p (singular)", "*par2 = q (singular)"];
    assert_eq!(summaries(&folder, "foo"), [blocks]);
    assert_eq!((targets(&folder, "p", 9), targets(&folder, "q", 9)), ("x z".into(), "x y".into()));
    assert_eq!(targets(&folder, "p", 10), "x y z");
}

#[test]
fn figure_5_only_an_input_with_a_pointer_gets_a_block() {
    let folder = source(
        "int *glob; volatile int cond;
        void bar(int *par1, int *par2) {
            int loc, *loc_p = &loc;
            if (cond)
                *par1 = *glob;
            else
                *par2 = loc;
            glob = loc_p;
            cond = 0;
        }
        int main(void) { int a; bar(0, &a); return 0; }",
    );
    assert_eq!(summaries(&folder, "bar"), [["*par2 = a (singular)"]]);
    assert_eq!((targets(&folder, "par1", 5), targets(&folder, "glob", 5)), ("null".into(), "null".into()));
    assert_eq!((targets(&folder, "loc_p", 8), targets(&folder, "glob", 9)), ("loc".into(), "loc".into()));
}

#[test]
fn figure_7_the_locals_of_all_activations_are_one_block() {
    let folder = source(
        "struct List { int data; struct List *next; }; volatile int condition;
        void recurse(struct List *tail) {
            struct List head, *tmp;
            head.next = tail;
            if (condition) recurse(&head);
            for (tmp = &head; tmp; tmp = tmp->next)
                tmp->data = 0;
            MAYALIAS(tail, &head);
            NOALIAS(&head.data, &head.next->next);
        }
        int main(void) { struct List last = {0, 0}; recurse(&last); return 0; }",
    );
    assert_eq!(summaries(&folder, "recurse"), [["*tail = last (singular)"]]);
    assert_eq!(targets(&folder, "tmp", 7), "head last null");
    assert_eq!(answers(&folder, ""), "may no");
}

pub const FIGURE_8: &str = "int a, b;
    void g(int *par1, int *par2) {
        *par1 = 0;
        *par2 = 0;
    }
    void f(int *p, int *q) { g(p, q); }
    int main(void) { f(&a, &b); f(&b, &a); return 0; }";

#[test]
fn figure_8_the_writes_never_conflict_though_their_names_do() {
    let folder = source(FIGURE_8);
    assert_eq!(summaries(&folder, "g"), [["*par1 = a b (singular)", "*par2 = a b (singular)"]]);
    folder.write("pairs", "g#3 g#5\ng#3 g#5 across-calls\n");
    assert_eq!(folder.whither("alias t.c -a ptf --pairs pairs").text(), "no\nmay\n");
    assert_eq!(folder.whither("alias t.c -a andersen --pairs pairs").text(), "may\nmay\n");
    assert_eq!(
        folder.whither("alias t.c -a ptf -e par1 -e par2 --at t.c:4").text().split_whitespace().next(),
        Some("no")
    );
}

#[test]
fn graph_draws_summaries_in_the_source_s_names() {
    let folder = source(
        "struct Node { struct Node *next; int *item; }; int value;
        void take(struct Node *node, int **out) { *out = node->next->item; }
        int main(void) { struct Node b = {0, &value}, a = {&b, 0}; int *got; take(&a, &got); return *got; }",
    );
    let drawing = folder.whither("graph t.c -a ptf --function take -o take.dot");
    drawing.text();
    let drawing = folder.read("take.dot");
    assert!(drawing.contains("summary 1 of 1") && drawing.contains("*out") && drawing.contains("item"), "{drawing}");
    assert!(summaries(&folder, "take")[0].contains(&"*node->next->item = value (singular)".to_owned()));
}
