//! Programs that try to hide an address from the lowering or the models. No analysis may be contradicted.

use serde_json::Value;
use whither::Analysis;

use crate::common::{Folder, root};

#[track_caller]
fn holds(program: &str, flags: &str) {
    let folder = Folder::new();
    folder.write(program, std::fs::read(root().join("crates/whither/tests/validate/programs").join(program)).unwrap());
    let all: String = Analysis::ALL.iter().map(|analysis| format!(" -a {}", analysis.name())).collect();
    let output = folder.whither(&format!("validate {program} {flags} --json{all}"));
    assert!(!output.stderr.contains("the command ended"), "{}", output.stderr);
    let last = output.json();
    let reports: Vec<&Value> = last["others"].as_array().unwrap().iter().chain([&last]).collect();
    assert_eq!(reports.len(), Analysis::ALL.len());
    for report in reports {
        assert_eq!(report["violations"], serde_json::json!([]), "{}", report["analysis"]);
        assert!(report["facts"]["addresses"].as_u64().unwrap() > 5, "{report}");
    }
}

macro_rules! programs {
    ($($name:ident: $program:literal $flags:literal,)*) => {$(
        #[test]
        fn $name() {
            holds($program, $flags);
        }
    )*};
}

programs! {
    values: "values.c" "",
    values_at_o1: "values.c" "-O1",
    values_at_o3: "values.c" "-O3",
    loader: "loader.c" "",
    loader_at_o2: "loader.c" "-O2",
    library_calls: "library_calls.c" "",
    library_calls_fortified: "library_calls.c" "-O2 -D_FORTIFY_SOURCE=2",
    own_allocator: "own_allocator.c" "",
    control: "control.c" "",
    control_at_o2: "control.c" "-O2 -fexceptions",
    contention: "contention.c" "",
    containers: "containers.cpp" "-std=c++17",
    containers_at_o2: "containers.cpp" "-std=c++17 -O2",
    own_runtime: "own_runtime.cpp" "",
    own_runtime_without_type_information: "own_runtime.cpp" "-O2 -fno-rtti",
}
