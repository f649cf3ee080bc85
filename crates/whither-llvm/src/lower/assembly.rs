//! Assembly code, which is the outside: it gets its operands, and whatever its text names.

use whither_ir::{BodyBuilder, Call, Function, Linkage, Op, Operand, ValueId};

use super::Unit;
use super::function::Lowering;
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
        // A version for a symbol is no use of it.
        let lines = text.lines().filter(|line| !line.trim_start().starts_with(".symver"));
        let named: Vec<Operand> = lines.flat_map(|line| self.named_in(line)).collect();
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
}

impl Lowering<'_, '_> {
    pub(super) fn assembly(&mut self, call: Value, assembly: Value, results: &[ValueId]) {
        let api = self.api;
        let text = api.counted(|length| api.assembly_text(assembly, length));
        let constraints = api.counted(|length| api.assembly_constraints(assembly, length));
        let mut arguments: Vec<Operand> = self.arguments(call).flat_map(|argument| self.operands(argument)).collect();
        // Without instructions it is a barrier for the optimiser, and its outputs are its inputs. The compiler itself
        // stores an output that it keeps in a register, so one in memory has to be in memory only.
        let is_stored =
            |constraint: &str| constraint.starts_with('=') && constraint.contains('*') && constraint != "=*m";
        if text.trim().is_empty() && !constraints.split(',').any(is_stored) {
            return self.pieces_of(results, &arguments);
        }
        arguments.extend(self.unit.named_in(&text));
        self.code.push(Op::Call(Box::new(Call::new(results.to_vec(), Operand::Outside, arguments))));
    }
}
