//! The flags that rustc gets.

use std::ffi::OsString;
use std::path::Path;

use crate::input::Request;

/// The user may override these. The v0 mangling keeps generic arguments, which tell instances apart.
const DEFAULTS: [&str; 3] = ["-Copt-level=0", "-Cdebuginfo=2", "-Csymbol-mangling-version=v0"];
/// One module for each crate, and no machine code: that is left to a linker, which never runs.
const REQUIRED: [&str; 7] = [
    "--emit=llvm-bc",
    "-Ccodegen-units=1",
    "-Clinker-plugin-lto",
    "-Cembed-bitcode=yes",
    "-Clto=off",
    "-Csplit-debuginfo=off",
    "-Cstrip=none",
];

/// Those of `--rustflags`, after the level that a C compiler's `-O` flag asks for.
pub fn of_user(request: &Request) -> Vec<String> {
    let level = request.compiler_flags.iter().rev().find_map(|flag| match flag.strip_prefix("-O")? {
        "" => Some("2"),
        "g" => Some("1"),
        "fast" => Some("3"),
        level => Some(level),
    });
    level.map(|level| format!("-Copt-level={level}")).into_iter().chain(request.rustc_flags.iter().cloned()).collect()
}

pub fn to_bitcode(user: &[String], linker: &Path) -> Vec<OsString> {
    let mut choose_linker = OsString::from("-Clinker=");
    choose_linker.push(linker);
    let words = DEFAULTS.into_iter().chain(user.iter().map(String::as_str)).chain(REQUIRED);
    words.map(OsString::from).chain([choose_linker]).collect()
}

/// Parts flags from a project's settings into those that are known to run and write nothing, and the others.
pub fn harmless(words: Vec<String>) -> (Vec<String>, Vec<String>) {
    const VALUED: &str = "--edition --cfg --check-cfg --crate-type --cap-lints --allow --warn --deny -A -W -D";
    const CODEGEN: &str = "opt-level debug-assertions overflow-checks panic target-cpu target-feature debuginfo \
        relocation-model code-model force-frame-pointers force-unwind-tables symbol-mangling-version link-dead-code";
    let (mut kept, mut others, mut rest) = (Vec::new(), Vec::new(), words.into_iter());
    while let Some(word) = rest.next() {
        let takes_next = VALUED.split(' ').chain(["-C", "--codegen", "--target"]).any(|flag| word == flag);
        let flag: Vec<String> = [word].into_iter().chain(rest.by_ref().take(takes_next.into())).collect();
        let text = flag.concat();
        let option = text.strip_prefix("-C").or_else(|| text.strip_prefix("--codegen"));
        let is_harmless = match option.and_then(|option| option.trim_start_matches('=').split('=').next()) {
            Some(name) => CODEGEN.split(' ').any(|known| known == name.replace('_', "-")),
            // A target may also be a file, which names a linker.
            None if text.starts_with("--target") => !text.contains('/') && !text.ends_with(".json"),
            None => ["-O", "-g", "--test"].contains(&&*text) || VALUED.split(' ').any(|known| text.starts_with(known)),
        };
        // rustc reads `@FILE` even in place of a value.
        if is_harmless && !flag.iter().any(|word| word.starts_with('@')) { &mut kept } else { &mut others }
            .extend(flag);
    }
    (kept, others)
}
