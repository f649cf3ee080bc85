//! Whether clang at `-O0` sees the code that the build's compiler saw.
//!
//! The two differ in the macros that they define themselves. System headers test these all the time, to the same
//! effect, so only the project's own files count. Few of those mention such a macro, and only they cost a second run:
//!
//! - Macros that stand for a flag, such as `__OPTIMIZE__`, are defined, and the unit is compiled again.
//! - clang cannot compile while it passes for GCC, as the C library then uses what only GCC has. So it only
//!   preprocesses in that disguise, and the first line that comes out otherwise is reported.

use std::ffi::OsString;
use std::path::Path;

use serde::{Deserialize, Serialize};
use whither_ir::names::is_system_file;

use crate::input::flags::Sifted;

/// A reason why a unit may be other code than the build compiled.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Doubt {
    pub why: String,
    /// `FILE:LINE`, if it is known.
    pub at: Option<String>,
}

impl Doubt {
    pub fn new(why: impl Into<String>) -> Self {
        Self { why: why.into(), at: None }
    }
}

/// Flags under which clang's preprocessor is like the build's, but under which it cannot compile for us.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Disguise {
    pub why: &'static str,
    pub flags: Vec<String>,
    /// A source that has none of these words cannot tell.
    pub clues: &'static [&'static str],
}

/// How a build's compiler differs from ours.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Build {
    /// `-D` and `-U`, for what its flags define.
    pub macros: Vec<String>,
    pub disguises: Vec<Disguise>,
    /// Those that hold whatever the source says.
    pub doubts: Vec<String>,
}

/// A source that has none of these words cannot tell whether [`Build::macros`] are defined.
pub const MACRO_CLUES: &[&str] = &["__OPTIMIZE_", "__NO_INLINE__", "__SANITIZE_"];

/// The same for the macros that glibc defines only with `__OPTIMIZE__`, and so not under [`PLAIN_FEATURES`].
const LIBRARY_CLUES: &[&str] = &["__USE_FORTIFY_LEVEL", "__USE_EXTERN_INLINES"];

/// Stands among a job's flags for a folder that holds [`PLAIN_FEATURES`].
pub const PLAIN_LIBRARY: &str = "--plain-library";

/// A `features.h` that hides `__OPTIMIZE__` from glibc's. That would wrap `memcpy` and its like in inline functions,
/// which do the same, but which all their callers share unless an optimiser runs.
pub const PLAIN_FEATURES: &str = "#pragma push_macro(\"__OPTIMIZE__\")\n\
    #ifndef __WHITHER_AS_BUILT\n#undef __OPTIMIZE__\n#endif\n\
    #include_next <features.h>\n#pragma pop_macro(\"__OPTIMIZE__\")\n";

impl Build {
    /// The flags for compiling again a unit that has read these files.
    pub fn macros_after(&self, read: &[OsString]) -> Vec<String> {
        let has_features = read.iter().map(Path::new).any(|file| file.ends_with("features.h") && !is_own(file));
        self.macros.iter().cloned().chain(has_features.then(|| PLAIN_LIBRARY.to_owned())).collect()
    }

    /// Accounts for the flags that whither drops, though the preprocessor can ask about them.
    pub fn add_flags(&mut self, flags: &Sifted, is_gcc: bool) {
        let level = flags.level.as_deref().unwrap_or("0");
        let inlines = !flags.flags.iter().any(|flag| flag == "-fno-inline");
        let sanitizes = |name: &str| {
            let last = flags.sanitizers.iter().rfind(|flag| flag.contains(name) || flag.ends_with("=all"));
            is_gcc && last.is_some_and(|flag| flag.starts_with("-fsanitize"))
        };
        let macros = [
            ("-D__OPTIMIZE__", level != "0"),
            ("-U__NO_INLINE__", level != "0" && inlines),
            ("-D__OPTIMIZE_SIZE__", level == "s" || level == "z"),
            ("-D__SANITIZE_ADDRESS__", sanitizes("address")),
            ("-D__SANITIZE_THREAD__", sanitizes("thread")),
        ];
        self.macros.extend(macros.into_iter().filter(|(_, holds)| *holds).map(|(flag, _)| flag.to_owned()));
        if level != "0" {
            self.disguises.push(Disguise {
                why: "the build optimises, whither does not, and the source asks what the C library makes of that",
                flags: self.macros.iter().cloned().chain(["-D__WHITHER_AS_BUILT".to_owned()]).collect(),
                clues: LIBRARY_CLUES,
            });
        }
        if !flags.sanitizers.is_empty() {
            self.disguises.push(Disguise {
                why: "the build uses a sanitizer, whither does not, and the source asks about it",
                flags: flags.sanitizers.clone(),
                clues: &["_sanitizer", "__SANITIZE_", "safe_stack", "shadow_call_stack"],
            });
        }
        self.doubts.extend(flags.left_out.iter().map(|flag| format!("whither leaves out the flag `{flag}`")));
    }
}

pub fn is_own(file: &Path) -> bool {
    let path = file.to_string_lossy();
    !is_system_file(&path) && !path.contains("/lib/clang/")
}

/// Whether one of the project's own files, or one of the flags, has one of these words.
pub fn mentions(files: &[OsString], flags: &[String], clues: &[&str]) -> bool {
    let has_clue = |text: &[u8]| clues.iter().any(|clue| memchr::memmem::find(text, clue.as_bytes()).is_some());
    let mut own = files.iter().map(Path::new).filter(|file| is_own(file) && file.is_file());
    flags.iter().any(|flag| has_clue(flag.as_bytes()))
        || own.any(|file| std::fs::read(file).map_or(true, |it| has_clue(&it)))
}
