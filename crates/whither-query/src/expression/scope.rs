//! What the name in an expression refers to.

use whither_ir::names::Origin;
use whither_ir::{
    Class, Contents, FuncId, GlobalId, Label, Operand, Point, Position, Program, TypeId, ValueId, Variable, VariableId,
};

use super::globals::{self, Candidates};
use super::types::Types;
use super::{Expression, Root, values};
use crate::error::{Asked, QueryError};
use crate::{Focus, Location, functions};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Named {
    Local(FuncId, VariableId),
    Global(GlobalId),
    /// A function, or the address of a global.
    Constant(Operand),
    Value(FuncId, ValueId),
}

/// One meaning of a name, and the moment at which it is read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Binding {
    pub named: Named,
    /// None for the whole run.
    pub at: Option<Point>,
}

impl Named {
    pub fn function(self) -> Option<FuncId> {
        match self {
            Self::Local(function, _) | Self::Value(function, _) => Some(function),
            _ => None,
        }
    }

    /// Where it is declared.
    pub fn position(self, program: &Program) -> Option<Position> {
        match self {
            // `this` is declared nowhere.
            Self::Local(function, id) => program.body(function).variables[id].at.or(program.functions[function].at),
            Self::Global(global) | Self::Constant(Operand::Global(global, _)) => program.globals[global].at,
            Self::Constant(Operand::Function(function)) | Self::Value(function, _) => program.functions[function].at,
            Self::Constant(_) => None,
        }
    }
}

/// The meanings of a name at each point that has it in scope, or without points, every one in the program.
pub fn resolve(program: &Program, root: &Root, points: Option<&[Point]>) -> Asked<Vec<Binding>> {
    let (Root::Source { function: Some(function), .. } | Root::Value { function: Some(function), .. }) = root else {
        return resolve_in(program, root, None, points);
    };
    let outer = functions::defined(program, function)?;
    if matches!(root, Root::Value { .. }) {
        return resolve_in(program, root, Some(outer), points);
    }
    // A closure has its own copy of each variable that it captures, so it is searched last.
    let within = |functions| resolve_in(program, root, Some(functions), points);
    within(functions::with_bodies(program, outer.clone())).or_else(|_| within(functions::with_nested(program, outer)))
}

fn resolve_in(
    program: &Program,
    root: &Root,
    chosen: Option<Vec<FuncId>>,
    points: Option<&[Point]>,
) -> Asked<Vec<Binding>> {
    let (Root::Source { name, .. } | Root::Value { label: name, .. } | Root::Symbol(name)) = root;
    let candidates = std::cell::LazyCell::new(|| Candidates::named(program, name));
    let mut bindings = Vec::new();
    for at in moments(points) {
        let functions = searched(program, chosen.as_deref(), at);
        let mut found: Vec<Named> = match root {
            Root::Source { .. } => functions.iter().flat_map(|&it| local(program, it, name, at)).collect(),
            Root::Value { .. } => called(name, functions.iter().flat_map(|&it| labelled(program, it))),
            Root::Symbol(_) => called(name, symbols(program)),
        };
        if matches!(root, Root::Source { .. }) && (at.is_none() || found.is_empty()) {
            // In a method, a member hides any global but the method's own statics.
            let within = chosen.as_deref().or(at.map(|_| &functions[..])).unwrap_or_default();
            let statics: Vec<Named> = within.iter().flat_map(|&it| candidates.statics_of(program, it)).collect();
            if found.is_empty() && statics.is_empty() {
                found.extend(within.iter().flat_map(|&function| member(program, function, name, at)));
            }
            found.extend(match at {
                _ if chosen.is_some() => statics,
                Some(at) if found.is_empty() => candidates.nearest(program, at),
                Some(_) => Vec::new(),
                None => candidates.all(),
            });
        }
        bindings.extend(found.into_iter().map(|named| Binding { named, at }));
    }
    if bindings.is_empty() && matches!(root, Root::Source { function: None, .. }) {
        let functions = globals::functions(program, name);
        bindings = moments(points).flat_map(|at| functions.iter().map(move |&named| Binding { named, at })).collect();
    }
    if points.is_none() {
        keep_the_users(program, &mut bindings, |binding| binding.named);
    }
    if bindings.is_empty() { Err(unknown(program, root, name, chosen.as_deref(), points)) } else { Ok(bindings) }
}

fn moments(points: Option<&[Point]>) -> impl Iterator<Item = Option<Point>> {
    points.unwrap_or_default().iter().copied().map(Some).chain(points.is_none().then_some(None))
}

