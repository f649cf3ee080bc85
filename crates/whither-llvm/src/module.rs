//! Reads one LLVM module into a context of its own.
#![allow(unsafe_code)]

use std::cell::RefCell;
use std::ffi::c_void;

use whither_ir::Program;

use crate::api::{Api, Context, Diagnostic, ModuleRef};
use crate::{Detail, Llvm, crash, lower, parts};

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error(
        "{name} was made by LLVM {producer}, and the LLVM in use is {reader}; install a newer libLLVM, and set WHITHER_LLVM to it if it is not found"
    )]
    TooNew { name: String, producer: u32, reader: u32 },
    #[error("{name} is truncated or damaged bitcode ({reason}); compile it again")]
    Damaged { name: String, reason: String },
    #[error("{name} is not valid LLVM text: {reason}")]
    Invalid { name: String, reason: String },
    #[error("whither cannot translate {name} ({reason}); if the file is as a compiler wrote it, please report this")]
    Untranslatable { name: String, reason: String },
}

/// Whether a file starts as bitcode does, bare or in its wrapper.
pub fn is_bitcode(bytes: &[u8]) -> bool {
    bytes.starts_with(b"BC\xc0\xde") || bytes.starts_with(b"\xde\xc0\x17\x0b")
}

pub struct Module {
    pub(crate) api: &'static Api,
    pub(crate) context: Context,
    pub(crate) raw: ModuleRef,
    pub(crate) name: String,
    /// Boxed, since the context holds its address.
    errors: Box<Errors>,
}

/// Without a handler of ours, LLVM prints its first error and ends the process.
struct Errors {
    api: &'static Api,
    messages: RefCell<Vec<String>>,
}

extern "C" fn on_diagnostic(diagnostic: Diagnostic, errors: *mut c_void) {
    // SAFETY: `Module::read` passed this pointer, and the box outlives the context.
    let Errors { api, messages } = unsafe { &*errors.cast::<Errors>() };
    if api.diagnostic_severity(diagnostic) == 0 {
        messages.borrow_mut().push(api.take_message(api.diagnostic_text(diagnostic)));
    }
}

impl Module {
    /// Reads bitcode or text. The name is for messages.
    pub fn read(llvm: &'static Llvm, name: &str, bytes: &[u8]) -> Result<Self, ReadError> {
        let api = &llvm.api;
        let errors = Box::new(Errors { api, messages: RefCell::default() });
        let mut module =
            Self { api, context: api.create_context(), raw: ModuleRef::NULL, name: name.to_owned(), errors };
        api.set_diagnostic_handler(module.context, on_diagnostic, (&raw const *module.errors).cast_mut().cast());
        crash::guarded(name, || match is_bitcode(bytes) {
            true => module.parse_bitcode(bytes, llvm.version()[0]),
            false => module.parse_text(&whither_ir::decode::decode(bytes)),
        })?;
        crash::guarded(name, || module.split_coroutines());
        Ok(module)
    }

    pub fn lower(&self, detail: Detail) -> Program {
        crash::guarded(&self.name, || lower::lower(self, detail))
    }

    /// Like [`lower`](Self::lower), for a module that may be malformed.
    ///
    /// LLVM's verifier runs only to name the cause of a failure. It is slow, and it also refuses the small faults in
    /// debug information that compilers make and put up with.
    pub fn lower_checked(&self, detail: Detail) -> Result<Program, ReadError> {
        let lowered = crash::caught(|| {
            let program = self.lower(detail);
            (whither_ir::verify(&program).is_ok(), program)
        });
        if !matches!(lowered, Ok((true, _))) {
            self.verify()?;
        }
        let untranslatable = |reason| ReadError::Untranslatable { name: self.name.clone(), reason };
        lowered.map(|(_, program)| program).map_err(untranslatable)
    }

    pub fn verify(&self) -> Result<(), ReadError> {
        let reason = crash::guarded(&self.name, || self.first_fault());
        reason.map_or(Ok(()), |reason| Err(ReadError::Damaged { name: self.name.clone(), reason }))
    }

