//! `--types`: members, the rules for calls, and pools.

use rayon::prelude::*;
use serde_json::{Value, json};

use crate::common::{Folder, Output};
use crate::{check_comments, targets};

const TWO_TYPES: &str = "#include <stdlib.h>
struct reader { int size; void (*read)(void); };
struct timer;
struct closer { short a, b; void (*close)(void); };
static void on_read(void) {}
static void on_close(void) {}
static void *any[2];
int main(int argc, char **argv) {
    any[0] = calloc(1, 16), any[1] = calloc(1, 16);
    struct reader *reader = any[argc - 1];
    struct closer *closer = any[argc];
    reader->read = on_read;
    closer->close = on_close;
    reader->read();
}
";

fn callees(folder: &Folder, arguments: &str) -> Vec<Value> {
    let graph = folder.whither(&format!("calls {arguments} --json")).json();
    graph["indirect"].as_array().unwrap().iter().map(|call| call["targets"].clone()).collect()
}

#[test]
fn a_load_reads_only_its_own_member() {
    let folder = Folder::with("a.c", TWO_TYPES);
    for narrow in ["", "-a members", "-a andersen --types on", "-a steensgaard --types on", "-a sparse --types on"] {
        assert_eq!(callees(&folder, &format!("a.c {narrow}")), [json!(["on_read"])], "{narrow}");
    }
    for wide in ["--types off", "-a andersen"] {
        assert_eq!(callees(&folder, &format!("a.c {wide}")), [json!(["on_close", "on_read"])], "{wide}");
    }
    assert_eq!(targets(&folder, "a.c -e 'reader->read' --at a.c:14"), ["null", "on_read"]);
}

#[test]
fn every_answer_says_whether_it_trusts_types() {
    let folder = Folder::with("a.c", TWO_TYPES);
    let types = |arguments: &str| folder.whither(&format!("{arguments} --json")).json()["types"].clone();
    assert_eq!(["calls a.c", "calls a.c -a dsa", "calls a.c --types off"].map(types), [true, false, false]);
    assert_eq!(["annotate a.c -o a.bc", "annotate a.c -o b.bc --types on"].map(types), [false, true]);
    folder.write("whither.toml", "version = 2\ninputs = 'a.c'\ntypes = 'off'\n");
    assert_eq!(["calls", "calls --types on"].map(types), [false, true]);
    assert!(folder.whither("calls a.c --types maybe").error().contains("maybe"));
}

#[test]
fn types_survive_the_text_form() {
    let folder = Folder::with("a.c", TWO_TYPES);
    folder.whither("lower a.c -o a.wir").text();
    assert!(folder.read("a.wir").starts_with("wir 2\n"));
    assert_eq!(callees(&folder, "a.wir"), [json!(["on_read"])]);
}

#[test]
fn a_flow_needs_a_member_where_an_overlap_does_not() {
    let source = "struct a { int i; int *p; }; struct b { short s, t; long *q; };
void put(void *to, int *p) { struct a *a = to; a->p = p; }
int *same(void *from) { struct a *a = from; return a->p; }
long *other(void *from) { struct b *b = from; return b->q; }
int main(void) { static long block[2]; static int x; put(block, &x); same(block); other(block); }";
    let folder = Folder::with("a.c", source);
    folder.write("pairs", "put#6 same#4 flows\nput#6 other#4 flows\nput#6 other#4 across-calls\n");
    assert_eq!(folder.whither("alias a.c --pairs pairs").text(), "may\nno\nmust\n");
    assert_eq!(folder.whither("alias a.c --pairs pairs --types off").text(), "may\nmay\nmust\n");
    folder.write("pairs", "same#4 put#6 flows\n");
    assert!(folder.whither("alias a.c --pairs pairs").error().contains("is a load"));
}