fn searched(program: &Program, chosen: Option<&[FuncId]>, at: Option<Point>) -> Vec<FuncId> {
    match (chosen, at) {
        (Some(chosen), _) => chosen.to_vec(),
        (None, Some(at)) => vec![at.function],
        (None, None) => program.input_bodies().map(|(id, _)| id).collect(),
    }
}

/// Drops what the standard library declares if a dependency or the user declares any, and likewise for dependencies.
fn keep_the_users<T>(program: &Program, all: &mut Vec<T>, named: impl Fn(&T) -> Named) {
    let distances: Vec<Origin> = program.files.values().map(|path| Origin::of(path)).collect();
    let distance = |it: &T| named(it).position(program).map(|at| distances[at.file.as_u32() as usize]);
    let nearest = all.iter().filter_map(distance).min();
    all.retain(|it| distance(it) <= nearest);
}

fn unknown(
    program: &Program,
    root: &Root,
    name: &str,
    chosen: Option<&[FuncId]>,
    points: Option<&[Point]>,
) -> QueryError {
    let places = || moments(points).flat_map(|at| searched(program, chosen, at).into_iter().map(move |it| (it, at)));
    match root {
        Root::Symbol(_) => QueryError::unknown("symbol", name, symbols(program).map(|(symbol, _)| symbol)),
        Root::Value { .. } => QueryError::unknown(
            "value",
            name,
            places().flat_map(|(it, _)| labelled(program, it)).map(|(label, _)| label),
        ),
        Root::Source { .. } if !program.has_debug_info() => QueryError::new(format!(
            "the input has no debug information, so `{name}` is unknown; compile it with -g, or write @global or function:%value"
        )),
        Root::Source { .. } => {
            let (functions, mut known) = (places().map(|(function, _)| function), Vec::new());
            let mut elsewhere =
                functions.flat_map(|it| program.body(it).variables.values()).filter(|it| it.name == name);
            if let Some(declared) = elsewhere.find_map(|variable| Location::of(program, variable.at)) {
                return QueryError::new(format!("`{name}` is not in scope there; it is declared at {declared}"));
            }
            for (function, at) in places() {
                known.extend(
                    in_scope(program, function, at).map(|(id, it)| (it.name.clone(), Named::Local(function, id))),
                );
            }
            let described = globals::of_input(program).filter(|(_, it)| it.at.is_some());
            known.extend(described.map(|(id, it)| (it.name(), Named::Global(id))));
            known.retain(|(name, _)| !name.starts_with('.'));
            keep_the_users(program, &mut known, |(_, named)| *named);
            let what = if points.is_some() { "variable in scope there called" } else { "variable" };
            QueryError::unknown(what, name, known.into_iter().map(|(name, _)| name))
        }
    }
}

/// An expression for each pointer variable, or without debug information, for each pointer value.
pub fn all_pointers(focus: &Focus, points: Option<&[Point]>) -> Vec<(Expression, Binding)> {
    let program = focus.program;
    let mut found: Vec<(String, Binding)> = Vec::new();
    let globals: Vec<Named> = globals::of_input(program).map(|(id, _)| Named::Global(id)).collect();
    let is_wanted = |named: Named| {
        let declared = named.position(program);
        focus.selects_position(declared)
            && (points.is_some() || declared.is_none_or(|it| focus.unfolds_position(it)))
            && is_pointer(program, named)
    };
    for at in moments(points) {
        for function in searched(program, None, at) {
            let visible: Vec<(String, Named)> = if !program.has_declared_types() {
                let prefix = program.functions[function].name();
                labelled(program, function).map(|(label, named)| (format!("{prefix}:%{label}"), named)).collect()
            } else {
                let all = in_scope(program, function, at).map(|(id, it)| (it.name.clone(), Named::Local(function, id)));
                all.filter(|(name, named)| at.is_none() || local(program, function, name, at).contains(named)).collect()
            };
            let pointers = visible.into_iter().filter(|(_, named)| is_wanted(*named));
            found.extend(pointers.map(|(name, named)| (name, Binding { named, at })));
        }
    }
    for named in globals.into_iter().filter(|&named| is_wanted(named)) {
        let Named::Global(id) = named else { continue };
        let name = program.globals[id].name();
        let is_hidden = |at: Point| !local(program, at.function, &name, Some(at)).is_empty();
        let visible = moments(points).filter(|at| !at.is_some_and(is_hidden));
        found.extend(visible.map(|at| (name.clone(), Binding { named, at })));
    }
    let expression = |name: String| Expression {
        text: name.clone(),
        root: Root::Source { function: None, name },
        operations: Vec::new(),
    };
    found.into_iter().map(|(name, binding)| (expression(name), binding)).collect()
}