    fn first_fault(&self) -> Option<String> {
        const RETURN_STATUS: u32 = 2;
        let mut message = std::ptr::null_mut();
        let failed = self.api.verify(self.raw, RETURN_STATUS, &raw mut message) != 0;
        self.api.take_message(message).lines().next().filter(|_| failed).map(str::to_owned)
    }

    pub(crate) fn is_optimised(&self) -> bool {
        /// Optimisers infer this mark for nearly every function, and no front end emits it.
        const LOCAL_UNNAMED_ADDRESS: u32 = 1;
        self.api.functions(self.raw).any(|function| self.api.unnamed_address(function) == LOCAL_UNNAMED_ADDRESS)
    }

    /// The errors that LLVM has reported since the last call, or an empty string.
    pub(crate) fn take_errors(&self) -> String {
        self.errors.messages.take().join("; ")
    }

    fn parse_bitcode(&mut self, bytes: &[u8], reader: u32) -> Result<(), ReadError> {
        let is_read = match parts::split(bytes) {
            Some(parts) => parts.iter().all(|part| self.add_bitcode(part)),
            None => self.add_bitcode(bytes),
        };
        if is_read {
            return Ok(());
        }
        let (name, reason) = (self.name.clone(), self.take_errors());
        let producer = reason.split_once("Producer: 'LLVM").and_then(|(_, rest)| rest.split('.').next()?.parse().ok());
        Err(match producer {
            Some(producer) if producer > reader => ReadError::TooNew { name, producer, reader },
            _ => ReadError::Damaged { name, reason },
        })
    }

    fn add_bitcode(&mut self, bytes: &[u8]) -> bool {
        let (api, mut part) = (self.api, ModuleRef::NULL);
        let buffer = api.borrow_buffer(bytes.as_ptr(), bytes.len(), c"".as_ptr(), 0);
        let is_read = api.parse_bitcode(self.context, buffer, &raw mut part) == 0;
        api.dispose_buffer(buffer);
        if self.raw.some().is_some() {
            return is_read && api.link(self.raw, part) == 0;
        }
        self.raw = part;
        is_read
    }

    /// Until LLVM splits a coroutine, its body reads as if it ran from start to end in one call. If this fails, the
    /// lowering finds the intrinsics still there, and hands the coroutine to the outside.
    fn split_coroutines(&self) {
        const RETURN_STATUS: u32 = 2;
        let api = self.api;
        // Passes trust their input.
        if !api.functions(self.raw).any(|function| api.name(function).starts_with("llvm.coro."))
            || api.verify(self.raw, RETURN_STATUS, std::ptr::null_mut()) != 0
        {
            return;
        }
        let Some(options) = api.create_pass_options() else { return };
        let passes = c"coro-early,cgscc(coro-split),coro-cleanup";
        if let Some(failure) = api.run_passes(self.raw, passes.as_ptr(), std::ptr::null_mut(), options) {
            failure.some().and_then(|failure| api.consume_failure(failure));
        }
        api.dispose_pass_options(options);
    }

    /// People write text by hand, so unlike bitcode it is verified.
    fn parse_text(&mut self, text: &str) -> Result<(), ReadError> {
        let (api, mut message) = (self.api, std::ptr::null_mut());
        // The parser takes the buffer over.
        let buffer = api.copy_buffer(text.as_ptr(), text.len(), c"line".as_ptr());
        let failed = api.parse_text(self.context, buffer, &raw mut self.raw, &raw mut message) != 0;
        let reason = api.take_message(message).lines().next().unwrap_or_default().replace(" error:", "");
        let reason = reason.strip_prefix("line:").map_or(reason.clone(), |located| format!("line {located}"));
        let reason = if failed { Some(reason) } else { self.first_fault() };
        reason.map_or(Ok(()), |reason| Err(ReadError::Invalid { name: self.name.clone(), reason }))
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        // A context owns its modules.
        crash::guarded(&self.name, || self.api.dispose_context(self.context));
    }
}
