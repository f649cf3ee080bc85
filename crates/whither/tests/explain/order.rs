//! `impact` respects order and context, and says how far a line is and why.

use crate::Sample;
use crate::common::Folder;
use crate::impact::affected;

#[test]
fn the_last_output_affects_itself_alone() {
    let sample = Sample::c(
        r#"#include <pthread.h>
        #include <stdio.h>
        static int seen;
        static void *bg(void *p) { seen = getchar(); return p; }
        static void work(int n) { printf("%d\n", n); }
        int main(void) {
            pthread_t t;
            pthread_create(&t, 0, bg, 0);
            if (seen) work(1);
            puts("bye"); // change
        }"#,
    );
    assert_eq!(affected(&sample), [""; 0]);
}

#[test]
fn printing_ties_no_later_call_but_a_file_does() {
    let sample = Sample::c(
        r#"#include <stdio.h>
        int out[4];
        void show(int n) { fprintf(stderr, "%d", n); } // show
        int main(int argc, char **argv) {
            FILE *file = tmpfile();
            int x = argc; // change
            printf("%d", x); // printed
            if (x) show(1); // shown
            out[0] = putchar('a');
            out[1] = getchar();
            fprintf(file, "%d", x); // filed
            out[2] = fgetc(file); // back
        }"#,
    );
    assert_eq!(affected(&sample), ["show", "printed", "shown", "filed", "back"]);
}

#[test]
fn output_that_may_come_back_is_followed() {
    let piped = Sample::c(
        r#"#include <stdio.h>
        #include <unistd.h>
        int main(int argc, char **argv) {
            int ends[2]; char byte;
            pipe(ends), dup2(ends[1], 1);
            printf("%d\n", argc); // change
            read(ends[0], &byte, 1); // back
        }"#,
    );
    assert!(affected(&piped).contains(&"back"));
    let measured = Sample::c(
        r#"#include <stdio.h>
        int main(int argc, char **argv) {
            printf("%d\n", argc); // change
            return ftell(stdout); // measured
        }"#,
    );
    assert_eq!(affected(&measured), ["measured"]);
}

#[test]
fn only_a_manipulator_ties_one_use_of_cout_to_the_next() {
    let plain = Sample::new(
        "a.cpp",
        r#"#include <iostream>
        #include <string>
        int main(int argc, char **) {
            std::string text = "a";
            std::cout << "n " << argc << std::endl; // change
            std::cout << text << std::endl;
        }"#,
    );
    assert_eq!(affected(&plain), [""; 0]);
    let formatted = Sample::new(
        "a.cpp",
        "#include <iomanip>
        #include <iostream>
        int main(int argc, char **) {
            std::cout << std::setprecision(argc); // change
            std::cout << 1.5; // later
        }",
    );
    assert_eq!(affected(&formatted), ["later"]);
}

#[test]
fn a_joined_thread_sees_only_what_comes_before_its_join() {
    let source = |change: &str| {
        let text = "#include <pthread.h>
        int shared, copy, out;
        void *serve(void *unused) { copy = shared; return 0; } // served
        int main(int argc, char **argv) {
            pthread_t thread;
            pthread_create(&thread, 0, serve, 0);
            shared = argc; // during
            if (argc) pthread_join(thread, 0); else pthread_join(thread, 0);
            shared = argc; // after
            out = copy; // used
        }";
        Sample::c(text.replace(&format!("// {change}"), "// change").leak())
    };
    assert_eq!(affected(&source("during")), ["served", "used"]);
    assert_eq!(affected(&source("after")), [""; 0]);
    let unjoined = Sample::c(source("after").source.replace(" else pthread_join(thread, 0);", "").leak());
    assert_eq!(affected(&unjoined), ["served", "used"]);
}

#[test]
fn what_a_thread_passes_on_counts_only_after_the_change() {
    let sample = Sample::c(
        "#include <pthread.h>
        #include <stdlib.h>
        int request, reply, out[3];
        void *serve(void *unused) { return (void *)(long)(reply = request); } // served
        int main(int argc, char **argv) {
            pthread_t thread; void *result;
            if (pthread_create(&thread, 0, serve, 0)) exit(1);
            out[0] = reply;
            request = argc; // change
            out[1] = reply; // answered
            pthread_join(thread, &result); // joined
            out[2] = (long)result; // result
        }",
    );
    assert_eq!(affected(&sample), ["served", "answered", "joined", "result"]);
}

#[test]
fn the_status_that_exit_is_given_affects_nothing_further() {
    let sample = Sample::c(
        "#include <stdio.h>
        #include <stdlib.h>
        void leave(int now, int status) { if (now) exit(status); } // exits
        int main(int argc, char **argv) {
            int status = argc; // change
            leave(argc > 2, status); // call
            return getchar();
        }",
    );
    assert_eq!(affected(&sample), ["exits", "call"]);
}

#[test]
fn a_helper_does_not_leak_into_what_its_other_callers_own() {
    let sample = Sample::c(
        "#include <stdlib.h>
        struct stack { int *items, size; }; int out[2];
        void push(struct stack *s, int v) { s->items[s->size++] = v; } // push
        int top(struct stack *s) { return s->items[s->size - 1]; } // top
        int main(int argc, char **argv) {
            struct stack a = {malloc(40)};
            struct stack b = {malloc(40)};
            int x = argc; // change
            push(&a, x); // pushed
            push(&b, 1);
            out[0] = top(&a); // ours
            out[1] = top(&b);
        }",
    );
    assert_eq!(affected(&sample), ["push", "top", "pushed", "ours"]);
}

