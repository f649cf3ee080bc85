//! The lines that use a constant or a macro.
//!
//! A compiler puts the value of `const int limit = 4` in each place that names it, even at `-O0`, so no instruction
//! leads from the definition to its uses. They are found by name, in the source. Another thing of the same name
//! counts too.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::Program;
use whither_ir::names::Origin;

use super::diff::{Lexer, Syntax};
use crate::sources::read_source;

/// A line that may define constants.
pub struct Definition {
    pub line: u32,
    /// The lines of the function that it is in.
    pub function: Option<RangeInclusive<u32>>,
    /// It gets its value when it runs, so instructions lead to the uses.
    pub is_computed: bool,
}

/// The words and signs of each line, without comments.
struct Source(Vec<Vec<String>>);

impl Source {
    fn read(path: &str) -> Self {
        let (text, mut lexer) = (read_source(path).unwrap_or_default(), Lexer::new(Syntax::of(path)));
        Self(text.lines().map(|line| tokens(&lexer.code(line))).collect())
    }

    fn lines(&self) -> impl Iterator<Item = (u32, &[String])> {
        (1..).zip(self.0.iter().map(Vec::as_slice))
    }
}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn tokens(code: &str) -> Vec<String> {
    let characters: Vec<char> = code.chars().collect();
    let runs = characters.chunk_by(|&a, &b| is_word(a) && is_word(b) || a == b && "=&".contains(a));
    runs.filter(|run| !run[0].is_whitespace()).map(|run| run.iter().collect()).collect()
}

/// The names on a line whose uses a compiler replaces with their values.
fn defined(line: &[String], syntax: Syntax) -> Vec<&str> {
    let line: Vec<&str> = line.iter().map(String::as_str).collect();
    if let ["#", "define", name, ..] = line[..] {
        return vec![name];
    }
    let start = &line[..line.iter().position(|&it| it == "=" || it == "(").unwrap_or(line.len())];
    let has = |word| start.contains(&word);
    // `const char *text` is a variable, and so are the members of a struct.
    let all = has("constexpr") || has("enum") || has("const") && !has("*") && !has("struct");
    let names = line.windows(3).filter(|it| match (syntax, it) {
        (Syntax::Rust, ["const", _, ":"]) => true,
        (Syntax::C, [before, _, "="]) => all || ["const", "&"].contains(before),
        (Syntax::C, [_, _, "{"]) => all && has("{"),
        _ => false,
    });
    names.map(|it| it[1]).filter(|name| name.starts_with(|it: char| is_word(it) && !it.is_ascii_digit())).collect()
}

/// By file. A constant that is made from another passes the change on.
pub fn uses<'a>(
    program: &'a Program,
    path: &str,
    definitions: impl Iterator<Item = Definition>,
) -> BTreeMap<&'a str, BTreeSet<u32>> {
    let (source, syntax) = (Source::read(path), Syntax::of(path));
    // Each name, with the lines of the first file that can see it, unless all can.
    let mut work: Vec<(String, Option<RangeInclusive<u32>>)> = Vec::new();
    for Definition { line, function, .. } in definitions.filter(|it| !it.is_computed) {
        let Some(words) = (line as usize).checked_sub(1).and_then(|index| source.0.get(index)) else { continue };
        let is_macro = words.first().is_some_and(|it| it == "#");
        work.extend(defined(words, syntax).iter().map(|&name| (name.into(), function.clone().filter(|_| !is_macro))));
    }
    let is_included = !matches!(path.rsplit('.').next(), Some("c" | "cc" | "cpp" | "cxx"));
    let can_see = |other: &&str| *other == path || is_included && Origin::of(other) <= Origin::of(path);
    let paths: BTreeSet<&str> = program.files.values().map(String::as_str).filter(can_see).collect();
    let (mut sources, mut seen) = (FxHashMap::<&str, Source>::default(), FxHashSet::default());
    let mut found = BTreeMap::<&str, BTreeSet<u32>>::new();
    while let Some((name, scope)) = work.pop() {
        if !seen.insert((name.clone(), scope.clone())) {
            continue;
        }
        for &other in paths.iter().filter(|&&other| scope.is_none() || other == path) {
            let lines = sources.entry(other).or_insert_with(|| Source::read(other)).lines();
            let visible = lines.filter(|(line, _)| scope.as_ref().is_none_or(|scope| scope.contains(line)));
            for (line, words) in visible.filter(|(_, words)| words.contains(&name)) {
                let names = defined(words, syntax);
                if !names.contains(&&*name) {
                    found.entry(other).or_default().insert(line);
                    work.extend(names.into_iter().map(|it| (it.to_owned(), scope.clone())));
                }
            }
        }
    }
    found
}
