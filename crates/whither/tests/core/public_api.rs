//! The command and the Python module are written on the documented API alone.

use std::path::{Path, PathBuf};

use crate::common::root;

fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let files = glob::glob(&format!("{}/**/*.rs", glob::Pattern::escape(folder.to_str().unwrap()))).unwrap();
    files.map(Result::unwrap).map(|file| (file.clone(), std::fs::read_to_string(file).unwrap())).collect()
}

/// How a use of each `#[doc(hidden)]` item of a file is spelled.
fn hidden_items(source: &str) -> Vec<String> {
    let word = |text: &str| text.split(|it: char| !it.is_alphanumeric() && it != '_').next().unwrap().to_owned();
    let spelled = |(start, _)| {
        let item = source[start..].split_once("pub ").unwrap().1;
        let signature = item.split(['{', ';']).next().unwrap();
        if let Some(module) = item.strip_prefix("mod ") {
            return Some(format!("{}::", word(module)));
        }
        let Some(name) = item.strip_prefix("fn ").map(word) else { return Some(format!(".{}", word(item))) };
        if !signature.contains("self") {
            return Some(format!("{}::{name}", word(source[..start].rsplit_once("\nimpl ").unwrap().1)));
        }
        // No one can call a method that takes the inner `Program` without `internal`, and their names are common ones.
        (!signature.contains("program: &")).then(|| format!(".{name}("))
    };
    source.match_indices("#[doc(hidden)]").filter_map(spelled).collect()
}

/// Whether `text` has `spelling`, and not as a part of a longer word.
fn uses(text: &str, spelling: &str) -> bool {
    let is_word = |it: char| it.is_alphanumeric() || it == '_';
    text.match_indices(spelling).any(|(start, _)| {
        let goes_before = spelling.starts_with(is_word) && text[..start].ends_with(is_word);
        let goes_after = spelling.ends_with(is_word) && text[start + spelling.len()..].starts_with(is_word);
        !goes_before && !goes_after
    })
}

#[test]
fn no_client_names_an_inner_crate_or_a_hidden_item() {
    let mut forbidden = Vec::new();
    for folder in std::fs::read_dir(root().join("crates")).unwrap().map(|entry| entry.unwrap().path()) {
        let name = folder.file_name().unwrap().to_str().unwrap();
        forbidden.extend((name != "whither").then(|| name.replace('-', "_")));
        forbidden.extend(sources(&folder.join("src")).iter().flat_map(|(_, source)| hidden_items(source)));
    }
    for known in ["whither_ir", "input::", ".internal(", "Symbol::of", ".owner"] {
        assert!(forbidden.iter().any(|it| it == known), "{known} is not among {forbidden:?}");
    }
    let command = sources(&root().join("crates/whither/src/bin"));
    // The module can name only `whither`, and has an `owner` of its own.
    let mut module = sources(&root().join("python/src"));
    module.retain(|(file, _)| !file.ends_with("held.rs"));
    assert!(command.len() > 20 && module.len() > 3);
    for (file, source) in command.iter().chain(&module) {
        let used: Vec<&String> = forbidden.iter().filter(|spelling| uses(source, spelling)).collect();
        assert!(used.is_empty(), "{} uses {used:?}", file.display());
    }
}
