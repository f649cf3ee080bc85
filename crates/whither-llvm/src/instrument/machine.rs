//! Compiles a module for the machine that whither runs on.

use std::ffi::CString;
use std::sync::OnceLock;

use super::InstrumentError;
use super::api::{Target, TargetMachine, Writer};
use super::code::Code;
use crate::api::Buffer;

const NO_OPTIMISATION: u32 = 0;
const SOME_OPTIMISATION: u32 = 1;
const POSITION_INDEPENDENT: u32 = 2;
const DEFAULT_CODE_MODEL: u32 = 0;
const OBJECT_FILE: u32 = 1;

pub struct Machine<'c, 'm> {
    code: &'c Code<'m>,
    raw: TargetMachine,
}

impl<'c, 'm> Machine<'c, 'm> {
    /// A module that names no target is given this machine's.
    pub fn new(code: &'c Code<'m>) -> Result<Self, InstrumentError> {
        let (api, writer, module) = (code.api, &code.writer, code.module.raw);
        let stated = api.terminated(api.target(module));
        let is_ours = stated.starts_with(std::env::consts::ARCH) && stated.contains(std::env::consts::OS);
        if !stated.is_empty() && !is_ours {
            return Err(InstrumentError::OtherMachine(stated));
        }
        initialize(writer)?;
        let triple = if stated.is_empty() { api.take_message(writer.host_triple()) } else { stated };
        let triple = CString::new(triple).expect("it was a C string");
        let (mut target, mut message) = (Target::NULL, std::ptr::null_mut());
        if writer.find_target(triple.as_ptr(), &raw mut target, &raw mut message) != 0 {
            return Err(InstrumentError::Failed(api.take_message(message)));
        }
        // The quickest code generator is tested on unoptimised code, and miscompiles some that is optimised.
        let level = if code.module.is_optimised() { SOME_OPTIMISATION } else { NO_OPTIMISATION };
        // Each function says which processor and features it is for.
        let (triple, any) = (triple.as_ptr(), c"".as_ptr());
        let raw = writer.create_machine(target, triple, any, any, level, POSITION_INDEPENDENT, DEFAULT_CODE_MODEL);
        let layout = writer.machine_layout(raw);
        writer.set_triple(module, triple);
        writer.set_layout(module, layout);
        writer.dispose_layout(layout);
        Ok(Self { code, raw })
    }

    pub fn compile(&self) -> Result<Vec<u8>, InstrumentError> {
        let Code { api, writer, module, .. } = self.code;
        let (mut buffer, mut message) = (Buffer::NULL, std::ptr::null_mut());
        if writer.emit(self.raw, module.raw, OBJECT_FILE, &raw mut message, &raw mut buffer) != 0 {
            return Err(InstrumentError::Failed(api.take_message(message)));
        }
        let object = writer.bytes_of(buffer);
        api.dispose_buffer(buffer);
        Some(module.take_errors())
            .filter(|errors| !errors.is_empty())
            .map_or(Ok(object), |it| Err(InstrumentError::Failed(it)))
    }
}

impl Drop for Machine<'_, '_> {
    fn drop(&mut self) {
        self.code.writer.dispose_machine(self.raw);
    }
}

/// LLVM keeps its targets in one list for the whole process, which it does not lock.
fn initialize(writer: &Writer) -> Result<(), InstrumentError> {
    static MISSING: OnceLock<Option<String>> = OnceLock::new();
    let target = match std::env::consts::ARCH {
        "x86_64" => "X86",
        "aarch64" => "AArch64",
        "riscv64" => "RISCV",
        other => other,
    };
    let parts = ["TargetInfo", "Target", "TargetMC", "AsmPrinter", "AsmParser"];
    let mut names = parts.iter().map(|part| format!("LLVMInitialize{target}{part}"));
    MISSING
        .get_or_init(|| names.find(|name| !writer.initialize(name)))
        .clone()
        .map_or(Ok(()), |it| Err(InstrumentError::Missing(it)))
}
