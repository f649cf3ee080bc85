//! What happens inside a library is told at the user's line that leads there.

use crate::Folder;

const CPP: &str = "#include <functional>
#include <map>
#include <memory>
#include <vector>
struct Node { int *value; };
int x;
void handle() {}
int main() {
    std::vector<Node *> nodes;
    auto node = std::make_unique<Node>();
    nodes.push_back(node.get());
    std::function<void()> task = [] { handle(); };
    task();
    Node *first = nodes[0];
    first->value = &x;
    return *node->value;
}
";

const RUST: &str = "struct Node { value: u64 }
fn show(node: &Node) -> u64 { node.value }
fn main() {
    let mut nodes: Vec<Box<Node>> = Vec::new();
    let node = Box::new(Node { value: 1 });
    nodes.push(node);
    let first: &Node = &nodes[0];
    let total: u64 = nodes.iter().map(|it| show(it)).sum();
    std::process::exit((show(first) + total) as i32);
}
";

/// The files of all the `FILE:LINE`s in a text.
fn files(text: &str) -> Vec<&str> {
    let words = text.split([' ', '(', ')', ',', '\n']).filter_map(|word| word.rsplit_once(':'));
    let mut files: Vec<&str> =
        words.filter(|it| it.0.contains('.') && it.1.parse::<u32>().is_ok()).map(|it| it.0).collect();
    files.sort_unstable();
    files.dedup();
    files
}

fn lines_of_steps(folder: &Folder, question: &str) -> Vec<u64> {
    let answer = folder.whither(&format!("{question} --json")).json();
    answer["steps"].as_array().unwrap().iter().map(|step| step["at"]["line"].as_u64().unwrap()).collect()
}

#[test]
fn cpp_answers_name_only_the_users_lines() {
    let folder = Folder::with("a.cpp", CPP);
    let run = |question: &str| folder.whither(&format!("{question} a.cpp")).text();
    for question in [
        "calls",
        "calls --callers handle",
        "calls --path main handle",
        "points-to",
        "why -e first --to a.cpp:10",
        "impact --at a.cpp:11",
    ] {
        assert_eq!(files(&run(question)), ["a.cpp"], "{}", run(question));
    }
    assert!(run("calls").starts_with("a.cpp:13 in main may call 1 function through std::function::operator()\n"));
    assert!(run("calls --all").contains("std_function.h:"));
    assert!(run("calls --in std_function.h").contains("std_function.h:"));
    assert!(
        run("points-to -e first").contains("block from a.cpp:10 (std::make_unique) type Node"),
        "{}",
        run("points-to")
    );
    assert_eq!(lines_of_steps(&folder, "why a.cpp -e first --to a.cpp:10"), [10, 11, 14]);
    assert!(lines_of_steps(&folder, "why a.cpp -e first --to a.cpp:10 --all").len() > 6);
    // This analysis names a block by the line in the library alone.
    let coarse = run("points-to -e nodes -a steensgaard");
    assert!(coarse.contains("block from a.cpp:11 (vector::push_back)"), "{coarse}");
}

#[test]
fn rust_answers_name_only_the_users_lines() {
    let folder = Folder::with("a.rs", RUST);
    let run = |question: &str| folder.whither(&format!("{question} a.rs")).text();
    for question in ["calls --callers show", "points-to -e first", "why -e first --to a.rs:5", "impact --at a.rs:5"] {
        assert_eq!(files(&run(question)), ["a.rs"], "{}", run(question));
    }
    assert!(run("points-to -e first").contains(" Node\n"), "{}", run("points-to -e first"));
    assert_eq!(lines_of_steps(&folder, "why a.rs -e first --to a.rs:5"), [5, 6, 7]);
    assert!(run("calls --reach main").contains(" of libraries, which --all shows"));
    let picture = run("calls --dot");
    for declared in picture.lines().filter(|line| line.contains("shape=ellipse")) {
        let id = declared.trim().split(" [").next().unwrap();
        assert!(picture.contains(&format!("-> {id}")), "{id} is called only by libraries");
    }
}
