//! Files, positions and the descriptions of variables, from debug information.

use std::path::{Component, Path, PathBuf};

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use whither_ir::{FileId, Global, Position, SourceType, TypeId, Variable};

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
    types: SourceTypes<'m>,
    /// The expression of a variable that is simply its value. LLVM keeps one copy of each.
    pub plain_expression: Metadata,
}

impl Module {
    /// The operands of a metadata node; null for one that is absent.
    pub(super) fn children(&self, node: Metadata) -> Vec<Metadata> {
        let operands = self.api.node_operands(self.api.metadata_as_value(self.context, node));
        operands.into_iter().map(|it| it.some().map_or(Metadata::NULL, |it| self.api.value_as_metadata(it))).collect()
    }

    fn text(&self, string: Metadata) -> String {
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
        let (files, file_ids) = Default::default();
        Self { api, module, detail, files, file_ids, types: SourceTypes::new(module), plain_expression }
    }

    pub fn finish(self) -> (PrimaryMap<FileId, String>, PrimaryMap<TypeId, SourceType>) {
        (self.files, self.types.finish())
    }

    pub fn position(&mut self, file: Metadata, line: u32, column: u32) -> Option<Position> {
        let (api, file) = (self.api, file.some().filter(|_| line > 0)?);
        let file = *self.file_ids.entry(file).or_insert_with(|| {
            let directory = api.counted(|length| api.file_directory(file, length));
            let path = Path::new(&*directory).join(&*api.counted(|length| api.file_name(file, length)));
            let tidy: PathBuf = path.components().filter(|part| *part != Component::CurDir).collect();
            self.files.push(tidy.to_string_lossy().into_owned())
        });
        Some(Position { file, line, column })
    }

    pub fn function_position(&mut self, function: Value) -> Option<Position> {
        let subprogram = self.api.subprogram(function).some()?;
        self.position(self.api.scope_file(subprogram), self.api.subprogram_line(subprogram), 0)
    }

    pub fn path(&self, file: FileId) -> &str {
        &self.files[file]
    }

    /// Of the function whose source has a location, even if it was inlined. Its operands are its file, scope and name.
    pub fn function_name(&self, location: Metadata) -> String {
        let scopes = std::iter::successors(Some(self.api.location_scope(location)), |&it| self.outer_scope(it));
        let name = scopes.take(MAX_SCOPES).last().and_then(|function| self.module.children(function).get(2)?.some());
        name.map(|name| self.module.text(name)).unwrap_or_default()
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
