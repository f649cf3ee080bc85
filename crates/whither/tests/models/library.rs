//! The built-in models, held to native runs and to the manual.

use std::path::Path;

use rayon::prelude::*;

use crate::common::{Folder, Output, root};
use crate::{answers_of, samples};

const ANALYSES: [&str; 9] = ["auto", "andersen", "steensgaard", "dsa", "local", "sparse", "dense", "cfhs", "ptf"];

/// The answers that a native run of a program of `cases/library` contradicts.
fn contradictions(source: &Path) -> Vec<String> {
    let (text, folder) = (std::fs::read_to_string(source).unwrap(), Folder::new());
    let flags: String = text.lines().filter_map(|line| line.strip_prefix("// flags: ")).collect();
    let clang = if source.extension().unwrap() == "c" { "clang-19" } else { "clang++-19" };
    let compile = format!("{clang} -w -g {flags} '-I{}' '{}'", root().join("cases").display(), source.display());
    folder.tool(&format!("{compile} -c -emit-llvm -o case.bc"));
    // A program that needs more of the processor than this one may have is taken at its word.
    let run = (!flags.contains("-m")).then(|| {
        folder.tool(&format!("{compile} -DRUN -o case"));
        Output::from(&mut folder.command(folder.path("case"))).text()
    });
    let mut found = Vec::new();
    for analysis in ANALYSES {
        let report = folder.whither(&format!("check case.bc -a {analysis} --json")).stdout;
        let report: serde_json::Value = serde_json::from_str(&report).unwrap();
        let assertions = report["assertions"].as_array().unwrap();
        assert_eq!(assertions.len(), text.matches("ALIAS(").count(), "{}", source.display());
        for assertion in assertions {
            let (line, answer) = (&assertion["at"]["line"], assertion["answer"].as_str().unwrap());
            let seen =
                |equal: u8| run.as_ref().map_or(equal == 1, |run| run.contains(&format!("alias {line} {equal}\n")));
            assert!(seen(0) || seen(1), "{}:{line} did not run", source.display());
            if answer == "no" && seen(1) || answer == "must" && seen(0) {
                found
                    .push(format!("{analysis}: {}:{line} is answered {answer}", source.file_name().unwrap().display()));
            }
        }
    }
    found
}

#[test]
fn no_native_run_contradicts_any_analysis() {
    let sources: Vec<_> =
        std::fs::read_dir(root().join("cases/library")).unwrap().map(|it| it.unwrap().path()).collect();
    assert!(!sources.is_empty());
    assert_eq!(sources.par_iter().flat_map(|it| contradictions(it)).collect::<Vec<_>>(), Vec::<String>::new());
}

#[test]
fn a_call_writes_what_a_handler_a_buffer_or_a_vector_leads_to() {
    for (name, line, written) in [
        ("effects_raise.c", 9, "caught"),
        ("effects_setvbuf.c", 8, "buffer"),
        ("effects_syscall.c", 11, "bytes"),
        ("effects_hidden.c", 18, "forks"),
        ("effects_hidden.c", 20, "state"),
        ("effects_hidden.c", 22, "signgam"),
        ("effects_hidden.c", 24, "count"),
        ("effects_hidden.c", 26, "the locale"),
    ] {
        let question = format!("effects {name} --at {name}:{line} --at {name}:{} --json", line + 1);
        let conflict = &samples(&[name]).whither(&question).json()["conflict"];
        assert!(
            conflict["write_read"].as_array().unwrap().iter().any(|it| it["name"] == written),
            "{name}: {conflict}"
        );
    }
}

#[test]
fn a_change_affects_what_follows_a_call_that_may_exit_or_that_reads_a_variable() {
    for (name, changed, affected) in [("impact_error.c", 6, [8, 9]), ("impact_optind.c", 7, [8, 9])] {
        let answer = samples(&[name]).whither(&format!("impact {name} --at {name}:{changed} --json")).json();
        let lines: Vec<_> = answer["lines"].as_array().unwrap().iter().map(|at| at["line"].as_i64().unwrap()).collect();
        assert!(affected.iter().all(|line| lines.contains(line)), "{name}: {lines:?}");
    }
}

#[test]
fn bytes_come_back_only_in_a_program_that_can_send_to_itself() {
    let program = |first: &str| {
        format!(
            "#include <unistd.h>\nint main(void) {{ int ends[2], *out = &a, *in = &b; {first};
            write(1, &out, 8); read(0, &in, 8); NOALIAS(in, &a); NOALIAS(in, &c); }}"
        )
    };
    assert_eq!(answers_of(&program(""), ""), ["no", "no"]);
    assert_eq!(answers_of(&program("pipe(ends)"), ""), ["may", "no"]);
}

#[test]
fn the_state_of_the_library_escapes_only_if_other_code_can_run() {
    let program = |last: &str| {
        format!("#include <dlfcn.h>\n#include <pthread.h>\nvoid unknown(void);\nvoid unused(void) {{ unknown(); }}
            int main(void) {{ pthread_setspecific(0, &a); NOALIAS(pthread_getspecific(0), \"\"); NOALIAS(&a, (void *)8192); {last}; }}")
    };
    for closed in ["", "dlsym(dlopen(0, RTLD_NOW), \"getenv\")"] {
        assert_eq!(answers_of(&program(closed), ""), ["no", "no"], "{closed}");
    }
    for open in ["unknown()", "dlsym(0, \"unheard_of\")", "dlopen(\"plugin.so\", RTLD_NOW)"] {
        assert_eq!(answers_of(&program(open), ""), ["no", "may"], "{open}");
    }
}

#[test]
fn a_library_calls_its_own_function_and_not_the_programs_of_that_name() {
    let source = "void errx(int, const char *, ...);\nint *seen = &b;\nvoid warn(int *what) { seen = what; }
        int main(int count, char **words) { if (count > 1) errx(1, \"%p\", &a); NOALIAS(seen, &a); }";
    assert_eq!(answers_of(source, "-a andersen"), ["no"]);
}

#[test]
fn the_environment_follows_the_arguments() {
    let source = "#include <stdlib.h>\nextern char **environ;\nchar entry[] = \"A=b\";
        int main(int count, char **words, char **envp) {
            char **past = words;
            while (*past++) {}
            putenv(entry);
            MAYALIAS(words + count + 1, envp); MAYALIAS(past, environ); MAYALIAS(*past, entry); NOALIAS(*words, &a);
        }";
    assert_eq!(answers_of(source, ""), ["may", "may", "may", "no"]);
}
