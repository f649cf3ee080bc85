//! The language of `--models`, and the precision of the built-in models.

use crate::common::Folder;

const MARKERS: &str = "#ifdef __cplusplus\nextern \"C\" {\n#endif
void MAYALIAS(const void *, const void *), NOALIAS(const void *, const void *);
#ifdef __cplusplus\n}\n#endif\nstatic int a, b, c;\n";

/// All the assertions of the program must hold.
#[track_caller]
fn holds(file: &str, models: &str, source: &str, flags: &str) {
    let folder = Folder::with(file, format!("{MARKERS}{source}"));
    folder.write("m.models", format!("whither-models 1\n{models}\n"));
    let report = folder.whither(&format!("check {file} --models m.models --json {flags}")).json();
    assert_eq!(report["assertions"].as_array().unwrap().len(), source.matches("ALIAS(").count());
}

#[test]
fn expressions() {
    let models = "
second(pair) { return *(pair + 1w) }
before(pair) { return pair - 8 }
any(list) { return *(list + ? * 2w) }
either(x, y) { return x | y | null }
last(list) { return follow(list, 0) }
make(size) { return new(size) }
pick(first, ...others) { return others }";
    let source = "void *second(void *), *before(void *), *any(void *), *either(void *, void *), *last(void *);
void *make(long), *pick(void *, ...);
int main(void) {
    void *list[4] = {&a, &b, &c, &b}, *end = 0, *middle = &end, *start = &middle;
    MAYALIAS(second(list), &b); NOALIAS(second(list), &a);
    MAYALIAS(before(list + 1), list); NOALIAS(before(list + 1), list + 1);
    MAYALIAS(any(list), &c); NOALIAS(any(list), &b);
    MAYALIAS(either(&a, &b), &b); NOALIAS(either(&a, &b), &c);
    MAYALIAS(last(&start), &end); NOALIAS(last(&start), list);
    NOALIAS(make(4), make(4));
    MAYALIAS(pick(&a, &b, &c), &c); NOALIAS(pick(&a, &b, &c), &a);
}";
    holds("a.c", models, source, "-a andersen");
}

#[test]
fn statements_and_memory() {
    let models = "
memory @slot \"the slot\"
keep(value) { *@slot = value }
fetch() { return *@slot }
clone(source, size) { let block = new(size); copy source to block for size; return block }
apply(function, value) { return function(value) }
lose(value) { escape value }
look(value) { read value for 4; write value for 4 }";
    let source = "void keep(void *), *fetch(void), **clone(void *, long), *apply(void *(*)(void *), void *);
void lose(void *), look(void *), *unknown(void);
static void *same(void *p) { return p; }
int main(void) {
    void *pair[2] = {&a, &b};
    keep(&a), lose(&b), look(&c);
    MAYALIAS(fetch(), &a); NOALIAS(fetch(), &b);
    MAYALIAS(clone(pair, 16)[1], &b); NOALIAS(clone(pair, 16)[1], &c);
    MAYALIAS(apply(same, &c), &c); NOALIAS(apply(same, &c), &a);
    MAYALIAS(unknown(), &b); NOALIAS(unknown(), &c); NOALIAS(unknown(), &a);
}";
    holds("a.c", models, source, "-a andersen");
}

