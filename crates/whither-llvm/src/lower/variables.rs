//! The source variables of one function, from debug records or from the older intrinsics.

use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{Op, Operand, Position, VariableId};

use super::Detail;
use super::function::Lowering;
use crate::api::{Metadata, Value};
use crate::codes::{metadata, opcode, record, value};

#[derive(Default)]
pub struct Variables {
    /// By description and by the call that it was inlined at.
    ids: FxHashMap<(Metadata, Metadata), VariableId>,
    scopes: Vec<(VariableId, Metadata)>,
    /// For each run of instructions in one scope, that scope and the last of their lines.
    last_lines: Vec<(Metadata, u32)>,
    /// Neighbouring instructions mostly share their location.
    latest: Option<(Metadata, Option<Position>)>,
}

/// What a debug record or intrinsic says.
struct Note {
    kind: u32,
    variable: Metadata,
    location: Metadata,
    /// Null if there is none, or there are several.
    value: Value,
    /// How the variable, or its address, follows from the value.
    expression: Metadata,
}

impl Lowering<'_, '_> {
    pub(super) fn position(&mut self, instruction: Value) -> Option<Position> {
        let (api, location) = (self.api, self.api.location(instruction).some()?);
        if let Some((_, position)) = self.variables.latest.filter(|(latest, _)| *latest == location) {
            return position;
        }
        let visible = self.unit.debug.visible_location(location);
        let (scope, line) = (api.location_scope(visible), api.location_line(visible));
        if self.unit.debug.detail == Detail::Variables {
            match self.variables.last_lines.last_mut().filter(|(latest, _)| *latest == scope) {
                Some((_, last)) => *last = line.max(*last),
                None => self.variables.last_lines.push((scope, line)),
            }
        }
        let position = self.unit.debug.position(api.scope_file(scope), line, api.location_column(visible));
        self.variables.latest = Some((location, position));
        position
    }

    /// Whether a cast between a pointer and a number is one that Rust's library makes for the number alone: to test an
    /// alignment, or to mark an empty `Vec`. That library has one pair of functions for an address that is to be used.
    /// An optimiser may merge such casts with others.
    pub(super) fn drops_provenance(&mut self, cast: Value) -> bool {
        let Some(location) = self.api.location(cast).some().filter(|_| self.unit.unoptimised) else { return false };
        let name = self.unit.debug.unoptimised_library_function(location);
        name.is_some_and(|name| !name.starts_with("with_exposed_provenance") && !name.starts_with("expose_provenance"))
    }

    pub(super) fn debug_records(&mut self, instruction: Value) -> Option<()> {
        let api = self.api;
        if self.unit.debug.detail == Detail::Positions || !api.reads_debug_records() {
            return None;
        }
        let mut next = api.first_record(instruction)?;
        while let Some(current) = next.some() {
            let kind = api.record_kind(current)?;
            if matches!(kind, record::DECLARE | record::VALUE | record::ASSIGN) {
                let expression = api.record_expression(current)?;
                let is_usable = kind == record::DECLARE || expression == self.unit.debug.plain_expression;
                let value = if is_usable { api.record_value(current, 0)? } else { Value::NULL };
                let (variable, location) = (api.record_variable(current)?, api.record_location(current)?);
                self.note(instruction, &Note { kind, variable, location, value, expression });
            }
            next = api.next_record(current)?;
        }
        Some(())
    }

    /// Takes a call of `llvm.dbg.*`, and says whether it was one.
    pub(super) fn debug_intrinsic(&mut self, call: Value) -> bool {
        let api = self.api;
        let kind = match api.name(api.callee(call)).strip_prefix("llvm.dbg.") {
            None => return false,
            Some("declare") => record::DECLARE,
            Some("value") => record::VALUE,
            Some("assign") => record::ASSIGN,
            Some(_) => return true,
        };
        if self.unit.debug.detail == Detail::Variables {
            let [held, variable, expression] = [0, 1, 2].map(|n| api.value_as_metadata(api.operand(call, n)));
            let is_usable = (kind == record::DECLARE || expression == self.unit.debug.plain_expression)
                && matches!(api.metadata_kind(held), metadata::LOCAL | metadata::CONSTANT);
            let value = if is_usable { api.node_operands(api.operand(call, 0))[0] } else { Value::NULL };
            self.note(call, &Note { kind, variable, location: api.location(call), value, expression });
        }
        true
    }

