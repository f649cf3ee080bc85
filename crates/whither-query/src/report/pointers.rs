//! Finds the pointers that the source spells out, such as `node->next`, and what each may point to.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;

use rustc_hash::FxHashMap;
use whither_analysis::memory::{ObjectSet, Objects, PointsTo};
use whither_analysis::{Callees, Facts, Solution};
use whither_ir::{FuncId, GlobalId, InstId, Op, Point, Position, Program, TypeKind, ValueId, VariableId};

use super::tokens::{Source, Token, postfix};
use crate::expression::{Binding, Expression, Named, Operation, Root, Type, Types, evaluate, of_input};

/// In a larger function, a pointer's set is that of the whole run: the cost of each line grows with the function.
const MAX_INSTRUCTIONS: usize = 2000;
/// Likewise on a line that is entered in more places.
const MAX_ENTRIES: usize = 4;
/// Likewise for the contents of more objects.
const MAX_OBJECTS: usize = 32;
/// A statement may go on for so many lines that have no instruction of their own.
const MAX_GAP: u32 = 8;
/// Of fields and indices after a name.
const MAX_CHAIN: usize = 16;

/// One pointer on a line.
pub struct Mention {
    pub line: u32,
    /// Where the expression starts, in bytes.
    pub start: usize,
    /// Its last token.
    pub token: Range<usize>,
    pub set: PointsTo,
    /// The set is that of just before the line, not of the whole run.
    pub before: bool,
}

/// A solution's sets, with the contents of many objects worked out only once.
struct Remembering {
    solution: Solution,
    contents: Mutex<FxHashMap<(PointsTo, u32), PointsTo>>,
}

impl Facts for Remembering {
    fn objects(&self) -> &Objects {
        self.solution.facts().objects()
    }

    fn escaped(&self) -> &ObjectSet {
        self.solution.facts().escaped()
    }

    fn value(&self, function: FuncId, value: ValueId) -> PointsTo {
        self.solution.facts().value(function, value)
    }

    fn contents(&self, address: &PointsTo, size: u32, at: Option<Point>) -> PointsTo {
        if address.iter().nth(MAX_OBJECTS).is_none() {
            return self.solution.facts().contents(address, size, at);
        }
        let (key, table) = ((address.clone(), size), || self.contents.lock().expect("nothing panics with the lock"));
        let known = table().get(&key).cloned();
        known.unwrap_or_else(|| {
            let found = self.solution.facts().contents(address, size, None);
            table().entry(key).or_insert(found).clone()
        })
    }

    fn callees(&self, call: Point) -> Callees {
        self.solution.callees(call)
    }

    fn is_reachable(&self, function: FuncId) -> bool {
        self.solution.is_reachable(function)
    }
}

pub struct Finder<'a> {
    program: &'a Program,
    facts: Remembering,
    globals: FxHashMap<String, Vec<GlobalId>>,
}

/// The sets of the whole run that one function has asked for, by the declaration and the text of the expression.
type Known = FxHashMap<(Option<Position>, String), Option<PointsTo>>;

impl<'a> Finder<'a> {
    pub fn new(solution: &'a Solution) -> Self {
        let (program, mut globals) = (&**solution.program(), FxHashMap::<String, Vec<GlobalId>>::default());
        for (id, global) in of_input(program).filter(|(_, global)| global.ty.is_some()) {
            globals.entry(global.name().rsplit("::").next().unwrap_or_default().to_owned()).or_default().push(id);
        }
        Self { program, facts: Remembering { solution: solution.clone(), contents: Mutex::default() }, globals }
    }

    /// The name of a global where it is defined.
    pub fn in_definition(&self, id: GlobalId, at: Position, source: &Source) -> Vec<Mention> {
        let (name, tokens, mut found) = (self.program.globals[id].name(), source.tokens(at.line), Vec::new());
        if let Some(first) = tokens.iter().position(|token| name.rsplit("::").next() == Some(token.text)) {
            self.chain(&[Named::Global(id)], &tokens[first..=first], at.line, &[], &mut Known::default(), &mut found);
        }
        found
    }

