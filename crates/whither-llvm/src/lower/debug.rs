//! Files, positions and the descriptions of variables, from debug information.

use std::path::{Component, Path, PathBuf};

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use whither_ir::{FileId, Global, Position, SourceType, TypeId, Variable, names};

use super::Detail;
use super::source_types::SourceTypes;
use crate::Module;
use crate::api::{Api, Metadata, Value};
use crate::codes::metadata;

/// A longer chain of scopes is a cycle in a damaged file.
const MAX_SCOPES: usize = 1 << 16;

pub struct DebugInfo<'m> {
    api: &'static Api,
    module: &'m Module,
    pub detail: Detail,
    files: PrimaryMap<FileId, String>,
    file_ids: FxHashMap<Metadata, FileId>,
    system_files: FxHashMap<Metadata, bool>,
    library_functions: FxHashMap<Metadata, Option<String>>,
    pub types: SourceTypes<'m>,
    /// The expression of a variable that is simply its value. LLVM keeps one copy of each.
    pub plain_expression: Metadata,
}

impl Module {
    /// The operands of a metadata node; null for one that is absent.
    pub(super) fn children(&self, node: Metadata) -> Vec<Metadata> {
        let operands = self.api.node_operands(self.api.metadata_as_value(self.context, node));
        operands.into_iter().map(|it| it.some().map_or(Metadata::NULL, |it| self.api.value_as_metadata(it))).collect()
    }

    /// The C API has no other way to read an expression, or the flags of a function.
    fn printed(&self, node: Metadata) -> String {
        self.api.take_message(self.api.print_value(self.api.metadata_as_value(self.context, node)))
    }

    pub(super) fn text(&self, string: Metadata) -> String {
        let value = self.api.metadata_as_value(self.context, string);
        self.api.counted(|length| self.api.metadata_string(value, length)).into_owned()
    }
}

impl<'m> DebugInfo<'m> {
    pub fn new(module: &'m Module, detail: Detail) -> Self {
        let api = module.api;
        // Before version 22, the C API can read variables only in the form of intrinsic calls.
        if detail == Detail::Variables && !api.reads_debug_records() {
            api.use_debug_records(module.raw, 0);
        }
        let builder = api.create_debug_builder(module.raw);
        let plain_expression = api.create_expression(builder, std::ptr::null(), 0);
        api.dispose_debug_builder(builder);
        let (files, file_ids, system_files, library_functions) = Default::default();
        Self {
            api,
            module,
            detail,
            files,
            file_ids,
            system_files,
            library_functions,
            types: SourceTypes::new(module),
            plain_expression,
        }
    }

    pub fn finish(mut self) -> (PrimaryMap<FileId, String>, PrimaryMap<TypeId, SourceType>) {
        let unread = std::mem::replace(&mut self.types, SourceTypes::new(self.module));
        let types = unread.finish(|file, line| self.position(file, line, 0));
        (self.files, types)
    }

    pub fn position(&mut self, file: Metadata, line: u32, column: u32) -> Option<Position> {
        let (api, file) = (self.api, file.some().filter(|_| line > 0)?);
        let file = *self.file_ids.entry(file).or_insert_with(|| self.files.push(path_of(api, file)));
        Some(Position { file, line, column })
    }

    fn is_system_file(&mut self, file: Metadata) -> bool {
        let api = self.api;
        file.some().is_some_and(|_| {
            *self.system_files.entry(file).or_insert_with(|| names::is_system_file(&path_of(api, file)))
        })
    }

    /// Code that was inlined from a standard library counts as part of the line that called it.
    pub fn visible_location(&mut self, mut location: Metadata) -> Metadata {
        for _ in 0..MAX_SCOPES {
            let Some(call) = self.api.inlined_at(location).some() else { break };
            if !self.is_system_file(self.api.scope_file(self.api.location_scope(location))) {
                break;
            }
            location = call;
        }
        location
    }

    pub fn function_position(&mut self, function: Value) -> Option<Position> {
        let subprogram = self.api.subprogram(function).some()?;
        self.position(self.api.scope_file(subprogram), self.api.subprogram_line(subprogram), 0)
    }

    pub fn function_type(&mut self, function: Value) -> Option<TypeId> {
        self.types.of_function(self.api.subprogram(function).some().filter(|_| self.detail == Detail::Variables)?)
    }