/// If the line becomes `q = &a`, the store writes `b`. The new version's slice does not see that, so this one must.
#[test]
fn what_a_changed_store_hid_is_followed_with_every_analysis() {
    let sample = Sample::c(
        "int a, b, *p, *q, out;
        int main(int argc, char **argv) {
            p = &b;
            p = &a; // change
            *p = argc;
            out = b; // hidden
        }",
    );
    for &analysis in whither::Analysis::ALL {
        let impact = sample.program.analyze(analysis).impact(&[sample.line("change")]).unwrap();
        assert!(impact.lines.iter().any(|at| sample.mark(at.line) == "hidden"), "{analysis:?}");
    }
}

const CHAIN: &str = "int total, out[3];
int twice(int v) { return 2 * v; }
void bump(void) { total++; }
int main(int argc, char **argv) {
    int x = argc;
    int near = twice(x);
    int far = near + 1;
    far = far + 1;
    if (twice(far))
        bump();
    out[0] = total;
    out[1] = argc;
}
";

#[test]
fn lines_come_nearest_first_and_a_helper_is_no_short_cut() {
    let sample = Sample::c(CHAIN);
    assert_eq!(
        sample.folder.whither("impact a.bc --at a.c:5").text(),
        "the change can affect 9 lines in 3 functions, here by distance
  0  a.c:5   main   int x = argc;
  1  a.c:6   main   int near = twice(x);
  2  a.c:2   twice  int twice(int v) { return 2 * v; }
  2  a.c:7   main   int far = near + 1;
  3  a.c:8   main   far = far + 1;
  4  a.c:9   main   if (twice(far))
  5  a.c:10  main   bump();
  6  a.c:3   bump   void bump(void) { total++; }
  6  a.c:11  main   out[0] = total;
"
    );
}

#[test]
fn why_tells_the_chain_to_a_line() {
    let sample = Sample::c(CHAIN);
    let run = |line: &str| sample.folder.whither(&format!("impact a.bc --at a.c:8 --why {line}"));
    assert_eq!(
        run("a.c:11").text(),
        "the change affects a.c:11 at distance 3
  a.c:8   far = far + 1;   it changes
  a.c:9   if (twice(far))  it uses `far` from above
  a.c:10  bump();          the branch above decides whether it runs
  a.c:11  out[0] = total;  it reads total
"
    );
    assert_eq!(run("a.c:12").text(), "the change does not affect a.c:12\n");
    let answer = run("a.c:2 --json").json();
    assert_eq!(answer["steps"][2]["text"], "it uses `v` that twice is given");
    assert_eq!(answer["nearest"].as_array().unwrap().len(), answer["lines"].as_array().unwrap().len());
}

#[test]
fn the_main_of_rust_runs_once_and_its_printing_ties_nothing() {
    let source = r#"fn main() {
        let mut list = vec![std::env::args().count()];
        println!("{}", list.len());
        println!("more");
        list.push(2);
        println!("bye");
    }"#;
    let folder = Folder::with("a.rs", source);
    let lines = |line: u32| -> Vec<u64> {
        let answer = folder.whither(&format!("impact a.rs --at a.rs:{line} --in a.rs --json")).json();
        answer["lines"].as_array().unwrap().iter().map(|at| at["line"].as_u64().unwrap()).collect()
    };
    assert_eq!([lines(3), lines(4)], [[3], [4]]);
    let pushed = lines(5);
    assert!(pushed.contains(&6) && pushed.iter().all(|line| !(2..5).contains(line)), "{pushed:?}");
}

#[test]
fn a_call_that_is_given_memory_may_also_depend_on_hidden_state() {
    let directory = Sample::c(
        r#"#include <stdio.h>
        #include <unistd.h>
        long out[4];
        int main(int argc, char **argv) {
            out[0] = access("a", 0);
            chdir(argv[1]); // change
            out[1] = access("a", 0); // access
            out[2] = !fopen("a", "r"); // open
            out[3] = printf("a");
        }"#,
    );
    assert_eq!(affected(&directory), ["access", "open"]);
    let conversion = Sample::c(
        r#"#include <wchar.h>
        wchar_t first, second;
        int main(void) {
            mbrtowc(&first, "\xc3", 1, 0); // change
            mbrtowc(&second, "\xa9", 1, 0); // next
        }"#,
    );
    assert_eq!(affected(&conversion), ["next"]);
    let input = Sample::c(
        r#"#include <poll.h>
        #include <stdio.h>
        struct pollfd wanted;
        char *line; size_t size; int number;
        int main(void) {
            getchar(); // change
            scanf("%d", &number); // scanned
            getline(&line, &size, stdin); // line
            poll(&wanted, 1, 0); // polled
        }"#,
    );
    assert_eq!(affected(&input), ["scanned", "line", "polled"]);
}

#[test]
fn whether_printing_fails_is_not_followed_into_a_handler() {
    let sample = Sample::c(
        r#"#include <signal.h>
        #include <stdio.h>
        int broken;
        void handle(int number) { broken = 1; }
        int main(void) {
            signal(SIGPIPE, handle);
            puts("bye"); // change
        }"#,
    );
    assert_eq!(affected(&sample), [""; 0]);
}
