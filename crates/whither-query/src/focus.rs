//! Which part of a program an answer is about.
//!
//! Code is *unfolded* if an answer names it. By default that is the user's own; the rest is a library, and what
//! happens in it is folded into the line that led there. Code is *selected* unless the question names other files.

use std::path::Path;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;
use whither_ir::names::{self, Origin};
use whither_ir::{FileId, FuncId, Point, Position, Program, decode};

use crate::Location;
use crate::error::{Asked, QueryError};
use crate::location::steps;

#[derive(Clone)]
pub struct Focus<'a> {
    pub program: &'a Program,
    /// The farthest from the user that is unfolded.
    horizon: Origin,
    unfolded: SecondaryMap<FileId, bool>,
    /// The files beyond the horizon that are unfolded.
    opened: FxHashSet<&'a str>,
    selected: Option<FxHashSet<&'a str>>,
}

impl<'a> Focus<'a> {
    /// The user's own code. In a program that has none, its nearest code takes that place.
    pub fn own(program: &'a Program) -> Self {
        Self::up_to(program, program.files.values().map(|path| Origin::of(path)).min().unwrap_or(Origin::User))
    }

    pub fn everything(program: &'a Program) -> Self {
        Self::up_to(program, Origin::System)
    }

    fn up_to(program: &'a Program, horizon: Origin) -> Self {
        let mut unfolded = SecondaryMap::new();
        program.files.iter().for_each(|(id, path)| unfolded[id] = Origin::of(path) <= horizon);
        Self { program, horizon, unfolded, opened: FxHashSet::default(), selected: None }
    }

    /// Selects, and unfolds, what lies in these files, folders or crates. With none, all stays selected.
    pub fn within(mut self, places: &[String]) -> Asked<Self> {
        for place in places {
            for file in files_in(self.program, place)? {
                self.unfold(file);
                self.selected.get_or_insert_default().insert(&self.program.files[file]);
            }
        }
        Ok(self)
    }

    /// A question that names a line or a function of a library wants to see that file.
    pub fn unfold(&mut self, file: FileId) {
        self.unfolded[file] = true;
        self.opened.insert(&self.program.files[file]);
    }

    pub fn is_narrowed(&self) -> bool {
        self.selected.is_some()
    }

    pub fn selects(&self, at: Option<&Location>) -> bool {
        self.selected.as_ref().is_none_or(|files| at.is_some_and(|at| files.contains(&*at.file)))
    }

    pub fn selects_position(&self, at: Option<Position>) -> bool {
        self.selected.as_ref().is_none_or(|files| at.is_some_and(|at| files.contains(&*self.program.files[at.file])))
    }

    /// What has no place may be the user's.
    pub fn unfolds(&self, at: Option<&Location>) -> bool {
        at.is_none_or(|at| self.unfolds_file(&at.file))
    }

    pub fn unfolds_file(&self, path: &str) -> bool {
        Origin::of(path) <= self.horizon || self.opened.contains(path)
    }

    pub fn unfolds_position(&self, at: Position) -> bool {
        self.unfolded[at.file]
    }

    pub fn unfolds_function(&self, function: FuncId) -> bool {
        let function = &self.program.functions[function];
        let by_name = || self.horizon == Origin::System || Origin::of_symbol(&function.symbol) == Origin::User;
        !function.synthetic && function.at.map_or_else(by_name, |at| self.unfolded[at.file])
    }

    /// Whether an instruction is in code that the input defines, and that is unfolded.
    pub fn unfolds_point(&self, at: Point) -> bool {
        self.program.functions[at.function].is_input_definition() && self.unfolds_function(at.function)
    }
}

/// A path that exists means itself. Any other name is tried as a crate, and then as a part of a path.
fn files_in(program: &Program, place: &str) -> Asked<Vec<FileId>> {
    if !program.has_debug_info() {
        return Err(QueryError::new("the input has no debug information, so it has no files; compile it with -g"));
    }
    let matching = |test: &dyn Fn(&str) -> bool| -> Vec<FileId> {
        program.files.iter().filter(|(_, path)| test(path)).map(|(id, _)| id).collect()
    };
    let wanted = steps(place);
    let on_disk = || {
        let Ok(place) = Path::new(place).canonicalize() else { return Vec::new() };
        matching(&|path| decode::on_disk(path.as_ref()).canonicalize().is_ok_and(|path| path.starts_with(&place)))
    };
    let as_part = || matching(&|path| !wanted.is_empty() && steps(path).windows(wanted.len()).any(|it| it == wanted));
    let ways: [&dyn Fn() -> Vec<FileId>; 4] =
        [&on_disk, &|| matching(&|path| is_in_crate(path, place)), &as_part, &|| files_of_namespace(program, place)];
    ways.iter().map(|way| way()).find(|files| !files.is_empty()).ok_or_else(|| {
        let parts: FxHashSet<&str> = program.files.values().flat_map(|path| path.split('/')).collect();
        QueryError::unknown("source file, folder or crate", place, parts.into_iter().filter(|it| !it.is_empty()))
    })
}

/// Cargo keeps a crate in `NAME/src` or `NAME-VERSION/src`.
fn is_in_crate(path: &str, name: &str) -> bool {
    let Some((folder, _)) = path.strip_suffix(".rs").and_then(|path| path.rsplit_once("/src/")) else { return false };
    let folder = folder.rsplit('/').next().unwrap_or(folder).replace('_', "-");
    let is_version = |rest: &str| rest.starts_with(|it: char| it.is_ascii_digit()) && rest.contains('.');
    let rest = folder.strip_prefix(&name.replace('_', "-"));
    rest.is_some_and(|rest| rest.is_empty() || rest.strip_prefix('-').is_some_and(is_version))
}

/// For a crate whose folder has another name.
fn files_of_namespace(program: &Program, name: &str) -> Vec<FileId> {
    let name = name.replace('-', "_");
    let is_in = |symbol: &str| symbol.contains(&name) && names::demangle(symbol).starts_with(&format!("{name}::"));
    program.functions.values().filter(|it| is_in(&it.symbol)).filter_map(|it| Some(it.at?.file)).collect()
}

#[cfg(test)]
mod tests {
    use super::is_in_crate;

    #[test]
    fn a_crate_is_its_own_folder_at_any_version() {
        assert!(is_in_crate("/c/registry/src/index/regex-syntax-0.8.5/src/ast/mod.rs", "regex_syntax"));
        assert!(!is_in_crate("/c/registry/src/index/regex-syntax-0.8.5/src/ast/mod.rs", "regex"));
        assert!(!is_in_crate("/home/tool/crates/tool-core/src/lib.rs", "tool"));
    }
}