    fn note(&mut self, before: Value, note: &Note) {
        let api = self.api;
        if note.location.some().is_some_and(|location| self.unit.debug.visible_location(location) != location) {
            return;
        }
        let key = (note.variable, note.location.some().map_or(Metadata::NULL, |location| api.inlined_at(location)));
        // Each place that a variable is declared to live in gets a variable of its own.
        let known = self.variables.ids.get(&key).copied().filter(|_| note.kind != record::DECLARE);
        let variable = known.unwrap_or_else(|| self.add_variable(note.variable));
        self.variables.ids.insert(key, variable);
        let operand = note.value.some().and_then(|value| match api.value_kind(value) {
            value::INSTRUCTION | value::ARGUMENT => {
                Some(self.operands(value)).filter(|all| all.len() == 1).map(|all| all[0])
            }
            _ => self.unit.exact_constant(value),
        });
        match note.kind {
            record::DECLARE => {
                let (variable, debug) = (self.code.variable_mut(variable), &mut self.unit.debug);
                variable.address = operand.filter(|it| *it != Operand::Undefined);
                if note.expression != debug.plain_expression {
                    match variable.ty.and_then(|ty| debug.type_behind(note.expression, ty)) {
                        Some(ty) if variable.address.is_some() => variable.ty = Some(ty),
                        _ => variable.address = None,
                    }
                }
            }
            record::VALUE => {
                (self.code.at, self.code.origin) = (None, None);
                self.code.push(Op::Bind { variable, value: operand.unwrap_or(Operand::Undefined) });
            }
            // The C API does not give this record's address, but the first one of a variable follows its `alloca`.
            _ => {
                let alloca = api.previous_instruction(before).some().filter(|&it| api.opcode(it) == opcode::ALLOCA);
                match alloca.filter(|_| operand == Some(Operand::Undefined)) {
                    Some(alloca) => self.code.variable_mut(variable).address = Some(self.operand(alloca)),
                    None if self.code.variable_mut(variable).address.is_some() => {}
                    None => self.code.push(Op::Bind { variable, value: Operand::Undefined }),
                }
            }
        }
    }

    fn add_variable(&mut self, node: Metadata) -> VariableId {
        let variable = self.code.variable(self.unit.debug.variable(node));
        self.variables.scopes.push((variable, self.api.variable_scope(node)));
        variable
    }

    /// Adds the variables that an optimiser has removed, and tells each the last line on which its scope has code.
    pub(super) fn close_scopes(&mut self) {
        let mut innermost = std::mem::take(&mut self.variables.last_lines);
        let described: FxHashSet<Metadata> = self.variables.ids.keys().map(|(node, _)| *node).collect();
        let mut seen = FxHashSet::default();
        let functions =
            innermost.iter().map(|(scope, _)| self.unit.debug.function_of(*scope)).filter(|it| seen.insert(*it));
        let retained: Vec<Metadata> = functions.flat_map(|it| self.unit.debug.retained_variables(it)).collect();
        retained.into_iter().filter(|node| !described.contains(node)).for_each(|node| _ = self.add_variable(node));

        // A scope may go on in another file, whose lines do not count.
        let mut last_lines: FxHashMap<(Metadata, Metadata), u32> = FxHashMap::default();
        innermost.sort_by_key(|(_, line)| std::cmp::Reverse(*line));
        for (scope, line) in innermost {
            let (file, mut next) = (self.api.scope_file(scope), Some(scope));
            while let Some(scope) = next.filter(|&scope| !last_lines.contains_key(&(scope, file))) {
                last_lines.insert((scope, file), line);
                next = self.unit.debug.outer_scope(scope);
            }
        }
        for &(variable, scope) in &self.variables.scopes {
            let last = last_lines.get(&(scope, self.api.scope_file(scope))).copied();
            let variable = self.code.variable_mut(variable);
            variable.last_line = last.unwrap_or(0).max(variable.at.map_or(0, |at| at.line));
        }
    }
}
