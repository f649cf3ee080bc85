//! The part of LLVM's C API that writes and compiles code.
#![allow(unsafe_code)]

use std::ffi::{c_char, c_int, c_uint};

use crate::api::{Block, Buffer, Context, Layout, ModuleRef, Type, Value, api, handles};

handles!(Builder Use Target TargetMachine);

api! {
    Writer
    required {
        create_builder = LLVMCreateBuilderInContext(context: Context) -> Builder;
        dispose_builder = LLVMDisposeBuilder(builder: Builder);
        place_before = LLVMPositionBuilderBefore(builder: Builder, instruction: Value);
        place_at_end = LLVMPositionBuilderAtEnd(builder: Builder, block: Block);
        build_call = LLVMBuildCall2(builder: Builder, ty: Type, callee: Value, arguments: *const Value, count: c_uint, name: *const c_char) -> Value;
        build_store = LLVMBuildStore(builder: Builder, value: Value, address: Value) -> Value;
        build_address = LLVMBuildGEP2(builder: Builder, ty: Type, base: Value, indices: *const Value, count: c_uint, name: *const c_char) -> Value;
        build_resize = LLVMBuildIntCast2(builder: Builder, value: Value, ty: Type, signed: c_int, name: *const c_char) -> Value;
        build_product = LLVMBuildMul(builder: Builder, a: Value, b: Value, name: *const c_char) -> Value;
        build_return = LLVMBuildRet(builder: Builder, value: Value) -> Value;
        build_return_void = LLVMBuildRetVoid(builder: Builder) -> Value;
        erase = LLVMInstructionEraseFromParent(instruction: Value);
        set_volatile = LLVMSetVolatile(access: Value, volatile: c_int);

        integer_type = LLVMIntTypeInContext(context: Context, bits: c_uint) -> Type;
        pointer_type = LLVMPointerTypeInContext(context: Context, space: c_uint) -> Type;
        function_type = LLVMFunctionType(result: Type, parameters: *const Type, count: c_uint, variadic: c_int) -> Type;
        void_type = LLVMVoidTypeInContext(context: Context) -> Type;
        integer = LLVMConstInt(ty: Type, value: u64, signed: c_int) -> Value;
        zero = LLVMConstNull(ty: Type) -> Value;
        preferred_alignment = LLVMPreferredAlignmentOfType(layout: Layout, ty: Type) -> c_uint;

        named_function = LLVMGetNamedFunction(module: ModuleRef, name: *const c_char) -> Value;
        add_function = LLVMAddFunction(module: ModuleRef, name: *const c_char, ty: Type) -> Value;
        append_block = LLVMAppendBasicBlockInContext(context: Context, function: Value, name: *const c_char) -> Block;
        first_use = LLVMGetFirstUse(value: Value) -> Use;
        next_use = LLVMGetNextUse(it: Use) -> Use;
        alignment = LLVMGetAlignment(value: Value) -> c_uint;
        set_alignment = LLVMSetAlignment(value: Value, bytes: c_uint);
        set_linkage = LLVMSetLinkage(global: Value, linkage: c_uint);
        set_unnamed_address = LLVMSetUnnamedAddress(global: Value, kind: c_uint);
        strip_debug_info = LLVMStripModuleDebugInfo(module: ModuleRef) -> c_int;

        host_triple = LLVMGetDefaultTargetTriple() -> *mut c_char;
        set_triple = LLVMSetTarget(module: ModuleRef, triple: *const c_char);
        find_target = LLVMGetTargetFromTriple(triple: *const c_char, target: *mut Target, message: *mut *mut c_char) -> c_int;
        create_machine = LLVMCreateTargetMachine(target: Target, triple: *const c_char, cpu: *const c_char, features: *const c_char, level: c_uint, relocation: c_uint, model: c_uint) -> TargetMachine;
        dispose_machine = LLVMDisposeTargetMachine(machine: TargetMachine);
        machine_layout = LLVMCreateTargetDataLayout(machine: TargetMachine) -> Layout;
        set_layout = LLVMSetModuleDataLayout(module: ModuleRef, layout: Layout);
        dispose_layout = LLVMDisposeTargetData(layout: Layout);
        emit = LLVMTargetMachineEmitToMemoryBuffer(machine: TargetMachine, module: ModuleRef, kind: c_uint, message: *mut *mut c_char, buffer: *mut Buffer) -> c_int;
        buffer_start = LLVMGetBufferStart(buffer: Buffer) -> *const u8;
        buffer_size = LLVMGetBufferSize(buffer: Buffer) -> usize;
    }
    optional {}
}

impl Writer {
    pub fn bytes_of(&self, buffer: Buffer) -> Vec<u8> {
        // SAFETY: the buffer holds that many bytes.
        unsafe { std::slice::from_raw_parts(self.buffer_start(buffer), self.buffer_size(buffer)) }.to_vec()
    }

    /// Calls a function such as `LLVMInitializeX86Target`. False if the library has none of that name.
    pub fn initialize(&self, name: &str) -> bool {
        // SAFETY: these functions take and return nothing.
        unsafe { self.library.get::<unsafe extern "C" fn()>(name).map(|function| function()).is_ok() }
    }
}
