//! What the name in an expression refers to.

use whither_ir::{
    Class, Contents, FuncId, GlobalId, Label, Operand, Point, Position, Program, TypeId, TypeKind, ValueId, VariableId,
    names,
};

use super::{Expression, Root};
use crate::error::{Asked, QueryError};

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
            Self::Local(function, variable) => program.body(function).variables[variable].at,
            Self::Global(global) | Self::Constant(Operand::Global(global, _)) => program.globals[global].at,
            Self::Constant(Operand::Function(function)) | Self::Value(function, _) => program.functions[function].at,
            Self::Constant(_) => None,
        }
    }
}

/// The meanings of a name: one at each point that has it in scope, or without points, every one in the program.
pub fn resolve(program: &Program, root: &Root, points: Option<&[Point]>) -> Asked<Vec<Binding>> {
    let (function, name) = match root {
        Root::Source { function, name } | Root::Value { function, label: name } => (function.as_deref(), name),
        Root::Symbol(symbol) => (None, symbol),
    };
    let chosen = function.map(|function| program.functions_named(function));
    if let Some(function) = function.filter(|_| chosen.as_ref().is_some_and(Vec::is_empty)) {
        return Err(QueryError::unknown(
            "function",
            function,
            program.input_bodies().map(|(id, _)| program.functions[id].name()),
        ));
    }
    let moments: Vec<Option<Point>> = points.map_or(vec![None], |points| points.iter().copied().map(Some).collect());
    let (mut bindings, mut known) = (Vec::new(), Vec::new());
    for at in moments {
        let functions: Vec<FuncId> = match (&chosen, at) {
            (Some(chosen), _) => chosen.clone(),
            (None, Some(at)) => vec![at.function],
            (None, None) => program.input_bodies().map(|(id, _)| id).collect(),
        };
        let mut visible = match root {
            Root::Source { .. } => functions.iter().flat_map(|&function| locals(program, function, at)).collect(),
            Root::Value { .. } => functions.iter().flat_map(|&function| values(program, function)).collect(),
            Root::Symbol(_) => symbols(program),
        };
        if matches!(root, Root::Source { .. }) {
            visible.extend(globals(program, at, chosen.as_deref()));
        }
        let mut found: Vec<Named> =
            visible.iter().filter(|(candidate, _)| candidate == name).map(|(_, named)| *named).collect();
        if found.is_empty() && function.is_none() && matches!(root, Root::Source { .. }) {
            let scoped = program.globals.iter().filter(|(_, global)| names::is_called(&global.symbol, name));
            found.extend(scoped.map(|(id, _)| Named::Global(id)));
            let called = program.functions.iter().filter(|(_, it)| !it.synthetic && names::is_called(&it.symbol, name));
            found.extend(called.map(|(id, _)| Named::Constant(Operand::Function(id))));
        }
        // At a point, the innermost declaration hides the others.
        found.truncate(if at.is_some() { 1 } else { usize::MAX });
        bindings.extend(found.into_iter().map(|named| Binding { named, at }));
        known.extend(visible.into_iter().map(|(candidate, _)| candidate));
    }
    match root {
        _ if !bindings.is_empty() => Ok(bindings),
        Root::Source { .. } if !program.has_debug_info() => Err(QueryError::new(format!(
            "the input has no debug information, so `{name}` is unknown; compile it with -g, or write @global or function:%value"
        ))),
        Root::Source { .. } if points.is_some() => {
            Err(QueryError::unknown("variable in scope there called", name, known))
        }
        Root::Source { .. } => Err(QueryError::unknown("variable", name, known)),
        Root::Value { .. } => Err(QueryError::unknown("value", name, known)),
        Root::Symbol(_) => Err(QueryError::unknown("symbol", name, known)),
    }
}