    /// Those in a function that is defined `at` a line of the source.
    pub fn in_function(&self, function: FuncId, at: Position, source: &Source) -> Vec<Mention> {
        let body = self.program.body(function);
        let mut locals: FxHashMap<&str, Vec<VariableId>> = FxHashMap::default();
        body.variables.iter().for_each(|(id, variable)| locals.entry(&variable.name).or_default().push(id));
        let (lines, mut known, mut found) = (self.lines(function, at), Known::default(), Vec::new());
        let next_lines = lines.keys().skip(1).copied().chain([0]);
        for ((&first, entries), next) in lines.iter().zip(next_lines) {
            for line in first..if next.wrapping_sub(first) <= MAX_GAP { next } else { first.saturating_add(1) } {
                let (tokens, here) = (source.tokens(line), Position { line, ..at });
                let is_exact = line == first && entries.len() <= MAX_ENTRIES && body.insts.len() <= MAX_INSTRUCTIONS;
                let points: Vec<Point> =
                    entries.iter().filter(|_| is_exact).map(|&inst| Point { function, inst }).collect();
                for (index, token) in tokens.iter().enumerate().filter(|(_, token)| token.is_name()) {
                    if index > 0 && matches!(tokens[index - 1].text, "." | "->" | "::" | "struct" | "union") {
                        continue;
                    }
                    let meanings = self.meanings(function, &locals, token.text, here);
                    // What the line itself declares or assigns is of more interest than what was there before.
                    let is_set = meanings.iter().any(|it| it.position(self.program).is_some_and(|it| it.line == line))
                        || tokens.windows(2).any(|pair| pair[0].text == token.text && pair[1].text == "=");
                    let points = if is_set { &[] } else { &points[..] };
                    self.chain(&meanings, &tokens[index..], line, points, &mut known, &mut found);
                }
            }
        }
        found
    }

    /// The lines of a function, each with its first instruction in each block.
    fn lines(&self, function: FuncId, start: Position) -> BTreeMap<u32, Vec<InstId>> {
        let body = self.program.body(function);
        let own =
            |at: Option<Position>| at.filter(|at| at.file == start.file && at.line >= start.line).map(|at| at.line);
        let declared = body.variables.values().filter_map(|variable| own(variable.at)).chain([start.line]);
        let mut lines: BTreeMap<u32, Vec<InstId>> = declared.map(|line| (line, Vec::new())).collect();
        for block in body.blocks() {
            for inst in
                body.insts_of(block).filter(|&it| !matches!(body.insts[it].op, Op::Phi { .. } | Op::Alloc { .. }))
            {
                let Some(entries) = own(body.insts[inst].at).map(|line| lines.entry(line).or_default()) else {
                    continue;
                };
                if entries.last().is_none_or(|&last| last < body.first_inst(block)) {
                    entries.push(inst);
                }
            }
        }
        lines
    }

    /// The variables that a name may mean: the innermost local, a member of `this`, or the nearest global.
    fn meanings(
        &self,
        function: FuncId,
        locals: &FxHashMap<&str, Vec<VariableId>>,
        name: &str,
        here: Position,
    ) -> Vec<Named> {
        let (variables, types) = (&self.program.body(function).variables, Types(self.program));
        let declared = |id: VariableId| {
            let (at, last) = (variables[id].at?, variables[id].last_line);
            (at.file == here.file && at.line <= here.line && (last == 0 || here.line <= last)).then_some(at.line)
        };
        let named = |name: &str| locals.get(name).into_iter().flatten().copied();
        if let Some(latest) = named(name).filter_map(declared).max() {
            return named(name)
                .filter(|&id| declared(id) == Some(latest))
                .map(|id| Named::Local(function, id))
                .collect();
        }
        let has_member = |&this: &VariableId| {
            types.pointer(variables[this].ty.into()).is_some_and(|this| types.field(this.target, name).is_some())
        };
        if let Some(this) = named("this").find(has_member) {
            return vec![Named::Local(function, this)];
        }
        // Statics of several functions may share a name. Taking all those of the file is safe.
        let all = || self.globals.get(name).into_iter().flatten().copied();
        let is_near = |id: GlobalId| self.program.globals[id].at.is_some_and(|at| at.file == here.file);
        let is_shared = |id: GlobalId| self.program.globals[id].linkage != whither_ir::Linkage::Internal;
        all().filter(|&id| is_near(id) || is_shared(id)).map(Named::Global).collect()
    }

