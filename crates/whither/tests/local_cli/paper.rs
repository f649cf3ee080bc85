//! Chistov's examples, statement by statement. The paper prints no answers for Figures 2 and 3, so those here follow
//! from its flow functions.

use whither::Analysis;

use crate::{solve, targets};

const FIGURE_3: &str = "\
region Local, Heap, Extern
block x: Local
block p: Local { a, b }
0:  black Heap, Extern
1:  x = &p.a; goto 2, 3
2:  x = region(x); goto 4
3:  black Heap, Extern
3': p.b = *some Heap
4:  *x = new Heap
";

#[test]
fn figure_3() {
    let solution = solve("f.alias", FIGURE_3, Analysis::Local);
    let state = |line| ["x", "p.a", "p.b"].map(|block| targets(&solution, block, "f.alias", line).join(", "));
    let (made, pseudo) = ("block from f.alias:9", "pseudo-block of Extern, pseudo-block of Heap");
    assert_eq!(state(4), ["null", "null", "null"]);
    assert_eq!(state(5), ["null", "null", "null"], "the box sees no local");
    for line in [6, 7, 8] {
        assert_eq!(state(line), ["p.a", "null", "null"], "a strong update");
    }
    assert_eq!(state(9), ["p, p.a, p.b, x", "null", &format!("null, {pseudo}")]);
    let weak = [format!("{made}, p, p.a, p.b, x"), format!("{made}, null"), format!("{made}, null, {pseudo}")];
    assert_eq!(state(10), weak);
}

const FIGURE_2: &str = "\
#include <stdlib.h>
int *g(void);
int main(void) {
    int **x;
    struct { int *a; int *b; } p;
    x = &p.a;
    if (p.a == 0)
        x++;
    else
        p.b = g();
    *x = malloc(sizeof(int));
    return 0;
}
";

#[test]
fn figure_2() {
    let solution = solve("f.c", FIGURE_2, Analysis::Local);
    let at = |expression, line| targets(&solution, expression, "f.c", line);
    for line in [7, 8, 10] {
        assert_eq!(at("x", line), ["p"], "`p.a` is the start of `p`");
    }
    assert_eq!(at("x", 11), ["p", "p.b"]);
    assert_eq!(at("p.a", 11), [""; 0]);
    assert_eq!(at("p.b", 11), ["outside"]);
    assert_eq!(at("p.a", 12), ["block from f.c:11 (malloc)"]);
    assert_eq!(at("p.b", 12), ["block from f.c:11 (malloc)", "outside"]);
}

pub const FIGURE_5: &str = "\
void f(void) {
    struct { int *a; int b; } c;
    int **p;
    p = &c.a;
    *p = &c.b;
}
";

#[test]
fn figure_5() {
    let solution = solve("f.c", FIGURE_5, Analysis::Local);
    let state = |line| ["p", "c.a"].map(|block| targets(&solution, block, "f.c", line).join(", "));
    assert_eq!([state(4), state(5), state(6)], [["", ""], ["c", ""], ["c", "c.b"]]);

    let text = "region L\nblock c: L { a, b }\nblock p: L\np = &c.a\n*p = &c.b\n";
    let solution = solve("f.alias", text, Analysis::Local);
    let state = |line| ["p", "c.a"].map(|block| targets(&solution, block, "f.alias", line).join(", "));
    assert_eq!([state(4), state(5), state(6)], [["null", "null"], ["c.a", "null"], ["c.a", "c.b"]]);
}