#[test]
fn each_call_of_a_pool_gets_its_own_block() {
    let source = "#include <stdlib.h>
struct slot { struct slot *next; };
struct pair { struct pair *next; int *value; };
static struct slot *spare;
static void *take(size_t size) {
    struct slot *slot = spare;
    if (!slot) return malloc(64);
    spare = slot->next;
    return slot;
}
static void give(void *block) { struct slot *slot = block; slot->next = spare; spare = slot; }
int x, y;
int main(void) {
    struct pair *a = take(sizeof *a);
    a->value = &x, a->next = a;
    give(a);
    struct pair *b = take(sizeof *b);
    b->value = &y, b->next = b;
    return 0; // b -> heap:17 null
}
";
    check_comments("a.c", source, "auto");
    let folder = Folder::with("a.c", source);
    assert_eq!(targets(&folder, "a.c -e 'b->value' --at a.c:19"), ["null", "y"]);
    assert_eq!(targets(&folder, "a.c -e 'b->next' --at a.c:19"), ["heap:17", "null"]);
    assert_eq!(folder.whither("alias a.c -e a -e b --at a.c:19").text(), "may\n");
    folder.whither("validate a.c").text();
}

#[test]
fn an_arena_is_still_read_as_a_whole_and_a_queue_is_no_pool() {
    let source = "#include <stddef.h>
static int *room[8];
static size_t used, taken;
static void *reserve(size_t size) { void *block = (char *)room + used; used += size; return block; }
static void *next(size_t size) { void *block = (char *)room + taken; taken += size; return block; }
int x, y;
int main(void) {
    int **a = reserve(sizeof *a), **b;
    *a = &x;
    b = reserve(sizeof *b);
    *b = &y;
    int *own = *b, *whole = room[0], *queued = *(int **)next(sizeof *a);
    return *own + *whole + *queued;
}
";
    let folder = Folder::with("a.c", source);
    let set = |name: &str| targets(&folder, &format!("a.c -e {name} --at a.c:13"));
    assert_eq!(
        ["own", "whole", "queued"].map(set),
        [vec!["null", "y"], vec!["null", "x", "y"], vec!["null", "x", "y"]]
    );
    let affected = folder.whither("impact a.c --at a.c:9").text();
    assert!(affected.contains("a.c:12"), "{affected}");
    folder.whither("validate a.c").text();
}