/// An expression for each pointer variable, or without debug information, for each pointer value.
pub fn all_pointers(program: &Program, points: Option<&[Point]>) -> Vec<(Expression, Binding)> {
    let is_pointer = |ty: Option<TypeId>| ty.is_some_and(|ty| matches!(program.types[ty].kind, TypeKind::Pointer(_)));
    let everywhere = || program.input_bodies().map(|(function, _)| (function, None)).collect();
    let places: Vec<(FuncId, Option<Point>)> =
        points.map_or_else(everywhere, |points| points.iter().map(|at| (at.function, Some(*at))).collect());
    let mut found: Vec<(String, Binding)> = Vec::new();
    for &(function, at) in &places {
        let prefix = program.functions[function].name() + ":%";
        let unnamed =
            || values(program, function).into_iter().map(|(label, named)| (prefix.clone() + &label, named)).collect();
        let visible = if program.types.is_empty() { unnamed() } else { locals(program, function, at) };
        found.extend(visible.into_iter().map(|(name, named)| (name, Binding { named, at })));
    }
    for at in points.map_or(vec![None], |points| points.iter().copied().map(Some).collect()) {
        found.extend(globals(program, at, None).into_iter().map(|(name, named)| (name, Binding { named, at })));
    }
    found.retain(|(_, binding)| match binding.named {
        Named::Local(function, variable) => is_pointer(program.body(function).variables[variable].ty),
        Named::Value(function, value) => program.body(function).values[value].class == Class::Pointer,
        Named::Global(global) if program.types.is_empty() => {
            let global = &program.globals[global];
            global.size == Some(program.pointer_size.into()) && global.contents == Contents::Mutable
        }
        Named::Global(global) => is_pointer(program.globals[global].ty),
        Named::Constant(_) => false,
    });
    let expression = |name: String| Expression {
        text: name.clone(),
        root: Root::Source { function: None, name },
        operations: Vec::new(),
    };
    found.into_iter().map(|(name, binding)| (expression(name), binding)).collect()
}

/// At a point of the function, those in scope, the latest declared first.
fn locals(program: &Program, function: FuncId, at: Option<Point>) -> Vec<(String, Named)> {
    let here = at.filter(|at| at.function == function).and_then(|at| program.inst(at).at);
    let in_scope = |declared: Option<Position>, last_line: u32| match (here, declared) {
        (Some(here), Some(declared)) => {
            here.file != declared.file || declared.line <= here.line && (last_line == 0 || here.line <= last_line)
        }
        _ => true,
    };
    let mut variables: Vec<_> = program
        .body(function)
        .variables
        .iter()
        .filter(|(_, it)| !it.name.is_empty() && in_scope(it.at, it.last_line))
        .collect();
    if let Some(here) = here {
        variables.sort_by_key(|(_, variable)| std::cmp::Reverse(variable.at.map(|at| (at.file == here.file, at.line))));
    }
    variables.into_iter().map(|(id, variable)| (variable.name.clone(), Named::Local(function, id))).collect()
}

/// At a point, those of its function and its file come first. `within` keeps only the statics of some functions.
fn globals(program: &Program, at: Option<Point>, within: Option<&[FuncId]>) -> Vec<(String, Named)> {
    let is_static_of = |symbol: &str, function: FuncId| {
        let (source, owner) = (names::demangle(symbol), program.functions[function].name());
        source.strip_prefix(&owner).is_some_and(|rest| rest.starts_with(['.', '(', ':']))
    };
    let mut all: Vec<_> = program.globals.iter().filter(|(_, global)| !global.symbol.starts_with("whither.")).collect();
    all.retain(|(_, global)| {
        within.is_none_or(|functions| functions.iter().any(|&it| is_static_of(&global.symbol, it)))
    });
    if let Some(at) = at {
        let file = program.inst(at).at.map(|at| at.file);
        all.sort_by_cached_key(|(_, it)| {
            (!is_static_of(&it.symbol, at.function), it.at.map(|at| at.file) != file, it.name.is_some())
        });
    }
    all.into_iter().map(|(id, global)| (global.name(), Named::Global(id))).collect()
}

fn values(program: &Program, function: FuncId) -> Vec<(String, Named)> {
    let labelled = program.body(function).values.iter().filter_map(|(id, value)| match &value.label {
        Label::None => None,
        Label::Slot(slot) => Some((slot.to_string(), id)),
        Label::Name(name) => Some((name.to_string(), id)),
    });
    labelled.map(|(label, id)| (label, Named::Value(function, id))).collect()
}

fn symbols(program: &Program) -> Vec<(String, Named)> {
    let globals = program.globals.iter().map(|(id, global)| (&global.symbol, Operand::Global(id, 0)));
    let functions = program.functions.iter().map(|(id, function)| (&function.symbol, Operand::Function(id)));
    globals.chain(functions).map(|(symbol, operand)| (symbol.clone(), Named::Constant(operand))).collect()
}
