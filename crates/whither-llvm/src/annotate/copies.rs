//! Copies functions for some of their calls.
//!
//! What is proved of a copy holds within one call of it. So its scopes are declared at its entry, as those of
//! `restrict` parameters are, and LLVM renews them wherever it duplicates a call that it has inlined.

use std::ffi::CString;

use rustc_hash::FxHashMap;
use whither_ir::FuncId;

use super::{AnnotateError, Annotator, Counts, FUNCTION, Notes};
use crate::api::{Block, Metadata, Value};
use crate::codes::{linkage, opcode, value};
use crate::instrument::api::{Builder, Writer};

/// A copy of the function that its notes name.
pub struct Copy<'a> {
    /// The calls that go to it, each by its function and its `origin`.
    pub calls: &'a [(FuncId, u32)],
    pub notes: Notes<'a>,
}

struct Copier<'a> {
    annotator: &'a Annotator,
    writer: Writer,
    builder: Builder,
}

impl Annotator {
    /// After [`apply`](Self::apply), so that a copy inherits the facts of its original.
    pub fn copy<'a>(&self, all: impl Iterator<Item = Copy<'a>>, counts: &mut Counts) -> Result<(), AnnotateError> {
        let api = self.module.api;
        let writer = Writer::load(api.library).map_err(AnnotateError::Missing)?;
        let copier = Copier { annotator: self, builder: writer.create_builder(self.module.context), writer };
        let editable = |id: FuncId| self.functions.get(&id).copied().filter(|&it| self.takes_notes(it));
        let (mut code, mut copies) = (FxHashMap::default(), Vec::new());
        for Copy { calls, notes } in all {
            let Some(original) = editable(notes.function).filter(|&it| self.can_be_copied(it)) else { continue };
            let find = |&(caller, origin): &(FuncId, u32)| {
                let caller = editable(caller)?;
                code.entry(caller).or_insert_with(|| self.instructions(caller)).get(origin as usize).copied()
            };
            let fits = |&call: &Value| {
                self.is_call(call) && api.callee(call) == original && api.called_type(call) == api.value_type(original)
            };
            let calls: Vec<Value> = calls.iter().filter_map(find).filter(fits).collect();
            if !calls.is_empty() {
                let copy = copier.declare_like(original);
                calls.iter().for_each(|&call| self.editor.set_operand(call, api.operand_count(call) - 1, copy));
                (counts.copies, counts.redirected_calls) = (counts.copies + 1, counts.redirected_calls + calls.len());
                copies.push((original, copy, notes));
            }
        }
        // Only now, so that the calls in a copy go where those in its original do.
        copies.iter().for_each(|&(original, copy, _)| copier.fill(original, copy));
        let notes = copies.into_iter().map(|(_, copy, notes)| (copy, notes));
        self.write(notes, counts, |copy, scopes| copier.declare_scopes(copy, scopes));
        copier.writer.dispose_builder(copier.builder);
        Ok(())
    }

    /// Assembly may define a label, and the address of a block belongs to one function.
    fn can_be_copied(&self, function: Value) -> bool {
        let api = self.module.api;
        let is_unique = |it: Value| {
            matches!(api.opcode(it), opcode::INDIRECT_BR | opcode::CALLBR)
                || self.is_call(it) && api.value_kind(api.callee(it)) == value::INLINE_ASM
                || self.calls(it, &["llvm.localescape"])
        };
        !self.instructions(function).into_iter().any(is_unique)
            && !["naked", "noduplicate"].iter().any(|attribute| self.has(function, attribute))
            && api.terminated(api.section(function)).is_empty()
            && self.editor.collector(function).is_null()
    }
}

impl Copier<'_> {
    fn declare_like(&self, original: Value) -> Value {
        let Annotator { module, editor, .. } = self.annotator;
        // LLVM numbers the name if it is taken.
        let name = CString::new(format!("{}.clone", module.api.name(original))).unwrap_or_default();
        let copy = self.writer.add_function(module.raw, name.as_ptr(), module.api.value_type(original));
        self.writer.set_linkage(copy, linkage::INTERNAL);
        editor.set_convention(copy, module.api.convention(original));
        if editor.has_personality(original) != 0 {
            editor.set_personality(copy, editor.personality(original));
        }
        for index in (0..=module.api.parameters(original).count() as u32).chain([FUNCTION]) {
            editor.attributes(original, index).into_iter().for_each(|it| editor.add_attribute(copy, index, it));
        }
        copy
    }

    /// The C API cannot copy a function's debug information, so the copy has none.
    fn fill(&self, original: Value, copy: Value) {
        let (annotator, Annotator { module, editor, .. }) = (self.annotator, self.annotator);
        let (api, assignment) = (module.api, annotator.attachment_kind("DIAssignID"));
        let mut values: FxHashMap<Value, Value> = api.parameters(original).zip(api.parameters(copy)).collect();
        let (mut blocks, mut made) = (FxHashMap::<Block, Block>::default(), Vec::new());
        for block in api.blocks(original) {
            let twin = self.writer.append_block(module.context, copy, c"".as_ptr());
            blocks.insert(block, twin);
            values.insert(api.block_value(block), api.block_value(twin));
            self.writer.place_at_end(self.builder, twin);
            for old in api.instructions(block).filter(|&it| !annotator.calls(it, &["llvm.dbg."])) {
                // The blocks of a φ are not among its operands, and cannot be replaced.
                let new = if api.opcode(old) == opcode::PHI {
                    editor.build_phi(self.builder, api.type_of(old), c"".as_ptr())
                } else {
                    let new = editor.copy_instruction(old);
                    editor.insert(self.builder, new);
                    editor.set_location(new, Metadata::NULL);
                    editor.attach(new, assignment, Value::NULL);
                    new
                };
                values.insert(old, new);
                made.push((old, new));
            }
        }
        for (old, new) in made {
            for (operand, index) in api.operands(old).zip(0..) {
                let operand = values.get(&operand).copied().unwrap_or(operand);
                match api.opcode(old) {
                    opcode::PHI => editor.add_incoming(new, &operand, &blocks[&api.incoming_block(old, index)], 1),
                    _ => editor.set_operand(new, index, operand),
                }
            }
        }
    }

    fn declare_scopes(&self, function: Value, scopes: &[Metadata]) {
        const NAME: &std::ffi::CStr = c"llvm.experimental.noalias.scope.decl";
        let (writer, Annotator { module, editor, .. }) = (&self.writer, self.annotator);
        let ty = writer.function_type(writer.void_type(module.context), &editor.metadata_type(module.context), 1, 0);
        let mut entry = module.api.instructions(module.api.first_block(function));
        let first = entry.find(|&it| module.api.opcode(it) != opcode::ALLOCA).expect("a block has a terminator");
        writer.place_before(self.builder, first);
        for &scope in scopes {
            let known = writer.named_function(module.raw, NAME.as_ptr()).some();
            let declare = known.unwrap_or_else(|| writer.add_function(module.raw, NAME.as_ptr(), ty));
            writer.build_call(self.builder, ty, declare, &self.annotator.list(&[scope]), 1, c"".as_ptr());
        }
    }
}
