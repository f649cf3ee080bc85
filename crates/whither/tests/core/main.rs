//! The memory model, `andersen` and `auto`, through the command and the library.

mod auto;
mod cases;
#[path = "../common/mod.rs"]
mod common;
mod effective_types;
mod exact_sets;
mod handles;
mod public_api;
mod slides;
mod summary;
mod types;

use common::Folder;

/// The names of what an expression may point to, each with its offset unless that is 0.
fn targets(folder: &Folder, arguments: &str) -> Vec<String> {
    let answer = folder.whither(&format!("points-to {arguments} --json")).json();
    let targets = answer["results"].as_array().unwrap().iter().flat_map(|result| result["targets"].as_array().unwrap());
    let show = |target: &serde_json::Value| {
        let name = target["name"].as_str().unwrap();
        let name = if target["kind"] == "heap" { format!("heap:{}", target["at"]["line"]) } else { name.to_owned() };
        match (target["offset"].as_i64().unwrap(), target["stride"].as_i64().unwrap()) {
            (0, 0) => name,
            (offset, 0) => format!("{name}+{offset}"),
            (offset, stride) => format!("{name}+{offset}+{stride}n"),
        }
    };
    let mut shown: Vec<String> = targets.map(show).collect();
    shown.sort();
    shown.dedup();
    shown
}

/// Checks each comment of the form `// EXPR -> TARGET...` against the answer at its line.
fn check_comments(name: &str, source: &str, analysis: &str) {
    let (folder, mut checked) = (Folder::with(name, source), 0);
    for (text, line) in source.lines().zip(1..) {
        for claim in text.split(" // ").skip(1) {
            let (expression, expected) = claim.split_once(" -> ").unwrap();
            let found = targets(&folder, &format!("{name} -a {analysis} -e '{expression}' --at {name}:{line}"));
            assert_eq!(found.join(" "), expected.trim(), "{expression} at line {line}");
            checked += 1;
        }
    }
    assert!(checked > 0);
}
