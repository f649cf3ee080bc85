//! The source variables of one function, from debug records or from the older intrinsics.

use rustc_hash::FxHashMap;
use whither_ir::{Op, Operand, Position, VariableId, names};

use super::Detail;
use super::function::Lowering;
use crate::api::{Metadata, Value};
use crate::codes::{metadata, opcode, record, value};

#[derive(Default)]
pub struct Variables {
    /// By description and by the call that it was inlined at.
    ids: FxHashMap<(Metadata, Metadata), VariableId>,
    scopes: Vec<(VariableId, Metadata)>,
    last_lines: FxHashMap<Metadata, u32>,
    /// Neighbouring instructions mostly share their location.
    latest: Option<(Metadata, Option<Position>)>,
}

/// What a debug record or intrinsic says.
struct Note {
    kind: u32,
    variable: Metadata,
    location: Metadata,
    /// Null unless the variable is simply this value, or simply lives at it.
    value: Value,
}

impl Lowering<'_, '_> {
    pub(super) fn position(&mut self, instruction: Value) -> Option<Position> {
        let (api, location) = (self.api, self.api.location(instruction).some()?);
        if let Some((_, position)) = self.variables.latest.filter(|(latest, _)| *latest == location) {
            return position;
        }
        let (scope, line) = (api.location_scope(location), api.location_line(location));
        if self.unit.debug.detail == Detail::Variables {
            let last = self.variables.last_lines.entry(scope).or_default();
            *last = line.max(*last);
        }
        let position = self.unit.debug.position(api.scope_file(scope), line, api.location_column(location));
        self.variables.latest = Some((location, position));
        position
    }

    /// Whether a cast to a pointer is one with which Rust's library marks an empty `Vec` or the like. That library
    /// has one function for a cast whose result may be used.
    pub(super) fn makes_dangling_pointer(&self, cast: Value) -> bool {
        let in_library = self.code.at.is_some_and(|at| names::is_rust_library(self.unit.debug.path(at.file)));
        in_library && !self.unit.debug.function_name(self.api.location(cast)).starts_with("with_exposed_provenance")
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
                let plain = api.record_expression(current)? == self.unit.debug.plain_expression;
                let value = if plain { api.record_value(current, 0)? } else { Value::NULL };
                let (variable, location) = (api.record_variable(current)?, api.record_location(current)?);
                self.note(instruction, &Note { kind, variable, location, value });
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
            let plain = expression == self.unit.debug.plain_expression
                && matches!(api.metadata_kind(held), metadata::LOCAL | metadata::CONSTANT);
            let value = if plain { api.node_operands(api.operand(call, 0))[0] } else { Value::NULL };
            self.note(call, &Note { kind, variable, location: api.location(call), value });
        }
        true
    }

    fn note(&mut self, before: Value, note: &Note) {
        let api = self.api;
        let key = (note.variable, note.location.some().map_or(Metadata::NULL, |location| api.inlined_at(location)));
        let variable = *self.variables.ids.entry(key).or_insert_with(|| {
            let variable = self.code.variable(self.unit.debug.variable(note.variable));
            self.variables.scopes.push((variable, api.variable_scope(note.variable)));
            variable
        });
        let operand = note.value.some().and_then(|value| match api.value_kind(value) {
            value::INSTRUCTION | value::ARGUMENT => {
                Some(self.operands(value)).filter(|all| all.len() == 1).map(|all| all[0])
            }
            _ => self.unit.exact_constant(value),
        });
        match note.kind {
            record::DECLARE => {
                self.code.variable_mut(variable).address = operand.filter(|it| *it != Operand::Undefined)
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

    /// Tells each variable the last line on which its scope has code.
    pub(super) fn close_scopes(&mut self) {
        let mut last_lines: FxHashMap<Metadata, u32> = FxHashMap::default();
        let mut innermost: Vec<(Metadata, u32)> = self.variables.last_lines.drain().collect();
        innermost.sort_unstable_by_key(|(_, line)| std::cmp::Reverse(*line));
        for (scope, line) in innermost {
            let mut next = Some(scope);
            while let Some(scope) = next.filter(|scope| !last_lines.contains_key(scope)) {
                last_lines.insert(scope, line);
                next = self.unit.debug.outer_scope(scope);
            }
        }
        for &(variable, scope) in &self.variables.scopes {
            self.code.variable_mut(variable).last_line = last_lines.get(&scope).copied().unwrap_or(0);
        }
    }
}
