//! Small programs that state their own answers. Here `MAYALIAS` must be answered `may`, not merely hold.

use crate::ANALYSES;
use crate::common::{Folder, root};

fn check(name: &str) {
    let (folder, source) = (Folder::new(), root().join("crates/whither/tests/flow/programs").join(name));
    folder.write("alias.h", std::fs::read(root().join("cases/alias.h")).unwrap());
    let text = std::fs::read_to_string(source).unwrap();
    folder.write(name, &text);
    for analysis in ANALYSES {
        let output = folder.whither(&format!("check {name} -a {analysis} --json"));
        let report: serde_json::Value = serde_json::from_str(&output.stdout).expect(&output.stderr);
        let assertions = report["assertions"].as_array().unwrap();
        assert_eq!(assertions.len(), text.matches("ALIAS(").count());
        let wrong = assertions
            .iter()
            .filter(|it| it["marker"].as_str().unwrap() != it["answer"].as_str().unwrap().to_uppercase() + "ALIAS");
        let wrong: Vec<String> = wrong.map(|it| format!("line {}: {}", it["at"]["line"], it["answer"])).collect();
        assert!(wrong.is_empty(), "{name}, {analysis}: {wrong:?}");
    }
}

macro_rules! programs {
    ($($name:ident.$extension:ident,)*) => {$(
        #[test]
        fn $name() {
            check(concat!(stringify!($name), ".", stringify!($extension)));
        }
    )*};
}

programs! {
    bulk_writes.c,
    calls_through_pointers.c,
    exceptions.cpp,
    exit_from_outside.c,
    jump_from_handler.c,
    library.c,
    long_jumps.c,
    many_blocks.c,
    never_returns.c,
    offsets.c,
    threads.c,
}
