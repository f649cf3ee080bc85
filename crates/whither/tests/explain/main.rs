//! `why`, `effects`, `impact` and the questions about the call graph.

mod calls;
mod checker;
#[path = "../common/mod.rs"]
mod common;
mod diffs;
mod early;
mod effects;
mod fits;
mod folding;
mod generated;
mod impact;
mod order;
mod typed_names;
mod why;

use common::Folder;
use whither::{Analysis, Line, Program, Solution};

/// A small program in one file, loaded through the library. Its lines are named by the comments that end them.
struct Sample {
    name: &'static str,
    source: &'static str,
    folder: Folder,
    program: Program,
}

impl Sample {
    fn c(source: &'static str) -> Self {
        Self::new("a.c", source)
    }

    fn new(name: &'static str, source: &'static str) -> Self {
        let folder = Folder::with(name, source);
        let compiler = if name.ends_with(".c") { "clang-19" } else { "clang++-19" };
        folder.tool(&format!("{compiler} -g -w -c -emit-llvm {name} -o a.bc"));
        Self { name, source, program: Program::load([folder.path("a.bc")]).unwrap(), folder }
    }

    fn solve(&self) -> Solution {
        self.program.analyze(Analysis::Andersen)
    }

    /// The line that ends in `// MARK`.
    fn line(&self, mark: &str) -> Line {
        let found = self.source.lines().position(|line| line.ends_with(&format!("// {mark}")));
        Line::new(self.name, found.unwrap_or_else(|| panic!("no line is marked {mark}")) as u32 + 1)
    }

    /// The mark of a line, or else its text.
    fn mark(&self, line: u32) -> &'static str {
        let text = self.source.lines().nth(line as usize - 1).unwrap();
        text.rsplit_once("// ").map_or(text.trim(), |(_, mark)| mark)
    }
}

fn names<T: ToString>(items: &[T]) -> Vec<String> {
    items.iter().map(ToString::to_string).collect()
}
