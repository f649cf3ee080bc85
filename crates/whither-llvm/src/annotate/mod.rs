//! Links the input's modules into one, and writes into it what was proved.
//!
//! The caller proves; this code checks that LLVM's form of each fact fits the instruction that gets it.

mod api;
mod copies;
mod notes;
mod survey;

use std::path::PathBuf;

use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::FuncId;

use crate::api::{ModuleRef, Value};
use crate::codes::linkage;
use crate::names::Names;
use crate::{Llvm, Module, crash, library};
use api::Editor;
pub use copies::Copy;
pub use notes::{Counts, Memory, Note, Notes};

/// The index of a function's own attributes.
const FUNCTION: u32 = u32::MAX;
/// Linking renames functions, so each carries its id across in an attribute of this name.
const TAG: &str = "whither.function";

#[derive(Debug, thiserror::Error)]
pub enum AnnotateError {
    #[error("the libLLVM in use lacks {0}; set WHITHER_LLVM to a full one")]
    Missing(&'static str),
    #[error("LLVM cannot link {name} with the inputs before it: {reason}")]
    Link { name: String, reason: String },
    #[error("the annotated module is not valid ({0}); check the input with `opt -passes=verify`")]
    Invalid(String),
}

/// A module that is being annotated.
pub struct Annotator {
    module: Module,
    editor: Editor,
    functions: FxHashMap<FuncId, Value>,
}

/// The oldest libLLVM on this machine that reads the modules of a given version, with its own version.
pub fn nearest_library(version: u32) -> Option<(u32, PathBuf)> {
    let found = Llvm::candidates().into_iter().filter_map(|path| Some((library::major_version(&path)?, path)));
    found.filter(|(major, _)| *major >= version).min_by_key(|(major, _)| *major)
}

impl Annotator {
    /// `id` tells what each symbol of the module became in the program.
    pub fn new(module: Module, id: impl Fn(&str) -> Option<FuncId>) -> Result<Self, AnnotateError> {
        let editor = Editor::load(module.api.library).map_err(AnnotateError::Missing)?;
        let annotator = Self { module, editor, functions: FxHashMap::default() };
        let (api, names) = (annotator.module.api, Names::new(&annotator.module));
        for function in api.functions(annotator.module.raw) {
            let Some(id) = id(&names.of(function)).map(|id| id.as_u32().to_string()) else { continue };
            let (editor, context) = (&annotator.editor, annotator.module.context);
            let tag = editor.create_tag(context, TAG.as_ptr(), TAG.len() as u32, id.as_ptr(), id.len() as u32);
            editor.add_attribute(function, FUNCTION, tag);
        }
        annotator.allow_optimisation();
        Ok(annotator)
    }

    /// Takes in another module. All of them must come before [`survey`](Self::survey).
    pub fn link(&mut self, other: Self) -> Result<(), AnnotateError> {
        let (api, mut copy) = (self.module.api, ModuleRef::NULL);
        // Only modules of one context can be linked, and bitcode is the way from one to another.
        let buffer = self.editor.write_bitcode(other.module.raw);
        let failed = crash::guarded(&other.module.name, || {
            api.parse_bitcode(self.module.context, buffer, &raw mut copy) != 0 || api.link(self.module.raw, copy) != 0
        });
        api.dispose_buffer(buffer);
        if failed {
            return Err(AnnotateError::Link { name: other.module.name.clone(), reason: self.module.take_errors() });
        }
        Ok(())
    }

    /// Finds each function again, and returns those whose own code does nothing to memory but plain reads and writes.
    pub fn survey(&mut self) -> FxHashSet<FuncId> {
        let (api, editor, mut plain) = (self.module.api, &self.editor, FxHashSet::default());
        for function in api.functions(self.module.raw) {
            let Some(tag) = api.named_attribute(function, FUNCTION, TAG.as_ptr(), TAG.len() as u32).some() else {
                continue;
            };
            let id = api.counted(|length| editor.tag_value(tag, length)).parse().map(FuncId::from_u32);
            editor.remove_tag(function, FUNCTION, TAG.as_ptr(), TAG.len() as u32);
            let Ok(id) = id else { continue };
            if api.is_declaration(function) != 0 {
                self.functions.entry(id).or_insert(function);
                continue;
            }
            self.functions.insert(id, function);
            plain.extend(self.instructions(function).into_iter().all(|it| self.is_plain(it)).then_some(id));
        }
        plain
    }

    /// The module as text, or else as bitcode.
    pub fn finish(self, as_text: bool) -> Result<Vec<u8>, AnnotateError> {
        const RETURN_STATUS: u32 = 2;
        let (api, raw, mut message) = (self.module.api, self.module.raw, std::ptr::null_mut());
        let is_broken = api.verify(raw, RETURN_STATUS, &raw mut message) != 0;
        let reason = api.take_message(message);
        if is_broken {
            return Err(AnnotateError::Invalid(reason.lines().next().unwrap_or_default().to_owned()));
        }
        if as_text {
            return Ok(api.take_message(self.editor.print_module(raw)).into_bytes());
        }
        let buffer = self.editor.write_bitcode(raw);
        let bytes = self.editor.copy_of(buffer);
        api.dispose_buffer(buffer);
        Ok(bytes)
    }

    /// At `-O0`, clang marks every function so that no later optimiser touches it. In any other module, such marks
    /// are the programmer's.
    fn allow_optimisation(&self) {
        let api = self.module.api;
        let defined = || api.functions(self.module.raw).filter(|&function| api.is_declaration(function) == 0);
        if defined().all(|function| ["noinline", "alwaysinline", "minsize"].iter().any(|it| self.has(function, it))) {
            for function in defined().filter(|&function| self.has(function, "optnone") && !self.has(function, "naked"))
            {
                for name in ["optnone", "noinline"] {
                    self.editor.remove_attribute(function, FUNCTION, self.kind(name));
                }
            }
        }
    }

    /// A shared library may bind to a weak or inline definition and call it with pointers that no analysis saw.
    /// The locals of a coroutine come to share the bytes of its frame.
    fn takes_notes(&self, function: Value) -> bool {
        let api = self.module.api;
        api.is_declaration(function) == 0
            && matches!(api.linkage(function), linkage::EXTERNAL | linkage::INTERNAL | linkage::PRIVATE)
            && !self.has(function, "presplitcoroutine")
            && !self.has(function, "optnone")
    }

    fn kind(&self, attribute: &str) -> u32 {
        self.module.api.attribute_kind(attribute.as_ptr(), attribute.len())
    }

    fn has(&self, function: Value, attribute: &str) -> bool {
        self.module.api.attribute(function, FUNCTION, self.kind(attribute)).some().is_some()
    }
}