fn is_pointer(program: &Program, named: Named) -> bool {
    let points = |ty: Option<TypeId>| Types(program).pointer(Types(program).settled(ty.into())).is_some();
    match named {
        Named::Local(function, variable) => points(program.body(function).variables[variable].ty),
        Named::Value(function, value) => program.body(function).values[value].class == Class::Pointer,
        Named::Global(global) if !program.has_declared_types() => {
            let global = &program.globals[global];
            global.size == Some(program.pointer_size.into()) && global.contents == Contents::Mutable
        }
        Named::Global(global) => points(program.globals[global].ty),
        Named::Constant(_) => false,
    }
}

/// Those in scope at a point of the function; at any other point, or without one, all.
pub fn in_scope(
    program: &Program,
    function: FuncId,
    at: Option<Point>,
) -> impl Iterator<Item = (VariableId, &Variable)> {
    let here = at.filter(|at| at.function == function).and_then(|at| program.inst(at).at);
    let own_file = program.functions[function].at.map(|at| at.file);
    program.body(function).variables.iter().filter(move |(_, variable)| match (here, variable.at) {
        _ if variable.name.is_empty() => false,
        // The point may be in a file that the body includes, or in a function that was inlined.
        (Some(here), Some(declared)) if here.file != declared.file => Some(declared.file) == own_file,
        (Some(here), Some(declared)) => {
            declared.line <= here.line && (variable.last_line == 0 || here.line <= variable.last_line)
        }
        _ => true,
    })
}

/// At a point, the latest declaration hides the others, though not before its own line has run. It is several
/// variables if its function was inlined more than once.
fn local(program: &Program, function: FuncId, name: &str, at: Option<Point>) -> Vec<Named> {
    let here = at.filter(|at| at.function == function).and_then(|at| program.inst(at).at);
    let rank = |variable: &Variable| {
        here.zip(variable.at)
            .map(|(here, declared)| (declared.file == here.file, declared.line < here.line, declared.line))
    };
    let found: Vec<_> = in_scope(program, function, at).filter(|(_, variable)| variable.name == name).collect();
    let best = found.iter().map(|(_, variable)| rank(variable)).max();
    let mut found: Vec<VariableId> =
        found.into_iter().filter(|(_, it)| Some(rank(it)) == best).map(|(id, _)| id).collect();
    if let Some(at) = at.filter(|at| at.function == function && found.len() > 1) {
        let has_begun = |&id: &VariableId| values::has_begun(program.body(function), id, at.inst);
        if found.iter().any(has_begun) {
            found.retain(has_begun);
        }
    }
    found.into_iter().map(|id| Named::Local(function, id)).collect()
}

/// The `this` of a method whose class has a member of that name. A lambda's captures are such members.
fn member(program: &Program, function: FuncId, name: &str, at: Option<Point>) -> Vec<Named> {
    let types = Types(program);
    let has_member = |named: &Named| {
        let Named::Local(_, id) = *named else { return false };
        let this = types.pointer(program.body(function).variables[id].ty.into());
        this.is_some_and(|this| types.field(this.target, name).is_some())
    };
    local(program, function, "this", at).into_iter().filter(has_member).collect()
}

fn called<S: AsRef<str>>(name: &str, all: impl Iterator<Item = (S, Named)>) -> Vec<Named> {
    all.filter(|(candidate, _)| candidate.as_ref() == name).map(|(_, named)| named).collect()
}

fn labelled(program: &Program, function: FuncId) -> impl Iterator<Item = (String, Named)> {
    program.body(function).values.iter().filter_map(move |(id, value)| match &value.label {
        Label::None => None,
        Label::Slot(slot) => Some((slot.to_string(), Named::Value(function, id))),
        Label::Name(name) => Some((name.to_string(), Named::Value(function, id))),
    })
}

fn symbols(program: &Program) -> impl Iterator<Item = (&String, Named)> {
    let globals = program.globals.iter().map(|(id, global)| (&global.symbol, Operand::Global(id, 0)));
    let functions = program.functions.iter().map(|(id, function)| (&function.symbol, Operand::Function(id)));
    globals.chain(functions).map(|(symbol, operand)| (symbol, Named::Constant(operand)))
}
