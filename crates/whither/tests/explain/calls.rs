//! Callers, reach, paths, and the picture.

use crate::{Folder, Sample, names};

const SOURCE: &str = "#include <stdlib.h>
void keep(void (*)(void));
void leaf(void) {}
int up(const void *a, const void *b) { leaf(); return 0; }
int down(const void *a, const void *b) { return 0; }
void sort_up(int *v) { qsort(v, 2, 4, up); }
void sort_down(int *v) { qsort(v, 2, 4, down); }
void (*chosen)(int *) = sort_up;
void heard(void) {}
void last(void) {}
void dead(void) { leaf(); }
int main(void) {
    int v[2];
    chosen(v);
    sort_down(v);
    keep(heard);
    atexit(last);
}
";

#[test]
fn callbacks_belong_to_the_caller_of_the_library() {
    let solution = Sample::c(SOURCE).solve();
    assert_eq!(names(&solution.callers("leaf").unwrap().functions), ["main", "sort_up", "up"]);
    assert_eq!(names(&solution.callers("qsort").unwrap().functions), ["main", "sort_down", "sort_up"]);
    assert_eq!(names(&solution.reach("sort_down").unwrap().functions), ["down", "qsort"]);
    assert!(solution.callers("heard").unwrap().outside && !solution.callers("leaf").unwrap().outside);
    assert_eq!(solution.call_path("sort_down", "leaf").unwrap(), []);
}

#[test]
fn the_command_prints_each_answer() {
    let sample = Sample::c(SOURCE);
    let run = |arguments: &str| sample.folder.whither(&format!("calls a.bc {arguments}"));
    assert_eq!(
        run("--path main leaf").text(),
        "main may reach leaf in 3 calls
  a.c:14  main may call sort_up through a pointer
  a.c:6   sort_up may call up through qsort
  a.c:4   up calls leaf
"
    );
    assert!(run("--path main heard").text().contains("a.c:16  main may call code beyond the input through keep\n"));
    assert!(run("--callers last").text().contains("last runs as the program starts or ends"));
    assert_eq!(run("--callers dead").text(), "dead never runs\n");
    assert_eq!(run("--unreachable --json").json()["unreachable"], serde_json::json!(["dead"]));
    let calls = &run("--callers up --json").json()["calls"];
    assert_eq!((&calls[0]["kind"], &calls[0]["through"]), (&"callback".into(), &"qsort".into()));
    assert!(run("--reach laef").error().contains("`leaf`"));
}

#[test]
fn the_picture_groups_functions_by_file_and_keeps_names_as_text() {
    let folder = Folder::with("main.c", "void help(void); void idle(void) {} int main(void) { help(); }");
    folder.write("x\"&lt;.c", "void help(void) {}");
    let dot = folder.whither("calls main.c 'x\"&lt;.c' --dot").text();
    let clusters: Vec<&str> = dot.split("subgraph cluster_").skip(1).map(|it| it.split('}').next().unwrap()).collect();
    assert!(clusters.len() == 2 && clusters[0].contains("\"main\" [") && clusters[1].contains("\"help\" ["), "{dot}");
    assert!(dot.contains("\"idle\" [label=\"idle\", color=gray") && dot.contains("\"main\" -> \"help\";"), "{dot}");
    folder.write("calls.dot", dot);
    assert!(folder.tool("dot -Tsvg calls.dot").contains("x&quot;&amp;lt;.c</text>"));
    assert!(!folder.whither("calls main.c 'x\"&lt;.c' --dot --reach main").text().contains("idle"));
}
