//! LLVM's bitcode reader trusts its input, so a damaged file can crash it. This turns that into an error message.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int};
use std::panic::{self, AssertUnwindSafe};

thread_local! {
    /// What to say if this thread crashes. A signal handler has no other way to be told.
    static LAST_WORDS: Cell<Option<(*const u8, usize)>> = const { Cell::new(None) };
    /// While a panic would be caught, where the last one was. A panic hook has no other way to tell.
    static CAUGHT_AT: Cell<Option<String>> = const { Cell::new(None) };
}

/// Makes a crash inside LLVM end the process with a message and status 2. It takes over the process's
/// fatal signals, so only a command should call it.
pub fn exit_on_crash() {
    let print = panic::take_hook();
    panic::set_hook(Box::new(move |panic| match CAUGHT_AT.take() {
        Some(_) => CAUGHT_AT.set(Some(panic.location().map(|place| format!(" at {place}")).unwrap_or_default())),
        None => print(panic),
    }));
    for signal in [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE, libc::SIGABRT, libc::SIGTRAP] {
        // SAFETY: a zeroed `sigaction` is valid, and the handler makes only async-signal-safe calls.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = on_signal as extern "C" fn(c_int) as usize;
            action.sa_flags = libc::SA_ONSTACK | libc::SA_RESETHAND;
            libc::sigaction(signal, &raw const action, std::ptr::null_mut());
        }
    }
}

/// Runs `work`, which hands LLVM the file `name`.
pub fn guarded<T>(name: &str, work: impl FnOnce() -> T) -> T {
    struct Restore(Option<(*const u8, usize)>);
    impl Drop for Restore {
        fn drop(&mut self) {
            LAST_WORDS.set(self.0);
        }
    }
    let message = format!("error: LLVM cannot read {name}: the file is damaged; compile it again\n");
    let _restore = Restore(LAST_WORDS.replace(Some((message.as_ptr(), message.len()))));
    work()
}

/// Runs `work`, which takes a module to be well formed. The error is the message of its panic.
pub fn caught<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    CAUGHT_AT.set(Some(String::new()));
    let (outcome, place) = (panic::catch_unwind(AssertUnwindSafe(work)), CAUGHT_AT.take().unwrap_or_default());
    outcome.map_err(|payload| {
        let message = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
        format!("{}{place}", message.unwrap_or_default())
    })
}

fn say_last_words() {
    if let Some((start, length)) = LAST_WORDS.get() {
        // SAFETY: `guarded` keeps the message alive while it is set.
        unsafe {
            libc::write(libc::STDERR_FILENO, start.cast(), length);
            libc::_exit(2);
        }
    }
}

extern "C" fn on_signal(signal: c_int) {
    say_last_words();
    // SAFETY: the handler has been reset, so this ends the process as the signal would have.
    unsafe { libc::raise(signal) };
}

/// LLVM ends the process once this returns.
pub extern "C" fn on_fatal_error(reason: *const c_char) {
    say_last_words();
    // SAFETY: LLVM passes a C string.
    eprintln!("error: LLVM failed: {}", unsafe { CStr::from_ptr(reason) }.to_string_lossy());
}
