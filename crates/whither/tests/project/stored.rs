//! `.wir` files link like the units that they came from, and stored files of version 1 open for ever.

use crate::common::{Folder, root};
use crate::{CALLER, command, picker, run, targets, targets_in};

/// Never edit the files in `version1`: they stand for those that users have stored.
#[test]
fn version_1_files_still_open() {
    let (folder, samples) = (Folder::new(), root().join("crates/whither/tests/project/version1"));
    let ask = |question: &str| run(command(&folder, question).current_dir(&samples)).json();
    assert_eq!(targets_in(&ask("calls --json")), ["second"]);
    let result = ask("points-to --json -e p->run --at sample.c:9");
    assert_eq!(result["results"][0]["targets"][0]["name"], "second");
}

#[test]
fn printing_what_was_parsed_changes_nothing() {
    let text = include_str!("version1/sample.wir");
    let printed = whither_ir::text::print(&whither_ir::text::parse(text).unwrap());
    let again = whither_ir::text::parse(&printed).unwrap();
    assert_eq!(again, whither_ir::text::parse(text).unwrap());
    assert_eq!(whither_ir::text::print(&again), printed);
}

/// Lowers each group of files on its own, and holds the answers to those for all the sources at once.
#[track_caller]
fn link_apart(folder: &Folder, groups: &[&str]) -> Vec<String> {
    let mut stored = String::new();
    for (index, group) in groups.iter().enumerate() {
        folder.whither(&format!("lower {group} -o {index}.wir")).text();
        stored += &format!(" {index}.wir");
    }
    for question in ["calls --json", "points-to --json"] {
        let together = folder.whither(&format!("{question} {}", groups.join(" "))).text();
        assert_eq!(folder.whither(&format!("{question}{stored}")).text(), together);
    }
    targets(folder, &stored)
}

#[test]
fn second_names_survive_in_a_stored_unit() {
    let folder = Folder::with("main.c", CALLER);
    folder.write(
        "alias.c",
        picker("f").replace("F pick", "static F real") + "F pick(void) __attribute__((alias(\"real\")));",
    );
    folder.write("empty.c", "");
    assert_eq!(link_apart(&folder, &["main.c", "alias.c", "empty.c"]), ["f"]);
    assert_eq!(link_apart(&folder, &["main.c alias.c"]), ["f"]);
}

#[test]
fn a_later_unit_overrides_a_stored_weak_alias() {
    let folder = Folder::with("main.c", CALLER);
    folder.write(
        "weak.c",
        picker("f").replace("F pick", "static F real") + "F pick(void) __attribute__((weak, alias(\"real\")));",
    );
    folder.write("strong.c", picker("strong"));
    assert_eq!(link_apart(&folder, &["main.c weak.c", "strong.c"]), ["strong"]);
}

#[test]
fn cxx_units_share_inline_functions_and_constructors() {
    let folder =
        Folder::with("a.h", "struct A { A(); virtual void run() {} };\nstruct B : A { B(); void run() override; };\n");
    folder.write("main.cpp", "#include \"a.h\"\nstatic int same;\nint main() { A *a = new B; a->run(); return same; }");
    folder.write("a.cpp", "#include \"a.h\"\nstatic int same;\nA::A() { same++; } B::B() {} void B::run() {}");
    assert!(link_apart(&folder, &["main.cpp", "a.cpp"]).contains(&"_ZN1B3runEv".into()));
}

#[test]
fn the_largest_tentative_definition_wins() {
    let folder = Folder::with("a.c", "void *table[1];");
    folder.write("b.c", "void *table[4];");
    crate::assert_has(
        &folder.whither("lower -fcommon --target=x86_64-linux-gnu a.c b.c").text(),
        &["@table common size 32"],
    );
}