#[test]
fn a_call_that_writes_a_block_of_an_escaped_arena_is_no_violation() {
    let source = "#include <stddef.h>
#include <dlfcn.h>
static char room[256], *next;
static void *reserve(size_t size) { void *block = next; next += size; return block; }
static void fill(int *block) { *block = 1; }
int main(void) {
    char *(*other)(char *) = dlsym(RTLD_DEFAULT, \"absent\");
    next = other ? other(room) : room;
    int *block = reserve(sizeof *block);
    *block = 0;
    fill(block);
}
";
    assert!(Folder::with("a.c", source).whither("validate a.c").text().contains("no violation"));
}

#[test]
fn a_join_is_shown_with_its_line() {
    let source = "struct theirs { int kind, length; long *data; };
struct ours { long word; int *bytes; };
static long *data_of(struct theirs *theirs) { return theirs->data; }
int x;
int main(void) {
    struct ours ours;
    ours.bytes = &x;
    long *found = data_of((struct theirs *)&ours);
    return !found;
}
";
    let folder = Folder::with("a.c", source);
    let cast = &folder.whither("a.c --json").json()["casts"][0];
    assert_eq!([&cast["at"]["line"], &cast["from"], &cast["to"]], [&json!(8), &json!("ours"), &json!("theirs")]);
    let why = folder.whither("why a.c -e found --at a.c:9 --to x").text();
    assert!(why.contains("are one, since ours is used as theirs here"), "{why}");
}

#[test]
fn validate_names_the_members_of_a_flow_that_breaks_the_assumption() {
    let source = "struct a { int i; int *p; }; struct b { short s, t; long *q; };
void put(void *to, int *p) { struct a *a = to; a->p = p; }
long *get(void *from) { struct b *b = from; return b->q; }
int main(void) { static long block[2]; static int x; put(block, &x); return !get(block); }";
    let folder = Folder::with("a.c", source);
    let Output { status, stdout, .. } = folder.whither("validate a.c");
    assert_eq!(status, Some(1));
    assert!(stdout.contains("load of b.q never reads what the store to a.p at a.c:2"), "{stdout}");
    folder.whither("validate a.c --types off").text();
}

#[test]
fn no_run_of_the_idioms_contradicts_an_answer() {
    // Many rounds make sets so large that cells are shared.
    let runs = [
        (0, 1, "-O0"),
        (1, 1, "-O2"),
        (2, 6, "-O0"),
        (3, 6, "-O2"),
        (4, 40, "-O0"),
        (5, 6, "-O2 -fno-strict-aliasing"),
    ];
    runs.into_par_iter().for_each(|(seed, rounds, flags)| {
        let folder = Folder::with("a.c", whither_testkit::idioms(seed, rounds));
        let report = folder.whither(&format!("validate a.c --cflags '{flags}' -a auto -a members")).text();
        assert_eq!(report.matches("no violation").count(), 2, "seed {seed}: {report}");
    });
}

#[test]
fn an_address_with_no_type_yet_comes_back_in_any_member() {
    let folder = Folder::with("a.c", include_str!("programs/unknown_type.c"));
    assert_eq!(folder.whither("validate a.c -a auto -a members").text().matches("no violation").count(), 2);
}

#[test]
fn a_tail_pointer_into_a_prefix_meets_the_records_that_start_with_it() {
    let source = "struct name { struct name *next; const char *text; };
struct rule { struct rule *next; const char *text; int flags; };
static void *parse(unsigned long size) {
    struct name *first, **tail = &first;
    for (int i = 0; i < 2; i++) *tail = __builtin_calloc(1, size), tail = &(*tail)->next;
    return first;
}
int main(void) { struct rule *rule = parse(sizeof *rule); return rule->next->flags; }";
    let report = Folder::with("a.c", source).whither("validate a.c -a auto -a members").text();
    assert_eq!(report.matches("no violation").count(), 2);
}

#[test]
fn a_slot_may_be_written_as_a_pointer_to_another_record() {
    let both = ["table", "variadic", "number", "offset"].map(|idiom| (idiom, "-a auto -a members"));
    both.into_par_iter().chain([("walk", "-a auto")]).for_each(|(idiom, analyses)| {
        let folder = Folder::with("a.c", include_str!("programs/slots.c"));
        let report = folder.whither(&format!("validate a.c --cflags=-DIDIOM={idiom} {analyses}")).text();
        assert!(report.contains("no violation"), "{idiom}: {report}");
    });
}

#[test]
fn what_code_without_types_stores_comes_back_in_any_member() {
    let types = "struct node { struct node *next; int n; }; struct list { struct node *head, *spare; };\n";
    let library = "void push(struct list *l) { l->head = __builtin_calloc(1, sizeof *l->head); }
void take(struct list *l) { l->head = l->spare; }";
    let user = "void push(struct list *), take(struct list *);
int main(void) {
    static struct node spare;
    struct list one = {0}, other = {0, &spare};
    push(&one), take(&other);
    return one.head->n + other.head->n;
}";
    let source = format!("{types}{}\n{user}", library.replace("void ", "__attribute__((nodebug)) void "));
    let report = Folder::with("a.c", source).whither("validate a.c -a auto -a members").text();
    assert_eq!(report.matches("no violation").count(), 2);
}

#[test]
fn a_pointer_that_ends_wide_does_not_mix_its_first_few_objects() {
    let others: String = (0..40).map(|n| format!("slots[{n}] = malloc(16);\n")).collect();
    let source = format!(
        "#include <stdlib.h>
struct a {{ long n; void (*run)(void); }}; struct b {{ long m; struct b *next; }};
static void on_a(void) {{}}
static void *slots[64];
int main(int n, char **v) {{ struct a *a = malloc(16); struct b *b = malloc(16);
a->run = on_a; b->next = b; slots[62] = a; slots[63] = b;
{others} struct a *any = slots[n]; void (*run)(void) = any->run;
return !run; }}"
    );
    assert_eq!(targets(&Folder::with("a.c", &source), "a.c -e run --at a.c:48"), ["on_a"]);
}

#[test]
fn an_exported_function_needs_the_type_of_an_open_call() {
    let source = "struct file; struct task { int id; };
void close_file(struct file *file) {}
void drop(void *data) {}
void cancel(struct task *task) {}
static void finish(struct task *task) {}
void (*cleanup)(void *) = (void (*)(void *))finish;
void clean(void *data) { cleanup(data); }";
    let folder = Folder::with("a.c", source);
    assert_eq!(callees(&folder, "a.c"), [json!(["clean", "drop", "finish"])]);
    assert_eq!(callees(&folder, "a.c --types off"), [json!(["cancel", "clean", "close_file", "drop", "finish"])]);
}

#[test]
fn calls_of_two_types_through_one_set_each_enter_their_own_targets() {
    let each = |line: &str| (0..10).map(|n| line.replace('@', &n.to_string())).collect::<String>();
    let source = format!(
        "int x, *seen; {}
union handler {{ void (*of_int)(int); void (*of_text)(char *); }} table[20];
int main(int n, char **v) {{ {}
for (int k = 0; k < 20; k++) if (k & 1) table[k].of_text(*v); else table[k].of_int(k); }}",
        each("static void int@(int n) { seen = &x; } static void text@(char *s) { seen = 0; }"),
        each("table[2 * @].of_int = int@; table[2 * @ + 1].of_text = text@;"),
    );
    let folder = Folder::with("a.c", &source);
    assert_eq!(folder.whither("calls a.c --json").json()["unreachable"], json!([]));
    folder.whither("validate a.c").text();
}

#[test]
fn blocks_of_mimalloc_and_jemalloc_are_objects() {
    let source = "void *mi_malloc_aligned(long, long), *_rjem_mallocx(long, int), *mi_realloc(void *, long);
int main(void) { int *a = mi_malloc_aligned(8, 8);
int *b = _rjem_mallocx(8, 0);
int *c = mi_realloc(a, 16);
return *b + *c; }";
    let folder = Folder::with("a.c", source);
    assert_eq!(targets(&folder, "a.c -e b --at a.c:5"), ["heap:3"]);
    assert_eq!(targets(&folder, "a.c -e c --at a.c:5"), ["heap:2", "heap:4"]);
}

#[test]
fn a_fallback_is_reported_and_types_still_narrow_the_answer() {
    let callees_of: String = (0..9).map(|n| format!("static void f{n}(void) {{ slot = &x; }}\n")).collect();
    let source = format!(
        "int x, *slot;\n{callees_of}void (*table[])(void) = {{f0, f1, f2, f3, f4, f5, f6, f7, f8}};
        static void wide(int n) {{ table[n](); if (n) wide(n - 1); }}\n{}",
        TWO_TYPES.replace("reader->read();", "reader->read(); wide(argc);")
    );
    let folder = Folder::with("a.c", source);
    let reasons = |analysis: &str| -> Vec<Value> {
        let graph = folder.whither(&format!("calls a.c -a {analysis} --types on --json")).json();
        assert!(graph["indirect"].as_array().unwrap().iter().any(|call| call["targets"] == json!(["on_read"])));
        graph["degraded"].as_array().unwrap().iter().map(|it| it["why"].clone()).collect()
    };
    assert_eq!(reasons("sparse"), ["each has more than 8 targets"]);
    assert_eq!(reasons("cfhs"), ["each has more than 8 targets"]);
}

#[test]
fn a_function_is_cast_by_the_initialiser_of_a_local_and_by_a_cast_of_its_slot() {
    let idioms = [
        "handler table[] = {plain, (handler)bare, plain};",
        "handler table[] = {plain, plain, plain}; int (**slots)(void) = (void *)table; slots[1] = bare;",
    ];
    for idiom in idioms {
        let source = format!(
            "typedef int (*handler)(void *);
            static int plain(void *data) {{ return 0; }}
            static int bare(void) {{ return 0; }}
            int main(int argc, char **argv) {{
                int (*volatile own)(void) = bare;
                {idiom}
                return own() + table[argc](argv);
            }}"
        );
        assert_eq!(callees(&Folder::with("a.c", source), "a.c -a members")[1], json!(["bare", "plain"]), "{idiom}");
    }
}
