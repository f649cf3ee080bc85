//! The worked examples of Yang's thesis, and the lecture slides' example of Steensgaard's analysis.

use crate::common::Folder;

/// Each target of an expression but null, as `name:line`, or by its name alone if that has the line.
fn targets(folder: &Folder, question: &str) -> Vec<String> {
    let answer = folder.whither(&format!("points-to a.c --json {question}")).json();
    let all = answer["results"][0]["targets"].as_array().unwrap().iter().filter(|target| target["kind"] != "null");
    all.map(|target| match target["name"].as_str().unwrap() {
        name if target["kind"] == "heap" => name.to_owned(),
        name => format!("{name}:{}", target["at"]["line"]),
    })
    .collect()
}

#[test]
fn figure_3_2_makes_one_class_of_a_and_b() {
    let source = "int a, b;
        int *p, *q;
        int main(int argc, char **argv) {
            if (argc > 1) {
                p = &b;
                q = &a;
                *p = a;
                b = *q;
            } else {
                p = &a;
                *p = 0;
            }
            a = b;
        }";
    let folder = Folder::with("a.c", source);
    assert_eq!(targets(&folder, "-a dsa -e p"), ["a:1", "b:1"]);
    assert_eq!(targets(&folder, "-a dsa -e q"), ["a:1", "b:1"]);
    assert_eq!(targets(&folder, "-a andersen -e q"), ["a:1"]);
}

#[test]
fn figure_3_9_follows_each_branch() {
    let source = "int main(int argc, char **argv) {
            int *p, **pp, x, y;
            pp = &p;
            p = p;
            if (argc > 1) {
                p = &y;
                p = p;
            } else {
                *pp = &x;
                p = p;
            }
            p = p;
            look(pp);
        }
        int look(int **pp) { return 0; }";
    // The call keeps `p` in memory, as it is in the thesis.
    let folder = Folder::with("a.c", format!("int look(int **); {source}"));
    let at = |line: u32| targets(&folder, &format!("-a cfhs -e p --at a.c:{line}"));
    assert_eq!([4, 7, 10, 12].map(at), [&[][..], &["y:2"], &["x:2"], &["x:2", "y:2"]]);
    assert_eq!(targets(&folder, "-a dsa -e p --at a.c:7"), ["x:2", "y:2"]);
}

#[test]
fn figure_3_10_makes_no_strong_update_through_a_parameter() {
    let source = "void show(int *p) {}
        int *g1(void) { static int x; return &x; }
        void g2(int **p) { static int x; *p = &x; }
        int main(void) {
            int *p = g1();
            show(p);
            g2(&p);
            show(p);
        }";
    let folder = Folder::with("a.c", source);
    assert_eq!(targets(&folder, "-a cfhs -e p --at a.c:6"), ["x:2"]);
    assert_eq!(targets(&folder, "-a cfhs -e p --at a.c:8"), ["x:2", "x:3"]);
}

#[test]
fn each_call_of_the_allocation_wrapper_has_its_own_block() {
    let source = "#include <stdlib.h>
        char *xmalloc(unsigned size) {
            char *value = malloc(size);
            if (value == 0) abort();
            return value;
        }
        char *twice_removed(void) { return xmalloc(2); }
        int main(void) {
            char *p = xmalloc(1);
            char *q = twice_removed();
            return *p + *q;
        }";
    let folder = Folder::with("a.c", source);
    for analysis in ["dsa", "cfhs"] {
        let of = |name: &str| targets(&folder, &format!("-a {analysis} -e {name}"));
        assert_eq!(of("p"), ["block from a.c:9 (xmalloc:3 > malloc)"]);
        assert_eq!(of("q"), ["block from a.c:10 (twice_removed:7 > xmalloc:3 > malloc)"]);
        assert_eq!(of("value"), [of("q"), of("p")].concat());
    }
    assert_eq!(targets(&folder, "-a steensgaard -e p"), ["block from a.c:3 (malloc)"]);
}

#[test]
fn the_slides_example_has_one_class_for_all_pointers_but_p() {
    let source = "#include <stdlib.h>
        typedef struct Node { struct Node *n; } Node;
        void f(Node *p, Node *q) { q->n = p->n; p->n = q; }
        Node r;
        int main(void) {
            r.n = NULL;
            f(&r, malloc(sizeof(Node)));
        }";
    let folder = Folder::with("a.c", source);
    assert_eq!(targets(&folder, "-a steensgaard -e p"), ["r:4"]);
    for pointer in ["q", "r.n", "p->n", "q->n", "q->n->n"] {
        let question = format!("-a steensgaard -e '{pointer}'");
        assert_eq!(targets(&folder, &question), ["block from a.c:7 (malloc)"]);
        assert!(folder.whither(&format!("points-to a.c {question}")).text().contains("null"), "{pointer}");
    }
}
