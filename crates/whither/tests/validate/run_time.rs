//! The run-time part survives whatever the program does, and changes nothing that it shows.

use std::os::unix::process::ExitStatusExt;

use crate::common::{Folder, Output};
use crate::{failed, line_of};

/// Each way of ending comes right after a store that a wrong model hides from the analysis.
const ENDINGS: &str = "#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>
int target;
#define HIDDEN ((int *)memchr(&target, 0, size))
volatile size_t size = sizeof target;
void *in_thread(void *unused) { *HIDDEN = 0; return 0; }
int main(int count, char **arguments) {
    pthread_t thread;
    errno = 0;
    int first = dup(0);
    printf(\"%s %d %d\\n\", arguments[1], first, errno), fflush(stdout);
    for (int file = 3; file < 100; file++) close(file);
    chdir(\"/\");
    switch (arguments[1][0]) {
    case 'q': *HIDDEN = 0, _exit(7);
    case 'c': *HIDDEN = 0, *(volatile int *)0 = 1;
    case 'e': *HIDDEN = 0, execlp(\"true\", \"true\", NULL);
    case 'f': if (!fork()) *HIDDEN = 0, abort();
              return wait(0), 3;
    case 't': pthread_create(&thread, 0, in_thread, 0), pthread_join(thread, 0);
    }
}
";

#[test]
fn facts_outlive_every_ending_and_the_program_behaves_as_before() {
    let folder = Folder::with("a.c", ENDINGS);
    folder.write("wrong.models", "whither-models 1\nmemchr() { return @whither.errno }\n");
    folder.tool("clang-19 -w a.c -o plain");
    folder.whither("validate a.c --emit watched --log log").text();
    for ending in ["quick", "crash", "exec", "fork", "thread"] {
        let run = |program| folder.command(folder.path(program)).arg(ending).env_clear().output().unwrap();
        let (plain, watched) = (run("plain"), run("watched"));
        assert_eq!(plain, watched, "{ending}");
        assert_eq!(watched.status.signal().is_some(), ending == "crash");
    }
    assert_eq!(folder.whither("validate a.c --log log --json").json()["runs"], 5);
    let report = failed(folder.whither("validate a.c --log log --json --models wrong.models"));
    let wrong = report["violations"].as_array().unwrap().iter().filter(|it| it["kind"] == "address");
    let lines: Vec<u64> = wrong.map(|it| it["at"]["line"].as_u64().unwrap()).collect();
    let expected = ["void *in_thread", "case 'q'", "case 'c'", "case 'e'", "case 'f'"];
    assert_eq!(lines, expected.map(|text| u64::from(line_of(ENDINGS, text))));
}

#[test]
fn runs_at_once_share_a_log_that_grows() {
    // Each run makes blocks along 4^7 call paths, which need more than the log's first chunk.
    let mut source =
        "#include <stdlib.h>\nvoid f0(void) { char *p = malloc(8); p[0] = p[1] = p[2] = 0; free(p); }\n".to_owned();
    (1..8).for_each(|n| source += &format!("void f{n}(void) {{ {} }}\n", format!("f{}();", n - 1).repeat(4)));
    let folder = Folder::with("a.c", source + "int main(void) { f7(); }\n");
    let report = folder.whither("validate a.c --json -a andersen -- sh -c '{} & {} & {} & {}; wait'").json();
    assert_eq!((&report["runs"], &report["facts"]["addresses"]), (&4.into(), &(3 << 14).into()));
}

#[test]
fn a_program_that_cannot_log_runs_as_before() {
    let folder = Folder::with("a.c", "#include <stdio.h>\nint main(void) { puts(\"fine\"); }\n");
    folder.whither("validate a.c --emit watched --log log").text();
    for limit in ["ulimit -f 1", "export WHITHER_LOG=$PWD/a.c/log"] {
        let output = Output::from(folder.command("sh").args(["-c", &format!("{limit}; ./watched")]));
        assert_eq!((output.status, &*output.stdout, &*output.stderr), (Some(0), "fine\n", ""));
    }
    assert!(folder.whither("validate a.c --log log").error().contains("no fact was checked"));
}
