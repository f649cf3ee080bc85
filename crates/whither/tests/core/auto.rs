//! What the stages of `auto` add, and its limits.

use std::time::Duration;

use whither::{Analysis, Options, Program};

use crate::check_comments;
use crate::common::Folder;

#[test]
fn containers_of_one_type_keep_their_own_elements() {
    let source = "#include <unordered_map>
        #include <vector>
        int a, b, c, d;
        struct Both { std::unordered_map<int, int *> left, right; int *beside = &d; };
        int main() {
            std::vector<int *> one, other;
            one.push_back(&a);
            other.push_back(&b);
            Both both;
            both.left[1] = &c;
            both.right[1] = &a;
            int *p = one[0], *q = other[0], *r = both.left[1];
            return 0; // p -> a // q -> b // r -> c null // both.beside -> d
        }";
    check_comments("case.cpp", source, "auto");
}

#[test]
fn a_callback_gets_its_own_user_data() {
    let source = "int a, b;
        static int *first(void *data) { return data; }
        static int *second(void *data) { return data; }
        static int *apply(int *(*callback)(void *), void *data) { return callback(data); }
        int main(void) {
            int *p = apply(first, &a), *q = apply(second, &b);
            return 0; // p -> a // q -> b
        }";
    check_comments("case.c", source, "auto");
}

#[test]
fn a_spent_budget_gives_a_sound_answer_that_says_so() {
    let folder = Folder::with("case.c", "void f(void) {} void (*volatile p)(void) = f; int main(void) { p(); }");
    let program = Program::load([folder.path("case.c")]).unwrap();
    for options in [Options::new().budget(Duration::ZERO), Options::new().memory(1)] {
        let solution = program.analyze_with(Analysis::Auto, &options);
        assert!(solution.degraded()[0].what.contains("steensgaard"), "{:?}", solution.degraded());
        assert_eq!(solution.indirect_calls()[0].targets[0].as_str(), "f");
    }
    assert!(program.analyze(Analysis::Auto).degraded().is_empty());
}

#[test]
fn the_answer_is_the_same_on_any_number_of_threads() {
    let folder = Folder::new();
    let example = crate::common::root().join("examples/server.c");
    let answer =
        |jobs: u32| folder.whither(&format!("points-to '{}' --no-cache --jobs {jobs}", example.display())).text();
    assert!(answer(1).lines().count() > 5);
    assert_eq!(answer(1), answer(4));
}

#[test]
fn what_summaries_prove_shows_in_the_sets() {
    let source = "int x, y;
int *pass(int *p, int n) { return n ? pass(p, n - 1) : p; }
int main(int n, char **v) { int *a = pass(&x, n), *b = pass(&y, n);
return *a + *b; }";
    let folder = Folder::with("a.c", source);
    assert_eq!(crate::targets(&folder, "a.c -e a --at a.c:4"), ["x"]);
    assert_eq!(crate::targets(&folder, "a.c -e a --at a.c:4 -a andersen"), ["x", "y"]);
}

#[test]
fn a_solver_can_be_followed() {
    let folder = Folder::with("a.c", "void keep(int *); int x; int main(void) { keep(&x); }");
    let said = |level: &str| {
        let mut command = folder.command(env!("CARGO_BIN_EXE_whither"));
        let output = command.args(["a.c", "--no-cache"]).env("WHITHER_TRACE", level).output().unwrap();
        String::from_utf8(output.stderr).unwrap()
    };
    assert_eq!(["info", "debug"].map(|level| said(level).contains("escapes")), [false, true]);
    assert!(said("a=b").contains("WHITHER_TRACE"));
}