    /// The function that a scope is in.
    pub fn function_of(&self, scope: Metadata) -> Metadata {
        std::iter::successors(Some(scope), |&it| self.outer_scope(it)).take(MAX_SCOPES).last().unwrap_or(scope)
    }

    /// The name of the function whose source has a location, if it is of Rust's library, and was not optimised here.
    pub fn unoptimised_library_function(&mut self, location: Metadata) -> Option<&str> {
        let (module, function) = (self.module, self.function_of(self.api.location_scope(location)));
        let read = || {
            let path = path_of(module.api, module.api.scope_file(function).some()?);
            let is_wanted = names::is_rust_library(&path) && !module.printed(function).contains("DISPFlagOptimized");
            // Its operands are its file, scope and name.
            is_wanted.then(|| Some(module.text(module.children(function).get(2)?.some()?)))?
        };
        self.library_functions.entry(function).or_insert_with(read).as_deref()
    }

    /// The variables that an optimised function lists, whether or not anything is left of them.
    pub fn retained_variables(&self, function: Metadata) -> Vec<Metadata> {
        let has_kind =
            |kind: u32| move |node: &Metadata| node.some().is_some_and(|it| self.api.metadata_kind(it) == kind);
        let lists = self.module.children(function).into_iter().filter(has_kind(metadata::TUPLE));
        lists.flat_map(|list| self.module.children(list)).filter(has_kind(metadata::LOCAL_VARIABLE)).collect()
    }

    /// The type of the memory from which an expression leads to a variable, if it only adds bytes and follows pointers.
    pub fn type_behind(&mut self, expression: Metadata, variable: TypeId) -> Option<TypeId> {
        let text = self.module.printed(expression);
        let mut words = text.split_once("DIExpression(")?.1.split_once(')')?.0.rsplit(", ");
        let mut ty = variable;
        while let Some(word) = words.next() {
            ty = match word.parse() {
                Ok(offset) if words.next() == Some("DW_OP_plus_uconst") => self.types.holding(ty, offset),
                Err(_) if word == "DW_OP_deref" => self.types.reference_to(ty),
                _ => return None,
            };
        }
        Some(ty)
    }

    /// The scope around a block; none around a function.
    pub fn outer_scope(&self, scope: Metadata) -> Option<Metadata> {
        let is_block = matches!(self.api.metadata_kind(scope), metadata::LEXICAL_BLOCK | metadata::LEXICAL_BLOCK_FILE);
        is_block.then(|| self.module.children(scope).get(1)?.some())?
    }

    /// A local or global variable, whose operands are its scope, name, file and type.
    pub fn variable(&mut self, node: Metadata) -> Variable {
        let (api, children) = (self.api, self.module.children(node));
        Variable {
            name: children[1].some().map(|name| self.module.text(name)).unwrap_or_default(),
            ty: self.types.intern(children[3]),
            at: self.position(api.variable_file(node), api.variable_line(node), 0),
            last_line: 0,
            address: None,
        }
    }

    pub fn describe_global(&mut self, value: Value, global: &mut Global) {
        if self.detail == Detail::Positions {
            return;
        }
        let (api, mut count) = (self.api, 0);
        let attachments = api.copy_attachments(value, &raw mut count);
        let is_whole = |pair: &Metadata| {
            api.metadata_kind(*pair) == metadata::GLOBAL_VARIABLE_EXPRESSION
                && api.global_expression(*pair) == self.plain_expression
        };
        let pair = (0..count as u32).map(|index| api.attachment(attachments, index)).find(is_whole);
        api.dispose_attachments(attachments);
        if let Some(variable) = pair.map(|pair| self.variable(api.global_variable(pair))) {
            (global.ty, global.at) = (variable.ty, variable.at);
            global.name = Some(variable.name).filter(|name| !name.is_empty() && *name != global.symbol);
        }
    }
}

fn path_of(api: &Api, file: Metadata) -> String {
    let directory = api.counted(|length| api.file_directory(file, length));
    let path = Path::new(&*directory).join(&*api.counted(|length| api.file_name(file, length)));
    let tidy: PathBuf = path.components().filter(|part| *part != Component::CurDir).collect();
    tidy.to_string_lossy().into_owned()
}
