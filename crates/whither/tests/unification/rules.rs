//! One small program for each rule. `ASK(p, q)` is answered by `steensgaard`, `dsa` and `cfhs`, in that order.

use crate::common::Folder;

/// For each `ASK`, the three answers.
fn answers(source: &str) -> Vec<String> {
    let prelude = "#include <stdlib.h>\n#include <string.h>\n#define ASK EXPECTEDFAIL_MAYALIAS
        void ASK(const void *, const void *); static void keep(void *p) {} int a, b, c; volatile int coin;\n";
    let folder = Folder::with("a.c", format!("{prelude}{source}"));
    let [first, second, third] = ["steensgaard", "dsa", "cfhs"].map(|analysis| {
        let report = folder.whither(&format!("check a.c --json -a {analysis}")).json();
        assert!(report["degraded"].as_array().is_none_or(Vec::is_empty), "{report}");
        let assertions = report["assertions"].as_array().unwrap();
        assertions.iter().map(|it| it["answer"].as_str().unwrap().to_owned()).collect::<Vec<_>>()
    });
    first.iter().zip(second).zip(third).map(|((first, second), third)| format!("{first} {second} {third}")).collect()
}

#[test]
fn a_shared_null_joins_nothing_in_steensgaard() {
    let source = "int *none, *p, *q;
        int main(void) { p = none; p = &a; q = none; q = &b; ASK(p, q); }";
    assert_eq!(answers(source), ["no no no"]);
}

#[test]
fn fields_stay_apart_until_two_of_them_meet() {
    let source = "struct pair { int *x, *y; } apart = {&a, &b}, folded = {&a, &b}, *whole = &apart;
        int u, v; struct pair clean = {&u, &v};
        int **either;
        int main(void) {
            ASK(clean.x, clean.y);
            either = &folded.x; either = &folded.y;
            ASK(folded.x, folded.y);
        }";
    assert_eq!(answers(source), ["no no no", "may may may"]);
}

#[test]
fn a_member_array_and_a_memset_leave_the_other_fields_apart() {
    let source = "struct { int *x; int *many[4]; int *y; } s;
        int main(void) {
            memset(&s, 0, sizeof s);
            s.x = &a; s.many[coin] = &b; s.y = &c;
            ASK(s.x, s.y);
            ASK(s.many[1], s.y);
            ASK(s.many[1], &b);
        }";
    assert_eq!(answers(source), ["no no no", "no no no", "may may may"]);
}

#[test]
fn parameters_that_never_meet_in_one_call_do_not_alias() {
    let source = "static void crossed(int *p, int *q) { ASK(p, q); }
        static void met(int *p, int *q) { ASK(p, q); }
        int main(void) { int x, y; crossed(&x, &y); crossed(&y, &x); met(&x, &y); met(&x, &x); }";
    assert_eq!(answers(source), ["may no no", "may may may"]);
}

#[test]
fn a_call_through_a_parameter_is_resolved_in_each_caller() {
    let source = "struct hook { int *(*get)(void); };
        static int *get_a(void) { return &a; }
        static int *get_b(void) { return &b; }
        static int *run(struct hook *hook) { return hook->get(); }
        static int *relay(struct hook *hook) { return run(hook); }
        int main(void) {
            struct hook one = {0}, two = {0};
            one.get = get_a; two.get = get_b;
            ASK(relay(&one), relay(&two));
            ASK(relay(&one), &a);
        }";
    let answers = answers(source);
    assert_eq!(answers[0], "may no no");
    assert!(!answers[1].contains("no"), "{answers:?}");
}

#[test]
fn calls_within_a_recursive_component_are_not_told_apart() {
    let source = "static int *odd(int *p);
        static int *even(int *p) { return coin ? p : odd(p); }
        static int *odd(int *p) { return coin ? even(&c) : even(p); }
        int main(void) { int x, y; ASK(even(&x), &c); ASK(even(&x), even(&y)); }";
    assert_eq!(answers(source), ["may may may", "may may may"]);
}

#[test]
fn a_call_that_closes_a_cycle_lets_nothing_escape() {
    let source = "static void odd(int **p);
        static void even(int **p) { if (coin) odd(p); }
        static void odd(int **p) { if (coin) even(p); }
        static void down(int **p) { int *own = &a; if (coin) down(&own); ASK(own, &b); *p = &b; }
        int main(void) { int *p = &a; even(&p); p = &b; ASK(p, &a); down(&p); }";
    assert_eq!(answers(source), ["may may may", "may may no"]);
}

#[test]
fn a_difference_exposes_its_pointers_only_if_it_is_handed_on() {
    let source = "long kept;
        int main(void) {
            char indexed[4], stored[4], *p = indexed + coin;
            indexed[p - indexed] = 0, kept = stored + coin - stored;
            ASK((char *)kept, indexed); ASK((char *)kept, stored);
        }";
    assert_eq!(answers(source), ["may may no", "may may may"]);
}

#[test]
fn only_one_place_of_one_fresh_block_takes_a_strong_update() {
    let source = "int *global;
        int main(void) {
            int x, y, *local = &x, **once = malloc(8), **many = 0, *one = &x, *two = &x;
            keep(&local);
            local = &y;
            ASK(local, &y);
            *once = &x; *once = &y;
            ASK(*once, &x);
            do { many = malloc(8); *many = &x; } while (coin);
            *many = &y;
            ASK(*many, &x);
            *(coin ? &one : &two) = &y;
            ASK(one, &x);
            global = &a; global = &b;
            ASK(global, &a);
        }";
    assert_eq!(answers(source), ["may may must", "may may no", "may may may", "may may may", "may may may"]);
}

#[test]
fn a_weak_update_unifies_its_places() {
    let source = "int main(void) {
            int x, y, z, *one = &x, *two = &y;
            ASK(one, two);
            *(coin ? &one : &two) = &z;
            ASK(one, &y);
        }";
    assert_eq!(answers(source), ["may may no", "may may may"]);
}

#[test]
fn must_means_the_same_address_and_not_the_same_object() {
    let source = "struct pair { int *x, *y; };
        static struct pair *same(struct pair *p) { return p; }
        static void test(struct pair *p) { ASK(&same(p)->y, &p->y); ASK(&same(p)->x, &p->y); }
        int main(void) { struct pair many[4]; test(&many[coin]); test((struct pair *)&many[0].y); }";
    let ours: Vec<String> = answers(source).iter().map(|all| all.rsplit(' ').next().unwrap().to_owned()).collect();
    assert_eq!(ours, ["must", "no"]);
}

#[test]
fn a_block_that_the_caller_can_see_may_be_written_under_another_name() {
    let source = "static void test(int ***out, int ***in) {
            int *local = &a;
            *out = &local;
            **in = &b;
            ASK(local, &b);
            *out = 0;
        }
        int main(void) { int **slot; test(&slot, &slot); }";
    assert_eq!(answers(source), ["may may may"]);
}
