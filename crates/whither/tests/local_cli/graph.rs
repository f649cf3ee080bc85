//! `whither graph`.

use serde_json::Value;

use crate::common::{Folder, Output, root};
use crate::paper::FIGURE_5;

const LIST: &str = "\
#include <stdlib.h>
struct node { struct node *next; struct { char *name; int count; } item; };
static void *allocate(size_t size) { return malloc(size); }
static void link(struct node *from, struct node *to) { from->next = to; }
int main(int argc, char **argv) {
    struct node *first = allocate(sizeof *first);
    struct node *second = allocate(sizeof *second), *same = second;
    int *count = &second->item.count;
    link(first, second);
    return *count + (same == first);
}
";

fn all(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

/// Each as `object.field -> target`, with `=>` for must, and a `!` if it changed.
fn edges(graph: &Value) -> Vec<String> {
    let end = |end: &Value| {
        let fields = all(&graph["nodes"][end["node"].as_u64().unwrap() as usize]["fields"]);
        let mut path = Vec::new();
        for field in &fields[..=end["field"].as_u64().unwrap() as usize] {
            path.truncate(field["depth"].as_u64().unwrap() as usize);
            path.push(field["name"].as_str().unwrap());
        }
        path.join(".")
    };
    let edge = |it: &Value| {
        let (arrow, mark) =
            (if it["must"] == true { "=>" } else { "->" }, if it["changed"] == true { "!" } else { "" });
        format!("{} {arrow} {}{mark}", end(&it["from"]), end(&it["to"]))
    };
    let mut edges: Vec<String> = all(&graph["edges"]).iter().map(edge).collect();
    edges.sort();
    edges
}

fn only_graph(folder: &Folder, arguments: &str) -> Value {
    folder.whither(&format!("graph {arguments} --json")).json()["panels"][0]["graphs"][0].take()
}

#[test]
fn the_papers_figure_6() {
    let picture = Folder::with("f.c", FIGURE_5).whither("graph f.c -a local --function f --json").json();
    let panels: Vec<Vec<Vec<String>>> =
        all(&picture["panels"]).iter().map(|it| all(&it["graphs"]).iter().map(edges).collect()).collect();
    assert_eq!(panels[0], [vec![], vec!["p => c.a!"]]);
    assert_eq!(panels[1], [vec!["p => c.a"], vec!["c.a => c.b!", "p => c.a"]]);
    assert_eq!((&picture["panels"][2]["title"], panels[2].len()), (&"f.c:6, no change".into(), 0));
}

#[test]
fn must_is_solid_may_is_dashed_and_changes_stand_out() {
    let folder = Folder::with("t.alias", "region R\nblock x, a, b: R\nx = &a\nx = &b\neither { x = &a } or { }\n");
    let picture = folder.whither("graph t.alias -a local --function main --json").json();
    assert_eq!([0, 1].map(|side| edges(&picture["panels"][1]["graphs"][side])), [["x => a!"], ["x => b!"]]);
    let (steps, end) = ["--function main", "--at t.alias:6"]
        .map(|it| folder.whither(&format!("graph t.alias -a local {it}")).text())
        .into();
    assert!(steps.contains("style=solid, color=\"#c62828\"") && steps.contains("style=solid, color=\"#0a7d32\""));
    assert!(end.matches("style=dashed").count() == 2 && !end.contains("style=solid"));
}

#[test]
fn blocks_get_their_fields_from_pointers_and_their_names_from_call_paths() {
    let graph = only_graph(&Folder::with("l.c", LIST), "l.c -a andersen --at l.c:10");
    let edges: Vec<String> = edges(&graph).iter().map(|edge| edge.replace("=>", "->")).collect();
    for expected in [
        "block from l.c:6.next -> block from l.c:7",
        "count -> block from l.c:7.item.count",
        "same -> block from l.c:7",
    ] {
        assert!(edges.iter().any(|edge| edge == expected), "{expected} is not in {edges:#?}");
    }
    assert!(all(&graph["nodes"]).iter().any(|node| node["notes"][0] == "allocate:3 > malloc"));
}

#[test]
fn an_analysis_own_diagrams_come_first() {
    let picture = Folder::with("l.c", LIST).whither("graph l.c -a dsa --function link --json").json();
    let edges = edges(&picture["panels"][0]["graphs"][0]);
    assert_eq!(picture["panels"][0]["at"], Value::Null);
    let is_link = |edge: &String| edge.contains("l.c:6 (allocate:3 > malloc).next") && edge.contains("l.c:7");
    assert!(edges.iter().any(is_link) && edges.iter().any(|edge| edge.starts_with("from -> ")), "{edges:#?}");
}

#[test]
fn a_large_graph_is_cut_and_says_so() {
    let names: Vec<String> = (0..=100).map(|n| format!("b{n}")).collect();
    let chain: String = (0..100).map(|n| format!("b{n} = &b{}\n", n + 1)).collect();
    let folder =
        Folder::with("t.alias", format!("region R\nblock other, {}: R\n{chain}other = &b51\n", names.join(", ")));
    let output = folder.whither("graph t.alias -a local --at t.alias:104");
    assert!(output.stderr.contains("the graph is cut") && output.text().contains("left out: 62 objects"));
    let graph = only_graph(&folder, "t.alias -a local --at t.alias:104 -e b50 --depth 2");
    assert_eq!(edges(&graph), ["b50 => b51", "b51 => b52", "other => b51"]);
    assert!(graph["left_out"][0].as_str().unwrap().starts_with("98 objects"));
    let graph = only_graph(&folder, "t.alias -a local --at t.alias:104 -e *b98");
    assert_eq!(edges(&graph), ["*b98 => b100", "b99 => b100"]);
}

#[test]
fn of_the_fields_that_point_to_one_crowd_only_two_are_drawn() {
    let variables: Vec<String> = (0..30).map(|n| format!("v{n}")).collect();
    let source = format!(
        "int {}, *all[] = {{ &{} }};
        int main(int n) {{ struct {{ int *a, *b, *c, *d, *one; }} s = {{ all[n], all[n], all[n], all[n], &v0 }}; }}",
        variables.join(", "),
        variables.join(", &")
    );
    let graph = only_graph(&Folder::with("a.c", source), "a.c -a andersen");
    let node = all(&graph["nodes"]).iter().find(|node| node["fields"][0]["name"] == "main:s").unwrap();
    let names: Vec<&Value> = all(&node["fields"]).iter().map(|field| &field["name"]).collect();
    assert_eq!(names, ["main:s", "a", "b", "one"]);
    assert_eq!(node["notes"][0], "2 more fields not drawn");
}

#[test]
fn graphviz_draws_it_and_names_stay_text() {
    let folder =
        Folder::with("t.alias", "region R\nblock \"<b>&\\N]\", x: R { \"</TD>\" }\nx.\"</TD>\" = &\"<b>&\\N]\"\n");
    folder.whither("graph t.alias -a local --function main -o g.svg").text();
    let svg = folder.read("g.svg");
    assert!(svg.contains(">&lt;b&gt;&amp;\\N]</text>") && svg.contains(">&lt;/TD&gt;</text>"), "{svg}");
    folder.whither("graph t.alias -o g.png").text();
    assert!(std::fs::read(folder.path("g.png")).unwrap().starts_with(b"\x89PNG"));
}

#[test]
fn wrong_calls_are_refused() {
    let folder = Folder::with("t.alias", "region R\nblock x: R\nx = &x\n");
    assert!(folder.whither("graph t.alias -o g.bmp").error().contains("end its name with .svg"));
    assert!(folder.whither("graph t.alias --function mian").error().contains("the nearest: `main`"));
    assert!(folder.whither("graph t.alias --function main -e y").error().contains("`y`"));
    assert!(folder.whither("graph t.alias -o t.alias").error().contains(".svg"));
    let without_graphviz = |file| -> Output {
        folder
            .command(env!("CARGO_BIN_EXE_whither"))
            .env("PATH", folder.cache())
            .args(["graph", "t.alias", "-o", file])
            .into()
    };
    assert!(without_graphviz("g.svg").error().contains("install Graphviz") && !folder.path("g.svg").exists());
    without_graphviz("g.dot").text();
    assert!(folder.read("g.dot").starts_with("digraph"));
}

#[test]
fn the_picture_in_the_manual_shows_what_its_program_does() {
    let page = std::fs::read_to_string(root().join("docs/graph.md")).unwrap();
    let folder = Folder::with("swap.c", page.split("```c\n").nth(1).unwrap().split("```").next().unwrap());
    folder.whither("graph swap.c -a local --function main -o g.svg").text();
    let words = |svg: String| {
        let mut words: Vec<String> =
            svg.split("</text>").filter_map(|it| Some(it.rsplit_once('>')?.1.trim().to_owned())).collect();
        words.sort();
        words
    };
    assert_eq!(words(folder.read("g.svg")), words(std::fs::read_to_string(root().join("docs/graph.svg")).unwrap()));
}
