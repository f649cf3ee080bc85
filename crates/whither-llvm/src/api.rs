//! The part of LLVM's C API that whither calls, looked up in the loaded library.
//!
//! The methods take handles on trust: callers pass only live handles of the kind that LLVM documents.
//! That is why none of this leaves the crate.
#![allow(unsafe_code)]

use std::borrow::Cow;
use std::ffi::{CStr, c_char, c_int, c_uint, c_void};

macro_rules! handles {
    ($($name:ident)*) => {$(
        #[repr(transparent)]
        #[derive(Clone, Copy, PartialEq, Eq, Hash)]
        pub struct $name(*mut std::ffi::c_void);

        #[allow(dead_code, reason = "not every kind of handle can be null")]
        impl $name {
            pub const NULL: Self = Self(std::ptr::null_mut());

            pub fn some(self) -> Option<Self> {
                (self != Self::NULL).then_some(self)
            }
        }
    )*};
}

handles!(Context ModuleRef Buffer Value Type Block Metadata Attribute Layout Record Diagnostic DebugBuilder Entries);

handles!(PassOptions Failure);

pub type DiagnosticHandler = extern "C" fn(Diagnostic, *mut c_void);

/// Declares a table of functions. Code that writes modules has tables of its own, so that reading pays nothing for them.
macro_rules! api {
    (
        $table:ident
        required { $($name:ident = $symbol:ident($($argument:ident: $ty:ty),*) $(-> $result:ty)?;)* }
        optional { $($o_name:ident = $o_symbol:ident($($o_argument:ident: $o_ty:ty),*) -> $o_result:ty;)* }
    ) => {
        pub struct $table {
            #[allow(dead_code, reason = "only the first table leads to others")]
            pub library: &'static libloading::Library,
            $($name: unsafe extern "C" fn($($ty),*) $(-> $result)?,)*
            $($o_name: Option<unsafe extern "C" fn($($o_ty),*) -> $o_result>,)*
        }

        #[allow(clippy::too_many_arguments, reason = "the signatures are LLVM's")]
        impl $table {
            /// Fails with the first symbol that is missing. The library must never be unloaded.
            pub fn load(library: &'static libloading::Library) -> Result<Self, &'static str> {
                // SAFETY: each type is the one that llvm-c declares for the symbol.
                unsafe {
                    Ok(Self {
                        library,
                        $($name: *library.get(stringify!($symbol)).map_err(|_| stringify!($symbol))?,)*
                        $($o_name: library.get(stringify!($o_symbol)).ok().map(|symbol| *symbol),)*
                    })
                }
            }

            $(#[inline]
            pub fn $name(&self, $($argument: $ty),*) $(-> $result)? {
                // SAFETY: see the module's comment.
                unsafe { (self.$name)($($argument),*) }
            })*

            $(/// `None` if this version of LLVM lacks the function.
            #[inline]
            pub fn $o_name(&self, $($o_argument: $o_ty),*) -> Option<$o_result> {
                // SAFETY: see the module's comment.
                self.$o_name.map(|function| unsafe { function($($o_argument),*) })
            })*
        }
    };
}

pub(crate) use {api, handles};

api! {
    Api
    required {
        version = LLVMGetVersion(major: *mut c_uint, minor: *mut c_uint, patch: *mut c_uint);
        parse_options = LLVMParseCommandLineOptions(count: c_int, options: *const *const c_char, overview: *const c_char);
        install_fatal_handler = LLVMInstallFatalErrorHandler(handler: extern "C" fn(*const c_char));
        dispose_message = LLVMDisposeMessage(message: *mut c_char);
        create_context = LLVMContextCreate() -> Context;
        dispose_context = LLVMContextDispose(context: Context);
        set_diagnostic_handler = LLVMContextSetDiagnosticHandler(context: Context, handler: DiagnosticHandler, data: *mut c_void);
        diagnostic_text = LLVMGetDiagInfoDescription(diagnostic: Diagnostic) -> *mut c_char;
        diagnostic_severity = LLVMGetDiagInfoSeverity(diagnostic: Diagnostic) -> c_uint;
        borrow_buffer = LLVMCreateMemoryBufferWithMemoryRange(data: *const u8, size: usize, name: *const c_char, terminated: c_int) -> Buffer;
        copy_buffer = LLVMCreateMemoryBufferWithMemoryRangeCopy(data: *const u8, size: usize, name: *const c_char) -> Buffer;
        dispose_buffer = LLVMDisposeMemoryBuffer(buffer: Buffer);
        parse_bitcode = LLVMParseBitcodeInContext2(context: Context, buffer: Buffer, module: *mut ModuleRef) -> c_int;
        parse_text = LLVMParseIRInContext(context: Context, buffer: Buffer, module: *mut ModuleRef, message: *mut *mut c_char) -> c_int;
        link = LLVMLinkModules2(target: ModuleRef, source: ModuleRef) -> c_int;
        verify = LLVMVerifyModule(module: ModuleRef, action: c_uint, message: *mut *mut c_char) -> c_int;

        target = LLVMGetTarget(module: ModuleRef) -> *const c_char;
        layout = LLVMGetModuleDataLayout(module: ModuleRef) -> Layout;
        pointer_size = LLVMPointerSize(layout: Layout) -> c_uint;
        allocated_size = LLVMABISizeOfType(layout: Layout, ty: Type) -> u64;
        stored_size = LLVMStoreSizeOfType(layout: Layout, ty: Type) -> u64;
        member_offset = LLVMOffsetOfElement(layout: Layout, ty: Type, member: c_uint) -> u64;

        type_of = LLVMTypeOf(value: Value) -> Type;
        type_kind = LLVMGetTypeKind(ty: Type) -> c_uint;
        is_sized = LLVMTypeIsSized(ty: Type) -> c_int;
        integer_width = LLVMGetIntTypeWidth(ty: Type) -> c_uint;
        member_count = LLVMCountStructElementTypes(ty: Type) -> c_uint;
        member_type = LLVMStructGetTypeAtIndex(ty: Type, member: c_uint) -> Type;
        element_type = LLVMGetElementType(ty: Type) -> Type;
        array_length = LLVMGetArrayLength2(ty: Type) -> u64;
        vector_length = LLVMGetVectorSize(ty: Type) -> c_uint;
        return_type = LLVMGetReturnType(ty: Type) -> Type;
        is_variadic = LLVMIsFunctionVarArg(ty: Type) -> c_int;
        struct_name = LLVMGetStructName(ty: Type) -> *const c_char;
        raw_parameter_types = LLVMGetParamTypes(ty: Type, types: *mut Type);
        fixed_parameters = LLVMCountParamTypes(ty: Type) -> c_uint;

        first_function = LLVMGetFirstFunction(module: ModuleRef) -> Value;
        next_function = LLVMGetNextFunction(function: Value) -> Value;
        first_global = LLVMGetFirstGlobal(module: ModuleRef) -> Value;
        next_global = LLVMGetNextGlobal(global: Value) -> Value;
        first_alias = LLVMGetFirstGlobalAlias(module: ModuleRef) -> Value;
        next_alias = LLVMGetNextGlobalAlias(alias: Value) -> Value;
        first_ifunc = LLVMGetFirstGlobalIFunc(module: ModuleRef) -> Value;
        next_ifunc = LLVMGetNextGlobalIFunc(ifunc: Value) -> Value;
        print_value = LLVMPrintValueToString(value: Value) -> *mut c_char;
        raw_name = LLVMGetValueName2(value: Value, length: *mut usize) -> *const c_char;
        value_kind = LLVMGetValueKind(value: Value) -> c_uint;
        is_constant = LLVMIsConstant(value: Value) -> c_int;
        is_declaration = LLVMIsDeclaration(global: Value) -> c_int;
        linkage = LLVMGetLinkage(global: Value) -> c_uint;
        section = LLVMGetSection(global: Value) -> *const c_char;
        unnamed_address = LLVMGetUnnamedAddress(global: Value) -> c_uint;
        value_type = LLVMGlobalGetValueType(global: Value) -> Type;
        initializer = LLVMGetInitializer(global: Value) -> Value;
        is_read_only = LLVMIsGlobalConstant(global: Value) -> c_int;
        is_thread_local = LLVMIsThreadLocal(global: Value) -> c_int;
        is_externally_initialized = LLVMIsExternallyInitialized(global: Value) -> c_int;
        is_string = LLVMIsConstantString(data: Value) -> c_int;
        string = LLVMGetAsString(data: Value, length: *mut usize) -> *const c_char;
        signed_value = LLVMConstIntGetSExtValue(constant: Value) -> i64;
        constant_opcode = LLVMGetConstOpcode(constant: Value) -> c_uint;
        constant_element = LLVMGetAggregateElement(constant: Value, index: c_uint) -> Value;

        attribute_kind = LLVMGetEnumAttributeKindForName(name: *const u8, length: usize) -> c_uint;
        attribute = LLVMGetEnumAttributeAtIndex(function: Value, index: c_uint, kind: c_uint) -> Attribute;
        named_attribute = LLVMGetStringAttributeAtIndex(function: Value, index: c_uint, key: *const u8, length: c_uint) -> Attribute;
        convention = LLVMGetFunctionCallConv(function: Value) -> c_uint;
        call_attribute = LLVMGetCallSiteEnumAttribute(call: Value, index: c_uint, kind: c_uint) -> Attribute;
        attribute_value = LLVMGetEnumAttributeValue(attribute: Attribute) -> u64;
        attribute_type = LLVMGetTypeAttributeValue(attribute: Attribute) -> Type;
        first_parameter = LLVMGetFirstParam(function: Value) -> Value;
        next_parameter = LLVMGetNextParam(parameter: Value) -> Value;
        first_block = LLVMGetFirstBasicBlock(function: Value) -> Block;
        next_block = LLVMGetNextBasicBlock(block: Block) -> Block;
        block_value = LLVMBasicBlockAsValue(block: Block) -> Value;
        first_instruction = LLVMGetFirstInstruction(block: Block) -> Value;
        next_instruction = LLVMGetNextInstruction(instruction: Value) -> Value;
        previous_instruction = LLVMGetPreviousInstruction(instruction: Value) -> Value;
        as_terminator = LLVMIsATerminatorInst(instruction: Value) -> Value;
        opcode = LLVMGetInstructionOpcode(value: Value) -> c_uint;
        operand = LLVMGetOperand(user: Value, index: c_uint) -> Value;
        operand_count = LLVMGetNumOperands(user: Value) -> c_uint;
        successor_count = LLVMGetNumSuccessors(terminator: Value) -> c_uint;
        successor = LLVMGetSuccessor(terminator: Value, index: c_uint) -> Block;
        incoming_block = LLVMGetIncomingBlock(phi: Value, index: c_uint) -> Block;
        allocated_type = LLVMGetAllocatedType(alloca: Value) -> Type;
        indexed_type = LLVMGetGEPSourceElementType(gep: Value) -> Type;
        index_count = LLVMGetNumIndices(instruction: Value) -> c_uint;
        raw_indices = LLVMGetIndices(instruction: Value) -> *const c_uint;
        mask_element = LLVMGetMaskValue(shuffle: Value, index: c_uint) -> c_int;
        predicate = LLVMGetICmpPredicate(comparison: Value) -> c_uint;
        atomic_operation = LLVMGetAtomicRMWBinOp(instruction: Value) -> c_uint;
        argument_count = LLVMGetNumArgOperands(call: Value) -> c_uint;
        callee = LLVMGetCalledValue(call: Value) -> Value;
        called_type = LLVMGetCalledFunctionType(call: Value) -> Type;
        assembly_text = LLVMGetInlineAsmAsmString(assembly: Value, length: *mut usize) -> *const c_char;
        assembly_constraints = LLVMGetInlineAsmConstraintString(assembly: Value, length: *mut usize) -> *const c_char;
        module_assembly = LLVMGetModuleInlineAsm(module: ModuleRef, length: *mut usize) -> *const c_char;
        tail_call_kind = LLVMGetTailCallKind(call: Value) -> c_uint;

        attachment_kind = LLVMGetMDKindIDInContext(context: Context, name: *const u8, length: c_uint) -> c_uint;
        attached = LLVMGetMetadata(instruction: Value, kind: c_uint) -> Value;
        named_node_count = LLVMGetNamedMetadataNumOperands(module: ModuleRef, name: *const c_char) -> c_uint;
        location = LLVMInstructionGetDebugLoc(instruction: Value) -> Metadata;
        location_line = LLVMDILocationGetLine(location: Metadata) -> c_uint;
        location_column = LLVMDILocationGetColumn(location: Metadata) -> c_uint;
        location_scope = LLVMDILocationGetScope(location: Metadata) -> Metadata;
        inlined_at = LLVMDILocationGetInlinedAt(location: Metadata) -> Metadata;
        scope_file = LLVMDIScopeGetFile(scope: Metadata) -> Metadata;
        file_directory = LLVMDIFileGetDirectory(file: Metadata, length: *mut c_uint) -> *const c_char;
        file_name = LLVMDIFileGetFilename(file: Metadata, length: *mut c_uint) -> *const c_char;
        subprogram = LLVMGetSubprogram(function: Value) -> Metadata;
        subprogram_line = LLVMDISubprogramGetLine(subprogram: Metadata) -> c_uint;
        variable_file = LLVMDIVariableGetFile(variable: Metadata) -> Metadata;
        variable_line = LLVMDIVariableGetLine(variable: Metadata) -> c_uint;
        variable_scope = LLVMDIVariableGetScope(variable: Metadata) -> Metadata;
        global_variable = LLVMDIGlobalVariableExpressionGetVariable(pair: Metadata) -> Metadata;
        global_expression = LLVMDIGlobalVariableExpressionGetExpression(pair: Metadata) -> Metadata;
        source_type_name = LLVMDITypeGetName(ty: Metadata, length: *mut usize) -> *const c_char;
        source_type_bits = LLVMDITypeGetSizeInBits(ty: Metadata) -> u64;
        source_type_offset = LLVMDITypeGetOffsetInBits(ty: Metadata) -> u64;
        source_type_line = LLVMDITypeGetLine(ty: Metadata) -> c_uint;
        source_type_flags = LLVMDITypeGetFlags(ty: Metadata) -> c_uint;
        tag = LLVMGetDINodeTag(node: Metadata) -> u16;
        metadata_kind = LLVMGetMetadataKind(metadata: Metadata) -> c_uint;
        metadata_as_value = LLVMMetadataAsValue(context: Context, metadata: Metadata) -> Value;
        value_as_metadata = LLVMValueAsMetadata(value: Value) -> Metadata;
        node_operand_count = LLVMGetMDNodeNumOperands(node: Value) -> c_uint;
        raw_node_operands = LLVMGetMDNodeOperands(node: Value, operands: *mut Value);
        metadata_string = LLVMGetMDString(string: Value, length: *mut c_uint) -> *const c_char;
        copy_attachments = LLVMGlobalCopyAllMetadata(global: Value, count: *mut usize) -> Entries;
        attachment = LLVMValueMetadataEntriesGetMetadata(entries: Entries, index: c_uint) -> Metadata;
        dispose_attachments = LLVMDisposeValueMetadataEntries(entries: Entries);
        create_debug_builder = LLVMCreateDIBuilder(module: ModuleRef) -> DebugBuilder;
        dispose_debug_builder = LLVMDisposeDIBuilder(builder: DebugBuilder);
        create_expression = LLVMDIBuilderCreateExpression(builder: DebugBuilder, elements: *const u64, count: usize) -> Metadata;
    }
    optional {
        case_value = LLVMGetSwitchCaseValue(switch: Value, successor: c_uint) -> Value;
        create_pass_options = LLVMCreatePassBuilderOptions() -> PassOptions;
        dispose_pass_options = LLVMDisposePassBuilderOptions(options: PassOptions) -> ();
        run_passes = LLVMRunPasses(module: ModuleRef, passes: *const c_char, machine: *mut c_void, options: PassOptions) -> Failure;
        consume_failure = LLVMConsumeError(failure: Failure) -> ();
        use_debug_records = LLVMSetIsNewDbgInfoFormat(module: ModuleRef, records: c_int) -> ();
        first_record = LLVMGetFirstDbgRecord(instruction: Value) -> Record;
        next_record = LLVMGetNextDbgRecord(record: Record) -> Record;
        record_kind = LLVMDbgRecordGetKind(record: Record) -> c_uint;
        record_location = LLVMDbgRecordGetDebugLoc(record: Record) -> Metadata;
        record_value = LLVMDbgVariableRecordGetValue(record: Record, index: c_uint) -> Value;
        record_variable = LLVMDbgVariableRecordGetVariable(record: Record) -> Metadata;
        record_expression = LLVMDbgVariableRecordGetExpression(record: Record) -> Metadata;
    }
}

/// Walks one of LLVM's linked lists.
macro_rules! walkers {
    ($($name:ident($owner:ty) -> $item:ty = $first:ident, $next:ident;)*) => {$(
        pub fn $name(&self, owner: $owner) -> impl Iterator<Item = $item> + use<'_> {
            std::iter::successors(self.$first(owner).some(), |&item| self.$next(item).some())
        }
    )*};
}