    /// Adds each pointer along the chain of fields and indices that the tokens start with.
    fn chain(
        &self,
        meanings: &[Named],
        tokens: &[Token],
        line: u32,
        points: &[Point],
        known: &mut Known,
        found: &mut Vec<Mention>,
    ) {
        let Some(&first) = meanings.first() else { return };
        let root = Root::Source { function: None, name: tokens[0].text.to_owned() };
        let mut expression = Expression { text: tokens[0].text.to_owned(), root, operations: Vec::new() };
        let (mut ty, mut end) = (self.type_of(first, tokens[0].text), 1);
        for _ in 0..MAX_CHAIN {
            let Some(current) = ty.map(|ty| Types(self.program).settled(ty)) else { return };
            let is_assigned = tokens.get(end).is_some_and(|next| next.text == "=");
            let before = !points.is_empty() && !is_assigned;
            let set = match before {
                _ if Types(self.program).pointer(current).is_none() => None,
                true => self.set(&expression, meanings, points.iter().copied().map(Some)),
                false => {
                    let entry = known.entry((first.position(self.program), expression.text.clone()));
                    entry.or_insert_with(|| self.set(&expression, meanings, std::iter::once(None))).clone()
                }
            };
            let (start, token) = (tokens[0].start, tokens[end - 1].range());
            found.extend(set.map(|set| Mention { line, start, token, set, before }));
            let Some((operations, length)) = postfix(&tokens[end..]) else { return };
            ty = self.after(current, &operations);
            expression.text.extend(tokens[end..end + length].iter().map(|token| token.text));
            expression.operations.extend(operations);
            end += length;
        }
    }

    fn set(
        &self,
        expression: &Expression,
        meanings: &[Named],
        moments: impl Iterator<Item = Option<Point>>,
    ) -> Option<PointsTo> {
        let bindings = moments.flat_map(|at| meanings.iter().map(move |&named| Binding { named, at }));
        let sets = bindings.map(|binding| Some(evaluate(self.program, &self.facts, expression, binding).ok()?.set));
        Some(PointsTo::union_of(&sets.collect::<Option<Vec<PointsTo>>>()?))
    }

    fn type_of(&self, named: Named, name: &str) -> Option<Type> {
        match named {
            Named::Global(id) => Some(self.program.globals[id].ty.into()),
            Named::Local(function, id) => match &self.program.body(function).variables[id] {
                variable if variable.name == name => Some(variable.ty.into()),
                this => self.after(this.ty.into(), &[Operation::Field(name.to_owned())]),
            },
            _ => None,
        }
    }

    /// The type after one field or index. Either may reach through pointers and wrappers.
    fn after(&self, mut ty: Type, operations: &[Operation]) -> Option<Type> {
        let types = Types(self.program);
        for _ in 0..MAX_CHAIN {
            let pointer = types.pointer(ty);
            match (operations.last()?, types.kind(ty)) {
                (Operation::Field(name), _) => {
                    if let Some(field) = types.field(ty, name) {
                        return Some(Some(field.ty).into());
                    }
                }
                (_, Some(&TypeKind::Array(element))) => return Some(Some(element).into()),
                _ if pointer.is_some_and(|it| it.is_sequence || !types.is_rust_reference(ty)) => {
                    return pointer.map(|it| it.target);
                }
                _ => {}
            }
            ty = types.wrapped(ty).map(|inner| Some(inner.ty).into()).or(pointer.map(|it| it.target))?;
        }
        None
    }
}
