//! What version 2 of the language of models adds.

use crate::common::Folder;
use crate::{answers, samples};

fn with_models(models: &str, source: &str) -> Vec<String> {
    let folder = samples(&[]);
    folder.write("a.c", format!("#include \"alias.h\"\nint a, b, c;\n{source}"));
    folder.write("m.models", format!("whither-models 2\n{models}\n"));
    answers(&folder, "a.c --models m.models")
}

#[test]
fn a_guard_holds_only_if_every_call_is_known_to_pass_it() {
    let models = "pick(how, x, y) { return x | y }\npick(how, x, y) if how & 6 == 0, 2 { return x }
        relay(x, y) { return @pick(4, x, y) }";
    let second = |code: &str| {
        let start = "void *pick(int, void *, void *), *relay(void *, void *), *(*volatile taken)(int, void *, void *);";
        with_models(models, &format!("{start}\nint main(int n, char **v) {{ NOALIAS(pick(1, &a, &b), &b); {code}; }}"))
    };
    for code in ["", "int how = n > 1 ? 2 : 9; pick(how, 0, 0)"] {
        assert_eq!(second(code), ["no"], "{code}");
    }
    for code in ["pick(4, 0, 0)", "pick(n, 0, 0)", "taken = pick", "relay(0, 0)"] {
        assert_eq!(second(code), ["may"], "{code}");
    }
}

#[test]
fn conditions_nest_and_ask_about_names_and_formats() {
    let models = "get(x, y) { return x }\nif \"note %k\" {\n  unless quiet {\n    get(x, y) { return y }\n  }\n}\nnote, quiet() {}";
    let first = |code: &str| {
        let start = "void *get(void *, void *), note(const char *), quiet(const char *);";
        with_models(models, &format!("{start}\nint main(void) {{ MAYALIAS(get(&a, &b), &a); {code}; }}"))
    };
    assert_eq!(first("note(\"%-8lk\")"), ["no"]);
    for code in ["note(\"%%k\")", "note(\"%k\"); quiet(\"\")", "note(\"\"); get(\"%k\", 0)"] {
        assert_eq!(first(code), ["must"], "{code}");
    }
}

#[test]
fn further_arguments_are_passed_on_in_their_places() {
    let source = "void run(void (*)(int *, int *), ...);\nstatic void take(int *x, int *y) { MUSTALIAS(x, &a); MUSTALIAS(y, &b); }
        int main(void) { run(take, &a, &b); }";
    assert_eq!(with_models("run(f, ...rest) { f(...rest) }", source), ["must", "must"]);
}

#[test]
fn a_literal_name_exposes_only_its_symbol() {
    let second = |name: &str| {
        let source = format!(
            "void *find(const char *);\nint main(int n, char **v) {{ MAYALIAS(find({name}), &a); NOALIAS(find(\"a\"), &b); }}"
        );
        with_models("find(name) { return symbol(name) }", &source)
    };
    assert_eq!(second("\"a\""), ["may", "no"]);
    assert_eq!(second("v[1]"), ["may", "may"]);
}

#[test]
fn shared_memory_and_hooks_are_known_only_to_code_that_may_use_them() {
    let models = "shared memory @slot\nshared hook c\nunshared \"tame_*\"\nkeep(value) { *@slot = value }";
    let escaped = |callee: &str| {
        let code = format!("keep(&a); NOALIAS({callee}(), &a); NOALIAS({callee}(), &c); NOALIAS({callee}(), &b);");
        with_models(models, &format!("void keep(void *), *{callee}(void);\nint main(void) {{ {code} }}"))
    };
    assert_eq!(escaped("tame_one"), ["no", "no", "no"]);
    assert_eq!(escaped("wild"), ["may", "may", "no"]);
}

#[test]
fn errors_name_their_place() {
    let folder = Folder::with("a.ll", "define i32 @main() {\n  ret i32 0\n}\n");
    for (text, message) in [
        ("f(p) if q == 0 {}", "m.models:2:9: expected a parameter without `...`"),
        ("f(p) if p {}", "expected `==` or `!=`"),
        ("f(p) { p(...p) }", "expected the parameter with `...`"),
        ("f(p, ...q) { p(...q, p) }", "no argument may follow"),
        ("f(...q) { return symbol(q) }", "expected a parameter without `...`"),
        ("if g {\nf(p) {}", "the `}` that ends `if`"),
        ("if g {\nmemory @m\n}", "memory is declared outside"),
        ("shared f(p) {}", "expected `memory`, `text` or `hook`"),
        (&"if g {\n".repeat(100), "blocks nest at most 64 deep"),
    ] {
        folder.write("m.models", format!("whither-models 2\n{text}\n"));
        let error = folder.whither("calls a.ll --models m.models").error();
        assert!(error.contains(message), "{text:.40}: {error}");
    }
}