#[test]
fn patterns_source_names_and_precedence() {
    let models = "\"get_*\"(x, y) { return x }\nget_right(x, y) { return y }\n\"store::find\"(x, y) { return y }\ngetenv() { return @b_name }";
    let source =
        "extern \"C\" { void *get_left(void *, void *), *get_right(void *, void *); char *getenv(const char *); }
namespace store { void *find(void *, void *); }
char b_name[4];
int main() {
    NOALIAS(get_left(&a, &b), &b); NOALIAS(get_right(&a, &b), &a);
    NOALIAS(store::find(&a, &b), &a); MAYALIAS(store::find(&a, &b), &b);
    MAYALIAS(getenv(\"\"), b_name);
}";
    holds("a.cpp", models, source, "-a andersen");
}

#[test]
fn unless_falls_back_to_an_earlier_model() {
    let models = "get(x, y) { return y }\nunless \"mode_*\" {\n    get(x, y) { return x }\n}\nunless(x) { return x }";
    let start = "void *get(void *, void *), mode_b(void);\nint main(void) {";
    holds("a.c", models, &format!("{start} NOALIAS(get(&a, &b), &b); }}"), "");
    holds("a.c", models, &format!("{start} mode_b(); NOALIAS(get(&a, &b), &a); }}"), "");
}

#[test]
fn hooks_are_called_and_an_own_allocator_makes_the_blocks() {
    let source =
        "static char pool[64];\nvoid *pool_get(void) { return pool; }\nvoid on_error(void) {}\nvoid unused(void) {}
void *make(void);\nint main(void) { MAYALIAS(make(), pool); }";
    let models = "hook on_error, absent\nallocator pool_get\nmake() { return new(8) }";
    holds("a.c", models, source, "");
    let folder = Folder::with("a.c", format!("{MARKERS}{source}"));
    folder.write("m.models", format!("whither-models 1\n{models}"));
    assert_eq!(
        folder.whither("calls a.c --models m.models --json").json()["unreachable"],
        serde_json::json!(["unused"])
    );
}

#[test]
fn replace_wins_over_a_body_and_runs_still_hold() {
    let source = "static long pool[8], used;
static void *next(void) { return &pool[used++]; }
void *take(long size) { return next(); }
void *kept(void) { return &a; }
int main(void) { long *p = take(8), *q = take(8); *p = *q; NOALIAS(p, q); MAYALIAS(kept(), &a); }";
    let models = "replace take(size) { return new(size) }\nkept() { return null }";
    holds("a.c", models, source, "-a andersen");
    let folder = Folder::with("a.c", format!("{MARKERS}{source}"));
    folder.write("m.models", format!("whither-models 1\n{models}"));
    assert_eq!(folder.whither("validate a.c --models m.models --json").json()["facts"]["addresses"], 2);
}

#[test]
fn a_model_that_may_throw_reaches_the_handler() {
    let source = "void risky(), safe();\nint *p;\nint main() {
    p = &a;
    try { safe(); p = &b; risky(); p = &c; } catch (...) { MAYALIAS(p, &b); return 0; }
    MAYALIAS(p, &c); NOALIAS(p, &b);
}";
    holds("a.cpp", "_Z5riskyv() { may throw }\n_Z4safev() {}", source, "-a sparse");
}

#[test]
fn built_in_models_let_nothing_escape_needlessly() {
    let source =
        "#include <search.h>\n#include <sys/syscall.h>\n#include <unistd.h>\n#include <iostream>\n#include <sstream>
#include <thread>\nvoid *unknown();
int main() {
    char text[4] = \"\";
    std::string name = text + std::string(text);
    std::ostringstream stream(name);
    stream << text << name << &a << (long)&a;
    std::string result = stream.str();
    void *root = nullptr;
    tsearch(&b, &root, [](const void *, const void *) { return 0; });
    std::thread([](int *) {}, &c).join();
    syscall(SYS_getrandom, text, 1, 0);
    asm volatile(\"\" : : \"r\"(text) : \"memory\");
    NOALIAS(unknown(), text); NOALIAS(unknown(), &name); NOALIAS(unknown(), &result);
    NOALIAS(unknown(), &a); NOALIAS(unknown(), &b); NOALIAS(unknown(), &c);
}";
    holds("a.cpp", "", source, "-a andersen");
}

#[test]
fn errors_name_their_place() {
    let folder = Folder::with("a.ll", "define i32 @main() {\n  ret i32 0\n}\n");
    let deep = format!("f(p) {{ return {}p }}", "*".repeat(100_000));
    for (text, message) in [
        ("f(value) { return valeu }", "m.models:2:19: `valeu` is neither a parameter nor a `let`"),
        ("f(p) { p }", "this has no effect"),
        ("f(p) { read p; let q = p }", "each `let` comes before"),
        ("f(p) { return p; read p }", "since the model has ended"),
        ("f(...rest, p) {}", "no parameter may follow"),
        ("f(p) { may return }", "expected `throw`, `longjmp` or `stop`"),
        ("f(p) { return p + 99999999999 }", "a number in range"),
        ("f(p) {", "expected an expression"),
        ("(p) {}", "starts with the name"),
        ("\"f(p) {}", "never closed"),
        ("unless g {\nf(p) {}", "the `}` that ends `unless`"),
        ("hook", "expected a name"),
        (&deep, "nests at most 64 deep"),
    ] {
        folder.write("m.models", format!("whither-models 1\n{text}\n"));
        let error = folder.whither("calls a.ll --models m.models").error();
        assert!(error.contains(message) && error.contains("m.models:"), "{text:.40}: {error}");
    }
    for (text, message) in [("f(p) {}", "the first line must be"), ("whither-models 9", "upgrade it")] {
        folder.write("m.models", text);
        assert!(folder.whither("calls a.ll --models m.models").error().contains(message));
    }
    assert!(folder.whither("calls a.ll --models missing.models").error().contains("missing.models"));
}
