//! The few kinds of instruction that probes are made of.

use std::ffi::{CStr, CString};

use super::InstrumentError;
use super::api::{Builder, Writer};
use crate::Module;
use crate::api::{Api, Type, Value};
use crate::codes::{linkage, ty};

const UNNAMED: &CStr = c"";
/// The run-time part keeps one record for so many bytes, so no two objects may share them.
const GRANULE: u32 = 8;

pub struct Code<'m> {
    pub api: &'static Api,
    pub writer: Writer,
    pub module: &'m Module,
    pub builder: Builder,
    pointer: Type,
}

impl<'m> Code<'m> {
    pub fn new(module: &'m Module) -> Result<Self, InstrumentError> {
        let writer = Writer::load(module.api.library).map_err(|symbol| InstrumentError::Missing(symbol.into()))?;
        let (builder, pointer) = (writer.create_builder(module.context), writer.pointer_type(module.context, 0));
        Ok(Self { api: module.api, writer, module, builder, pointer })
    }

    pub fn before(&self, instruction: Value) -> &Self {
        self.writer.place_before(self.builder, instruction);
        self
    }

    pub fn after(&self, instruction: Value) -> &Self {
        self.before(self.api.next_instruction(instruction))
    }

    fn integer_type(&self, bits: u32) -> Type {
        self.writer.integer_type(self.module.context, bits)
    }

    pub fn int(&self, value: u32) -> Value {
        self.writer.integer(self.integer_type(32), value.into(), 0)
    }

    pub fn size_of(&self, ty: Type) -> Value {
        self.writer.integer(self.integer_type(64), self.api.allocated_size(self.api.layout(self.module.raw), ty), 0)
    }

    /// An integer as a size; none for any other value.
    pub fn as_size(&self, value: Value) -> Option<Value> {
        let is_integer = self.api.type_kind(self.api.type_of(value)) == ty::INTEGER;
        is_integer.then(|| self.writer.build_resize(self.builder, value, self.integer_type(64), 0, UNNAMED.as_ptr()))
    }

    pub fn product(&self, a: Value, b: Value) -> Value {
        self.writer.build_product(self.builder, a, b, UNNAMED.as_ptr())
    }

    /// A pointer into the ordinary address space.
    pub fn is_plain_pointer(&self, value: Value) -> bool {
        self.api.type_of(value) == self.pointer
    }

    /// Makes a global or a local start a granule.
    pub fn align(&self, object: Value, ty: Type) {
        let known = match self.writer.alignment(object) {
            0 => self.writer.preferred_alignment(self.api.layout(self.module.raw), ty),
            stated => stated,
        };
        self.writer.set_alignment(object, known.max(GRANULE));
    }

    /// Calls `__whither_NAME`. Its result is a pointer, which only `enter` defines.
    pub fn call(&self, name: &str, arguments: &[Value]) -> Value {
        let (writer, count) = (&self.writer, arguments.len() as u32);
        let types: Vec<Type> = arguments.iter().map(|&argument| self.api.type_of(argument)).collect();
        let result = if name == "enter" { self.pointer } else { writer.void_type(self.module.context) };
        let ty = writer.function_type(result, types.as_ptr(), count, 0);
        let callee = self.function(&format!("__whither_{name}"), ty);
        writer.build_call(self.builder, ty, callee, arguments.as_ptr(), count, UNNAMED.as_ptr())
    }

    /// Stores to one of the first words of a frame of the run-time part.
    pub fn set_word(&self, frame: Value, word: u32, value: Value) {
        let (writer, index) = (&self.writer, self.int(word));
        let address = writer.build_address(self.builder, self.pointer, frame, &raw const index, 1, UNNAMED.as_ptr());
        writer.set_volatile(writer.build_store(self.builder, value, address), 1);
    }

    fn function(&self, name: &str, ty: Type) -> Value {
        let (name, module) = (CString::new(name).expect("the name is ours"), self.module.raw);
        let known = self.writer.named_function(module, name.as_ptr()).some();
        known.unwrap_or_else(|| self.writer.add_function(module, name.as_ptr(), ty))
    }

    /// Starts the body of a new function without parameters.
    pub fn begin_function(&self, name: &str) {
        let ty = self.writer.function_type(self.writer.void_type(self.module.context), std::ptr::null(), 0, 0);
        self.begin_body(self.function(name, ty));
    }

    fn begin_body(&self, function: Value) {
        self.writer
            .place_at_end(self.builder, self.writer.append_block(self.module.context, function, UNNAMED.as_ptr()));
    }

    pub fn define_as_nothing(&self, function: Value) {
        let result = self.api.return_type(self.api.value_type(function));
        self.writer.set_linkage(function, linkage::INTERNAL);
        self.begin_body(function);
        match self.api.type_kind(result) {
            ty::VOID => self.writer.build_return_void(self.builder),
            _ => self.writer.build_return(self.builder, self.writer.zero(result)),
        };
    }
}

impl Drop for Code<'_> {
    fn drop(&mut self) {
        self.writer.dispose_builder(self.builder);
    }
}
