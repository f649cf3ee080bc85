//! Assembly code. Unless it plainly keeps to its operands, it is the outside, and also gets whatever its text names.

use whither_ir::{Alias, BodyBuilder, Call, Class, Function, Global, Linkage, Op, Operand, Operator, ValueId};

use super::Unit;
use super::function::Lowering;
use super::mnemonics::keeps_to_operands;
use crate::api::{ModuleRef, Value};

impl Unit<'_> {
    /// The unit's functions and globals that are words of `text`.
    fn named_in(&mut self, text: &str) -> Vec<Operand> {
        let by_name = self.by_name.get_or_insert_with(|| {
            self.symbols.iter().map(|(&value, &operand)| (self.names.of(value), operand)).collect()
        });
        // A word after `%` is a register.
        let words = text.split(|it: char| !(it.is_alphanumeric() || matches!(it, '_' | '.' | '%')));
        words.filter_map(|word| by_name.get(word).copied()).collect()
    }

    /// It may define a symbol, or use one at any time.
    pub(super) fn read_module_assembly(&mut self, module: ModuleRef) {
        let api = self.api;
        let text = api.counted(|length| api.module_assembly(module, length));
        let mut named = Vec::new();
        for statement in text.split(['\n', ';']) {
            if let Some((name, symbol)) = assignment(statement) {
                let says =
                    |directive: &str| text.split(['\n', ';']).any(|it| it.split_whitespace().eq([directive, name]));
                let linkage = [(".weak", Linkage::Weak), (".globl", Linkage::Strong), (".global", Linkage::Strong)];
                let linkage = linkage.into_iter().find(|(it, _)| says(it)).map_or(Linkage::Internal, |(_, it)| it);
                if let [target] = self.named_in(symbol)[..] {
                    self.program.aliases.push(Alias { symbol: name.to_owned(), linkage, target });
                    continue;
                }
            }
            match statement.trim_start().strip_prefix(".symver").and_then(|rest| rest.split_once(',')) {
                Some((symbol, rest)) => {
                    self.symbol_version(symbol.trim(), rest.split(',').next().unwrap_or(rest).trim())
                }
                None => named.extend(self.named_in(statement)),
            }
        }
        if named.is_empty() {
            return;
        }
        let mut code = BodyBuilder::new();
        named.into_iter().for_each(|symbol| code.weak_store(Operand::Outside, symbol, self.program.pointer_size));
        code.push(Op::Return(Vec::new()));
        let (symbol, body) = ("whither.assembly".to_owned(), Some(code.finish()));
        let function = Function { symbol, linkage: Linkage::Internal, body, synthetic: true, ..Function::default() };
        self.program.constructors.push((0, Operand::Function(self.program.functions.push(function))));
    }

    /// `.symver SYMBOL, NAME@VERSION` makes a definition that version of `NAME`, and with `@@` also plain `NAME`. It makes
    /// a declaration refer to that version.
    fn symbol_version(&mut self, symbol: &str, versioned: &str) {
        let (Some(&target), Some((name, version))) = (self.named_in(symbol).first(), versioned.split_once('@')) else {
            return;
        };
        let exact = format!("{name}@{}", version.trim_start_matches('@'));
        let is_defined = self.symbols.iter().any(|(&value, &it)| it == target && self.api.is_declaration(value) == 0);
        let program = &mut self.program;
        if is_defined {
            let default = (version.starts_with('@') && name != symbol).then(|| name.to_owned());
            let names = default.into_iter().chain([exact]);
            return program.aliases.extend(names.map(|symbol| Alias { symbol, linkage: Linkage::Strong, target }));
        }
        let target = match target {
            Operand::Function(id) => {
                Operand::Function(program.functions.push(Function { symbol: exact, ..program.functions[id].clone() }))
            }
            _ => Operand::Global(program.globals.push(Global { symbol: exact, ..Global::default() }), 0),
        };
        program.aliases.push(Alias { symbol: symbol.to_owned(), linkage: Linkage::Internal, target });
    }
}

/// The two names of `.set NAME, SYMBOL` or `NAME = SYMBOL`.
fn assignment(statement: &str) -> Option<(&str, &str)> {
    let directive = [".set", ".equiv", ".equ"].into_iter().find_map(|it| statement.trim_start().strip_prefix(it));
    let (name, symbol) = directive.map_or(statement.split_once('='), |rest| rest.split_once(','))?;
    let is_name = |it: &str| !it.is_empty() && it.chars().all(|it| it.is_alphanumeric() || it == '_');
    Some((name.trim(), symbol.trim())).filter(|(name, symbol)| is_name(name) && is_name(symbol) && name != symbol)
}

impl Lowering<'_, '_> {
    pub(super) fn assembly(&mut self, call: Value, assembly: Value, results: &[ValueId]) {
        let api = self.api;
        let text = api.counted(|length| api.assembly_text(assembly, length));
        let constraints = api.counted(|length| api.assembly_constraints(assembly, length));
        let mut arguments = self.all_arguments(call);
        // Without instructions it is a barrier for the optimiser, and its outputs are its inputs. The compiler itself
        // stores an output that it keeps in a register, so one in memory has to be in memory only.
        let is_stored =
            |constraint: &str| constraint.starts_with('=') && constraint.contains('*') && constraint != "=*m";
        if text.trim().is_empty() && !constraints.split(',').any(is_stored) {
            return self.pieces_of(results, &arguments);
        }
        if keeps_to_operands(&text) {
            return self.contained_assembly(call, &constraints, results);
        }
        arguments.extend(self.unit.named_in(&text));
        self.code.push(Op::Call(Box::new(Call::new(results.to_vec(), Operand::Outside, arguments))));
    }

    /// Each output, in a register or in memory, may hold any bits of any input.
    fn contained_assembly(&mut self, call: Value, constraints: &str, results: &[ValueId]) {
        // An output in a register is a result, and a clobber is no operand at all.
        let passed = constraints.split(',').filter(|it| it.contains('*') || !it.starts_with(['=', '~', '!']));
        let (mut inputs, mut outputs) = (Vec::new(), Vec::new());
        for ((argument, constraint), position) in self.arguments(call).zip(passed).zip(0..) {
            let Some(ty) = self.unit.kinds.element_of_argument(self.api, call, position) else {
                inputs.extend(self.operands(argument));
                continue;
            };
            let (address, size) = (self.operand(argument), self.unit.layouts.of(ty).size.clamp(1, 1 << 20) as u32);
            inputs.push(self.code.define(Class::Wide, |result| Op::Load { result, address, size }));
            // Code that clobbers memory often writes to an operand that it lists as an input.
            outputs
                .extend((constraint.starts_with('=') || constraints.contains("~{memory}")).then_some((address, size)));
        }
        inputs.push(Operand::Number);
        let value = self.code.compute(Operator::Mix, inputs);
        outputs.into_iter().for_each(|(address, size)| self.code.weak_store(address, value, size));
        self.all_are(results, value);
    }
}
