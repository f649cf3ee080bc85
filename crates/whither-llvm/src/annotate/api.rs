//! The part of LLVM's C API that links modules, attaches facts to them and writes them.
#![allow(unsafe_code)]

use std::ffi::{c_char, c_int, c_uint};

use crate::api::{Attribute, Block, Buffer, Context, Metadata, ModuleRef, Type, Value, api};
use crate::instrument::api::Builder;

api! {
    Editor
    required {
        print_module = LLVMPrintModuleToString(module: ModuleRef) -> *mut c_char;
        write_bitcode = LLVMWriteBitcodeToMemoryBuffer(module: ModuleRef) -> Buffer;
        contents = LLVMGetBufferStart(buffer: Buffer) -> *const u8;
        length = LLVMGetBufferSize(buffer: Buffer) -> usize;

        ordering = LLVMGetOrdering(access: Value) -> c_uint;
        is_volatile = LLVMGetVolatile(access: Value) -> c_int;
        call_convention = LLVMGetInstructionCallConv(call: Value) -> c_uint;
        set_operand = LLVMSetOperand(user: Value, index: c_uint, value: Value);

        create_tag = LLVMCreateStringAttribute(context: Context, key: *const u8, key_length: c_uint, value: *const u8, length: c_uint) -> Attribute;
        tag_value = LLVMGetStringAttributeValue(attribute: Attribute, length: *mut c_uint) -> *const c_char;
        remove_tag = LLVMRemoveStringAttributeAtIndex(function: Value, index: c_uint, key: *const u8, length: c_uint);
        create_attribute = LLVMCreateEnumAttribute(context: Context, kind: c_uint, value: u64) -> Attribute;
        add_attribute = LLVMAddAttributeAtIndex(function: Value, index: c_uint, attribute: Attribute);
        add_call_attribute = LLVMAddCallSiteAttribute(call: Value, index: c_uint, attribute: Attribute);
        remove_attribute = LLVMRemoveEnumAttributeAtIndex(function: Value, index: c_uint, kind: c_uint);

        attachment_kind = LLVMGetMDKindIDInContext(context: Context, name: *const u8, length: c_uint) -> c_uint;
        attached = LLVMGetMetadata(instruction: Value, kind: c_uint) -> Value;
        attach = LLVMSetMetadata(instruction: Value, kind: c_uint, node: Value);
        create_node = LLVMMDNodeInContext2(context: Context, operands: *const Metadata, count: usize) -> Metadata;
        create_placeholder = LLVMTemporaryMDNode(context: Context, operands: *const Metadata, count: usize) -> Metadata;
        replace_placeholder = LLVMMetadataReplaceAllUsesWith(placeholder: Metadata, node: Metadata);

        copy_instruction = LLVMInstructionClone(instruction: Value) -> Value;
        insert = LLVMInsertIntoBuilder(builder: Builder, instruction: Value);
        build_phi = LLVMBuildPhi(builder: Builder, ty: Type, name: *const c_char) -> Value;
        add_incoming = LLVMAddIncoming(phi: Value, values: *const Value, blocks: *const Block, count: c_uint);
        set_location = LLVMInstructionSetDebugLoc(instruction: Value, location: Metadata);
        metadata_type = LLVMMetadataTypeInContext(context: Context) -> Type;
        attribute_count = LLVMGetAttributeCountAtIndex(function: Value, index: c_uint) -> c_uint;
        raw_attributes = LLVMGetAttributesAtIndex(function: Value, index: c_uint, attributes: *mut Attribute);
        set_convention = LLVMSetFunctionCallConv(function: Value, convention: c_uint);
        has_personality = LLVMHasPersonalityFn(function: Value) -> c_int;
        personality = LLVMGetPersonalityFn(function: Value) -> Value;
        set_personality = LLVMSetPersonalityFn(function: Value, personality: Value);
        collector = LLVMGetGC(function: Value) -> *const c_char;
    }
    optional {}
}

impl Editor {
    pub fn attributes(&self, function: Value, index: c_uint) -> Vec<Attribute> {
        let mut all = vec![Attribute::NULL; self.attribute_count(function, index) as usize];
        self.raw_attributes(function, index, all.as_mut_ptr());
        all
    }

    pub fn copy_of(&self, buffer: Buffer) -> Vec<u8> {
        // SAFETY: the buffer holds that many bytes.
        unsafe { std::slice::from_raw_parts(self.contents(buffer), self.length(buffer)) }.to_vec()
    }
}
