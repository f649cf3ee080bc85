//! The examples that `--help` and the manual pages show.

use clap::{Command, CommandFactory};

use crate::arguments::Arguments;

const OVERVIEW: &str = "\
Examples:
  whither .                                 a summary of the project in this folder
  whither calls server.c -Iinclude          whom each call through a pointer can reach
  whither points-to . -e p --at main.c:40   what p can point to just before that line

Flags such as -I, -D, -U, -O, -std= and -f are passed on to the compiler.
With no INPUT, the nearest whither.toml gives the inputs and the options.

Exit status: 0 done; 1 an assertion or a validation failed; 2 the call or the input is wrong.

Environment:
  WHITHER_LLVM        the libLLVM to load
  WHITHER_CLANG       the clang to compile with
  WHITHER_CACHE       the folder of the cache
  WHITHER_CACHE_SIZE  the most that the cache may hold, as in 500M [default: 2G]
  NO_COLOR            turns colour off";

const EXAMPLES: &[(&str, &[&str])] = &[
    ("points-to", &["server.c -e 'conn->on_read' --at server.c:88", ". -e handlers --json"]),
    ("alias", &["list.c -e head -e 'node->next' --at list.c:31", "program.bc --pairs pairs.txt"]),
    ("calls", &[".", "build --main src/tool.c --json", "server.c --dot | dot -Tsvg > calls.svg"]),
    ("check", &["test.c -a sparse"]),
    ("validate", &["main.c util.c --link -lm"]),
    ("graph", &["list.c --at list.c:31 -o memory.svg"]),
    ("why", &["server.c -e 'conn->on_read' --at server.c:88 --to handle_tls"]),
    ("effects", &[". --function parse_header"]),
    ("impact", &[". --at parser.c:120", ". --diff change.patch"]),
    ("bugs", &[".", "server.c --kind leak --fix | patch -p1", ". --sarif > bugs.sarif"]),
    ("clones", &["."]),
    ("annotate", &["program.bc -o annotated.bc", "program.bc --clone -o annotated.bc"]),
    ("report", &[". -o report.html"]),
    ("compare", &["program.bc -a steensgaard -a andersen"]),
    ("lower", &["parser.c -Iinclude -o parser.wir"]),
    ("doctor", &["--json"]),
    ("cache", &["", "clear"]),
    ("completions", &["bash > ~/.local/share/bash-completion/completions/whither"]),
    ("man", &["| man -l -", "-o ~/.local/share/man/man1"]),
];

/// The whole command line.
pub fn command() -> Command {
    Arguments::command().after_help(OVERVIEW).mut_subcommands(|command| {
        let Some((name, examples)) = EXAMPLES.iter().find(|(name, _)| *name == command.get_name()) else {
            return command;
        };
        let own = command.get_after_help().map_or(String::new(), |text| format!("{text}\n\n"));
        let lines: Vec<String> =
            examples.iter().map(|rest| format!("\n  whither {name} {rest}").trim_end().to_owned()).collect();
        if own.contains("Example") { command } else { command.after_help(format!("{own}Examples:{}", lines.concat())) }
    })
}