impl Api {
    walkers! {
        functions(ModuleRef) -> Value = first_function, next_function;
        globals(ModuleRef) -> Value = first_global, next_global;
        aliases(ModuleRef) -> Value = first_alias, next_alias;
        ifuncs(ModuleRef) -> Value = first_ifunc, next_ifunc;
        parameters(Value) -> Value = first_parameter, next_parameter;
        blocks(Value) -> Block = first_block, next_block;
        instructions(Block) -> Value = first_instruction, next_instruction;
    }

    pub fn reads_debug_records(&self) -> bool {
        self.record_value.is_some()
    }

    pub fn operands(&self, user: Value) -> impl Iterator<Item = Value> + use<'_> {
        (0..self.operand_count(user)).map(move |index| self.operand(user, index))
    }

    pub fn name(&self, value: Value) -> Cow<'_, str> {
        self.counted(|length| self.raw_name(value, length))
    }

    /// The text that `get` returns along with its length. It lives as long as its module.
    pub fn counted<N: Default + TryInto<usize>>(&self, get: impl FnOnce(*mut N) -> *const c_char) -> Cow<'_, str> {
        let mut length = N::default();
        let start = get(&raw mut length);
        match length.try_into() {
            // SAFETY: LLVM returned that many bytes.
            Ok(length @ 1..) => {
                whither_ir::decode::decode_name(unsafe { std::slice::from_raw_parts(start.cast(), length) })
            }
            _ => Cow::Borrowed(""),
        }
    }

    /// A string of LLVM's that ends with a zero byte, or is null.
    pub fn terminated(&self, text: *const c_char) -> String {
        // SAFETY: LLVM returned it.
        if text.is_null() { String::new() } else { unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned() }
    }

    /// Copies and frees a message.
    pub fn take_message(&self, message: *mut c_char) -> String {
        let text = self.terminated(message);
        self.dispose_message(message);
        text
    }

    /// The path of an `extractvalue` or `insertvalue`.
    pub fn indices(&self, instruction: Value) -> &[c_uint] {
        // SAFETY: such an instruction has at least one index, and owns the array.
        unsafe { std::slice::from_raw_parts(self.raw_indices(instruction), self.index_count(instruction) as usize) }
    }

    pub fn parameter_types(&self, function: Type) -> Vec<Type> {
        let mut types = vec![Type::NULL; self.fixed_parameters(function) as usize];
        self.raw_parameter_types(function, types.as_mut_ptr());
        types
    }

    /// The operands of a metadata node, each wrapped as a value, or null.
    pub fn node_operands(&self, node: Value) -> Vec<Value> {
        let mut operands = vec![Value::NULL; self.node_operand_count(node) as usize];
        self.raw_node_operands(node, operands.as_mut_ptr());
        operands
    }
}
