//! What `local` proves of C, and what it must not.

use whither::{Analysis, Answer, Solution};

use crate::{assert_exact, solve};

const PRELUDE: &str = "\
#include <stdlib.h>
#include <string.h>
void MAYALIAS(const void *, const void *), NOALIAS(const void *, const void *), MUSTALIAS(const void *, const void *);
struct S { struct S *next; long a, b; long items[4]; long last; };
";

fn local(code: &str) -> Solution {
    solve("t.c", &format!("{PRELUDE}{code}"), Analysis::Local)
}

#[test]
fn one_base_decides_without_a_whole_program() {
    let code = "
void unknown(struct S *);
void f(struct S *p, struct S *q, long i, int c) {
    struct S *copy = p;
    unknown(p);
    MUSTALIAS(&p->a, &copy->a);
    MUSTALIAS(&p->b, &p->a + 1);
    NOALIAS(&p->a, &p->b);
    NOALIAS(&p->items[i], &p->last);
    NOALIAS(&p[i].a, &p->b);
    NOALIAS(&p[i].a, &p[i + 1].a);
    MAYALIAS(&p[i].a, &p->a);
    MAYALIAS(&p->a, &q->b);
    NOALIAS(c ? &p->a : &p->b, &p->last);
    long *x, *y;
    if (c) x = &p->a, y = &p->b; else x = &q->b, y = &q->a;
    NOALIAS(x, y);
    struct S *before = p->next;
    unknown(p);
    MAYALIAS(&before->a, &p->next->b);
}";
    assert_exact(&local(code), 11);
}

#[test]
fn a_new_block_is_apart_from_all_that_was_known_before_it_got_out() {
    let code = "
struct S *unknown(void *);
void f(struct S *p) {
    struct S mine, *early = p->next, *block = malloc(sizeof *block);
    memset(&mine, 0, sizeof mine);
    NOALIAS(&mine, unknown(0));
    NOALIAS(block, p->next);
    MAYALIAS(&mine, unknown(&mine));
    p->next = block;
    NOALIAS(block, p);
    NOALIAS(&mine, early);
    MAYALIAS(block, unknown(0));
    MAYALIAS(realloc(p, 99), p);
}
void g(struct S *p, int n) {
    struct S mine;
    while (n--) {
        MAYALIAS(&mine, p->next);
        p->next = &mine;
    }
}";
    assert_exact(&local(code), 8);
}

#[test]
fn two_loads_agree_unless_a_write_may_come_between() {
    let code = "
static void touch(void) {}
static void f(struct S *p, struct S *q, int n) {
    struct S *first = p->next;
    p->a = 1;
    for (int i = 0; i < n; i++) p->items[i] = 0;
    MUSTALIAS(first, p->next);
    NOALIAS(&first->a, &p->next->b);
    if (n) q->a = 1;
    MAYALIAS(first, p->next);
    p->next = q;
    MUSTALIAS(q, p->next);
    touch();
    MAYALIAS(q, p->next);
}
int main(int n, char **v) { f((void *)v[0], (void *)v[1], n); }";
    assert_exact(&local(code), 5);
}

#[test]
fn a_handler_may_write_between_any_two_loads() {
    let code = "
#include <signal.h>
static int x, y, *volatile shared, *own;
static void handle(int n) { shared = &y; }
int main(void) {
    signal(SIGINT, handle);
    shared = own = &x;
    MAYALIAS(shared, &x);
    MAYALIAS(shared, shared);
    MUSTALIAS(own, &x);
}";
    assert_exact(&local(code), 3);
}

#[test]
fn accesses_are_compared_over_all_iterations() {
    let text = "
define void @f(ptr %list, ptr %array, i1 %more) {
entry:
  br label %loop
loop:
  %node = phi ptr [ %list, %entry ], [ %next, %loop ]
  %pair = phi ptr [ %array, %entry ], [ %following, %loop ]
  %next = load ptr, ptr %node
  %field = getelementptr i8, ptr %node, i64 8
  store i64 0, ptr %field
  store i64 0, ptr %pair
  %second = getelementptr i8, ptr %pair, i64 8
  store i64 0, ptr %second
  %following = getelementptr i8, ptr %pair, i64 16
  store i64 0, ptr %following
  store i64 0, ptr %array
  br i1 %more, label %loop, label %done
done:
  store i64 0, ptr %node
  store i64 0, ptr %field
  store i64 0, ptr %array
  ret void
}";
    let solution = solve("t.ll", text, Analysis::Local);
    for (pair, expected, why) in [
        ("f#0 f#1", Answer::May, "one node may start 8 bytes into another"),
        ("f#0 f#0", Answer::May, "the node changes"),
        ("f#2 f#3", Answer::No, "the two never meet at a stride of 16"),
        ("f#2 f#4", Answer::May, "the next iteration stores where this one did"),
        ("f#6 f#7", Answer::No, "after the loop there is one node"),
        ("f#0 f#7", Answer::May, "but the loop saw others"),
        ("f#5 f#8", Answer::Must, "a parameter is the same throughout a call"),
        ("f#5 f#8 across-calls", Answer::May, "but not in the next"),
    ] {
        assert_eq!(solution.alias_pairs(pair).unwrap(), [expected], "{pair}: {why}");
    }
}

#[test]
fn a_black_box_overwrites_only_what_it_can_see() {
    let code = "
void unknown(void *);
static int x, y;
int main(int n, char **v) {
    int *hidden[1] = {&x}, *shown[1] = {&x}, *behind[1] = {&x};
    void *holder[1] = {behind};
    unknown(shown);
    MUSTALIAS(hidden[0], &x);
    MAYALIAS(shown[0], &y);
    NOALIAS(behind[0], &y);
    if (n) unknown(holder);
    MAYALIAS(behind[0], &y);
    memcpy(hidden, (int *[]){&y}, sizeof hidden);
    MUSTALIAS(hidden[0], &y);
}";
    assert_exact(&local(code), 5);
}
