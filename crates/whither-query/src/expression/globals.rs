//! Which global variables and functions a name means.

use whither_ir::{FuncId, Global, GlobalId, Linkage, Operand, Point, Program, names};

use super::Named;

/// The globals that have a name, each with the function or namespace that it is declared in.
pub struct Candidates(Vec<(GlobalId, String)>);

pub fn of_input(program: &Program) -> impl Iterator<Item = (GlobalId, &Global)> {
    program.globals.iter().filter(|(_, global)| !global.symbol.starts_with("whither."))
}

/// Without parameters and generic arguments.
fn path_of(symbol: &str) -> String {
    let name = names::demangle(symbol);
    names::plain_paths(&name).swap_remove(0).replace("()", "")
}

/// clang calls the static `count` of a C function `f.count`.
fn scope_of(global: &Global) -> String {
    let path = path_of(&global.symbol);
    let in_c = || global.name.as_ref().and_then(|name| Some(path.split_once(&format!(".{name}"))?.0));
    path.rsplit_once("::").map(|(scope, _)| scope).or_else(in_c).unwrap_or_default().to_owned()
}

/// The path of a function, without the number that tells static ones apart.
fn function_path(program: &Program, function: FuncId) -> String {
    path_of(&program.functions[function].symbol).split('.').next().unwrap_or_default().to_owned()
}

impl Candidates {
    pub fn named(program: &Program, name: &str) -> Self {
        // `::name` is in no namespace.
        let (name, is_outermost) = name.strip_prefix("::").map_or((name, false), |name| (name, true));
        let is_called =
            |global: &Global| global.name.as_deref() == Some(name) || names::is_called(&global.symbol, name);
        let found = of_input(program).filter(|(_, global)| is_called(global)).map(|(id, it)| (id, scope_of(it)));
        Self(found.filter(|(_, scope)| !is_outermost || scope.is_empty() || name.contains("::")).collect())
    }

    pub fn all(&self) -> Vec<Named> {
        self.0.iter().map(|&(id, _)| Named::Global(id)).collect()
    }

    pub fn statics_of(&self, program: &Program, function: FuncId) -> Vec<Named> {
        let path = function_path(program, function);
        self.0.iter().filter(|(_, scope)| *scope == path).map(|&(id, _)| Named::Global(id)).collect()
    }

    /// Those that are nearest to a point: in the innermost scope around it, then in its file, then exported.
    pub fn nearest(&self, program: &Program, at: Point) -> Vec<Named> {
        let (path, here) = (function_path(program, at.function) + "::", program.inst(at).at);
        let rank = |(id, scope): &(GlobalId, String)| {
            let global = &program.globals[*id];
            let declared =
                global.at.zip(here).filter(|(it, here)| it.file == here.file).map(|(it, here)| (it.line, here.line));
            let is_own = path.strip_suffix("::") == Some(scope);
            let comes_later = is_own && declared.is_some_and(|(line, here)| line > here);
            let encloses = scope.is_empty() || path.starts_with(&format!("{scope}::")) && !comes_later;
            let is_visible = declared.is_some() || global.linkage != Linkage::Internal;
            (encloses.then_some((is_visible, scope.len())), declared.is_some(), declared.filter(|_| is_own))
        };
        let best = self.0.iter().map(rank).max();
        self.0.iter().filter(|it| Some(rank(it)) == best).map(|&(id, _)| Named::Global(id)).collect()
    }
}

pub fn functions(program: &Program, name: &str) -> Vec<Named> {
    let called = program.functions.iter().filter(|(_, it)| !it.synthetic && names::is_called(&it.symbol, name));
    called.map(|(id, _)| Named::Constant(Operand::Function(id))).collect()
}
