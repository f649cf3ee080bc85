//! Each program asks its own questions, in comments: `// ? EXPR = TARGETS ; EXPR ! PART OF AN ERROR`.
//! They are about the moment just before their line runs. Null is left out of the targets.

use whither::{Analysis, Line, Loader, TargetKind};

use crate::common::root;

fn check(file: &str, flags: &[&str]) {
    let path = root().join("crates/whither/tests/expressions/programs").join(file);
    let program = Loader::new().compiler_flags(flags.iter().copied()).load([&path]).unwrap();
    let (solution, text) = (program.analyze(Analysis::Andersen), std::fs::read_to_string(&path).unwrap());
    let lines = text.lines().zip(1..).filter_map(|(line, number)| Some((line.split_once("// ? ")?.1, number)));
    let (mut asked, mut wrong) = (0, String::new());
    for (question, number) in lines.flat_map(|(all, number)| all.split(" ; ").map(move |one| (one, number))) {
        let (expression, expected) = question.split_once(" ! ").or(question.split_once(" = ")).unwrap();
        let (is_right, answer) = match solution.points_to(expression, Some(&Line::new(file, number))) {
            Ok(results) => {
                let targets = results.iter().flat_map(|result| &result.targets);
                let mut names: Vec<String> =
                    targets.filter(|it| it.kind != TargetKind::Null).map(|it| it.to_string()).collect();
                names.sort();
                (names.join(", ") == expected, names.join(", "))
            }
            Err(error) => (question.contains(" ! ") && error.to_string().contains(expected), error.to_string()),
        };
        asked += 1;
        wrong.extend((!is_right).then(|| format!("{file}:{number}: {question}\n    got {answer}\n")));
    }
    assert!(asked > 0 && wrong.is_empty(), "of {asked} questions:\n{wrong}");
}

#[test]
fn c_scopes_statics_arrays_macros_and_casts() {
    check("basics.c", &[]);
}

#[test]
fn cpp_members_references_namespaces_and_smart_pointers() {
    check("classes.cpp", &[]);
}

#[test]
fn inlined_and_removed_variables() {
    check("optimised.c", &["-O2"]);
}

#[test]
fn rust_tuples_enums_slices_wrappers_and_captures() {
    check("values.rs", &[]);
}
