//! `-a ptf`, its knobs, and `whither clones`.

mod clones;
#[path = "../common/mod.rs"]
mod common;
mod cycles;
mod figures;
mod knobs;
mod semantics;

use common::Folder;

const MARKERS: &str = "void MAYALIAS(const void *, const void *), NOALIAS(const void *, const void *), \
                       MUSTALIAS(const void *, const void *);";

/// A folder with `t.c`. The markers are declared on the first line, so that the text keeps its line numbers.
fn source(text: &str) -> Folder {
    Folder::with("t.c", format!("{MARKERS} {text}"))
}

/// The answer to each marker, in order and joined by spaces.
fn answers(folder: &Folder, flags: &str) -> String {
    let output = folder.whither(&format!("check t.c -a ptf --json {flags}"));
    let report: serde_json::Value =
        serde_json::from_str(&output.stdout).unwrap_or_else(|_| panic!("{}", output.stderr));
    let assertions = report["assertions"].as_array().unwrap().iter();
    assertions.map(|it| it["answer"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

/// The names of what an expression points to just before a line, joined by spaces.
fn targets(folder: &Folder, expression: &str, line: u32) -> String {
    let report = folder.whither(&format!("points-to t.c -a ptf --json -e '{expression}' --at t.c:{line}")).json();
    let targets = report["results"][0]["targets"].as_array().unwrap().iter();
    targets.map(|it| it["name"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

/// The summaries of a function, each as its non-local blocks: `NAME = OBJECTS (singular or many)`.
fn summaries(folder: &Folder, function: &str) -> Vec<Vec<String>> {
    let program = whither::Program::load([folder.path("t.c")]).unwrap();
    let solution = program.analyze(whither::Analysis::Ptf);
    let (program, facts) = (&**program.internal(), solution.internal().facts());
    let namer = whither_query::Namer::new(program, facts);
    let block = |node: &whither_analysis::DiagramNode| {
        let mut objects: Vec<String> = node.objects.iter().map(|&it| namer.object(it).0.name).collect();
        objects.sort();
        format!("{} = {} ({})", node.name.as_ref().unwrap(), objects.join(" "), node.notes[1])
    };
    let blocks = |diagram: &whither_analysis::Diagram| {
        let nonlocal = diagram.nodes.iter().filter(|node| node.notes.first().is_some_and(|it| it == "non-local"));
        let mut blocks: Vec<String> = nonlocal.map(block).collect();
        blocks.sort();
        blocks
    };
    facts.diagrams(program.functions_named(function)[0]).iter().map(blocks).collect()
}
